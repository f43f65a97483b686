"""Finding reversed sensors. Such a station turns the phase of all its pairs by half a cycle, at every period."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from math import ceil

import numpy as np

from bayesant.earth.data.correlation import ends
from bayesant.earth.data.measurements import Measurement
from bayesant.waveforms.noise.ftan import Ridge
from bayesant.waveforms.noise.velocities import agreement

_CLEAR = 0.5  # the cosine of a sixth of a cycle
_LEAST_PAIRS = 2
_MOST = 0.75  # of a station's pairs must be turned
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
        for name, position in zip(correlation.names, ends(correlation), strict=True):
            pairs_at[position].append(pair)
            names.setdefault(position, name)
    velocities = np.array([measurement.kept("phase") for measurement in measurements])
    agreements = partial(_agreements, measurements, ridges, velocities, min_snr)
    trusted = np.arange(len(measurements))
    found = {}
    # A reversed station's pairs may make another look reversed. So the clearest goes first, and its pairs with it.
    while pairs_at:
        measured = trusted[np.isfinite(velocities[trusted]).any(axis=1)]
        evidence = {
            position: _evidence(agreements, np.intersect1d(pairs, trusted), np.setdiff1d(measured, pairs))
            for position, pairs in pairs_at.items()
        }
        clearest = max(evidence, key=evidence.__getitem__)
        if not evidence[clearest]:
            break
        found[names[clearest]] = pairs_at.pop(clearest)
        trusted = np.setdiff1d(trusted, found[names[clearest]])
    return found


def turned_back(ridges: Sequence[Ridge], pairs_of_reversed: dict[str, list[int]]) -> list[Ridge]:
    """The ridges as they would be if no station were reversed. A pair of two such stations is turned twice."""
    ridges = list(ridges)
    for pairs in pairs_of_reversed.values():
        for pair in pairs:
            ridges[pair] = ridges[pair]._replace(phase=ridges[pair].phase + np.pi)
    return ridges


def _evidence(
    agreements: Callable[[np.ndarray, np.ndarray], np.ndarray], own_pairs: np.ndarray, other_pairs: np.ndarray
) -> float:
    """From 0 if a station is not clearly reversed, to 2 if its pairs are all turned and the others all in step."""
    if not len(other_pairs):
        return 0.0
    other_pairs = other_pairs[:: ceil(len(other_pairs) / _MOST_PAIRS)]
    own = agreements(own_pairs, other_pairs)
    if len(own) < _LEAST_PAIRS or np.median(own) > -_CLEAR or np.mean(own < 0) < _MOST:
        return 0.0
    others = agreements(other_pairs, other_pairs)
    if not len(others) or np.median(others) < _CLEAR:
        return 0.0
    return float(others.mean() - own.mean())


def _agreements(
    measurements: Sequence[Measurement],
    ridges: Sequence[Ridge],
    velocities: np.ndarray,
    min_snr: float,
    pairs: np.ndarray,
    guiding_pairs: np.ndarray,
) -> np.ndarray:
    """The agreement of each of some pairs with the median curve of the guiding pairs, where it can be told."""
    guiding = velocities[guiding_pairs]
    known = np.isfinite(guiding).any(axis=0)
    median = np.nanmedian(guiding[:, known], axis=0)

    def guide(period: np.ndarray) -> np.ndarray:
        return np.interp(period, measurements[0].period[known], median, left=np.nan, right=np.nan)

    cosines = np.array(
        [agreement(ridges[pair], measurements[pair].correlation.distance, guide, min_snr) for pair in pairs]
    )
    return cosines[np.isfinite(cosines)]
