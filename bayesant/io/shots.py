"""Tables of shots, whose places and times are known; and of repeated blasts, whose times are known roughly."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesant.io.tables.checks import check_coordinates
from bayesant.io.tables.columns import LATITUDE, LONGITUDE, Column, simplify
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.table import Table
from bayesant.io.tables.times import SPREADSHEET_DAYS, Time, from_spreadsheet_days

MOST_TIME_ERROR = 60.0  # s
_COLUMNS = (
    Column("shot", aliases=("source", "name"), text=True, stand_ins=("id", "event")),
    LATITUDE,
    LONGITUDE,
    Time(
        "time", aliases=("origin", "origin_time"), stand_ins=("shot_time", "date_time", "timestamp", "hhmmss")
    ),
    Column("depth", "km", required=False),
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
    """Read a table of shot, lat, lon, time and perhaps depth below sea level.

    Parameters
    ----------
    path
        The table. A time needs its date, in the same cell or in other columns, and is UTC unless it says otherwise.

    Returns
    -------
    Table
        The columns shot, lat, lon, time (datetime64) and depth (km, 0 if not given).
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
    if "sigma" not in table:
        return table.with_columns(sigma=np.full(len(table), np.nan))
    is_wrong = (table["sigma"] < 0) | (table["sigma"] > MOST_TIME_ERROR)
    table.require(
        "sigma", ~is_wrong, f"but must lie from 0 to {MOST_TIME_ERROR:g} s; find the blast in a record"
    )
    return table


def _checked(table: Table) -> Table:
    """The table with its times as dates, and its depths filled in."""
    check_coordinates(table)
    if "depth" in table:
        remedy = (
            "correct it or its unit"
            if simplify(table.headings["depth"]) != "depth"
            else "head the column depth_m"
        )
        table.require("depth", ~(np.abs(table["depth"]) > 12), f"too many km for a shot; {remedy}")
    times = table["time"]
    if times.dtype == float:
        first, last = SPREADSHEET_DAYS
        table.require(
            "time", (times > first) & (times < last), "but must be a full time like 2003-11-20T04:31:07.25"
        )
        times = from_spreadsheet_days(table, "time")
    return table.with_columns(time=times, depth=np.nan_to_num(table.columns.get("depth", 0.0)))
