"""Samplers that follow the gradient of the posterior."""
