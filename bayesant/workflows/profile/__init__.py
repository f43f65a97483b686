"""Shear velocity against depth from dispersion curves, after Yuan & Bodin (2018), Tectonics 37, 1994."""
