"""Refraction picks: the package's own table, pyGIMLi's .sgt, and RAYINVR's tx.in."""

import unicodedata
from pathlib import Path

import numpy as np

from bayesant.earth.data.picks import MAX_PICKS, Picks
from bayesant.earth.geography import distance
from bayesant.earth.ground import ground_through
from bayesant.earth.models.section import Nodes
from bayesant.io.formats import rayinvr, sgt
from bayesant.io.tables.checks import (
    check_coordinates,
    check_elevation,
    check_errors,
    check_positive,
    check_size,
)
from bayesant.io.tables.columns import Column
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.table import Table, distinct, select
from bayesant.io.tables.text import read_lines
from bayesant.io.tables.write import write_table
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_COLUMNS = (
    Column("profile", aliases=("line",), required=False, text=True),
    Column("shot", aliases=("source",), required=False, text=True),
    Column("receiver", aliases=("station",), required=False, text=True),
    Column("shot_latitude", "deg N", ("shot_lat", "source_lat", "source_latitude"), required=False),
    Column("shot_longitude", "deg E", ("shot_lon", "source_lon", "source_longitude"), required=False),
    Column("latitude", "deg N", ("lat", "receiver_lat", "receiver_latitude"), required=False),
    Column("longitude", "deg E", ("lon", "receiver_lon", "receiver_longitude"), required=False),
    Column("shot_x", "km", ("source_x",), required=False),
    Column("receiver_x", "km", ("x",), required=False),
    Column("shot_elevation", "km", ("source_elevation",), required=False),
    Column("elevation", "km", ("receiver_elevation",), required=False),
    Column("shot_depth", "km", ("source_depth",), required=False),
    Column("receiver_depth", "km", ("station_depth", "sensor_depth"), required=False),
    Column("shot_z", "km", ("zshot",), required=False),
    Column("offset", "km", required=False),
    Column("phase", required=False, text=True),
    Column("rays", required=False, text=True),
    Column("time", "s", ("t", "traveltime")),
    Column("sigma", "s", ("error", "err", "uncertainty"), required=False),
)
_GEOGRAPHIC = "shot_latitude", "shot_longitude", "latitude", "longitude"
_HARMLESS = ("ray", "diffracted", "outlier", "trace", "channel", "amplitude", "polarity")
_SLOWEST = 0.03  # km/s, for the median of offset over time
_FASTEST = 20.0
_DEEPEST = 12.3  # km, of any borehole or sea


def read_picks(path: str | Path, line: str | None = None, rays: str | Path | None = None) -> Picks:
    r"""Read the picks of one line, telling the format from the content (see docs/refraction.md).

    Parameters
    ----------
    path
        A table, a .sgt or a tx.in.
    line
        Which line of a table. By default the one with most picks, with a warning if there are others.
    rays
        The r.in that maps the phase codes of a tx.in to rays, and gives the depths of its shots;
        by default the one beside it.

    Returns
    -------
    Picks
        Distances along the line in km, and times in s.

    Examples
    --------
    >>> from pathlib import Path
    >>> from bayesant.io import read_picks
    >>> _ = Path("line.csv").write_text("shot_x_m,receiver_x_m,time_ms\n0,5,10\n0,10,19\n")
    >>> read_picks("line.csv").time
    array([0.01 , 0.019])
    """
    lines = read_lines(path)
    is_tx = rayinvr.is_tx(lines)
    is_sgt = not is_tx and sgt.is_sgt(path, lines)
    if (is_tx or is_sgt) and line is not None:
        raise InputError(f"{path}: this format holds one line, so none can be chosen; leave --line out")
    if is_tx:
        return rayinvr.read_tx(path, lines, rays)
    if rays is not None:
        raise InputError(f"{path}: an r.in applies only to a tx.in; map this file's phases with --phase")
    if is_sgt:
        table = sgt.pick_table(path, lines)
    else:
        table = _one_line(read_table(path, _COLUMNS, lines=lines, harmless=_HARMLESS), line)
    check_size(table, MAX_PICKS, "picks")
    check_positive(table, "sigma")
    table = _placed(table)
    apart = table["receiver_x"] != table["shot_x"]
    table = table.leave_out((table["time"] <= 0) & apart, "the time is not positive")
    check_errors(table, table.get("sigma"), table["time"], "times")
    return _picks(table)


