"""The velocity grids of SIMULPS and SIMUL2000 (Thurber 1983), which hypoDD and tomoDD read too."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesant.earth.frame import Frame
from bayesant.earth.models.velocity import VelocityModel
from bayesant.io.tables.checks import check_count
from bayesant.io.tables.fortran import list_items
from bayesant.io.tables.text import is_comment, parse_numbers, to_number, without_remark
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_MAX_NODES = 5_000_000
_Row = tuple[list[float], bool]  # its numbers, and whether all are written as integers


def is_grid(lines: list[str]) -> bool:
    """Whether the first row is a unit of length and three counts of nodes."""
    return bool(_header(lines)[1])


def read_grid(path: str | Path, lines: list[str], frame: Frame | None, x_axis: str | None) -> VelocityModel:
    """The unit and counts; the nodes in x, y and z; lists of fixed and linked nodes; Vp, and perhaps Vp/Vs."""
    if frame is None:
        raise InputError(
            f"{path}: a SIMUL2000 grid does not say where it lies; give locate or quakes --origin LAT LON ROTATION"
        )
    start, counts = _header(lines)
    size = counts[0] * counts[1] * counts[2]
    check_count(path, size, _MAX_NODES, "nodes")
    rows = _rows(path, lines, start, sum(counts) + 10 * size)  # room to fix and link every node
    numbers: list[float] = []
    while len(numbers) < sum(counts) and (row := next(rows, None)):
        numbers += row[0]
    x, y, z, beyond = np.split(np.array(numbers), np.cumsum(counts))
    values = _velocities([(beyond.tolist(), False)] * bool(len(beyond)) + list(rows), size)
    if len(values) not in (size, 2 * size):
        raise InputError(
            f"{path}: {len(values):,} velocities follow for {size:,} nodes; give Vp, and perhaps Vp/Vs, at each"
        )
    vp, *ratio = values.reshape(-1, *counts[::-1])
    vs = _shear(path, vp, ratio[0]) if ratio else None
    if vp.max() > 20:
        raise InputError(
            f"{path}: Vp reaches {vp.max():g}, too fast for km/s; if it is m/s, convert the grid"
        )
    if x_axis == "west":
        frame = replace(frame, rotation=-frame.rotation)
        x = -x[::-1]
        vp = vp[..., ::-1]
        vs = None if vs is None else vs[..., ::-1]
    try:
        model = VelocityModel(z, vp, vs, y, x, frame)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if x_axis is None:
        warn(
            f"{path}: x is taken to point east and the rotation to be clockwise, as in hypoDD; give --x-axis east "
            "to confirm it, or --x-axis west for a grid that SIMULPS or SIMUL2000 made"
        )
    return model


def _header(lines: list[str]) -> tuple[int, list[int]]:
    """The header's row, and the counts of nodes in x, y and z, or none."""
    row, line = next(((row, line) for row, line in enumerate(lines, 1) if not is_comment(line)), (0, ""))
    head = [to_number(word) or 0.0 for word in list_items(line.split()[:4])[:4]]
    valid = len(head) == 4 and head[0] > 0 and all(count >= 2 and count.is_integer() for count in head[1:])
    return row, [int(count) for count in head[1:]] if valid else []


def _rows(path: str | Path, lines: list[str], start: int, most: int) -> Iterator[_Row]:
    """The rows below the header. Blank ones are kept, since Fortran reads them as zeros."""
    for row, line in enumerate(lines[start:], start + 1):
        if line.strip() and is_comment(line):
            continue
        items = list_items(without_remark(line).split())
        most -= len(items)
        if most < 0:
            raise InputError(f"{path}: far more numbers follow than its nodes need; correct row {start}")
        yield parse_numbers(items, path, row), all(item.lstrip("-").isdecimal() for item in items)


def _velocities(rows: list[_Row], size: int) -> np.ndarray:
    """What follows the lists of nodes. Those are integers, and each ends in a row of zeros or a blank one."""
    numbers = np.array([value for values, _ in rows for value in values])
    starts = [int(np.flatnonzero(numbers == 0).max(initial=-1)) + 1]
    passed = 0
    for values, integers in rows:
        if not integers:
            starts.reverse()  # where velocities have points, all the integers above them are lists
            break
        passed += len(values)
        if passed > starts[0] and (not values or values[0] < 0):
            starts.append(passed)
    fitting = [start for start in starts if len(numbers) - start in (size, 2 * size)]
    return numbers[(fitting or starts)[0] :]


def _shear(path: str | Path, vp: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    if ratio.min() <= 1:
        raise InputError(f"{path}: the second block holds Vp/Vs, which must be above 1, not {ratio.min():g}")
    vs = vp / ratio
    if np.median(ratio) > 2.5 and 1.5 < np.median(vs) < 2:
        raise InputError(f"{path}: the second block looks like Vs, but must be Vp/Vs; convert it")
    return vs
