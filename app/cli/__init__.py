"""The command line: one module a command, each a thin call into the Python API."""
