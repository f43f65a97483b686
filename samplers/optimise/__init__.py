"""Least-squares optimisers, their linearised errors, and the choice of their regularisation."""