def _one_line(table: Table, line: str | None) -> Table:
    names, index = distinct(table.columns.get("profile", np.full(len(table), "")))
    keys, key_of_name = distinct(np.array([_folded(name) for name in names]))
    key = key_of_name[index]
    shown = names[index[np.unique(key, return_index=True)[1]]]
    if line is None:
        longest = np.bincount(key).argmax()
        return table.leave_out(key != longest, f"they are not on line {shown[longest]}; see --line")
    keep = (keys == _folded(line))[key]
    if not keep.any():
        raise InputError(
            f"{table.source}: there is no line '{line}'; it has {', '.join(shown) or 'no names'}"
        )
    return select(table, keep)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _complete(table: Table, *names: str) -> Table:
    return table.leave_out(np.isnan([table[name] for name in names]).any(axis=0), "a position is missing")


def _placed(table: Table) -> Table:
    """The table with the distances of shots and receivers along the line."""
    if "shot_x" in table and "receiver_x" in table:
        return _complete(table, "shot_x", "receiver_x")
    if all(name in table for name in _GEOGRAPHIC):
        return _projected(_complete(table, *_GEOGRAPHIC))
    if "offset" in table and ("shot_x" in table or len(set(table.columns.get("shot", [""]))) == 1):
        table = _complete(table if "shot_x" in table else table.with_columns(shot_x=0.0), "shot_x", "offset")
        return table.with_columns(receiver_x=table["shot_x"] + table["offset"])
    raise InputError(
        f"{table.source}: the picks have no positions; give {', '.join(_GEOGRAPHIC)}, "
        "or shot_x_km with receiver_x_km or a signed offset_km"
    )


def _projected(table: Table) -> Table:
    """Shots go to their feet on the line between its ends. Receivers keep their side and true offset."""
    check_coordinates(table, "shot_latitude", "shot_longitude")
    check_coordinates(table, "latitude", "longitude")
    points = np.column_stack([table[name] for name in _GEOGRAPHIC]).reshape(-1, 2, 2)
    places = np.unique(points.reshape(-1, 2), axis=0)
    first = places[distance(places[0], places).argmax()]
    last = places[distance(first, places).argmax()]
    north = last[0] - first[0]
    east = ((last[1] - first[1] + 180) % 360 - 180) * np.cos(np.radians(first[0]))
    if max(north, east, key=abs) < 0:
        first, last = last, first
    x = (distance(first, points) ** 2 - distance(last, points) ** 2) / (2 * distance(first, last) + 1e-300)
    x -= x[:, 0].min()
    offset = distance(points[:, 0], points[:, 1])
    if "offset" in table:
        stated = np.where(np.isnan(table["offset"]), offset, np.abs(table["offset"]))
        if (odd := np.abs(stated - offset) > 0.1 * offset + 0.05).any():
            warn(
                f"{table.source}: {odd.sum()} offsets (first in row {table.rows[odd][0]}) differ from the "
                "distance between the positions by over 10 %; the offsets are used"
            )
        offset = stated
    return table.with_columns(shot_x=x[:, 0], receiver_x=x[:, 0] + np.copysign(offset, x[:, 1] - x[:, 0]))


def _stated_depths(table: Table) -> np.ndarray:
    """How far the table says that each shot and receiver lie below the surface, as two rows."""
    depths = np.zeros((2, len(table)))
    for row, name in zip(depths, ("shot_depth", "receiver_depth"), strict=True):
        if name in table:
            row[:] = np.nan_to_num(table[name])
            table.require(name, row >= 0, "but counts down from the surface, and so cannot be negative")
            table.require(name, row <= _DEEPEST, f"which is too deep in km; name its unit, as {name}_m")
    return depths


