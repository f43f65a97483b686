"""Tables of shots, whose places and times are known; and of repeated blasts, whose times are known roughly."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesant.earth.data.records import MOST_BLAST_TIME_ERROR
from bayesant.io.tables.checks import check_coordinates, check_elevation
from bayesant.io.tables.columns import LATITUDE, LONGITUDE, Column, simplify
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.table import Table
from bayesant.io.tables.times import SPREADSHEET_DAYS, Time, from_spreadsheet_days
from bayesant.runtime.notices import warn

_ELEVATION = Column("elevation", "km", ("elev", "altitude"), required=False)
_COLUMNS = (
    Column("shot", aliases=("source", "name"), text=True, stand_ins=("id", "event")),
    LATITUDE,
    LONGITUDE,
    Time(
        "time", aliases=("origin", "origin_time"), stand_ins=("shot_time", "date_time", "timestamp", "hhmmss")
    ),
    Column("depth", "km", required=False),
    _ELEVATION,
)
_TIME_ERROR = Column("sigma", "s", aliases=("time_error", "time_sigma", "uncertainty"), required=False)
_OF_ORIGINS = "blast", "after_listed_s", "deployment", "records"  # the other columns of origins.csv
_HARMLESS = (
    "charge*",
    "yield*",
    "mag",
    "magnitude",
    "*_error_*",
    "ellips*",
    "rms_s",
    "gap_deg",
    "picks",
    "flags",
    "rhat",
    "ess",
)


def read_shots(path: str | Path) -> Table:
    """Read a table of shot, lat, lon, time and perhaps elevation, or depth below sea level.

    Parameters
    ----------
    path
        The table. A time needs its date, in the same cell or in other columns, and is UTC unless it says otherwise.

    Returns
    -------
    Table
        The columns shot, lat, lon, time (datetime64), depth (km, 0 if not given) and elevation (NaN then).
    """
    return _checked(read_table(path, _COLUMNS, hint="add one (shot, lat, lon, time)", harmless=_HARMLESS))


def read_blasts(path: str | Path) -> Table:
    """Read a table of repeated blasts, with a row for each: shot, lat, lon, time and perhaps sigma_s.

    Parameters
    ----------
    path
        The table, as for `read_shots`. The blasts of one quarry share their name under shot, or quarry. sigma_s is
        the error of a listed time, and is 0 for a blast that was timed at the quarry.

    Returns
    -------
    Table
        The columns of `read_shots`, and sigma (s), which is NaN where it is not given.
    """
    name = replace(_COLUMNS[0], aliases=(*_COLUMNS[0].aliases, "quarry", "mine"))
    columns = name, *_COLUMNS[1:], _TIME_ERROR
    hint = "add one (shot, lat, lon, time, and perhaps sigma_s)"
    table = _checked(read_table(path, columns, hint=hint, harmless=(*_HARMLESS, *_OF_ORIGINS)))
    table = table.with_columns(shot=_as_first_spelled(table["shot"]))
    if "sigma" not in table:
        return table.with_columns(sigma=np.full(len(table), np.nan))
    is_wrong = (table["sigma"] < 0) | (table["sigma"] > MOST_BLAST_TIME_ERROR)
    table.require(
        "sigma", ~is_wrong, f"but must lie from 0 to {MOST_BLAST_TIME_ERROR:g} s; find the blast in a record"
    )
    return table


def _as_first_spelled(names: np.ndarray) -> np.ndarray:
    """Names that differ only in case or a final stop are one quarry, whose blasts must be tied together."""
    spellings: dict[str, str] = {}
    return np.array([spellings.setdefault(name.casefold().rstrip("."), name) for name in names.tolist()])


def _checked(table: Table) -> Table:
    """The table with its times as dates, and with both depths and elevations."""
    check_coordinates(table)
    elevation = _elevations(table)
    times = table["time"]
    if times.dtype == float:
        first, last = SPREADSHEET_DAYS
        table.require(
            "time", (times > first) & (times < last), "but must be a full time like 2003-11-20T04:31:07.25"
        )
        times = from_spreadsheet_days(table, "time")
    return table.with_columns(time=times, depth=0.0 - np.nan_to_num(elevation), elevation=elevation)


def _elevations(table: Table) -> np.ndarray:
    """Each shot's height (km) above sea level, from its depth or else its elevation; NaN if it has neither."""
    stated = table.columns.get("elevation", np.full(len(table), np.nan))
    if "elevation" in table:
        check_elevation(table, _ELEVATION)
    if "depth" not in table:
        return stated
    depth = table["depth"]
    names_a_unit = simplify(table.headings["depth"]) != "depth"
    remedy = "correct it or its unit" if names_a_unit else "head the column depth_m"
    table.require("depth", ~(np.abs(depth) > 12), f"too many km for a shot; {remedy}")
    if (np.abs(stated + depth) > 1e-3).any():
        warn(
            f"{table.source}: {table.headings['depth']!r} counts from sea level, so {table.headings['elevation']!r} "
            "is ignored; if it is the depth of a hole, give only the elevation of the charge"
        )
    return np.where(np.isnan(depth), stated, 0.0 - depth)
