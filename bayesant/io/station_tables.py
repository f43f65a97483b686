"""Station positions as text: the own table, hypoDD's list, or NonLinLoc's GTSRCE lines."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesant.io.formats import hypodd, nonlinloc
from bayesant.io.tables.checks import check_coordinates, check_count, check_elevation
from bayesant.io.tables.columns import LATITUDE, LONGITUDE, Column, simplify
from bayesant.io.tables.layout import header_among
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.table import Table, text_column
from bayesant.io.tables.text import read_lines, records

_MAX_BYTES = 64 * 2**20
_MAX_LINES = 200_000
_ELEVATION = Column(
    "elevation", "km", ("elev", "height", "altitude"), required=False, stand_ins=("alt", "stel")
)
_COLUMNS = (
    Column("station", aliases=("sta", "name", "code", "id"), text=True, stand_ins=("station_code", "stn")),
    Column("network", aliases=("net",), required=False, text=True, stand_ins=("network_code",)),
    replace(LATITUDE, stand_ins=("stla",)),
    replace(LONGITUDE, stand_ins=("stlo",)),
    _ELEVATION,
)
# Two rows that give one station different places are refused, so these cannot hide a second sensor or a move.
_HARMLESS = (
    *("location*", "loc", "channel*", "component*", "start*", "end*"),
    *("sensor", "instrument*", "digiti[sz]er", "serial*", "[ps]_term_s"),
)


def read_station_table(path: str | Path) -> Table:
    """The checked columns station ("NET.STA" or "STA"), lat, lon and elevation (km, 0 if not given)."""
    lines = read_lines(path, _MAX_BYTES)
    check_count(path, len(lines), _MAX_LINES, "lines")
    if nonlinloc.is_stations(lines):
        table = nonlinloc.station_table(path, lines)
    elif hypodd.is_stations(lines):
        table = _hypodd_list(path, lines)
    else:
        hint = "add one (station, lat, lon, elevation_m)"
        table = read_table(path, _COLUMNS, hint=hint, lines=lines, harmless=_HARMLESS)
    check_coordinates(table)
    if "elevation" in table:
        check_elevation(table, _ELEVATION)
    networks = table.columns.get("network", [""] * len(table))
    names = [".".join(filter(None, parts)) for parts in zip(networks, table["station"], strict=True)]
    return table.with_columns(
        station=text_column(path, "station", names, table.rows),
        elevation=np.nan_to_num(table.columns.get("elevation", 0.0)),
    )


def _hypodd_list(path: str | Path, lines: list[str]) -> Table:
    """A comment that names the columns gives their order. An elevation with no unit is still in metres."""
    row, words = records(lines)[0]
    headings = header_among(lines[: row - 1], _COLUMNS[2:], len(words))
    if headings is None:
        return hypodd.station_table(path, lines)
    headings = [f"{text}_m" if _ELEVATION.is_called(simplify(text)) else text for text in headings]
    return hypodd.station_table(path, lines, ["station", *headings[1:]], _COLUMNS)
