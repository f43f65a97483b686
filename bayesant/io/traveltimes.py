"""The traveltimes of shots, which `pick` writes and `refraction` reads, as the picks of a catalogue."""

from collections.abc import Iterable
from functools import reduce
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from bayesant.earth.data.catalogue import Catalogue, first_at_each_place, unlike_names
from bayesant.earth.data.picks import MAX_PICKS
from bayesant.earth.frame import Frame
from bayesant.earth.geography import distance
from bayesant.io.catalogues import FIRST_ARRIVALS, all_but_first
from bayesant.io.tables.checks import check_coordinates, check_elevation, check_errors, check_size
from bayesant.io.tables.columns import Column
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.table import Table, distinct
from bayesant.io.tables.times import EPOCH
from bayesant.runtime.errors import InputError

_ELEVATIONS = (
    Column("shot_elevation", "km", ("source_elevation",), required=False),
    Column("elevation", "km", ("receiver_elevation",), required=False),
)
_DEPTHS = (
    Column("shot_depth", "km", ("source_depth",), required=False),
    Column("receiver_depth", "km", ("station_depth", "sensor_depth"), required=False),
)
_COLUMNS = (
    Column("shot", aliases=("source",), required=False, text=True),
    Column("receiver", aliases=("station",), required=False, text=True),
    Column("shot_latitude", "deg N", ("shot_lat", "source_lat", "source_latitude")),
    Column("shot_longitude", "deg E", ("shot_lon", "source_lon", "source_longitude")),
    Column("latitude", "deg N", ("lat", "receiver_lat", "receiver_latitude")),
    Column("longitude", "deg E", ("lon", "receiver_lon", "receiver_longitude")),
    *_ELEVATIONS,
    *_DEPTHS,
    Column("phase", required=False, text=True),
    Column("rays", required=False, text=True),
    Column("time", "s", ("t", "traveltime")),
    Column("sigma", "s", ("error", "err", "uncertainty"), required=False),
)
_HARMLESS = (
    *("profile", "line", "offset*", "shot_x*", "receiver_x*"),  # these place a pick along a line
    *("ray", "diffracted", "outlier", "trace", "channel", "amplitude", "polarity"),
)
_WAVES = {**FIRST_ARRIVALS, "": "P", "FIRST": "P", "PC": "P", "SC": "S"}
_DEEPEST = 12.3  # km, of any borehole or sea
_VELOCITIES = 0.03, 20.0  # km/s: the median of distance over time lies between these


def read_traveltimes(paths: str | Path | Iterable[str | Path]) -> Catalogue:
    """Read the first arrivals of shots, for `invert_quakes`. `Catalogue.joined` adds them to earthquakes.

    Later phases and repeated picks are left out and listed. Receivers within 10 m of each other are one station.

    Parameters
    ----------
    paths
        Tables of shot_latitude, shot_longitude, latitude, longitude and time_s; and perhaps of shot, receiver, phase,
        sigma_s, the ground's shot_elevation_m and elevation_m, and shot_depth_m and receiver_depth_m below that.
        All their lines are read.

    Returns
    -------
    Catalogue
        Its events are shots, held in place and time. As traveltimes have no date, they all go off in 1970.
    """
    files = [paths] if isinstance(paths, str | Path) else list(paths)
    if not files:
        raise InputError("no table of traveltimes is named; give one")
    return reduce(Catalogue.joined, [_catalogue(_read(path)) for path in files])


