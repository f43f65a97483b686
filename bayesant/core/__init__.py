"""What every other package stands on: problems, priors, noise models and results."""
