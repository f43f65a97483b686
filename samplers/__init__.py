"""Solvers. They know no seismology."""
