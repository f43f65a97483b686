"""Two-point ray tracing in layered 2-D sections, by bending.

`paths` lays a path out, `bending` relaxes it to least time, `search` chooses among a pick's rays and
controls the error, and `operator` is what the solvers see.
"""
