"""Smooth tomography of the first arrivals of a line, on nodes that hang from the ground."""
