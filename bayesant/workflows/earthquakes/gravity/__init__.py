"""The gravity anomaly of a velocity model (Galybin's thesis, section 4.4)."""
