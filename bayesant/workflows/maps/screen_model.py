"""The posterior of a map's Voronoi cells, for numba: its parts, and the misfit of the paths that a change touches.

Positions are in km, and each cell has a slowness, in which the times are linear. Times are in units of their sigmas.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from bayesant.runtime.ffi import inlined
from bayesant.workflows.common.noise import GAUSSIAN, LAPLACE


class Rules(NamedTuple):
    """The bounds of the priors, the number of data in use, and the kind of noise."""

    south: float
    north: float
    west: float
    east: float
    least_velocity: float
    greatest_velocity: float
    least_level: float
    greatest_level: float
    data: float
    noise: float
    dof: float


class Paths(NamedTuple):
    """The two rows of the pixels' positions. From each pixel's entry of `starts`: its paths, and their lengths."""

    pixels: np.ndarray
    starts: np.ndarray
    numbers: np.ndarray
    lengths: np.ndarray


class Tiling(NamedTuple):
    """The sites and slownesses of the cells, and the cell of each pixel."""

    sites: np.ndarray
    slowness: np.ndarray
    owner: np.ndarray


class Touched(NamedTuple):
    """A list of the paths that a proposal touches, with their residuals `before` and `after` it.

    `place` gives each path's place in the list, or -1. `size` holds the length of the list, beyond which
    `after` is zero.
    """

    size: np.ndarray
    numbers: np.ndarray
    place: np.ndarray
    before: np.ndarray
    after: np.ndarray


@inlined
def clear(touched: Touched) -> None:
    """Empty the list."""
    size, numbers, places, _, after = touched
    for place in range(size[0]):
        places[np.uint64(numbers[place])] = -1
        after[place] = 0.0
    size[0] = 0


@inlined
def gather(paths: Paths, pixel: int, factor: float, touched: Touched, by_place: np.ndarray) -> None:
    """List the paths through a pixel, and add a multiple of their lengths in it at their places."""
    _, starts, path_numbers, lengths = paths
    size, numbers, places, _, _ = touched
    count = size[0]
    for entry in range(np.uint64(starts[pixel]), np.uint64(starts[pixel + 1])):
        path = np.uint64(path_numbers[entry])
        # A branch here would often be mispredicted, and cost more than all the arithmetic of a proposal.
        is_new = places[path] >> 63 & 1
        place = places[path] + is_new * (count + 1)
        places[path] = place
        numbers[np.uint64(count)] = path
        count += is_new
        by_place[np.uint64(place)] += factor * lengths[entry]
    size[0] = count


@inlined
def recall(residuals: np.ndarray, touched: Touched) -> None:
    """Look up the residuals that the listed paths have `before` the proposal."""
    size, numbers, _, before, _ = touched
    for place in range(size[0]):
        before[place] = residuals[np.uint64(numbers[place])]


@inlined
def retime(
    paths: Paths, pixels: np.ndarray, old: Tiling, new: Tiling, residuals: np.ndarray, touched: Touched
) -> None:
    """List the paths through these pixels, with their residuals before and after the pixels' change."""
    size, _, _, before, after = touched
    for pixel in pixels:
        gather(paths, pixel, old.slowness[old.owner[pixel]] - new.slowness[new.owner[pixel]], touched, after)
    recall(residuals, touched)
    for place in range(size[0]):
        after[place] += before[place]


@inlined
def subtract_times(paths: Paths, tiling: Tiling, residuals: np.ndarray) -> None:
    """Turn the observed times of all paths into their residuals."""
    for pixel in range(len(tiling.owner)):
        slowness = tiling.slowness[tiling.owner[pixel]]
        for entry in range(paths.starts[pixel], paths.starts[pixel + 1]):
            residuals[paths.numbers[entry]] -= slowness * paths.lengths[entry]


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"}, forceinline=True)
def misfit(rules: Rules, residuals: np.ndarray, count: int, level: float) -> float:
    """The part of minus the log-likelihood that depends on the first `count` residuals."""
    total = 0.0
    if rules.noise == GAUSSIAN:
        for index in range(count):
            total += residuals[index] ** 2
        return total / (2 * level**2)
    if rules.noise == LAPLACE:
        for index in range(count):
            total += abs(residuals[index])
        return total * math.sqrt(2) / level
    for index in range(count):
        total += math.log1p((residuals[index] / level) ** 2 / rules.dof)
    return total * (rules.dof + 1) / 2


@inlined
def log_likelihood(rules: Rules, residuals: np.ndarray, level: float) -> float:
    """That of all paths, but for a constant."""
    return -misfit(rules, residuals, len(residuals), level) - rules.data * math.log(level)
