"""Picks of local events: a table, hypoDD's phase file, NLLOC_OBS, or any catalogue that ObsPy reads."""

from collections import Counter
from pathlib import Path

import numpy as np

from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.data.stations import Station, Stations
from bayesant.io.formats import hypodd, nonlinloc, obspy_events, own_arrivals
from bayesant.io.tables.checks import check_coordinates, check_count
from bayesant.io.tables.table import Table, distinct, select, text_column
from bayesant.io.tables.text import read_lines
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

FIRST_ARRIVALS = {wave + path: wave for wave in "PS" for path in ("", "G", "N", "B", "*", "1")}
_SECOND = np.timedelta64(1, "s")
_LONGEST = 3600.0  # s between an event's first and last pick
_EARLIEST = -0.1  # s after its shot: a pick beside the shot may be early by its error
_PLACE = ("station_lat", "station_lon", "station_elevation")
_FIRST_DATE = np.datetime64("1971")  # times without a date count from 1970
_MAX_LINES = 2_000_000
_MAX_EVENTS = 200_000


def read_catalogue(path: str | Path, stations: Stations, shots: Table | None = None) -> Catalogue:
    """Read picks, telling the format from the content. See docs/earthquakes.md.

    Picks of other phases than first P and S, at unknown stations, of no weight, or given twice are left out and
    listed. Of Pg, Pn and the like at one station, the earliest is kept.

    Parameters
    ----------
    path
        The file of picks.
    stations
        From `read_stations`.
    shots
        From `read_shots`. Events named in it take that place and time as exact.

    Returns
    -------
    Catalogue
        The events in the order of their first picks.
    """
    table = _with_waves(_read(path))
    table = table.leave_out(np.isinf(table["sigma"]), "of no weight")
    table.require("sigma", ~(table["sigma"] < 0), "but cannot be negative")
    table = _first_arrivals(_at_known_stations(table, stations))
    ids, event, earliest = _events(table)
    origins = table["origin"][np.unique(event, return_index=True)[1]]
    times = np.where(np.isnat(origins), earliest, origins)
    places = _places(table, event, len(ids))
    fixed = np.zeros(len(ids), bool)
    if shots is not None:
        held, rows = _match(shots, ids, path)
        places[held] = np.column_stack([shots[name][rows] for name in ("lat", "lon", "depth")])
        times[held] = shots["time"][rows]
        fixed[held] = True
    table = table.with_columns(traveltime=(table["time"] - times[event]) / _SECOND)
    if shots is not None:
        possible = (table["traveltime"] > _EARLIEST) & (table["traveltime"] < _LONGEST)
        complaint = f"in seconds after the shot's time in {shots.source}; check both dates and time zones"
        table.require("traveltime", possible | ~fixed[event], complaint)
    names, station = distinct(table["station"])
    first_picks = np.unique(station, return_index=True)[1]
    station_places = np.column_stack([table[column][first_picks] for column in _PLACE]) * [1, 1, -1]
    is_s = table["wave"] == "S"
    sigma = np.where(table["sigma"] > 0, table["sigma"], np.nan)
    picks = (event, station, is_s, table["traveltime"], sigma)
    catalogue = Catalogue(ids, times, places, fixed, names, station_places, *picks)
    return catalogue.select(np.lexsort((is_s, station, event)))


def _read(path: str | Path) -> Table:
    """The picks as a table of event, station, phase, time, sigma, and the event's origin, lat, lon and depth."""
    try:
        table = _read_text(path)
    except InputError:
        if (catalog := obspy_events.read_events(path)) is None:
            raise
        table = obspy_events.pick_table(path, catalog)
    check_coordinates(select(table, np.isfinite(table["lat"] + table["lon"])))
    table.require(
        "depth", ~(np.abs(table["depth"]) > 800), "too deep for km; give km, or head the column depth_m"
    )
    return table


def _read_text(path: str | Path) -> Table:
    lines = read_lines(path)
    if next(filter(str.strip, lines), "").lstrip().startswith("<"):
        raise InputError(f"{path}: not valid QuakeML, or it holds no picks")
    check_count(path, len(lines), _MAX_LINES, "lines")
    if hypodd.is_phases(lines):
        return hypodd.phase_table(path, lines)
    if nonlinloc.is_picks(lines):
        return nonlinloc.pick_table(path, lines)
    return own_arrivals.pick_table(path, lines)


def _with_waves(table: Table) -> Table:
    """The picks that may be a first arrival, with the column wave: P or S."""
    phases, index = distinct(table["phase"])
    waves = np.array([FIRST_ARRIVALS.get(phase.upper(), "") for phase in phases])
    return table.with_columns(wave=waves[index]).leave_out(waves[index] == "", "not a first P or S")


def _at_known_stations(table: Table, stations: Stations) -> Table:
    if "network" in table:
        table = _with_networks(table, stations)
    names, index = distinct(table["station"])
    lost = np.array([name not in stations for name in names.tolist()])
    # One station has one name, even where its letter case varies.
    spellings: dict[tuple, str] = {}
    usual = [
        spellings.setdefault((name.upper(), stations.first_place(name)), name) for name in names.tolist()
    ]
    table = table.with_columns(station=text_column(table.source, "station", usual, table.rows)[index])
    return _with_places(
        table.leave_out(lost[index], f"no such station ({', '.join(names[lost][:5])})"), stations
    )


