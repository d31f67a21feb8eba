"""A file for each command, with the function of its name."""
