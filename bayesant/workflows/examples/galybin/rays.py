"""Traveltimes through the true crust by Fermat's principle alone, with no grid.

A ray has a leg in each layer on its way down and up. A leg is the chord between two points on interfaces, plus a few
sine arches, downwards and sideways. Those points and arches are moved, one at a time, until the time is least.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayesant.workflows.examples.galybin import crust

# The shape of a leg, in km: where it ends, along and across the line from source to receiver, and its arches.
_ALONG = 0
_ACROSS = 1
_DOWNWARDS = [2, 3, 4, 5]
_SIDEWAYS = [6, 7, 8]
_SEGMENTS = 6  # of a leg, or four times as many of the deepest
_STEPS = (4.0, 4.0, 2.0, 2.0, 1.0, 1.0, 0.5, 0.25)  # km, in each sweep over a ray's shape
_LEAST_OFFSETS = (0.0, 80.0, 110.0)  # km. Nearer, the wave through each layer is far from the first
_STARTING_ARCHES = ([0.0], [0.0, 10.0], [0.0])  # km. In the lower crust a ray may dive to the fast body
_CROSSING = 25.0  # km, about which a ray advances in each layer that it crosses


def phase_times(sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
    """The times (s) of Pg, Pc and Pn, shaped (pair, 3), between rows of depth, y and x in the upper crust."""
    sources, receivers = np.broadcast_arrays(sources, receivers)
    offsets = np.linalg.norm((receivers - sources)[:, 1:], axis=1)
    times = np.full((len(offsets), crust.LAYERS), np.inf)
    for deepest, least_offset in enumerate(_LEAST_OFFSETS):
        rows = offsets > least_offset
        for arch in _STARTING_ARCHES[deepest]:
            time_of = partial(_time, sources[rows], receivers[rows])
            found = _least(time_of, _first_shape(offsets[rows], deepest, arch), _free_parts(deepest))
            times[rows, deepest] = np.minimum(times[rows, deepest], found)
    return times


def _first_shape(offsets: np.ndarray, deepest: int, arch: float) -> np.ndarray:
    """Shaped (ray, leg, part)."""
    shape = np.zeros((len(offsets), 2 * deepest + 1, _SIDEWAYS[-1] + 1))
    shape[:, :deepest, _ALONG] = _CROSSING * np.arange(1, deepest + 1)
    shape[:, deepest:, _ALONG] = offsets[:, None] - _CROSSING * np.arange(deepest, -1, -1)
    shape[:, deepest, _DOWNWARDS[0]] = arch
    return shape


def _free_parts(deepest: int) -> list[tuple[int, int]]:
    """The last leg ends at the receiver, and only the deepest is long enough to need more than one arch each way."""
    legs = range(2 * deepest + 1)
    ends = [(leg, part) for leg in legs[:-1] for part in (_ALONG, _ACROSS)]
    first_arches = [(leg, part) for leg in legs for part in (_DOWNWARDS[0], _SIDEWAYS[0])]
    further_arches = [(deepest, part) for part in _DOWNWARDS[1:] + _SIDEWAYS[1:]]
    return ends + first_arches + further_arches


def _least(
    time_of: Callable[[np.ndarray], np.ndarray], shape: np.ndarray, free: list[tuple[int, int]]
) -> np.ndarray:
    """Each ray's least time. A part goes to the foot of the parabola through three trials, if that is a gain."""
    time = time_of(shape)
    for step in _STEPS:
        for leg, part in free:
            unit = np.zeros(shape.shape[1:])
            unit[leg, part] = step
            less = time_of(shape - unit)
            more = time_of(shape + unit)
            curvature = np.maximum(less + more - 2 * time, 1e-12)
            to_foot = ((less - more) / (2 * curvature)).clip(-3, 3)
            trial = shape + to_foot[:, None, None] * unit
            trial_time = time_of(trial)
            shape = np.where((trial_time < time)[:, None, None], trial, shape)
            time = np.minimum(trial_time, time)
    return time


def _time(sources: np.ndarray, receivers: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The time along rays of this shape. Positions on the map are complex numbers, x + iy."""
    origin = sources[:, 2] + 1j * sources[:, 1]
    heading = np.exp(1j * np.angle(receivers[:, 2] + 1j * receivers[:, 1] - origin))
    deepest = shape.shape[1] // 2
    layers = [*range(deepest), *range(deepest, -1, -1)]
    places = [origin, *(origin + heading * (shape[..., _ALONG] + 1j * shape[..., _ACROSS]).T)]
    crossings = [crust.base(min(layers[leg : leg + 2]), places[leg + 1].real) for leg in range(2 * deepest)]
    depths = [sources[:, 0], *crossings, receivers[:, 0]]

    time = np.zeros(len(shape))
    for leg, layer in enumerate(layers):
        share = np.linspace(0, 1, _SEGMENTS * (4 if layer == deepest else 1) + 1)[:, None]
        arches = np.sin(np.pi * share * np.arange(1, len(_DOWNWARDS) + 1))
        aside = arches[:, : len(_SIDEWAYS)] @ shape[:, leg, _SIDEWAYS].T
        place = (1 - share) * places[leg] + share * places[leg + 1] + 1j * heading * aside
        depth = (1 - share) * depths[leg] + share * depths[leg + 1] + arches @ shape[:, leg, _DOWNWARDS].T
        time += _time_in_layer(layer, depth, place)
    return time


def _time_in_layer(layer: int, depth: np.ndarray, place: np.ndarray) -> np.ndarray:
    """The time along polylines, shaped (vertex, ray). One that would leave the layer runs along its edge."""
    if layer > 0:
        depth = np.maximum(depth, crust.base(layer - 1, place.real))
    if layer < crust.LAYERS - 1:
        depth = np.minimum(depth, crust.base(layer, place.real))
    steps = np.diff(place, axis=0)
    lengths = np.sqrt(np.diff(depth, axis=0) ** 2 + steps.real**2 + steps.imag**2)
    middle = place[:-1] + steps / 2
    velocities = crust.velocity(layer, (depth[1:] + depth[:-1]) / 2, middle.imag, middle.real)
    return np.sum(lengths / velocities, axis=0)
