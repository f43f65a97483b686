"""Finding reversed sensors. Such a station turns the phase of all its pairs by half a cycle, at every period."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from math import ceil

import numpy as np

from bayesant.earth.data.measurements import Measurement
from bayesant.waveforms.ftan import Ridge
from bayesant.waveforms.velocities import agreement

_CLEAR = 0.5  # the cosine of a sixth of a cycle
_LEAST_PAIRS = 2
_MOST_PAIRS = 200  # of the rest of the array, to compare a station with


def reversed_stations(
    measurements: Sequence[Measurement], ridges: Sequence[Ridge], min_snr: float
) -> dict[str, list[int]]:
    """The name of each reversed station, and the indices of its pairs.

    A station is reversed if its pairs are half a cycle off the median curve of the other pairs, while those agree
    with it. So it takes three stations. They are told apart by position, since files may name one in two ways.
    """
    pairs_at = defaultdict(list)
    names: dict[tuple, str] = {}
    for pair, measurement in enumerate(measurements):
        correlation = measurement.correlation
        for name, position in zip(correlation.names, correlation.positions.round(5).tolist(), strict=True):
            pairs_at[tuple(position)].append(pair)
            names.setdefault(tuple(position), name)
    velocities = np.array([measurement.kept("phase") for measurement in measurements])
    measured = np.flatnonzero(np.isfinite(velocities).any(axis=1))

    def agreements(pairs: Sequence[int], others: np.ndarray) -> np.ndarray:
        known = np.isfinite(velocities[others]).any(axis=0)
        median = np.nanmedian(velocities[others][:, known], axis=0)
        guide = partial(np.interp, xp=measurements[0].period[known], fp=median, left=np.nan, right=np.nan)
        cosines = [
            agreement(ridges[pair], measurements[pair].correlation.distance, guide, min_snr) for pair in pairs
        ]
        return np.array(cosines)[np.isfinite(cosines)]

    found = {}
    for position, pairs in pairs_at.items():
        others = np.setdiff1d(measured, pairs)
        if not len(others):
            continue
        others = others[:: ceil(len(others) / _MOST_PAIRS)]
        own = agreements(pairs, others)
        if len(own) < _LEAST_PAIRS or np.median(own) > -_CLEAR or np.mean(own < 0) < 0.75:
            continue
        rest = agreements(others.tolist(), others)
        if len(rest) and np.median(rest) > _CLEAR:
            found[names[position]] = pairs
    return found
