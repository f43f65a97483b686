"""What every format of earthquake picks is read into."""

from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesant.io.tables.table import Table, from_records
from bayesant.runtime.errors import InputError

_MOMENT = "datetime64[us]"


class Origin(NamedTuple):
    """An event's name, and what the file states of its time and place."""

    event: str
    origin: datetime | None = None
    lat: float = np.nan
    lon: float = np.nan
    depth: float = np.nan


class Arrival(NamedTuple):
    """A pick. Its standard error in s is NaN if not stated, and infinite if the pick has no weight."""

    row: int
    origin: Origin
    station: str
    phase: str
    time: datetime
    sigma: float


def arrival_table(path: str | Path, arrivals: list[Arrival]) -> Table:
    """The columns event, origin, lat, lon, depth, station, phase, time and sigma."""
    if not arrivals:
        raise InputError(f"{path}: there are no picks")
    of_origin = {"event": str, "origin": _MOMENT, "lat": float, "lon": float, "depth": float}
    kinds: dict[str, Any] = {**of_origin, "station": str, "phase": str, "time": _MOMENT, "sigma": float}
    return from_records(path, kinds, [(row, *origin, *pick) for row, origin, *pick in arrivals])
