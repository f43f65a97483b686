"""From the spectra of windows to the sums of their correlations: of pairs of stations, and of each with itself.

Spectra have the components up, north and east, or only the first. Pairs are in the order of `numpy.triu_indices`.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from bayesant.waveforms.noise.lags import ShortLags
from bayesant.waveforms.noise.spectra import Windows

_BLOCK_BYTES = 2**27
_AXES = {"Z": 0, "N": 1, "E": 2}


def rotation(components: Sequence[str], azimuths: np.ndarray) -> np.ndarray:
    """The weight of each product of up, north and east in components such as "ZR", shaped (component, 3, 3, pair).

    `azimuths` has two rows, for the first and the second station: the directions (degrees) in which a wave from the
    first to the second travels there. That is R, and T points 90 degrees clockwise of it.
    """

    def direction(letter: str, azimuth: np.ndarray) -> np.ndarray:
        if letter == "Z":
            return np.outer([1, 0, 0], np.ones_like(azimuth))
        angle = np.radians(azimuth + (90 if letter == "T" else 0))
        return np.array([np.zeros_like(angle), np.cos(angle), np.sin(angle)])

    weights = [
        direction(name[0], azimuths[0])[:, None] * direction(name[1], azimuths[1]) for name in components
    ]
    return np.array(weights, np.float32)


def pair_sums(
    windows: Windows, spectra: np.ndarray, weights: np.ndarray, parts: int
) -> tuple[np.ndarray, np.ndarray]:
    """Sum the windows' correlations of every pair, in each of so many parts of the time that has data.

    `spectra` is (axis, station, window, frequency), and zero where a window is not used. `weights` are those of
    `rotation`. The sums are (part, component, pair, lag), and the counts of windows (part, pair).
    """
    used = np.asarray(spectra[0].any(axis=2))
    windows_by_part = np.array_split(np.flatnonzero(used.sum(axis=0) > 1), parts)
    stations = len(used)
    first, second = np.triu_indices(stations, 1)
    counts = np.array(
        [(used[first][:, rows] & used[second][:, rows]).sum(axis=1) for rows in windows_by_part]
    )

    sums = np.zeros((parts, len(weights), len(first), 2 * windows.lags + 1), np.float32)
    short_lags = ShortLags(windows.size, windows.band, windows.lags)
    block = max(_BLOCK_BYTES // short_lags.bytes_for(stations), 1)
    edges = [*range(0, stations - 1, block), stations - 1]
    blocks = [slice(*ends) for ends in pairwise(np.searchsorted(first, edges))]
    products = np.argwhere(weights.any(axis=(0, 3)))
    for part, rows in enumerate(windows_by_part):
        by_frequency = np.ascontiguousarray(spectra[:, :, rows].transpose(0, 3, 1, 2))
        for pairs in blocks:
            for one, other in products:
                cross = partial(
                    _cross_spectra, by_frequency[one], by_frequency[other], first[pairs], second[pairs]
                )
                lags = short_lags.of(cross, pairs.stop - pairs.start)
                for component in np.flatnonzero(weights[:, one, other].any(axis=1)):
                    sums[part, component, pairs] += weights[component, one, other, pairs, None] * lags
    return sums, counts


def own_sums(
    windows: Windows, spectra: np.ndarray, components: Sequence[str], parts: int
) -> tuple[np.ndarray, np.ndarray]:
    """Sum the correlations of one station's windows with themselves, in components such as "ZN", and in parts.

    `spectra` is (axis, window, frequency). The sums are (part, component, lag), and the counts (part, 1).
    """
    ones, others = ([_AXES[name[end]] for name in components] for end in (0, 1))
    pieces = np.array_split(spectra, parts, axis=1)
    products = np.concatenate([(piece[ones].conj() * piece[others]).sum(axis=1) for piece in pieces])
    by_frequency = np.ascontiguousarray(products.T)
    lags = ShortLags(windows.size, windows.band, windows.lags).of(by_frequency.__getitem__, len(products))
    return lags.reshape(parts, len(components), -1), np.array([[piece.shape[1]] for piece in pieces])


def _cross_spectra(
    of_first: np.ndarray, of_second: np.ndarray, first: np.ndarray, second: np.ndarray, band: slice
) -> np.ndarray:
    """Those of pairs of stations, in order, summed over the windows by one matrix product at each frequency."""
    top = first[0]
    products = of_first[band, top : first[-1] + 1].conj() @ of_second[band, top + 1 :].transpose(0, 2, 1)
    places = (first - top) * products.shape[2] + second - top - 1
    return products.reshape(len(products), -1).take(places, axis=1)
