"""Rounding of defaults that are chosen from the data."""


def two_figures(value: float) -> float:
    """The value to two significant figures, so that what a run prints is what it used."""
    return float(f"{value:.2g}")
