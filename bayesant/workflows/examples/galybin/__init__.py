"""Synthetic data for Galybin's thesis on the south-west Yilgarn Craton, whose records and catalogue are not public.

The true crust is like the thesis's result: two layers over the mantle, with a fast body in the lower one. Its times
come from rays that are bent between the exact interfaces, with no grid, and its gravity from Fourier sums over thin
sheets, with Birch's law for density. No operator that inverts these data has a part in them.

NS/, EW/           continuous records of repeated blasts, at the thesis's own quarries and receivers
other-shots.csv    traveltimes along the two lines of 1983, and of quarries off the two new lines
earthquakes.csv    P picks at the stations of network.csv, with rough hypocentres; both are placed at random
table-4.1.csv      the thesis's starting model
gravity.csv        Bouguer anomalies
truth/             the velocities, hypocentres and traveltimes
yilgarn-picks.csv  the only real data: the thesis's own picks of the two lines
"""

from pathlib import Path

import numpy as np

from bayesant.io import write_table
from bayesant.workflows.examples.galybin.blasts import write_line, write_other_shots
from bayesant.workflows.examples.galybin.crust import true_volume
from bayesant.workflows.examples.galybin.earthquakes import write_earthquakes
from bayesant.workflows.examples.galybin.gravity import write_gravity
from bayesant.workflows.examples.shipped import copy_shipped

_TABLE_4_1 = {
    "depth_km": [0.0, 20.0, 20.0, 34.0, 34.0, 42.0],
    "vp_km_s": [5.94, 6.35, 6.85, 7.05, 8.25, 8.31],
}


def write(folder: Path, short: bool, seed: int = 0) -> None:
    """Write the data and their truth. The `short` set has only the north-south line, and less of everything."""
    random = np.random.default_rng(seed)
    real_picks = folder / copy_shipped("data", "yilgarn-picks.csv", folder)
    lines = ["NS"] if short else ["NS", "EW"]
    receivers = {line: write_line(folder, line, real_picks, short, random) for line in lines}
    write_other_shots(folder, receivers, short, random)
    write_earthquakes(folder, short, random)
    write_gravity(folder, random)
    write_table(folder / "table-4.1.csv", _TABLE_4_1)
    true_volume().to_netcdf(folder / "truth/crust.nc", engine="scipy")
