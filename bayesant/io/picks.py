"""Refraction picks: the package's own table, pyGIMLi's .sgt, and RAYINVR's tx.in."""

import unicodedata
from pathlib import Path

import numpy as np

from bayesant.earth.data.picks import MAX_PICKS, Picks
from bayesant.earth.geography import distance
from bayesant.earth.models.section import FIXED, Nodes
from bayesant.io.rayinvr import is_tx, read_tx, write_tx
from bayesant.io.tables.checks import check_coordinates, check_positive, check_size
from bayesant.io.tables.columns import Column
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.table import Table
from bayesant.io.tables.text import parse_numbers, read_lines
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
    Column("offset", "km", required=False),
    Column("phase", required=False, text=True),
    Column("rays", required=False, text=True),
    Column("time", "s", ("t", "traveltime")),
    Column("sigma", "s", ("error", "err", "uncertainty"), required=False),
)
_GEOGRAPHIC = "shot_latitude", "shot_longitude", "latitude", "longitude"
_SLOWEST, _FASTEST = 0.03, 20.0  # km/s, for the median of offset over time


def read_picks(path: str | Path, line: str | None = None, rays: str | Path | None = None) -> Picks:
    """Read the picks of one line, telling the format from the content (see docs/refraction.md).

    Parameters
    ----------
    line
        Which line of a table. By default the one with most picks, with a warning if there are others.
    rays
        The r.in that maps the phase codes of a tx.in to rays; by default the one beside it.
    """
    lines = read_lines(path)
    fixed_format = is_tx(lines) or Path(path).suffix.lower() == ".sgt"
    if fixed_format and line is not None:
        raise InputError(f"{path}: this format holds one line, so none can be chosen; leave --line out")
    if is_tx(lines):
        return read_tx(path, lines, rays)
    if rays is not None:
        raise InputError(f"{path}: an r.in applies only to a tx.in; map this file's phases with --phase")
    table = (
        _sgt_table(path, lines) if fixed_format else _one_line(read_table(path, _COLUMNS, lines=lines), line)
    )
    check_size(table, MAX_PICKS, "picks")
    check_positive(table, "sigma")
    table = _placed(table)
    apart = table["receiver_x"] != table["shot_x"]
    table = table.leave_out((table["time"] <= 0) & apart, "the time is not positive")
    return _picks(table)


def _one_line(table: Table, line: str | None) -> Table:
    given = table.columns.get("profile", np.full(len(table), ""))
    folded = np.array([unicodedata.normalize("NFKC", name).casefold() for name in (line or "", *given)])
    keys, first, counts = np.unique(folded[1:], return_index=True, return_counts=True)
    if line is None:
        longest = counts.argmax()
        reason = f"they are not on line {given[first[longest]]}; see --line"
        return table.leave_out(folded[1:] != keys[longest], reason)
    if not (keep := folded[1:] == folded[0]).any():
        names = ", ".join(given[first]) or "no names"
        raise InputError(f"{table.source}: there is no line '{line}'; it has {names}")
    columns = {name: values[keep] for name, values in table.columns.items()}
    return Table(table.source, table.rows[keep], columns, table.headings)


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
    north, east = last[0] - first[0], ((last[1] - first[1] + 180) % 360 - 180) * np.cos(np.radians(first[0]))
    if max(north, east, key=abs) < 0:
        first, last = last, first
    x = (distance(first, points) ** 2 - distance(last, points) ** 2) / (2 * distance(first, last) + 1e-300)
    x -= x[:, 0].min()
    offset = distance(points[:, 0], points[:, 1])
    if "offset" in table:
        stated = np.where(np.isnan(table["offset"]), offset, np.abs(table["offset"]))
        if (odd := np.abs(stated - offset) > 0.1 * offset + 0.05).any():
            message = (
                f"{table.source}: {odd.sum()} offsets (first in row {table.rows[odd][0]}) differ from the "
                "distance between the positions by over 10 %; the offsets are used"
            )
            warn(message)
        offset = stated
    return table.with_columns(shot_x=x[:, 0], receiver_x=x[:, 0] + np.copysign(offset, x[:, 1] - x[:, 0]))


