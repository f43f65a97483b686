"""A rough search for each event, from its own picks, to start its chains and to tell its traveltimes.

A few islands of points each begin round the stations that recorded the event first, at distances and depths spread
evenly in the logarithm, and close in by differential evolution. Islands that end in different places, but fit about
as well, all give starts, so that an event with several modes keeps them.
"""

import numpy as np
from numba import njit

from bayesant.forward.lanes import WIDTH
from bayesant.runtime.execution import Execution
from bayesant.workflows.common.noise import STUDENT
from bayesant.workflows.earthquakes.locate.event_picks import EventPicks, of_event
from bayesant.workflows.earthquakes.locate.trials import (
    find_median_origins,
    find_misfits,
    find_times,
    new_trials,
)
from bayesant.workflows.earthquakes.network import Ground

_ISLANDS = 4
_POINTS = 32  # tried on each island at once
_FIRST_ROUNDS = 4  # that scatter points round the first stations
_LATER_ROUNDS = 10  # that breed them from the best
_KEPT = 12  # on each island
_FIRST_STATIONS = 3  # since the very first pick may be a wrong one
_NEAREST = 1e-3  # the least distance and depth that is tried, as a fraction of the volume's size
_LOST = 10.0  # an island whose best log-likelihood is this far below another's has found no mode that matters
_DEGREES_OF_FREEDOM = 4.0
_EVENTS_AT_ONCE = 128


def rough_hypocentres(
    picks: EventPicks, volume: tuple[np.ndarray, np.ndarray], ground: Ground, execution: Execution
) -> np.ndarray:
    """Likely depths, y, x and origin times, shaped (start, event, 4). The first start fits best."""

    def search_from(first: int) -> np.ndarray:
        some = picks._replace(bounds=picks.bounds[first : first + _EVENTS_AT_ONCE + 1])
        random = np.random.default_rng(first)  # the problem must not depend on the run's seed
        return _search(some, volume, ground, random)

    firsts = range(0, len(picks.bounds) - 1, _EVENTS_AT_ONCE)
    return np.concatenate(execution.map(search_from, firsts, "searching"), axis=1)


@njit(cache=True, nogil=True, error_model="numpy")
def _fit(picks: EventPicks, points: np.ndarray) -> np.ndarray:
    """The median origin time, and the misfit about it, of points shaped (point, event, 3). Wrong picks are forgiven."""
    fits = np.empty((len(points), points.shape[1], 2))
    for event in range(points.shape[1]):
        own = of_event(picks, event)
        trials = new_trials(own)
        for first in range(0, len(points), WIDTH):
            some = points[first : first + WIDTH, event]
            find_times(own, some, trials)
            find_median_origins((own, len(own.time), trials))
            find_misfits(own, STUDENT, _DEGREES_OF_FREEDOM, len(some), trials)
            for lane in range(len(some)):
                fits[first + lane, event, 0] = trials.origin_time[lane]
                fits[first + lane, event, 1] = trials.misfit[lane]
    return fits


def _search(
    picks: EventPicks, volume: tuple[np.ndarray, np.ndarray], ground: Ground, random: np.random.Generator
) -> np.ndarray:
    """The starts of the events at hand. Within, arrays are shaped (island, point, event, ...)."""
    low, high = volume

    def tried(points: np.ndarray) -> np.ndarray:
        # Reflection keeps points apart that a clip would pile on the edge.
        points = np.clip(high - np.abs(high - low - np.abs(points - low)), low, high)
        top = ground(points[..., 1:])
        points[..., 0] = np.minimum(top + np.abs(points[..., 0] - top), high[0])
        fits = _fit(picks, points.reshape(-1, *points.shape[-2:]))
        return np.concatenate([points, fits.reshape(*points.shape[:-1], 2)], axis=-1)

    scattered = [tried(_round_first_stations(picks, high - low, random)) for _ in range(_FIRST_ROUNDS)]
    best = _best(np.concatenate(scattered, axis=1), _KEPT)
    for _ in range(_LATER_ROUNDS):
        base, first, second = (best[:, random.integers(_KEPT, size=_POINTS), :, :3] for _ in range(3))
        # The random factor on each axis lets points leave the line, or plane, on which their parents lie.
        bred = base + random.uniform(0.1, 1.0, base.shape) * (first - second)
        bred += 1e-2 * best[..., :3].std(axis=1, keepdims=True) * random.normal(size=base.shape)
        best = _best(np.concatenate([best, tried(bred)], axis=1), _KEPT)

    misfits = best[:, 0, :, -1]
    ranked = np.argsort(misfits, axis=0)
    sound = np.sum(misfits <= misfits.min(axis=0) + _LOST, axis=0)
    islands = np.take_along_axis(ranked, np.arange(_ISLANDS)[:, None] % sound, axis=0)
    chosen = np.take_along_axis(best, islands[:, None, :, None], axis=0)
    return chosen.reshape(_ISLANDS * _KEPT, -1, 5)[..., :4]


def _round_first_stations(picks: EventPicks, size: np.ndarray, random: np.random.Generator) -> np.ndarray:
    counts = np.diff(picks.bounds)
    shape = _ISLANDS, _POINTS, len(counts)
    chosen = picks.bounds[:-1] + random.integers(np.minimum(_FIRST_STATIONS, counts), size=shape)
    centres = np.stack([values[chosen] for values in picks.stations[1:]], axis=-1)
    depth = size[0] * _NEAREST ** random.uniform(size=shape)
    radius = size[1:].max() * _NEAREST ** random.uniform(size=shape)
    azimuth = random.uniform(0, 2 * np.pi, shape)
    return centres + np.stack([depth, radius * np.cos(azimuth), radius * np.sin(azimuth)], axis=-1)


def _best(points: np.ndarray, count: int) -> np.ndarray:
    order = np.argsort(points[..., -1], axis=1)[:, :count]
    return np.take_along_axis(points, order[..., None], axis=1)
