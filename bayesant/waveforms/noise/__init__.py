"""Ambient noise: from records to correlations, and from those to surface-wave measurements."""
