"""Arrival times of local events at stations."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bayesant.earth.data.stations import SAME_PLACE
from bayesant.earth.frame import Frame
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_NOTABLE_ELEVATION = 0.05  # km, which a P wave climbs in about 10 ms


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

    def joined(self, other: "Catalogue") -> "Catalogue":
        """These events and then those of another catalogue, such as the shots of `read_traveltimes`.

        A station of the other within 10 m of one of these is that station, and so shares its correction. Any other
        name that is in use already gets a number, as in "S01-2".
        """
        usual_elevation = np.median(np.abs(self.station_places[:, 2]))
        if usual_elevation > _NOTABLE_ELEVATION and not other.station_places[:, 2].any():
            warn(
                f"the added picks have no elevations and are put at sea level, though the other stations lie about "
                f"{1000 * usual_elevation:.0f} m from it; add the columns shot_elevation_m and elevation_m"
            )
        count = len(self.stations)
        station_places = np.vstack([self.station_places, other.station_places])
        first_there = first_at_each_place(station_places)[count:]
        renumbered = np.where(first_there < count, first_there, count + np.arange(len(other.stations)))
        both = Catalogue(
            ids=unlike_names([*self.ids, *other.ids]),
            stations=unlike_names([*self.stations, *other.stations]),
            station_places=station_places,
            event=np.append(self.event, len(self) + other.event),
            station=np.append(self.station, renumbered[other.station]),
            **{
                name: np.concatenate([getattr(self, name), getattr(other, name)])
                for name in ("times", "places", "fixed", "is_s", "time", "sigma")
            },
        )
        return both.select(np.lexsort((both.is_s, both.station, both.event)))


def first_at_each_place(places: np.ndarray) -> np.ndarray:
    """For each row of latitude, longitude and depth, the number of the first row that lies within 10 m of it."""
    from scipy.spatial import KDTree

    distinct, first_rows, which = np.unique(places, axis=0, return_index=True, return_inverse=True)
    points = Frame.around(distinct[:, 0], distinct[:, 1]).local(distinct)
    nearby = KDTree(points).query_ball_point(points, SAME_PLACE)
    return np.array([first_rows[rows].min() for rows in nearby])[which]


def unlike_names(names: Iterable[str]) -> np.ndarray:
    """The names, with "-2", "-3" and so on after each that has come before."""
    taken: dict[str, int] = {}  # the last number that each name was given
    for name in map(str, names):
        numbered = name
        while numbered in taken:
            taken[name] += 1
            numbered = f"{name}-{taken[name]}"
        taken[numbered] = 1
    return np.array(list(taken))
