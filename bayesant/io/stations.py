"""Station positions, from a table or from StationXML."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from bayesant.earth.data.stations import Station, Stations
from bayesant.earth.geography import distance
from bayesant.io.tables.checks import check_coordinates, check_count, check_xml_size
from bayesant.io.tables.columns import Column
from bayesant.io.tables.table import MAX_TEXT, Table, read_table
from bayesant.io.tables.text import is_comment, parse_numbers, read_lines, to_number
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

LATITUDE, LONGITUDE = Column("lat", "deg N", ("latitude",)), Column("lon", "deg E", ("long", "longitude"))
ELEVATION = Column("elevation", "km", ("elev", "height", "altitude"), required=False)
_COLUMNS = (
    Column("station", aliases=("sta", "name", "code", "id"), text=True),
    Column("network", aliases=("net",), required=False, text=True),
    LATITUDE,
    LONGITUDE,
    ELEVATION,
)
_INVENTORY = (b"<", b"#Network", b"000001V")  # how XML, FDSN station text and dataless SEED begin
_SAME_PLACE = 0.01  # km
_MAX_BYTES, _MAX_LINES = 64 * 2**20, 200_000  # of a table


def read_stations(paths: str | Path | Iterable[str | Path]) -> Stations:
    """Read tables (station, lat, lon, and optionally network and elevation), StationXML files or folders of those."""
    named = [Path(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]
    files = [
        file for path in named for file in (sorted(path.rglob("*.[xX][mM][lL]")) if path.is_dir() else [path])
    ]
    if not files:
        raise InputError(f"{', '.join(map(str, named))}: no StationXML file is there; name the file")
    by_name: dict[str, Station] = {}
    inventory = None
    for path in files:
        if _is_inventory(path):
            part = _read_inventory(path)
            inventory = part if inventory is None else inventory + part
            rows = [
                (f"{n.code}.{s.code}", s.latitude, s.longitude, s.elevation / 1000) for n in part for s in n
            ]
        else:
            rows = _rows(_table(path))
        for name, *place in rows:
            known = by_name.setdefault(name, station := Station(*map(float, place)))
            if (apart := distance(known[:2], station[:2])) > _SAME_PLACE:
                message = f"{path}: station {name} is listed at places {apart:.3g} km apart"
                if not _is_inventory(path):
                    raise InputError(f"{message}; remove or rename one")
                warn(f"{message}; the first is used")
    return Stations(by_name, inventory)


def _table(path: Path) -> Table:
    """A table with a header, NonLinLoc's GTSRCE lines, or hypoDD's bare name, latitude, longitude and metres."""
    lines = read_lines(path, _MAX_BYTES)
    check_count(path, len(lines), _MAX_LINES, "lines")
    rows = [(row, line.split()) for row, line in enumerate(lines, 1) if not is_comment(line)]
    if sources := [(row, words) for row, words in rows if words[0] in ("GTSRCE", "LOCSRCE")]:
        for row, words in sources:
            if len(words) < 7 or words[2] != "LATLON":
                raise InputError(f"{path}, row {row}: expected GTSRCE name LATLON lat lon depth elevation")
        lat, lon, depth, height = np.transpose(
            [parse_numbers(words[3:7], path, row) for row, words in sources]
        )
        rows, elevation = [(row, words[1:]) for row, words in sources], height - depth
    elif rows and len(rows[0][1]) in (3, 4) and None not in map(to_number, rows[0][1][1:]):
        for row, words in rows:
            if len(words) not in (3, 4):
                raise InputError(f"{path}, row {row}: expected name, latitude, longitude and elevation in m")
        lat, lon, metres = np.transpose([parse_numbers([*words, "0"][1:4], path, row) for row, words in rows])
        elevation = metres / 1000
    else:
        return read_table(path, _COLUMNS, hint="add one (station, lat, lon, elevation_m)", lines=lines)
    for row, words in rows:
        check_count(f"{path}, row {row}", len(words[0]), MAX_TEXT, "characters in a name")
    columns = {
        "station": np.array([words[0] for _, words in rows]),
        "lat": lat,
        "lon": lon,
        "elevation": elevation,
    }
    return Table(str(path), np.array([row for row, _ in rows]), columns)


def _rows(table: Table) -> list[tuple[Any, ...]]:
    """Name, latitude, longitude and elevation of each row, checked."""
    check_coordinates(table)
    table = table if "elevation" in table else table.with_columns(elevation=0.0)
    table.require(
        "elevation", ~(np.abs(table["elevation"]) > 12), "too much for km; head the column elevation_m"
    )
    networks = table.columns.get("network", [""] * len(table))
    names = [".".join(filter(None, parts)) for parts in zip(networks, table["station"], strict=True)]
    return list(zip(names, table["lat"], table["lon"], np.nan_to_num(table["elevation"]), strict=True))


def _is_inventory(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return (
                file.read(200)
                .replace(b"\0", b"")
                .lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
                .startswith(_INVENTORY)
            )
    except OSError:
        return False  # the table reader says why


def _read_inventory(path: Path) -> Any:
    from obspy import read_inventory

    check_xml_size(path)
    try:
        with path.open("rb") as file:
            return read_inventory(file)
    except Exception as error:  # ObsPy and lxml raise many kinds
        raise InputError(f"{path}: not a valid inventory ({' '.join(str(error).split())[:150]})") from None
