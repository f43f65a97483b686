"""Where stations are. A sensor is its network, station, location code and epoch."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import hypot, inf
from typing import Any, NamedTuple

import numpy as np

from bayesant.earth.geography import distance
from bayesant.runtime.notices import warn

SAME_PLACE = 0.01  # km


class Station(NamedTuple):
    """A position in degrees, and an elevation in km."""

    lat: float
    lon: float
    elevation: float = 0.0

    def separation(self, other: "Station") -> float:
        """The distance (km) to another position, their difference in elevation included."""
        if self == other:
            return 0.0
        return hypot(float(distance(self[:2], other[:2])), self.elevation - other.elevation)


class Epoch(NamedTuple):
    """Where a sensor stood from `start` until `end`, in seconds since 1970, and how it recorded.

    `location` and `channel` are None where only the station is described. `dip` is in degrees below the
    horizontal, `azimuth` in degrees clockwise from north, and `response` is ObsPy's.
    """

    place: Station
    start: float = -inf
    end: float = inf
    location: str | None = None
    channel: str | None = None
    dip: float | None = None
    response: Any = None
    azimuth: float | None = None

    @property
    def is_seismic(self) -> bool:
        """Whether the channel's code is that of a seismometer, a geophone or an accelerometer."""
        return (self.channel or "")[1:2] in ("H", "L", "P", "N")

    def holds_at(self, time: float) -> bool:
        """Whether a time, in seconds since 1970, lies in this epoch."""
        return self.start <= time < self.end


@dataclass(frozen=True, eq=False)
class Stations:
    """Stations by name ("NET.STA" or "STA").

    Attributes
    ----------
    by_name
        The first position that is listed for each station.
    inventory
        The ObsPy inventory that they came from, if any.
    epochs
        For the stations of an inventory, every sensor with its dates.
    """

    by_name: dict[str, Station]
    inventory: Any = None
    epochs: dict[str, list[Epoch]] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        """Whether a name means one station."""
        return self.first_place(name) is not None

    def first_place(self, name: str) -> Station | None:
        """As in `by_name`. If either side has no network, the code alone decides, unless it is ambiguous."""
        places = {self.by_name[known] for known in self._names_for(name)}
        return places.pop() if len(places) == 1 else None

    def find(
        self, name: str, time: float | None = None, location: str | None = None, channel: str | None = None
    ) -> Station | None:
        """The position of a station's sensor.

        Parameters
        ----------
        name
            "NET.STA" or "STA".
        time
            In seconds since 1970. It chooses among the places of a station that moved.
        location, channel
            The codes that choose among a station's sensors.

        Returns
        -------
        Station or None
            None if the station is unknown, or has stood at several places and at none of them at that time.
            Where several places remain, the first is returned with a warning.
        """
        epochs = self.epochs_of(name)
        epochs = [epoch for epoch in epochs if location in (None, epoch.location)] or epochs
        if time is not None:
            current = [epoch for epoch in epochs if epoch.holds_at(time)]
            if not current and _spread(epochs) > SAME_PLACE:
                return None
            epochs = current or epochs
        epochs = [epoch for epoch in epochs if channel in (None, epoch.channel)] or epochs
        epochs = [epoch for epoch in epochs if epoch.is_seismic] or epochs
        if not epochs:
            return None
        place = epochs[0].place
        if (spread := _spread(epochs)) > SAME_PLACE:
            warn(
                f"station {name} has sensors {spread:.3g} km apart, and the data do not say which is theirs; the "
                f"first, at {place.lat:.5f}, {place.lon:.5f} and {1000 * place.elevation:.0f} m, is used. "
                "List only the right one"
            )
        return place

    def find_each(self, name: str, times: np.ndarray) -> tuple[list[Station], np.ndarray]:
        """The places of a station at many times (s since 1970), earliest first; and each time's place, or -1."""
        periods = np.searchsorted(self.changes(name), times, side="right")
        places: list[Station] = []
        index = np.full(len(times), -1)
        for period in np.unique(periods):
            place = self.find(name, times[periods == period][0])
            if place is None:
                continue
            if all(place.separation(known) > SAME_PLACE for known in places):
                places.append(place)
            index[periods == period] = np.argmin([place.separation(known) for known in places])
        return places, index

    def changes(self, name: str) -> list[float]:
        """The times at which an epoch of a station starts or ends, in order."""
        return sorted({time for epoch in self.epochs_of(name) for time in (epoch.start, epoch.end)})

    def channel_at(self, name: str, time: float, location: str, channel: str) -> Epoch | None:
        """The epoch of exactly this channel at this time, if there is one."""
        for epoch in self.epochs_of(name):
            if (epoch.location, epoch.channel) == (location, channel) and epoch.holds_at(time):
                return epoch
        return None

    def epochs_of(self, name: str) -> list[Epoch]:
        """All that is listed under a name. A station of a table has one epoch, without dates."""
        if name not in self:
            return []
        names = self._names_for(name)
        listed = [epoch for known in names for epoch in self.epochs.get(known, ())]
        return listed or [Epoch(self.by_name[names[0]])]

    def _names_for(self, name: str) -> list[str]:
        if name in self.by_name:
            return [name]
        namesakes = self._by_code.get(name.rpartition(".")[2].upper(), [])
        if "." not in name:
            return namesakes
        return [known for known in namesakes if "." not in known or known.upper() == name.upper()]

    @cached_property
    def _by_code(self) -> dict[str, list[str]]:
        groups: dict[str, list[str]] = {}
        for name in self.by_name:
            groups.setdefault(name.rpartition(".")[2].upper(), []).append(name)
        return groups


def _spread(epochs: Sequence[Epoch]) -> float:
    """How far (km) any of these epochs lies from the first."""
    return max((epochs[0].place.separation(epoch.place) for epoch in epochs), default=0.0)
