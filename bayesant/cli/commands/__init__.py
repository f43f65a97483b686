"""The commands. Each reads its files, calls one workflow and writes what that returns."""
