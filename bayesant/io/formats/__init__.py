"""The files of other programs, one module for each."""