def _with_places(table: Table, stations: Stations) -> Table:
    """Give each pick its station's place on its date. A station that moved between picks gets a name for each."""
    names, index = distinct(table["station"])
    seconds = (table["time"] - np.datetime64(0, "s")) / _SECOND
    is_dated = table["time"].max() >= _FIRST_DATE
    labels: list[str] = []
    places: list[Station | None] = []
    site = np.full(len(table), -1)
    rows_of_names = np.split(np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[:-1])
    for name, rows in zip(names.tolist(), rows_of_names, strict=True):
        own, which = stations.find_each(name, seconds[rows]) if is_dated else ([stations.find(name)], 0)
        site[rows] = np.where(which < 0, -1, len(places) + which)
        places += own
        labels += [name] if len(own) == 1 else [f"{name}-{number + 1}" for number in range(len(own))]
        if len(own) > 1:
            warn(
                f"station {name} moved between picks, so its places are named {' and '.join(labels[-len(own) :])}"
            )
    table = table.with_columns(site=site).leave_out(site < 0, "its station has no epoch on that date")
    columns = dict(zip(_PLACE, np.array(places)[table["site"]].T, strict=True))
    station = text_column(table.source, "station", labels, table.rows)[table["site"]]
    return table.with_columns(station=station, **columns)


def _with_networks(table: Table, stations: Stations) -> Table:
    """Put the network before each code that does not tell its station alone."""
    pairs = list(zip(table["network"].tolist(), table["station"].tolist(), strict=True))
    networks = Counter(code for network, code in set(pairs) if network)
    unclear = {code for code, count in networks.items() if count > 1 or code not in stations}
    names = [f"{network}.{code}" if network and code in unclear else code for network, code in pairs]
    return table.with_columns(station=text_column(table.source, "station", names, table.rows))


def _first_arrivals(table: Table) -> Table:
    """One P and one S for each event and station: the first row of each phase, and of those the earliest."""
    names, station = distinct(table["station"])
    path = distinct(table["event"])[1] * len(names) + station
    phases, phase = distinct(table["phase"])
    spelling = distinct(np.char.upper(phases))[1]
    table = table.with_columns(path=path)
    repeated = all_but_first(path * len(phases) + spelling[phase], table.rows)
    table = table.leave_out(repeated, "the pick is given already")
    overtaken = all_but_first(2 * table["path"] + (table["wave"] == "S"), table["time"])
    table = table.leave_out(overtaken, "another phase of this wave arrives earlier")
    _warn_of_early_s(table)
    return table


def all_but_first(group: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """Where a row is not the one of least rank in its group."""
    order = np.lexsort((rank, group))
    others = np.zeros(len(group), bool)
    others[order[1:]] = np.diff(group[order]) == 0
    return others


def _warn_of_early_s(table: Table) -> None:
    is_s = table["wave"] == "S"
    order = np.lexsort((is_s, table["path"]))
    early = (np.diff(table["path"][order]) == 0) & (np.diff(table["time"][order]) < np.timedelta64(0))
    if early.any():
        warn(
            f"{table.source}: {early.sum():,} S picks (first in row {table.rows[order[1:]][early].min()}) come "
            "before the P at their station; check their phases and times"
        )


def _events(table: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The events' names in the order of their first picks, each pick's event, and each event's first time."""
    ids, event = distinct(table["event"])
    check_count(table.source, len(ids), _MAX_EVENTS, "events")
    earliest = np.full(len(ids), table["time"].max())
    np.minimum.at(earliest, event, table["time"])
    delays = table.with_columns(delay=(table["time"] - earliest[event]) / _SECOND)
    delays.require(
        "delay", delays["delay"] < _LONGEST, "in seconds after the event's first pick; check its date"
    )
    order = np.argsort(earliest, kind="stable")
    return ids[order], np.argsort(order)[event], earliest[order]


def _places(table: Table, event: np.ndarray, count: int) -> np.ndarray:
    """Each event's latitude, longitude and depth, from whichever of its rows state them."""
    places = np.full((3, count), np.nan)
    for name, place in zip(("lat", "lon", "depth"), places, strict=True):
        stated = np.flatnonzero(np.isfinite(table[name]))
        own, first = np.unique(event[stated], return_index=True)
        place[own] = table[name][stated[first]]
        table.require(
            name,
            ~(np.abs(table[name] - place[event]) > 1e-6),
            "unlike the event's earlier rows; if this is the station's, rename the column",
        )
    return places.T.copy()


def _match(shots: Table, ids: np.ndarray, path: str | Path) -> tuple[np.ndarray, np.ndarray]:
    """The events that are shots, and their rows in `shots`."""
    names, index = distinct(shots["shot"])
    _, held, matched = np.intersect1d(ids, names, return_indices=True)
    rows = np.unique(index, return_index=True)[1][matched]
    once = ~np.isin(index, matched)
    once[rows] = True
    shots.require("shot", once, "which is listed already; give each shot a name of its own")
    if not len(held):
        warn(f"{shots.source}: no shot is named like an event of {path}, so none is held fixed")
    return held, rows
