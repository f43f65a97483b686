"""The table of shots, whose places and times are known."""

from pathlib import Path

import numpy as np

from bayesant.io.tables.checks import check_coordinates
from bayesant.io.tables.columns import LATITUDE, LONGITUDE, Column, simplify
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.table import Table
from bayesant.io.tables.times import SPREADSHEET_DAYS, Time, from_spreadsheet_days

_COLUMNS = (
    Column("shot", aliases=("source", "name"), text=True, stand_ins=("id", "event")),
    LATITUDE,
    LONGITUDE,
    Time(
        "time", aliases=("origin", "origin_time"), stand_ins=("shot_time", "date_time", "timestamp", "hhmmss")
    ),
    Column("depth", "km", required=False),
)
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
    table = read_table(path, _COLUMNS, hint="add one (shot, lat, lon, time)", harmless=_HARMLESS)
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
