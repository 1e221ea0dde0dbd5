"""The command line: options and client files, turned into calls of the library."""
