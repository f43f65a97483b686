"""Picks of local events: a table, hypoDD's phase file, NLLOC_OBS, or any catalogue that ObsPy reads."""

from collections import defaultdict
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.data.stations import Stations
from bayesant.io.tables.checks import check_coordinates, check_count, check_xml_size
from bayesant.io.tables.columns import Column
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.table import MAX_TEXT, Table
from bayesant.io.tables.text import is_comment, parse_numbers, read_lines, to_number
from bayesant.io.tables.times import Time, later
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_COLUMNS = (
    Column("event", aliases=("event_id", "id", "evid"), text=True),
    Column("station", aliases=("sta",), text=True),
    Column("phase", required=False, text=True),
    Time("time", aliases=("arrival", "arrival_time", "pick_time"), need_seconds=True),
    Column("sigma", "s", ("error", "uncertainty"), required=False),
    Column("lat", "deg N", ("event_lat", "event_latitude"), required=False),
    Column("lon", "deg E", ("event_lon", "event_longitude"), required=False),
    Column("depth", "km", ("event_depth",), required=False),
)
_FULL_WEIGHT = 0.03  # the standard error, in s, of a pick of weight 1
_FIRST_ARRIVALS = {wave + path: wave for wave in "PS" for path in ("", "G", "N", "B", "*", "1")}
_EPOCH, _SECOND = np.datetime64(0, "us"), np.timedelta64(1, "s")
_LONGEST = 3600.0  # s between an event's first and last pick
_MAX_LINES, _MAX_EVENTS = 2_000_000, 200_000


def read_catalogue(path: str | Path, stations: Stations, shots: Table | None = None) -> Catalogue:
    """Read picks, telling the format from the content. See docs/earthquakes.md.

    Picks of other phases than first P and S, at unknown stations, of no weight, or given twice are left out and
    listed. Events named in `shots` (from `read_shots`) take that place and time as exact.
    """
    table = _read(path)
    words, inverse = np.unique(table["phase"], return_inverse=True)
    table = table.with_columns(
        phase=np.array([_FIRST_ARRIVALS.get(word.upper(), "") for word in words])[inverse]
    )
    table = table.leave_out(table["phase"] == "", "not a first P or S")
    table = table.leave_out(np.isinf(table["sigma"]), "of no weight")
    table.require("sigma", ~(table["sigma"] < 0), "but cannot be negative")
    found = {name: stations.find(name) for name in np.unique(table["station"]).tolist()}
    lost = [name for name, station in found.items() if station is None]
    table = table.leave_out(np.isin(table["station"], lost), f"no such station ({', '.join(lost[:5])})")
    repeated = np.ones(len(table), bool)
    repeated[
        np.unique(np.c_[table["event"], table["station"], table["phase"]], axis=0, return_index=True)[1]
    ] = False
    table = table.leave_out(repeated, "the pick is given already")

    ids, first, event = np.unique(table["event"], return_index=True, return_inverse=True)
    check_count(path, len(ids), _MAX_EVENTS, "events")
    earliest = np.full(len(ids), table["time"].max())
    np.minimum.at(earliest, event, table["time"])
    order = np.lexsort((ids, earliest))
    ids, first, earliest, event = ids[order], first[order], earliest[order], np.argsort(order)[event]
    table = table.with_columns(delay=(table["time"] - earliest[event]) / _SECOND)
    table.require(
        "delay", table["delay"] < _LONGEST, "in seconds after the event's first pick; check its date"
    )
    times = np.where(np.isnat(table["origin"][first]), earliest, table["origin"][first])
    places, fixed = _places(table, event, len(ids)), np.zeros(len(ids), bool)
    if shots is not None:
        held, rows = _match(shots, ids, path)
        places[held] = np.column_stack([shots[name][rows] for name in ("lat", "lon", "depth")])
        times[held], fixed[held] = shots["time"][rows], True
        table = table.with_columns(traveltime=(table["time"] - times[event]) / _SECOND)
        table.require(
            "traveltime",
            ~fixed[event] | (np.abs(table["traveltime"]) < _LONGEST),
            f"in seconds after the shot's time in {shots.source}; check both dates and time zones",
        )
    names, station = np.unique(table["station"], return_inverse=True)
    station_places = np.array([found[name] for name in names]) * [1, 1, -1]
    is_s, sigma = table["phase"] == "S", np.where(table["sigma"] > 0, table["sigma"], np.nan)
    picks = event, station, is_s, (table["time"] - times[event]) / _SECOND, sigma
    return Catalogue(ids, times, places, fixed, names, station_places, *picks).select(
        np.lexsort((is_s, station, event))
    )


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
    _, held, rows = np.intersect1d(ids, shots["shot"], return_indices=True)
    once = ~np.isin(shots["shot"], ids)
    once[rows] = True
    shots.require("shot", once, "which is listed already; give each shot a name of its own")
    if not len(held):
        message = f"{shots.source}: no shot is named like an event of {path}, so none is held fixed"
        warn(message)
    return held, rows


