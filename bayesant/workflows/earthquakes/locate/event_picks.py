"""The picks of each event side by side, for compiled code that tries many places for one event before the next.

All those places read the same few cells of the traveltime tables, which then stay in the processor's cache.
"""

from typing import NamedTuple

import numpy as np

from bayesant.forward.arrivals.side_by_side import Stations
from bayesant.runtime.ffi import inlined
from bayesant.runtime.pointers import borrowed


class EventPicks(NamedTuple):
    """Picks in the order of their events. Those of event i run from `bounds[i]` to `bounds[i + 1]`.

    `tables` is flat, and `grid` is from `grid_numbers`. `weight` is 1 / sigma, and `centring` sums to 1 in each event.
    """

    tables: np.ndarray
    grid: np.ndarray
    bounds: np.ndarray
    stations: Stations
    time: np.ndarray
    weight: np.ndarray
    centring: np.ndarray


def by_event(
    tables: np.ndarray,
    grid: np.ndarray,
    event_and_table: np.ndarray,
    stations: np.ndarray,
    time: np.ndarray,
    sigma: np.ndarray,
    centring: np.ndarray,
    *,
    events: int,
) -> EventPicks:
    """Sort picks by event, and then by time. `stations` has each pick's depth, y and x. Some `events` may have none."""
    event, table = event_and_table.T
    order = np.lexsort((time, event))
    bounds = np.append(0, np.cumsum(np.bincount(event, minlength=events)))
    depth, y, x = np.ascontiguousarray(stations[order].T)
    places = Stations(table[order], depth, y, x)
    return EventPicks(tables.ravel(), grid, bounds, places, time[order], 1 / sigma[order], centring[order])


@inlined
def of_event(picks: EventPicks, event: int) -> EventPicks:
    """The picks of one event, as views that are good while `picks` is held."""
    own = slice(picks.bounds[event], picks.bounds[event + 1])
    table, depth, y, x = picks.stations
    stations = Stations(borrowed(table)[own], borrowed(depth)[own], borrowed(y)[own], borrowed(x)[own])
    numbers = borrowed(picks.time)[own], borrowed(picks.weight)[own], borrowed(picks.centring)[own]
    return EventPicks(borrowed(picks.tables), picks.grid, picks.bounds, stations, *numbers)
