"""Reading users' tables. `reading.read_sheet` gives the cells of a file, and `table.read_table` its named columns."""
