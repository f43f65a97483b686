"""Station positions, from a table or from StationXML."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bayesant.earth.data.stations import Station, Stations
from bayesant.earth.geography import distance
from bayesant.io.station_tables import read_station_table
from bayesant.io.tables.checks import check_xml_size
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_INVENTORY = (b"<", b"#Network", b"000001V")  # how XML, FDSN station text and dataless SEED begin
_SAME_PLACE = 0.01  # km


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
            table = read_station_table(path)
            rows = list(
                zip(table["station"].tolist(), table["lat"], table["lon"], table["elevation"], strict=True)
            )
        for name, *place in rows:
            known = by_name.setdefault(name, station := Station(*map(float, place)))
            if (apart := distance(known[:2], station[:2])) > _SAME_PLACE:
                message = f"{path}: station {name} is listed at places {apart:.3g} km apart"
                if not _is_inventory(path):
                    raise InputError(f"{message}; remove or rename one")
                warn(f"{message}; the first is used")
    return Stations(by_name, inventory)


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
