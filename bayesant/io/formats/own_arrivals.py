"""The package's own table of earthquake picks."""

from pathlib import Path
from typing import Any

import numpy as np

from bayesant.io.tables.columns import Column, simplify
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.table import Table, distinct
from bayesant.io.tables.times import (
    EPOCH,
    SPREADSHEET_DAYS,
    Time,
    counts_seconds,
    from_spreadsheet_days,
    is_hhmmss,
    later,
)
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_COLUMNS = (
    Column(
        "event",
        aliases=("event_id", "id", "evid"),
        text=True,
        stand_ins=("event_name", "event_index", "shot"),
    ),
    Column("station", aliases=("sta",), text=True, stand_ins=("station_code", "station_id", "station_name")),
    Column("network", required=False, text=True, stand_ins=("net", "network_code")),
    Column(
        "phase",
        required=False,
        text=True,
        stand_ins=("phase_type", "phase_hint", "phase_name", "pha", "wave", "wave_type", "type"),
    ),
    Time(
        "time",
        aliases=("arrival", "arrival_time", "pick_time"),
        stand_ins=("phase_time", "date_time", "timestamp", "hhmmss", "traveltime"),
        need_seconds=True,
    ),
    Column("sigma", "s", ("error", "uncertainty"), required=False, stand_ins=("err", "std", "time_error")),
    Column("lat", "deg N", ("event_lat", "event_latitude"), required=False),
    Column("lon", "deg E", ("event_lon", "event_longitude"), required=False),
    Column("depth", "km", ("event_depth",), required=False),
)
_HARMLESS = (
    *("channel", "component", "location", "loc", "polarity", "onset", "first_motion"),
    *("amplitude*", "mag", "magnitude", "event_type", "seconds_from_start", "candidates_s"),
)
_DAYS_APART = 0.005  # as seconds, too brief for an event's picks; as days, seven minutes


def pick_table(path: str | Path, lines: list[str]) -> Table:
    """The columns of `arrival_table`, and perhaps network."""
    hint = "add one (event, station, phase, time, sigma_s)"
    table = read_table(path, _COLUMNS, hint=hint, lines=lines, harmless=_HARMLESS)
    if table["time"].dtype == float:
        table = table.with_columns(time=_undated(table))
    if simplify(table.headings.get("phase", "")) == "type" and not _holds_phases(table):
        warn(
            f"{path}: the column 'type' holds no phases, so every pick counts as P; add a column named phase"
        )
        table = table.with_columns(phase="P")
    if (
        "sigma" in table
        and "_" not in simplify(table.headings["sigma"])
        and np.nanmedian(table["sigma"]) >= 5
    ):
        warn(
            f"{path}: {table.headings['sigma']!r} is read as seconds, but looks like ms; head it sigma_ms or sigma_s"
        )
    defaults: dict[str, Any] = {"phase": "P", **dict.fromkeys(("sigma", "lat", "lon", "depth"), np.nan)}
    absent = {name: value for name, value in defaults.items() if name not in table}
    return table.with_columns(origin=np.datetime64("NaT", "us"), **absent)


def _holds_phases(table: Table) -> bool:
    return any(
        len(word) <= 3 and word.upper().startswith(("P", "S")) for word in set(table["phase"].tolist())
    )


def _undated(table: Table) -> np.ndarray:
    """Plain numbers are seconds from any zero, unless the spread of each event's picks shows that they are not."""
    values = table["time"]
    if counts_seconds(table, "time") or values.min() < 100:
        return later(EPOCH, values)
    where = f"{table.source}: {table.headings['time']!r}"
    names, event = distinct(table["event"])
    first = np.full(len(names), np.inf)
    last = np.full(len(names), -np.inf)
    np.minimum.at(first, event, values)
    np.maximum.at(last, event, values)
    spreads = (last - first)[last > first]
    if len(spreads) and np.median(spreads) < _DAYS_APART:
        if SPREADSHEET_DAYS[0] < values.min() and values.max() < SPREADSHEET_DAYS[1]:
            return from_spreadsheet_days(table, "time")
        raise InputError(
            f"{where} seems to count days or years; give ISO 8601 times, or if seconds, head it time_s"
        )
    if is_hhmmss(values) and (first // 100 != last // 100).any():
        raise InputError(
            f"{where} looks like HHMMSS; add a column named date, or if it is seconds, head it time_s"
        )
    if is_hhmmss(values) and values.min() >= 10_000:
        warn(
            f"{where} is read as seconds; if it is HHMMSS, add a column named date, and if not, head it time_s"
        )
    return later(EPOCH, values)
