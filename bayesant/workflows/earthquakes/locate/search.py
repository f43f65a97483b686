"""A rough search for each event, from its own picks, to start its chains and to tell its traveltimes.

A few islands of points each begin round the stations that recorded the event first, at distances and depths spread
evenly in the logarithm, and close in by differential evolution. Islands that end in different places, but fit about
as well, all give starts, so that an event with several modes keeps them.
"""

from math import ceil, log2

import jax
import numpy as np

from bayesant.earth.data.catalogue import Catalogue
from bayesant.forward.arrivals.tables import TableArrivals
from bayesant.workflows.earthquakes.locate.traveltimes import TraveltimeTables
from bayesant.workflows.earthquakes.network import Ground, local_stations

_ISLANDS = 4
_POINTS = 32  # tried on each island at once
_FIRST_ROUNDS = 4  # that scatter points round the first stations
_LATER_ROUNDS = 10  # that breed them from the best
_KEPT = 12  # on each island
_FIRST_STATIONS = 3  # since the very first pick may be a wrong one
_NEAREST = 1e-3  # the least distance and depth that is tried, as a fraction of the volume's size
_LOST = 10.0  # an island whose best log-likelihood is this far below another's has found no mode that matters
_PICKS_AT_ONCE = 2048


def rough_hypocentres(
    catalogue: Catalogue,
    sigma: np.ndarray,
    times: TraveltimeTables,
    volume: tuple[np.ndarray, np.ndarray],
    ground: Ground,
) -> np.ndarray:
    """Likely depths, y, x and origin times, shaped (start, event, 4). The first start fits best."""
    counts = np.bincount(catalogue.event)
    # Events are searched together whose picks, padded to a power of two, are as many.
    widths = np.array([2 ** ceil(log2(count)) for count in counts])
    found = np.zeros((_ISLANDS * _KEPT, len(catalogue), 4))
    random = np.random.default_rng(0)  # the problem must not depend on the run's seed
    by_time = np.lexsort((catalogue.time, catalogue.event))
    first_picks = np.cumsum(counts) - counts
    for width in np.unique(widths):
        events = np.flatnonzero(widths == width)
        at_once = min(max(_PICKS_AT_ONCE // width, 1), len(events))
        fit = _Fit(catalogue, sigma, times, at_once, width)
        for first in range(0, len(events), at_once):
            some = np.resize(events[first : first + at_once], at_once)
            slots = np.minimum(np.arange(width), counts[some, None] - 1)
            fit.take_up(by_time[first_picks[some, None] + slots], counts[some])
            found[:, some] = _search(fit, volume, ground, random)
    return found


class _Fit:
    """How well points fit the picks of some events, whatever their origin times. Wrong picks are forgiven."""

    def __init__(
        self, catalogue: Catalogue, sigma: np.ndarray, times: TraveltimeTables, events: int, width: int
    ) -> None:
        self._catalogue = catalogue
        self._all_sigmas = sigma
        self._all_stations = local_stations(catalogue)
        self._times = times
        operator = TableArrivals(times.grid, events * width)

        def traveltimes(model: dict[str, np.ndarray], hypocentres: np.ndarray) -> np.ndarray:
            return operator.time_offsets({**model, "hypocentres": hypocentres})[0]

        self._traveltimes = jax.jit(jax.vmap(traveltimes, in_axes=(None, 0)))
        self._tables = jax.device_put(times.tables)

    def take_up(self, picks: np.ndarray, counts: np.ndarray) -> None:
        """Turn to the events with these picks, shaped (event, width), earliest first and padded after `counts`."""
        self.stations = self._all_stations[self._catalogue.station[picks]]
        self._counts = counts
        self._is_real = np.arange(picks.shape[1]) < counts[:, None]
        self._observed = self._catalogue.time[picks]
        self._sigma = self._all_sigmas[picks]
        event = np.arange(len(picks)).repeat(picks.shape[1])
        self._model = {
            "tables": self._tables,
            "picks": np.c_[event, self._times.table_of_pick[picks.ravel()]],
            "pick_stations": self.stations.reshape(-1, 3),
            "centring": np.zeros(picks.size),
        }

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """For (..., event, 3) of depth, y and x: the same with the origin time and the misfit as two more columns."""
        flat = points.reshape(-1, *points.shape[-2:])
        hypocentres = np.concatenate([flat, np.zeros((*flat.shape[:2], 1))], axis=-1)
        traveltimes = np.asarray(self._traveltimes(self._model, hypocentres)).reshape(
            len(flat), *self._sigma.shape
        )
        origins = self._observed - traveltimes
        in_order = np.sort(np.where(self._is_real, origins, np.inf), axis=-1)
        median = in_order[:, np.arange(len(self._counts)), self._counts // 2]
        squares = ((origins - median[..., None]) / self._sigma) ** 2
        misfit = 2.5 * np.sum(
            np.log1p(squares / 4), axis=-1, where=self._is_real
        )  # Student's, of four degrees
        return np.concatenate([flat, median[..., None], misfit[..., None]], axis=-1).reshape(
            *points.shape[:-1], 5
        )


def _search(
    fit: _Fit, volume: tuple[np.ndarray, np.ndarray], ground: Ground, random: np.random.Generator
) -> np.ndarray:
    """The starts of the events at hand. Within, arrays are shaped (island, point, event, ...)."""
    low, high = volume

    def tried(points: np.ndarray) -> np.ndarray:
        # Reflection keeps points apart that a clip would pile on the edge.
        points = np.clip(high - np.abs(high - low - np.abs(points - low)), low, high)
        top = ground(points[..., 1:])
        points[..., 0] = np.minimum(top + np.abs(points[..., 0] - top), high[0])
        return fit(points)

    scattered = [tried(_round_first_stations(fit.stations, high - low, random)) for _ in range(_FIRST_ROUNDS)]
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


def _round_first_stations(stations: np.ndarray, size: np.ndarray, random: np.random.Generator) -> np.ndarray:
    shape = _ISLANDS, _POINTS, len(stations)
    chosen = random.integers(min(_FIRST_STATIONS, stations.shape[1]), size=shape)
    centres = stations[np.arange(len(stations)), chosen]
    depth = size[0] * _NEAREST ** random.uniform(size=shape)
    radius = size[1:].max() * _NEAREST ** random.uniform(size=shape)
    azimuth = random.uniform(0, 2 * np.pi, shape)
    return centres + np.stack([depth, radius * np.cos(azimuth), radius * np.sin(azimuth)], axis=-1)


def _best(points: np.ndarray, count: int) -> np.ndarray:
    order = np.argsort(points[..., -1], axis=1)[:, :count]
    return np.take_along_axis(points, order[..., None], axis=1)
