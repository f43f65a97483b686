"""Noise correlations of all pairs of stations (Bensen et al. 2007)."""
