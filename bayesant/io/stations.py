"""Station positions, from tables and inventories."""

from collections.abc import Iterable
from pathlib import Path

from bayesant.earth.data.stations import SAME_PLACE, Epoch, Station, Stations
from bayesant.earth.geography import distance
from bayesant.io.station_tables import read_station_table
from bayesant.io.waveforms.inventories import is_inventory, read_inventory
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn


def read_stations(paths: str | Path | Iterable[str | Path]) -> Stations:
    """Read where the stations are.

    Parameters
    ----------
    paths
        Tables (station, lat, lon, and optionally network and elevation), StationXML, FDSN station text, dataless
        SEED, or folders of StationXML. Where a table and an inventory both list a station, the table places it.

    Returns
    -------
    Stations
        With the dates, depths, dips and responses of the sensors that an inventory describes.
    """
    tabled: dict[str, Station] = {}
    epochs: dict[str, list[Epoch]] = {}
    inventory = None
    for path in _files(paths):
        if not is_inventory(path):
            _add_table(path, tabled)
            continue
        part, listed = read_inventory(path)
        inventory = part if inventory is None else inventory + part
        for name, epoch in listed:
            epochs.setdefault(name, []).append(epoch)
    for name in sorted(tabled.keys() & epochs.keys()):
        epochs[name] = _placed_by_table(name, epochs[name], tabled[name])
    first_places = {name: listed[0].place for name, listed in epochs.items()}
    return Stations(tabled | first_places, inventory, epochs)


def _files(paths: str | Path | Iterable[str | Path]) -> list[Path]:
    named = [Path(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]
    files = []
    for path in named:
        files += sorted(path.rglob("[!.]*.[xX][mM][lL]")) if path.is_dir() else [path]
    if not files:
        raise InputError(f"{', '.join(map(str, named))}: no StationXML file is there; name the file")
    return files


def _add_table(path: Path, by_name: dict[str, Station]) -> None:
    table = read_station_table(path)
    rows = zip(table["station"].tolist(), table["lat"], table["lon"], table["elevation"], strict=True)
    for name, *place in rows:
        station = Station(*map(float, place))
        apart = by_name.setdefault(name, station).separation(station)
        if apart > SAME_PLACE:
            raise InputError(
                f"{path}: station {name} is listed at places {apart:.3g} km apart; remove or rename one, "
                "or give StationXML, which tells sensors and epochs apart"
            )


def _placed_by_table(name: str, epochs: list[Epoch], place: Station) -> list[Epoch]:
    apart = max(distance(place[:2], epoch.place[:2]) for epoch in epochs)
    if apart > SAME_PLACE:
        warn(f"a table and an inventory put station {name} {apart:.3g} km apart; the table's place is used")
    return [epoch._replace(place=place) for epoch in epochs]
