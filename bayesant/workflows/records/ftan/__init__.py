"""Group and phase velocities from noise correlations, by frequency-time analysis."""