def _ground(table: Table) -> tuple[Nodes | None, np.ndarray]:
    """The ground, if the table gives elevations, and how far these put each shot and receiver below it."""
    for column in _COLUMNS:
        if column.name.endswith("elevation") and column.name in table:
            check_elevation(table, column)
    unknown = np.full(len(table), np.nan)
    x = np.array([table["shot_x"], table["receiver_x"]])
    height = np.array([table.columns.get(name, unknown) for name in ("shot_elevation", "elevation")])
    known = np.isfinite(height)
    burial = np.zeros(x.shape)
    if not known.any():
        return None, burial
    surface, burial[known] = ground_through(x[known], height[known], np.ptp(x))
    return surface, burial


def _picks(table: Table) -> Picks:
    surface, burial = _ground(table)
    shot_depth, receiver_depth = burial + _stated_depths(table)
    offset = np.hypot(table["receiver_x"] - table["shot_x"], receiver_depth - shot_depth)
    offset = np.where(table["time"] > 0, offset, 0.0)
    with np.errstate(over="ignore"):
        speed = np.median(offset[offset > 0] / table["time"][offset > 0]) if offset.any() else 1.0
    if not _SLOWEST <= speed <= _FASTEST:
        raise InputError(
            f"{table.source}: offset over time is about {speed:.3g} km/s, which no ground has; "
            "name the units in the header, as receiver_x_m or time_ms"
        )
    receiver = table.get("receiver")
    if receiver is None and "latitude" in table and "longitude" in table:
        points = zip(table["latitude"], table["longitude"], strict=True)
        receiver = np.array([f"{lat:.9g} {lon:.10g}" for lat, lon in points])
    phase = table.columns.get("phase", np.array(""))
    return Picks(
        table["shot_x"],
        table["receiver_x"],
        table["time"],
        table.get("sigma"),
        np.where(phase == "", "first", phase),
        shot=table.get("shot"),
        receiver=receiver,
        rays=table.columns.get("rays", ""),
        shot_depth=shot_depth,
        receiver_depth=receiver_depth,
        shot_z=table.columns.get("shot_z", np.nan),
        surface=surface,
        columns={column.label: table[column.name] for column in _COLUMNS if column.name in table},
    )


def pick_columns(picks: Picks) -> dict[str, np.ndarray]:
    """The picks as the columns of a table that `read_picks` reads."""
    own = {"shot": picks.shot, "shot_x_km": picks.shot_x, "receiver_x_km": picks.receiver_x}
    if picks.surface is not None:
        own["shot_elevation_km"] = -picks.surface.at(picks.shot_x)
        own["elevation_km"] = -picks.surface.at(picks.receiver_x)
    for name in ("shot_depth", "receiver_depth"):
        if getattr(picks, name).any():
            own[f"{name}_km"] = getattr(picks, name)
    if np.isfinite(picks.shot_z).any():
        own["shot_z_km"] = picks.shot_z
    own |= {"phase": picks.phase} | ({"rays": picks.rays} if (picks.rays != "").any() else {})
    own |= {"time_s": picks.time} | ({} if picks.sigma is None else {"sigma_s": picks.sigma})
    return {**picks.columns, **own}


def write_picks(path: str | Path, picks: Picks) -> None:
    """Write the picks of a refraction line, for `read_picks` or RAYINVR.

    Parameters
    ----------
    path
        The file: RAYINVR's tx.in if its name ends in .in, and otherwise a CSV table.
    picks
        With their times.

    Examples
    --------
    >>> import bayesant as ba
    >>> ba.io.write_picks("picks.csv", ba.Picks(0.0, [6.0, 12.0], time=[1.0, 2.0]))
    >>> ba.io.read_picks("picks.csv").offset
    array([ 6., 12.])
    """
    if Path(path).suffix.lower() == ".in":
        rayinvr.write_tx(path, picks)
    else:
        write_table(path, pick_columns(picks))
