"""Shear velocity in 3-D from station-pair dispersion, after Fang et al. (2015) and Zheng et al. (2021)."""
