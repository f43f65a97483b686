"""The station and phase files of hypoDD and ph2dt (Waldhauser 2001)."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from bayesant.io.formats.arrivals import Arrival, Origin, arrival_table
from bayesant.io.tables.angles import to_degrees
from bayesant.io.tables.columns import LATITUDE, LONGITUDE, Column
from bayesant.io.tables.fortran import to_moment
from bayesant.io.tables.reader import read_rows
from bayesant.io.tables.table import RowsLeftOut, Table
from bayesant.io.tables.text import is_comment, parse_numbers, records, to_number, without_remark
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_FULL_WEIGHT = 0.03  # the standard error, in s, of a pick of weight 1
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


def is_phases(lines: list[str]) -> bool:
    """Whether an event's row is among the first."""
    return any(_event_fields(line) for line in islice(filter(str.strip, lines), 200))


def phase_table(path: str | Path, lines: list[str]) -> Table:
    """Rows of `station traveltime weight phase`, each below its event's row.

    That is `# year month day hour minute second lat lon depth magnitude eh ez rms id`. A negative weight only
    tells ph2dt to keep the pick, and counts by its size.
    """
    origin = None
    start: list[float] = []
    arrivals = []
    orphans = []
    seen = set()
    for row, line in enumerate(lines, 1):
        if _starts_event(line):
            fields = _event_fields(line)
            if not fields or fields[13] in seen:
                raise InputError(
                    f"{path}, row {row}: an event needs 14 fields, the last an id of its own; correct it"
                )
            seen.add(fields[13])
            *start, lat, lon, depth = parse_numbers(fields[:9], path, row)
            origin = Origin(fields[13], to_moment(path, row, start), lat, lon, depth)
        elif is_comment(line):
            if sum(to_number(word) is not None for word in line.split()) >= 12:
                origin = None  # an event that is commented out must not give its picks to the one above
        elif origin is None:
            if _looks_like_pick(line):
                orphans.append(row)
        else:
            words = without_remark(line).split()
            if len(words) != 4:
                raise InputError(
                    f"{path}, row {row}: a pick needs station, time, weight and phase; correct it"
                )
            traveltime, weight = parse_numbers(words[1:3], path, row)
            time = to_moment(path, row, [*start[:5], start[5] + traveltime])
            sigma = _FULL_WEIGHT / abs(weight) if weight else np.inf
            arrivals.append(Arrival(row, origin, words[0], words[3], time, sigma))
    if orphans:
        warn(RowsLeftOut(str(path), orphans, "no event's row stands above the pick"))
    return arrival_table(path, arrivals)


def _starts_event(line: str) -> bool:
    first = line.lstrip()[1:].split(None, 1)
    return line.lstrip().startswith("#") and bool(first) and to_number(first[0]) is not None


def _event_fields(line: str) -> list[str]:
    """The fields of a whole event's row. ph2dt does not read a fifteenth, which tomoDD adds."""
    fields = line.strip()[1:].split() if _starts_event(line) else []
    whole = len(fields) in (14, 15) and all(to_number(word) is not None for word in fields[:13])
    return fields if whole else []


def _looks_like_pick(line: str) -> bool:
    return any(to_number(word) is not None for word in line.split()[1:3])
