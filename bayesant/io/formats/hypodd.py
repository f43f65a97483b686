"""The station and phase files of hypoDD and ph2dt (Waldhauser 2001)."""

from collections.abc import Sequence
from pathlib import Path

from bayesant.io.tables.angles import to_degrees
from bayesant.io.tables.columns import LATITUDE, LONGITUDE, Column
from bayesant.io.tables.reader import read_rows
from bayesant.io.tables.table import Table
from bayesant.io.tables.text import records, to_number
from bayesant.runtime.errors import InputError

_STATION_COLUMNS = (
    Column("station", text=True),
    LATITUDE,
    LONGITUDE,
    Column("elevation", "km", required=False),
)


def is_stations(lines: list[str]) -> bool:
    """Whether the first row is a name, two angles and perhaps an elevation, between spaces."""
    _, words = next(iter(records(lines)), (0, []))
    if len(words) not in (3, 4) or any(word.endswith((",", ";", "|")) for word in words):
        return False
    return all(
        to_number(word) is not None or to_degrees(word, "deg N") or to_degrees(word, "deg E")
        for word in words[1:]
    )


def station_table(
    path: str | Path,
    lines: list[str],
    headings: Sequence[str] = ("station", "lat", "lon", "elevation_m"),
    columns: Sequence[Column] = _STATION_COLUMNS,
) -> Table:
    """Rows of name, latitude, longitude and perhaps elevation in metres."""
    tidy = list(lines)
    for row, words in records(lines):
        if len(words) not in (3, 4) or len(words) > len(headings):
            raise InputError(f"{path}, row {row}: expected name, latitude, longitude and elevation in m")
        tidy[row - 1] = " ".join([*words, "0"][: len(headings)])
    return read_rows(path, tidy, columns, headings)
