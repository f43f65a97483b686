"""The station lines and NLLOC_OBS picks of NonLinLoc (Lomax et al. 2000)."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from bayesant.io.formats.arrivals import Arrival, Origin, arrival_table
from bayesant.io.tables.angles import to_degrees
from bayesant.io.tables.fortran import to_moment
from bayesant.io.tables.table import RowsLeftOut, Table, from_records
from bayesant.io.tables.text import is_comment, parse_numbers, records, to_number
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_UNUSED = 9999.0  # s: an error so large marks a pick that is not to be used
_SOURCES = ("GTSRCE", "LOCSRCE")
_WORDS_IN_ANGLE = {"LATLON": 1, "LATLONDM": 3, "LATLONDS": 4}
_ABOUT_STATIONS = ("INCLUDE", "LOCALIAS", "LOCDELAY", "LOCEXCLUDE")


def is_stations(lines: list[str]) -> bool:
    return any(words[0] in _SOURCES for _, words in records(lines))


def station_table(path: str | Path, lines: list[str]) -> Table:
    """The stations of a control file. A sensor lies its depth below its elevation, both in km."""
    stations = []
    unused = []
    for row, words in records(lines):
        if words[0] in _SOURCES:
            stations.append((row, *_station(path, row, words)))
        elif words[0] in _ABOUT_STATIONS or any(word in _WORDS_IN_ANGLE for word in words[1:3]):
            unused.append(row)
    if unused:
        warn(RowsLeftOut(str(path), unused, "of what bears on stations, only GTSRCE and LOCSRCE are read"))
    return from_records(path, {"station": str, "lat": float, "lon": float, "elevation": float}, stations)


def _station(path: str | Path, row: int, words: list[str]) -> tuple[str, float, float, float]:
    count = _WORDS_IN_ANGLE.get("".join(words[2:3]), 0)
    if not count or len(words) < 5 + 2 * count:
        raise InputError(
            f"{path}, row {row}: expected GTSRCE name LATLON lat lon depth elevation, or LATLONDM or LATLONDS "
            "with minutes and hemispheres; convert XYZ to degrees"
        )
    depth, elevation = parse_numbers(words[3 + 2 * count : 5 + 2 * count], path, row)
    if count == 1:
        lat, lon = parse_numbers(words[3:5], path, row)
        return words[1], lat, lon, elevation - depth
    north = to_degrees(" ".join(words[3 : 3 + count]), "deg N")
    east = to_degrees(" ".join(words[3 + count : 3 + 2 * count]), "deg E")
    if north is None or east is None:
        raise InputError(
            f"{path}, row {row}: {words[2]} needs angles like 38 37.2 S and 71 49.2 W; correct them"
        )
    return words[1], north, east, elevation - depth


def is_picks(lines: list[str]) -> bool:
    """Whether a pick of NLLOC_OBS is among the first rows."""
    rows = (line.split() for line in islice(filter(str.strip, lines), 200))
    return any(len(words) >= 11 and words[9] in ("GAU", "QUAL") for words in rows)


def pick_table(path: str | Path, lines: list[str]) -> Table:
    """Rows of `station instrument component onset phase motion yyyymmdd hhmm seconds GAU error ...`.

    Events are named by a PUBLIC_ID above them, or else numbered from 1.
    """
    arrivals = []
    names = set()
    unstated = []
    weighted = []
    for number, (name, rows) in enumerate(_events(path, lines), 1):
        origin = Origin(name or str(number))
        if origin.event in names:
            raise InputError(
                f"{path}, row {rows[0][0]}: an event above is named {name!r} too; give each its own"
            )
        names.add(origin.event)
        for row, words in rows:
            if len(words) < 11:
                raise InputError(f"{path}, row {row}: an NLLOC_OBS pick has at least 11 fields; correct it")
            day, minute, second, error = parse_numbers([*words[6:9], words[10]], path, row)
            parts = [day // 10000, day // 100 % 100, day % 100, minute // 100, minute % 100, second]
            weight = to_number(words[14]) if len(words) > 14 else None
            sigma = np.inf if weight == 0 else _standard_error(words[9], error)
            arrivals.append(Arrival(row, origin, words[0], words[4], to_moment(path, row, parts), sigma))
            if words[9] != "GAU" and np.isnan(sigma):
                unstated.append(row)
            if weight not in (None, 0, 1):
                weighted.append(row)
    if unstated:
        warn(
            f"{path}: {len(unstated):,} picks (first in row {unstated[0]}) state no error in seconds, and get "
            "that of --pick-error; to weigh them, write GAU and their errors"
        )
    if weighted:
        warn(
            f"{path}: {len(weighted):,} prior weights (first in row {weighted[0]}) are neither 0 nor 1, and count "
            "as 1; to weigh a pick down, raise its error"
        )
    return arrival_table(path, arrivals)


def _standard_error(kind: str, error: float) -> float:
    """What a quality class stands for is set in a control file, but class 4 means unused everywhere."""
    if kind == "QUAL":
        return np.inf if error >= 4 else np.nan
    if error >= _UNUSED:
        return np.inf
    return error if kind == "GAU" and error > 0 else np.nan


def _events(path: str | Path, lines: list[str]) -> Iterator[tuple[str, list[tuple[int, list[str]]]]]:
    """The name, if any, and the rows of each event. As in NLLoc, a line that is not shaped as a pick ends it."""
    name = ""
    rows: list[tuple[int, list[str]]] = []
    numbered = enumerate(lines, 1)
    for row, line in numbered:
        words = line.split()
        named = words[:1] == ["PUBLIC_ID"] and len(words) > 1
        if line.lstrip().startswith("!"):
            instruction = "".join(line.lstrip("! \t").split()[:1])
            if instruction in ("SKIP_NEXT_LINE", "END_FILE"):
                skipped = islice(numbered, 1 if instruction == "SKIP_NEXT_LINE" else None)
                if unread := [number for number, text in skipped if not is_comment(text)]:
                    warn(RowsLeftOut(str(path), unread, f"row {row} says !{instruction}"))
            ends = instruction == "END_EVENT"
        elif is_comment(line):
            ends = not any(word in ("GAU", "QUAL") for word in words[9:11])
        else:
            ends = named
        if ends and rows:
            yield name, rows
            name = ""
            rows = []
        if named:
            name = words[1]
        elif not is_comment(line):
            rows.append((row, words))
    if rows:
        yield name, rows
