"""Hypocentres, station corrections and velocity together (Galybin's thesis, chapter 4; Pujol 1988)."""
