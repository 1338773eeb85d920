# Rscript read_all.R PACKAGE FILE...
# Reads all that each file holds with rhdf5 or ncdf4, and prints a line for some of it: file, name, values.
arguments <- commandArgs(trailingOnly = TRUE)
options(warn = 2)  # rhdf5 only warns when it turns a number into NA

show <- function(file, name, values) {
  if (is.numeric(values)) values <- sprintf("%.17g", as.numeric(values))
  cat(basename(file), name, values, sep = "\t")
  cat("\n")
}

with_rhdf5 <- function(file) {
  listing <- rhdf5::h5ls(file)
  paths <- sub("^/+", "", paste(listing$group, listing$name, sep = "/"))
  for (path in paths[listing$otype == "H5I_DATASET"]) {
    # A checkpoint holds a random stream in 64 bits, and is of no use in R.
    bits <- if (startsWith(path, "checkpoint")) "double" else "int"
    read <- if (bits == "double") suppressWarnings else identity
    show(file, path, unlist(read(rhdf5::h5read(file, path, bit64conversion = bits))))
  }
  about <- rhdf5::h5readAttributes(file, "/")
  for (name in c("seed", "tier")) show(file, name, about[[name]])
}

with_ncdf4 <- function(file) {
  opened <- ncdf4::nc_open(file)
  for (name in names(opened$var)) show(file, name, ncdf4::ncvar_get(opened, name))
  for (name in c("time", "population")) show(file, name, opened$dim[[name]]$vals)
  for (name in c("seed", "tier")) show(file, name, ncdf4::ncatt_get(opened, 0, name)$value)
  ncdf4::nc_close(opened)
}

for (file in arguments[-1]) get(paste0("with_", arguments[1]))(file)
