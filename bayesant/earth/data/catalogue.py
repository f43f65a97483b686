"""Arrival times of local events at stations."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bayesant.runtime.errors import InputError


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Events, stations and the picks between them. Places are rows of latitude, longitude and depth (km).

    Attributes
    ----------
    ids, times, places, fixed
        For each event: its name; its origin time, or any time near it; its place, NaN if not known; and whether
        it is a shot, whose place and time are exact.
    stations, station_places
        For each station. Its depth is minus its elevation.
    event, station, is_s, time, sigma
        For each pick: the numbers of its event and station, whether it is S, its seconds after the event's time,
        and its standard error, NaN if not stated.
    """

    ids: np.ndarray
    times: np.ndarray
    places: np.ndarray
    fixed: np.ndarray
    stations: np.ndarray
    station_places: np.ndarray
    event: np.ndarray
    station: np.ndarray
    is_s: np.ndarray
    time: np.ndarray
    sigma: np.ndarray

    def __post_init__(self) -> None:
        if not len(self.time):
            raise InputError("no pick is left; widen the selection")
        if np.isnan(self.places[self.fixed]).any():
            raise InputError("a shot needs a place")

    def __len__(self) -> int:
        return len(self.ids)

    def select(self, picks: ArrayLike) -> "Catalogue":
        """Some picks, by a mask or by number, with only the events and stations that they need."""
        picks = np.asarray(picks)
        events, event = np.unique(self.event[picks], return_inverse=True)
        stations, station = np.unique(self.station[picks], return_inverse=True)
        return replace(
            self,
            **{name: getattr(self, name)[events] for name in ("ids", "times", "places", "fixed")},
            **{name: getattr(self, name)[stations] for name in ("stations", "station_places")},
            **{name: getattr(self, name)[picks] for name in ("is_s", "time", "sigma")},
            event=event,
            station=station,
        )
