"""Inference, with no seismology: problems, unknowns, priors, noise models, operators and results."""