def _read(path: str | Path) -> Table:
    """The picks as a table of event, station, phase, time, sigma, and the event's origin, lat, lon and depth."""
    try:
        lines = read_lines(path)
        rows = [line.split() for line in islice(filter(str.strip, lines), 200)]
        if rows and rows[0][0].startswith("<"):
            raise InputError(f"{path}: not valid QuakeML, or it holds no picks")
        check_count(path, len(lines), _MAX_LINES, "lines")
        if any(words[0].startswith("#") and _is_hypodd_header(words) for words in rows):
            table = _hypodd(path, lines)
        elif any(len(words) >= 11 and words[9] == "GAU" for words in rows):
            table = _nlloc(path, lines)
        else:
            table = _own(path, lines)
    except InputError:
        if (catalog := _obspy_catalog(path)) is None:
            raise
        table = _from_obspy(path, catalog)
    if (placed := np.isfinite(table["lat"] + table["lon"])).any():
        check_coordinates(
            Table(table.source, table.rows[placed], {k: table[k][placed] for k in ("lat", "lon")})
        )
    table.require("depth", ~(np.abs(table["depth"]) > 800), "too deep for km; head the column depth_m")
    return table


def _table(path: str | Path, picks: list[tuple]) -> Table:
    if not picks:
        raise InputError(f"{path}: there are no picks")
    names = "event", "origin", "lat", "lon", "depth", "station", "phase", "time", "sigma"
    kinds: Any = str, "datetime64[us]", float, float, float, str, str, "datetime64[us]", float
    for row, event, *_, station, phase, _, _ in picks:
        if (longest := max(len(event), len(station), len(phase))) > MAX_TEXT:
            check_count(f"{path}, row {row}", longest, MAX_TEXT, "characters in a name")
    rows, *columns = zip(*picks, strict=True)
    return Table(
        str(path), np.array(rows), {n: np.array(c, k) for n, c, k in zip(names, columns, kinds, strict=True)}
    )


def _own(path: str | Path, lines: list[str]) -> Table:
    table = read_table(path, _COLUMNS, hint="add one (event, station, phase, time, sigma_s)", lines=lines)
    times = later(_EPOCH, table["time"]) if table["time"].dtype == float else table["time"]
    defaults: dict[str, Any] = {"phase": "P", **dict.fromkeys(("sigma", "lat", "lon", "depth"), np.nan)}
    absent = {name: value for name, value in defaults.items() if name not in table}
    return table.with_columns(time=times, origin=np.datetime64("NaT", "us"), **absent)


def _date(path: str | Path, row: int, parts: list[float]) -> datetime:
    """Year, month, day, hour, minute and second; the last three may overflow, as writers let them."""
    try:
        return datetime(*map(int, parts[:3])) + timedelta(hours=parts[3], minutes=parts[4], seconds=parts[5])  # type: ignore[arg-type]
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path}, row {row}: not a date and time ({error}); correct it") from None


def _is_hypodd_header(words: list[str]) -> bool:
    fields = " ".join(words)[1:].split()
    return len(fields) == 14 and all(to_number(word) is not None for word in fields[:13])


