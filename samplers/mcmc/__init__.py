"""Markov chain samplers, and the base that they share."""
