"""The files of Rawlinson's FMST: station lists, times and .vtx grids."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from bayesant.earth.models.grids import Grid
from bayesant.io.tables.checks import check_coordinates, check_positive, check_velocity
from bayesant.io.tables.fortran import first_numbers, list_items
from bayesant.io.tables.table import Table
from bayesant.io.tables.text import read_lines, records, to_number
from bayesant.runtime.errors import InputError
from bayesant.runtime.files import atomic

_MODEL_ERROR = 0.3  # km/s: FMST wants a prior error beside each node


def is_times(lines: list[str]) -> bool:
    """Whether these are FMST's times: a flag, a time and perhaps its error in each row."""
    head = [list_items(words) or [""] for _, words in records(lines[:200])[:20]]
    return bool(head) and all(
        items[0] in ("0", "1") and len(items) in (2, 3) and to_number(items[1]) is not None for items in head
    )


def _stations(path: Path) -> np.ndarray:
    if not path.is_file():
        raise InputError(f"{path}: not found, but FMST's times need it; put it beside them")
    rows = records(read_lines(path))
    if not rows or first_numbers(path, rows[0], 1, "a count")[0] != len(rows) - 1:
        raise InputError(f"{path}: the first row must count the stations below it; correct the count")
    places = np.reshape([first_numbers(path, row, 2, "latitude and longitude") for row in rows[1:]], (-1, 2))
    check_coordinates(
        Table(str(path), np.array([row for row, _ in rows[1:]]), {"lat": places[:, 0], "lon": places[:, 1]})
    )
    return places


def times_table(path: str | Path, lines: list[str]) -> Table:
    """The flagged rows of a file of times, with the stations of sources.dat and receivers.dat beside it."""
    sources, receivers = (_stations(Path(path).with_name(name)) for name in ("sources.dat", "receivers.dat"))
    rows = records(lines)
    if len(rows) != len(sources) * len(receivers):
        raise InputError(
            f"{path}: {len(rows)} rows for {len(sources)} sources and {len(receivers)} receivers; "
            "FMST needs one for every pair"
        )
    flags = np.array([first_numbers(path, row, 1, "a flag")[0] for row in rows])
    table = Table(str(path), np.array([row for row, _ in rows]), {"flag": flags})
    table.require("flag", np.isin(flags, (0, 1)), "but must be 0 or 1")
    used = np.flatnonzero(flags)
    if not len(used):
        raise InputError(f"{path}: every flag is 0, so there are no times")
    width = 3 if any(len(list_items(rows[index][1])) > 2 for index in used) else 2
    values = np.array(
        [first_numbers(path, rows[index], width, "a flag, a time and its error") for index in used]
    )
    places = np.c_[sources[used // len(receivers)], receivers[used % len(receivers)], values[:, 1:]]
    names = ("lat1", "lon1", "lat2", "lon2", "time", "time_sigma")
    return Table(str(path), table.rows[used], dict(zip(names, places.T, strict=False)))


def read_vtx(path: str | Path) -> tuple[Grid, np.ndarray]:
    """Read a velocity grid of FMST.

    Parameters
    ----------
    path
        A .vtx file.

    Returns
    -------
    Grid
        The nodes on the sphere, with FMST's cushion.
    array
        The weights of its cubic B-splines in km/s, shaped (lat, lon).
    """
    rows = records(read_lines(path))
    if len(rows) < 4:
        raise InputError(f"{path}: too short for a .vtx file, which has three rows of header and then nodes")
    parts = "the two node counts", "the north-west corner", "the two steps"
    counts, (north, west), steps = (
        first_numbers(path, row, 2, what) for row, what in zip(rows, parts, strict=False)
    )
    n_lat, n_lon = (int(count) + 2 for count in counts)
    if len(rows) - 3 != n_lat * n_lon:
        raise InputError(f"{path}: {len(rows) - 3} nodes, where its header and cushion need {n_lat * n_lon}")
    values = np.array([first_numbers(path, row, 1, "a velocity")[0] for row in rows[3:]])
    table = Table(str(path), np.array([row for row, _ in rows[3:]]), {"velocity": values})
    check_positive(table, "velocity")
    check_velocity(table, "velocity", "divide it by 1000")
    grid = padded_grid(path, (north, west), steps, (n_lat, n_lon))
    return grid, values.reshape(n_lon, n_lat).T[::-1].copy()


def padded_grid(
    path: str | Path, corner: Sequence[float], steps: Sequence[float], shape: tuple[int, int]
) -> Grid:
    """The grid of `shape` nodes whose outermost ring is a cushion, from the north-west corner inside that ring."""
    north, west = corner
    if abs(north) > 90 or abs(west) > 360:
        raise InputError(f"{path}: the corner ({north:g}, {west:g}) is not on the globe; give latitude first")
    if min(shape) < 3 or min(steps) <= 0:
        raise InputError(
            f"{path}: the counts of nodes and the steps between them must be positive; correct them"
        )
    try:
        return Grid((north - (shape[0] - 2) * steps[0], west - steps[1]), tuple(steps), shape, True, "cubic")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_vtx(path: str | Path, grid: Grid, velocity: ArrayLike) -> None:
    """Write node velocities on the sphere for FMST. The outermost nodes become its cushion.

    Parameters
    ----------
    path
        The file. One that exists is replaced, once the new one is complete.
    grid
        On the sphere, with at least four nodes along each axis.
    velocity
        In km/s, shaped (lat, lon).
    """
    values = np.asarray(velocity, float)
    if not grid.spherical or values.shape != grid.shape or min(grid.shape) < 4:
        raise InputError("a .vtx file needs a value at each node of a grid on the sphere, at least 4 by 4")
    header = [
        f"{grid.shape[0] - 2:12d}{grid.shape[1] - 2:12d}",
        f"{grid.axes[0][-2]:16.10f}{grid.axes[1][1]:16.10f}",
        f"{grid.spacing[0]:16.10f}{grid.spacing[1]:16.10f}",
    ]
    meridians = ["\n".join(f"{v:12.8f}{_MODEL_ERROR:12.8f}" for v in column) for column in values[::-1].T]
    with atomic(path) as scratch:
        scratch.write_text("\n\n".join(["\n".join(header), *meridians]) + "\n", encoding="ascii")
