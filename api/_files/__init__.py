"""The files that the library and the command read and write."""
