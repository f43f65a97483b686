"""What is modelled: layers, grids, sections and velocity models."""
