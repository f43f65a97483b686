"""Measurements on waveforms. They invert nothing, so `measure.py` stands for a problem and its inversion."""
