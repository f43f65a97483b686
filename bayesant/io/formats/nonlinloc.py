"""The station lines and NLLOC_OBS picks of NonLinLoc (Lomax et al. 2000)."""

from pathlib import Path

from bayesant.io.tables.angles import to_degrees
from bayesant.io.tables.table import RowsLeftOut, Table, from_records
from bayesant.io.tables.text import parse_numbers, records
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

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
