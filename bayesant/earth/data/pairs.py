"""Surface-wave traveltimes between pairs of stations, checked when they are made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesant.earth.data.curves import KINDS, WAVES
from bayesant.earth.geography import distance
from bayesant.earth.validation import choice_column, positive_column, require
from bayesant.runtime.errors import InputError

LEAST_DISTANCE = 1e-6  # km: stations nearer than this are in one place


@dataclass(frozen=True, init=False, eq=False)
class Pairs:
    """Traveltimes of the fundamental mode between pairs of stations.

    Rows are sorted by wave, kind, period and position, so the order in which they were given changes no result.

    Parameters
    ----------
    first, second
        The latitude and longitude of each row's two stations, in degrees, shaped (rows, 2).
    period
        In s. This, `sigma`, `wave` and `kind` are given once, or for each row.
    time, velocity
        Give one: the traveltime in s, or the mean velocity along the great circle in km/s.
    sigma
        Standard errors, if they are known, in the unit of the one that is given.
    wave
        "rayleigh" or "love".
    kind
        "phase" or "group"; or "" if it is not known, which will do for a map.

    Examples
    --------
    >>> import bayesant as ba
    >>> pairs = ba.Pairs([[0, 0]], [[0, 1]], period=10, velocity=[3.0], kind="phase")
    >>> pairs.time.round()
    array([37.])
    """

    first: NDArray[np.float64]
    second: NDArray[np.float64]
    period: NDArray[np.float64]
    time: NDArray[np.float64]
    sigma: NDArray[np.float64] | None
    wave: NDArray[np.str_]
    kind: NDArray[np.str_]

    def __init__(
        self,
        first: ArrayLike,
        second: ArrayLike,
        period: ArrayLike,
        time: ArrayLike | None = None,
        *,
        velocity: ArrayLike | None = None,
        sigma: ArrayLike | None = None,
        wave: ArrayLike = "rayleigh",
        kind: ArrayLike = "",
    ) -> None:
        first, second = _checked_positions(first, second)
        size = len(first)
        length = distance(first, second)
        require("the distance between the stations", length, length > LEAST_DISTANCE, "positive", "row")
        errors = None if sigma is None else positive_column("sigma", sigma, size, "row")
        if time is not None and velocity is None:
            times = positive_column("time", time, size, "row")
        elif velocity is not None and time is None:
            speeds = positive_column("velocity", velocity, size, "row")
            times = length / speeds
            if errors is not None:
                errors = errors * length / speeds**2
        else:
            raise InputError("give either the times or the velocities of the pairs")
        periods = positive_column("period", period, size, "row")
        waves = choice_column("wave", wave, size, WAVES)
        kinds = choice_column("kind", kind, size, (*KINDS, ""))
        sort_keys = [waves != WAVES[0], kinds == "", kinds != KINDS[0], periods, *first.T, *second.T, times]
        if errors is not None:
            sort_keys.append(errors)
        order = np.lexsort(sort_keys[::-1])
        columns = {"first": first, "second": second, "period": periods, "time": times, "sigma": errors}
        for name, values in {**columns, "wave": waves, "kind": kinds}.items():
            if values is not None:
                values = values[order]
                values.flags.writeable = False
            object.__setattr__(self, name, values)

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def distance(self) -> NDArray[np.float64]:
        """Along the great circle, in km."""
        return distance(self.first, self.second)

    @property
    def velocity(self) -> NDArray[np.float64]:
        """Distance over time, in km/s."""
        return self.distance / self.time

    @property
    def stations(self) -> NDArray[np.float64]:
        """The latitude and longitude of each station, once."""
        return np.unique(np.r_[self.first, self.second], axis=0)

    def select(self, rows: ArrayLike) -> "Pairs":
        """Some rows, by a mask or by number."""
        rows = np.asarray(rows)
        columns = self.first[rows], self.second[rows], self.period[rows], self.time[rows]
        sigma = None if self.sigma is None else self.sigma[rows]
        return Pairs(*columns, sigma=sigma, wave=self.wave[rows], kind=self.kind[rows])

    def at_period(self, period: float) -> "Pairs":
        """The rows of the period nearest to this one, which must be within a thousandth of it."""
        nearest = self.period[np.abs(self.period - period).argmin()]
        if not abs(nearest - period) <= 1e-3 * nearest:
            known = np.unique(self.period)
            listed = ", ".join(f"{x:g}" for x in known[:40]) + (", ..." if len(known) > 40 else "")
            raise InputError(f"there are no data at {period:g} s; the periods are {listed}")
        return self.select(self.period == nearest)

    def by_map(self) -> dict[str, "Pairs"]:
        """Split by wave, kind and period, under names like "rayleigh_phase_2.5s".

        The parts come in row order, phase before group: joined end to end, they are these pairs.
        """
        changes = np.any([x[1:] != x[:-1] for x in (self.wave, self.kind, self.period)], axis=0)
        maps = {}
        for rows in np.split(np.arange(len(self)), np.flatnonzero(changes) + 1):
            part = self.select(rows)
            period = np.format_float_positional(part.period[0], trim="-")
            words = [part.wave[0], part.kind[0], f"{period}s"]
            maps["_".join(word for word in words if word)] = part
        return maps


def _checked_positions(first: ArrayLike, second: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The latitude and longitude of both stations of each pair."""
    first = np.array(first, float, ndmin=2)
    second = np.array(second, float, ndmin=2)
    if first.shape != (len(first), 2) or second.shape != first.shape or not len(first):
        shapes = f"{first.shape} and {second.shape}"
        raise InputError(f"first and second must both be shaped (n, 2), but are {shapes}")
    for lat, lon in (first.T, second.T):
        require("latitude", lat, np.abs(lat) <= 90, "from -90 to 90 degrees", "row")
        require("longitude", lon, np.abs(lon) <= 360, "from -360 to 360 degrees", "row")
    return first, second
