"""Result files. docs/files.md describes the format, and how it survives being killed."""
