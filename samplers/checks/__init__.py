"""Experiments that tell whether a result can be trusted: recovery, calibration and comparison."""