def _hypodd(path: str | Path, lines: list[str]) -> Table:
    event: Any = None
    picks, seen = [], set()
    for row, line in enumerate(lines, 1):
        words = line.split()
        fields = line.strip()[1:].split()
        if words and words[0].startswith("#") and fields and to_number(fields[0]) is not None:
            if not _is_hypodd_header(words) or fields[13] in seen:
                raise InputError(
                    f"{path}, row {row}: an event needs 14 fields, the last an id of its own; correct it"
                )
            values = parse_numbers(fields[:9], path, row)
            event = (fields[13], _date(path, row, values), *values[6:9])
            seen.add(fields[13])
        elif not is_comment(line) and event is not None:
            if len(words) != 4:
                raise InputError(
                    f"{path}, row {row}: a pick needs station, time, weight and phase; correct it"
                )
            time, weight = parse_numbers(words[1:3], path, row)
            arrival = _date(path, row, [*values[:5], values[5] + time])
            picks.append(
                (row, *event, words[0], words[3], arrival, _FULL_WEIGHT / abs(weight) if weight else np.inf)
            )
    return _table(path, picks)


def _nlloc(path: str | Path, lines: list[str]) -> Table:
    picks: list[tuple] = []
    number, name = 0, None
    for row, line in enumerate(lines, 1):
        words = line.split()
        if not words:
            name = None
        elif words[0] == "PUBLIC_ID" and len(words) > 1:
            number, name = number + 1, words[1]
        elif not is_comment(line):
            if len(words) < 11:
                raise InputError(f"{path}, row {row}: an NLLOC_OBS pick has at least 11 fields; correct it")
            number, name = (number + 1, str(number + 1)) if name is None else (number, name)
            day, minute, second, sigma = parse_numbers([*words[6:9], words[10]], path, row)
            time = _date(
                path, row, [day // 10000, day // 100 % 100, day % 100, minute // 100, minute % 100, second]
            )
            unwanted = len(words) > 14 and to_number(words[14]) == 0
            picks.append(
                (
                    row,
                    name,
                    None,
                    np.nan,
                    np.nan,
                    np.nan,
                    words[0],
                    words[4],
                    time,
                    np.inf if unwanted else sigma,
                )
            )
    return _table(path, picks)


def _obspy_catalog(path: str | Path) -> Any:
    import obspy

    check_xml_size(path)
    try:
        with Path(path).open("rb") as file:
            catalog = obspy.read_events(file, check_compression=False)
    except Exception:  # ObsPy raises many kinds for a file that is none of its formats
        return None
    return catalog if any(event.picks for event in catalog) else None


def _from_obspy(path: str | Path, catalog: Any) -> Table:
    """Picks are numbered in order, in place of rows."""
    picks: list[tuple] = []
    names = [str(event.resource_id).replace("=", "/").rstrip("/").rpartition("/")[2] for event in catalog]
    names = names if len(set(names)) == len(names) else [str(number + 1) for number in range(len(names))]
    for name, event in zip(names, catalog, strict=True):
        origin = event.preferred_origin() or next(iter(event.origins), None)
        known, phases = (None, np.nan, np.nan, np.nan), defaultdict[Any, str](str)
        if origin is not None and None not in (origin.time, origin.latitude, origin.longitude, origin.depth):
            known = origin.time.datetime, origin.latitude, origin.longitude, origin.depth / 1000
        phases.update({arrival.pick_id: arrival.phase for arrival in getattr(origin, "arrivals", ())})
        for pick in event.picks:
            if pick.time is not None and pick.waveform_id is not None:
                station = ".".join(
                    filter(None, (pick.waveform_id.network_code, pick.waveform_id.station_code))
                )
                sigma = (
                    np.inf if pick.evaluation_status == "rejected" else pick.time_errors.uncertainty or np.nan
                )
                phase = phases[pick.resource_id] or pick.phase_hint or ""
                picks.append((len(picks) + 1, name, *known, station, phase, pick.time.datetime, sigma))
    return _table(path, picks)