def _read(path: str | Path) -> Table:
    """The checked rows that may be first arrivals, with the column wave: P or S."""
    hint = "add one (shot, shot_latitude, shot_longitude, latitude, longitude, time_s)"
    table = read_table(path, _COLUMNS, hint=hint, harmless=_HARMLESS)
    check_size(table, MAX_PICKS, "picks")
    check_coordinates(table, "shot_latitude", "shot_longitude")
    check_coordinates(table, "latitude", "longitude")
    for column in _ELEVATIONS:
        if column.name in table:
            check_elevation(table, column)
    check_errors(table, table.get("sigma"), table["time"], "times")
    blanks = {column.name: "" if column.text else np.nan for column in _COLUMNS if column.name not in table}
    table = table.with_columns(**blanks)
    for name in (column.name for column in _DEPTHS):
        table.require(name, ~(table[name] < 0), "but counts down from the surface, and so cannot be negative")
        table.require(name, ~(table[name] > _DEEPEST), f"too deep for km; head the column {name}_m")
    table.require("sigma", ~(table["sigma"] <= 0), "but must be positive; correct or remove the row")
    table = table.leave_out(table["time"] <= 0, "the time is not positive")

    labels, index = distinct(np.where(table["rays"] == "", table["phase"], table["rays"]))
    waves = np.array([_WAVES.get(label.upper().rstrip("."), "") for label in labels])[index]
    return table.with_columns(wave=waves).leave_out(waves == "", "not a first P or S")


def _catalogue(table: Table) -> Catalogue:
    shot_places, receiver_places = _places(table)
    _check_velocity(table, distance(shot_places[:, :2], receiver_places[:, :2]))
    shot_rows, event = _numbered(distinct(table["shot"])[1] * len(table) + first_at_each_place(shot_places))
    receiver_rows, station = _numbered(first_at_each_place(receiver_places))
    is_s = table["wave"] == "S"
    is_later = all_but_first(2 * (event * len(receiver_rows) + station) + is_s, table["time"])
    table.leave_out(is_later, "this shot has another pick here, which is no later")

    catalogue = Catalogue(
        ids=_names(table["shot"][shot_rows], "shot"),
        times=np.full(len(shot_rows), EPOCH),
        places=shot_places[shot_rows],
        fixed=np.ones(len(shot_rows), bool),
        stations=_names(table["receiver"][receiver_rows], "R"),
        station_places=receiver_places[receiver_rows],
        event=event,
        station=station,
        is_s=is_s,
        time=table["time"],
        sigma=table["sigma"],
    )
    in_order = np.lexsort((is_s, station, event))
    return catalogue.select(in_order[~is_later[in_order]])


def _places(table: Table) -> np.ndarray:
    """The latitude, longitude and depth of each row's shot, and then of its receiver.

    A place without an elevation has that of the nearest place with one, or else lies at sea level.
    """
    lat, lon, elevation = (
        np.append(table[f"shot_{name}"], table[name]) for name in ("latitude", "longitude", "elevation")
    )
    is_known = np.isfinite(elevation)
    if is_known.any():
        points = Frame.around(lat, lon).local(np.c_[lat, lon, np.zeros(len(lat))])
        known_points, rows = np.unique(points[is_known], axis=0, return_index=True)
        _, nearest = KDTree(known_points).query(points[~is_known])
        elevation[~is_known] = elevation[is_known][rows[nearest]]
    burial = np.append(table["shot_depth"], table["receiver_depth"])
    return np.c_[lat, lon, np.nan_to_num(burial) - np.nan_to_num(elevation)].reshape(2, -1, 3)


def _check_velocity(table: Table, distances: np.ndarray) -> None:
    velocity = np.median(distances / table["time"])
    if not _VELOCITIES[0] <= velocity <= _VELOCITIES[1]:
        raise InputError(
            f"{table.source}: distance over time is about {velocity:.3g} km/s, which no ground has; give the times "
            "after the shot, and name their unit in the header, as time_ms"
        )


def _numbered(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each distinct key, in the order of the rows, and each row's number among those."""
    _, first_rows, which = np.unique(keys, return_index=True, return_inverse=True)
    return np.unique(first_rows[which], return_inverse=True)


def _names(given: np.ndarray, prefix: str) -> np.ndarray:
    return unlike_names(name or f"{prefix}{number}" for number, name in enumerate(given.tolist(), 1))