def _picks(table: Table) -> Picks:
    offset = np.abs(table["receiver_x"] - table["shot_x"])
    speed = np.median(offset[offset > 0] / table["time"][offset > 0]) if offset.any() else 1.0
    if not _SLOWEST <= speed <= _FASTEST:
        raise InputError(
            f"{table.source}: offset over time is about {speed:.3g} km/s, which no ground has; "
            "name the units in the header, as receiver_x_m or time_ms"
        )
    receiver, surface = table.get("receiver"), None
    if receiver is None and "latitude" in table and "longitude" in table:
        points = zip(table["latitude"], table["longitude"], strict=True)
        receiver = np.array([f"{lat:.9g} {lon:.10g}" for lat, lon in points])
    pairs = (("shot_x", "shot_elevation"), ("receiver_x", "elevation"))
    if known := [(table[x], table[height]) for x, height in pairs if height in table]:
        for name in {"shot_elevation", "elevation"} & set(table.columns):
            table.require(name, ~(np.abs(table[name]) > 9), f"too high for km; name the unit, as {name}_m")
        x, height = np.concatenate(known, axis=1)
        places, index = np.unique(x[np.isfinite(height)], return_inverse=True)
        surface = Nodes(places, -np.bincount(index, height[np.isfinite(height)]) / np.bincount(index), FIXED)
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
        surface=surface,
        columns={column.label: table[column.name] for column in _COLUMNS if column.name in table},
    )


def _sgt_block(path: str | Path, lines: list[tuple[int, str]], default: str) -> Table:
    """Take a count, perhaps a comment that names the columns, and that many rows off the front of `lines`."""
    while lines and lines[0][1].startswith("#"):
        lines.pop(0)
    first, text = lines.pop(0) if lines else (0, "")
    count = text.split("#")[0].strip()
    if not count.isdecimal() or int(count) == 0:
        raise InputError(f"{path}, row {first or 'last'}: expected the number of positions or of picks")
    rows: list[int] = []
    names, records = default.split(), []
    while lines and len(rows) < int(count):
        row, text = lines.pop(0)
        if not text.startswith("#"):
            rows.append(row)
            records.append(parse_numbers(text.split("#")[0].split(), path, row))
            if len(records[-1]) != len(records[0]):
                raise InputError(
                    f"{path}, row {row}: {len(records[0])} numbers were expected; correct the row"
                )
        elif not rows and default[0] in text[1:].lower().split():
            names = text[1:].lower().split()
    if len(rows) < int(count):
        raise InputError(f"{path}, row {first}: {count} rows are announced, but {len(rows)} follow")
    return Table(str(path), np.array(rows), dict(zip(names, np.transpose(records), strict=False)))


def _sgt_table(path: str | Path, text: list[str]) -> Table:
    lines = [(row, line.strip()) for row, line in enumerate(text, 1) if line.strip()]
    points, data = _sgt_block(path, lines, "x y z"), _sgt_block(path, lines, "s g t err")
    if missing := [name for name in "sgt" if name not in data]:
        raise InputError(f"{path}: the picks have no column '{missing[0]}'; they need s, g and t")
    for name in "sg":
        data.require(name, np.isin(data[name], np.arange(len(points)) + 1), f"but must be 1 to {len(points)}")
    if "valid" in data:
        data = data.leave_out(data["valid"] == 0, "marked as not valid")
    x, y, z = (points.columns.get(name, np.zeros(len(points))) / 1e3 for name in "xyz")
    if np.ptp(y) and np.ptp(z):
        raise InputError(
            f"{path}: the positions vary in x, y and z; give distance along the line and elevation"
        )
    height, shot, receiver = z if np.ptp(z) else y + z, data["s"].astype(int) - 1, data["g"].astype(int) - 1
    columns = {"shot": (shot + 1).astype(str), "receiver": (receiver + 1).astype(str), "time": data["t"]}
    columns |= {"shot_x": x[shot], "receiver_x": x[receiver]}
    columns |= {"shot_elevation": height[shot], "elevation": height[receiver]}
    if "err" in data and data["err"].any():
        columns["sigma"] = data["err"]
    return Table(data.source, data.rows, columns)


def pick_columns(picks: Picks) -> dict[str, np.ndarray]:
    """The picks as the columns of a table that `read_picks` reads."""
    own = {"shot": picks.shot, "shot_x_km": picks.shot_x, "receiver_x_km": picks.receiver_x}
    if picks.surface is not None:
        own["shot_elevation_km"] = -picks.surface.at(picks.shot_x)
        own["elevation_km"] = -picks.surface.at(picks.receiver_x)
    own |= {"phase": picks.phase} | ({"rays": picks.rays} if (picks.rays != "").any() else {})
    own |= {"time_s": picks.time} | ({} if picks.sigma is None else {"sigma_s": picks.sigma})
    return {**picks.columns, **own}


def write_picks(path: str | Path, picks: Picks) -> None:
    """Write a tx.in if the name ends in .in, and otherwise the package's table."""
    if Path(path).suffix.lower() == ".in":
        write_tx(path, picks)
    else:
        write_table(path, pick_columns(picks))
