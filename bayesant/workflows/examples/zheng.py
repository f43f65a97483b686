"""Synthetic noise records with the layout of Zheng et al. (2021), whose own are not public.

47 short-period stations stand about 3 km apart, on 18 by 25 km. A hidden fault runs from west to east and dips to the
north, with a slow depression in its hanging wall; two fast bodies lie beside it. The dispersion is disba's, the times
follow rays that are bent by Fermat's principle, and the records are noise with the coherence of a diffuse field. None
of the operators that invert them has a part in that.

records/ and stations.xml are the survey, line-A.csv to line-C.csv are the sections, and truth.nc is what should be
found.
"""

from pathlib import Path

import numpy as np

from bayesant.io import write_table
from bayesant.workflows.examples.noise_survey.earth import (
    Earth,
    bump,
    km_from,
    layer_middles,
    places_at,
    step,
)
from bayesant.workflows.examples.noise_survey.records import Survey
from bayesant.workflows.examples.noise_survey.writing import write_survey

_CENTRE = 32.209, 119.4525
_TOPS = np.r_[np.arange(0, 0.6, 0.1), np.arange(0.6, 1.9, 0.2), 2, 2.3, 2.6, 3, 3.5, 4, 5, 6]
_DIP = np.radians(60)
# The ends of each section, in km north and east of the centre.
_LINES = {"A": [(7, -10), (-7, -4.5)], "B": [(7, -3), (-7, 2.5)], "C": [(6.5, 4), (-6, 9)]}


def write(folder: Path, short: bool) -> None:
    """Write the survey, which is so noisy that about as many pairs give a curve as in the paper.

    The short one has 19 quiet stations on the same ground, which run for one day and not two.
    """
    survey = _survey(4, 5, days=1, own_noise=1.0) if short else _survey(6, 8, days=2, own_noise=8.0)
    write_survey(folder, _earth(20 if short else 48), survey)
    for name, ends in _LINES.items():
        lat, lon = places_at(_CENTRE, *np.array(ends).T).T
        write_table(folder / f"line-{name}.csv", {"lat": lat, "lon": lon})


def _earth(nodes: int) -> Earth:
    lat = np.linspace(32.085, 32.333, nodes)
    lon = np.linspace(119.235, 119.67, nodes)
    middles = layer_middles(_TOPS)
    depth = middles[:, None, None]
    north, east = km_from(_CENTRE, lat[:, None], lon)

    fault_trace = 1.2 * np.sin(east / 7) - 0.5
    hanging_wall = step(north - fault_trace - depth / np.tan(_DIP), 1.2)
    depression = (0.05 - 0.15 * hanging_wall) * step(2.6 - depth, 0.5)
    folds = 0.06 * np.sin(2 * np.pi * (east + 0.5 * north) / 11) * (1 - hanging_wall) * step(1.4 - depth, 0.3)
    north_west = bump(np.hypot(north - 4.5, east + 7), 2.8)
    south_east = bump(np.hypot(north + 4.5, east - 7), 2.8)
    bodies = (0.18 * north_west + 0.1 * south_east) * bump(depth - 1.2, 0.5)

    background = np.interp(depth, [0, 0.6, 1, 2, 3, 6], [2.1, 2.55, 2.75, 3.05, 3.25, 3.5])
    return Earth(middles, lat, lon, background * (1 + depression + folds + bodies))


def _survey(rows: int, columns: int, days: int, own_noise: float) -> Survey:
    """A lattice that lacks one corner, with each station a few hundred metres off its place."""
    lattice = np.meshgrid(np.linspace(-8.5, 8.5, rows), np.linspace(-12, 12, columns), indexing="ij")
    exact = np.reshape(lattice, (2, -1))[:, 1:]
    places = places_at(_CENTRE, *(exact + np.random.default_rng(0).normal(0, 0.4, exact.shape)))
    names = [f"T{number + 1:02}" for number in range(len(places))]
    running = np.ones((days, len(names)), bool)
    return Survey(
        names,
        places,
        np.full(len(names), 5.0),
        running,
        rate=10.0,
        band=(0.3, 9.0),
        loudest_from=90.0,
        own_noise=own_noise,
    )
