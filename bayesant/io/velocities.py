"""Velocity models for body waves and gravity: layers, gradients, volumes and SIMUL2000 grids."""

from itertools import islice
from pathlib import Path

import numpy as np

from bayesant.earth.frame import Frame
from bayesant.earth.geography import EARTH_RADIUS
from bayesant.earth.models.velocity import VelocityModel
from bayesant.earth.rocks import brocher_vp
from bayesant.io.models import read_model
from bayesant.io.tables.checks import check_count, check_positive, check_velocity, grid_rows
from bayesant.io.tables.columns import Column
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.table import Table
from bayesant.io.tables.text import is_comment, parse_numbers, read_lines, to_number
from bayesant.runtime.errors import InputError

_MAX_NODES = 5_000_000
_VP = Column("vp", "km/s", ("alpha", "p_velocity", "p_wave_velocity"), required=False)
_COLUMNS = (
    Column("thickness", "km", ("h", "thick", "thk", "layer_thickness"), required=False),
    Column("top", "km", ("top_depth", "layer_top"), required=False),
    Column("depth", "km", ("z",), required=False),
    Column("lat", "deg N", ("latitude",), required=False),
    Column("lon", "deg E", ("long", "longitude"), required=False),
    _VP,
    Column("vs", "km/s", ("beta", "s_velocity", "shear_velocity", "s_wave_velocity"), required=False),
)


def read_velocity(path: str | Path, frame: Frame | None = None) -> VelocityModel:
    """Read a 1-D or 3-D model, telling the format from the content. See docs/earthquakes.md.

    A SIMUL2000 grid does not say where it lies, and needs its `frame`. A model of Vs alone gets Brocher's Vp.
    """
    lines = read_lines(path)
    start = next((index for index, line in enumerate(lines) if not is_comment(line)), 0)
    head = [to_number(word) or 0.0 for word in lines[start].split()[:4]]
    if len(head) == 4 and head[0] > 0 and all(count >= 2 and count.is_integer() for count in head[1:]):
        return _simul2000(path, lines, start + 1, [int(count) for count in head[1:]], frame)
    if any(line.strip().upper().startswith("MODEL.0") for line in lines[:20]):
        layers = read_model(path)
        columns = {"thickness": layers.thickness, "vp": np.asarray(layers.vp), "vs": layers.vs}
        table = Table(str(path), np.arange(len(layers)) + 13, columns)
    else:
        table = read_table(
            path, _COLUMNS, hint="add one (thickness_km or depth_km, vp_km_s, vs_km_s)", lines=lines
        )
    waves = [name for name in ("vp", "vs") if name in table]
    if not waves or not (len(table) == 1 or {"thickness", "top", "depth"} & table.columns.keys()):
        raise InputError(
            f"{path}: a model needs vp_km_s, and thickness_km, top_km or depth_km; add or rename them"
        )
    for name in waves:
        check_velocity(table, name)
    check_positive(table, *waves)
    table = table if "vp" in table else table.with_columns(vp=brocher_vp(table["vs"]))
    if "vs" in table:
        table.require("vs", table["vs"] < table["vp"], "not below vp; are the two swapped?")
    return _volume(table) if "lat" in table and "lon" in table and "depth" in table else _column(table)


def _column(table: Table) -> VelocityModel:
    if "thickness" in table:
        last = np.arange(len(table)) == len(table) - 1
        table.require(
            "thickness", (table["thickness"] > 0) | last, "but must be positive; the half-space comes last"
        )
        table = table.with_columns(top=np.append(0, np.cumsum(table["thickness"][:-1])))
    name = "depth" if "depth" in table and "top" not in table else "top"
    table = table if name in table else table.with_columns(top=0.0)
    table.require(name, np.append(True, np.diff(table[name]) >= 0), "but must rise from row to row")
    table.require(
        name,
        np.abs(table[name]) < EARTH_RADIUS,
        f"past the Earth's centre; if it is m, head the column {name}_m",
    )
    rows = np.arange(len(table))
    depths, values = (rows, rows) if name == "depth" else (rows.repeat(2)[1:], rows.repeat(2)[:-1])
    return VelocityModel(
        table[name][depths], table["vp"][values], table["vs"][values] if "vs" in table else None
    )


def _volume(table: Table) -> VelocityModel:
    (depth, lat, lon), rows = grid_rows(table)
    return VelocityModel(depth, table["vp"][rows], table["vs"][rows] if "vs" in table else None, lat, lon)


def _simul2000(
    path: str | Path, lines: list[str], start: int, counts: list[int], frame: Frame | None
) -> VelocityModel:
    """The unit and counts; the nodes in x, y and z; fixed nodes up to a row of zeros; Vp, and perhaps Vp/Vs."""
    if frame is None:
        raise InputError(
            f"{path}: a SIMUL2000 grid does not say where it lies; give --origin LAT LON ROTATION"
        )
    size = counts[0] * counts[1] * counts[2]
    check_count(path, size, _MAX_NODES, "nodes")
    rows = ((row, line) for row, line in enumerate(lines[start:], start + 1) if not is_comment(line))
    stream = (x for row, line in rows for x in parse_numbers(line.split(), path, row))
    numbers = np.fromiter(islice(stream, sum(counts) + 10 * size), float)  # room to fix and link every node
    if next(stream, None) is not None:
        raise InputError(f"{path}: far more numbers follow than {counts} nodes need; correct row {start}")
    if len(numbers) < sum(counts) + size:
        raise InputError(f"{path}: {counts} nodes are announced, but only {len(numbers):,} numbers follow")
    x, y, z, rest = np.split(numbers, np.cumsum(counts))
    values = rest[np.flatnonzero(rest == 0).max(initial=-1) + 1 :]
    if len(values) not in (size, 2 * size):
        raise InputError(f"{path}: {len(values):,} velocities follow for {size:,} nodes; complete the grid")
    vp, *ratio = values.reshape(-1, *counts[::-1])
    if vp.max() > 20:
        raise InputError(
            f"{path}: Vp reaches {vp.max():g}, too fast for km/s; if it is m/s, convert the grid"
        )
    try:
        return VelocityModel(z, vp, vp / ratio[0] if ratio else None, y, x, frame)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_density(path: str | Path) -> tuple[np.ndarray, np.ndarray]:
    """A table of vp_km_s and density_g_cm3, sorted by velocity."""
    table = read_table(
        path, [_VP, Column("density", "g/cm3", ("rho",))], hint="add one (vp_km_s, density_g_cm3)"
    )
    if "vp" not in table or len(table) < 2:
        raise InputError(f"{path}: give vp_km_s and density_g_cm3 in at least two rows")
    check_velocity(table, "vp")
    check_positive(table, "vp", "density")
    table.require("density", table["density"] < 25, "too dense for g/cm3; head the column density_kg_m3")
    vp, first, inverse = np.unique(table["vp"], return_index=True, return_inverse=True)
    density = table["density"][first]
    table.require("vp", table["density"] == density[inverse], "which has another density above; keep one row")
    return vp, density
