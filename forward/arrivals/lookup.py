"""Compiled look-ups of traveltime in tables of mean slowness."""

import math
from typing import NamedTuple

import numpy as np

from bayesant.earth.models.grids import Grid
from bayesant.runtime.ffi import inlined


class Axis(NamedTuple):
    """The nodes along one axis. `last` is the number of the last, for arithmetic on positions."""

    origin: float
    nodes_per_km: float
    nodes: int
    last: float


class Layout(NamedTuple):
    """Where the nodes of a table lie. A 1-D model's table has one node along y, and its x is distance."""

    depth: Axis
    y: Axis
    x: Axis


def grid_numbers(grid: Grid) -> np.ndarray:
    """A table's grid as an array that a kernel can take: origin, spacing and shape, along three axes."""
    missing = 3 - grid.ndim
    return np.ravel([np.insert(x, [1] * missing, 1.0) for x in (grid.origin, grid.spacing, grid.shape)])


@inlined
def layout_of(numbers: np.ndarray) -> Layout:
    """The layout from `grid_numbers`."""
    return Layout(_axis(numbers, 0), _axis(numbers, 1), _axis(numbers, 2))


@inlined
def _axis(numbers: np.ndarray, axis: int) -> Axis:
    nodes = numbers[6 + axis]
    return Axis(numbers[axis], 1 / numbers[3 + axis], int(nodes), nodes - 1)


@inlined
def look_up(
    tables: np.ndarray,
    grid: np.ndarray,
    hypocentres: np.ndarray,
    picks: np.ndarray,
    stations: np.ndarray,
    times: np.ndarray,
) -> None:
    """Fill in the traveltime of each pick. `grid` is from `grid_numbers`, and all the other arrays are flat.

    A hypocentre is four numbers, of which the first three are its place. Each pick has the numbers of its event and
    its table in `picks`, and its station's place in `stations`.
    """
    layout = layout_of(grid)
    for pick in range(len(times)):
        event = picks[2 * pick]
        table = picks[2 * pick + 1]
        ends = _place_in(hypocentres, 4 * event), _place_in(stations, 3 * pick)
        times[pick] = traveltime(tables, layout, table, *ends)


@inlined
def traveltime(
    tables: np.ndarray, layout: Layout, table: int, event: tuple[float, ...], station: tuple[float, ...]
) -> float:
    """The time between two places, each depth, y and x. `tables` is flat; beyond them, the edge's slowness holds."""
    square = (event[1] - station[1]) ** 2 + (event[2] - station[2]) ** 2
    row = layout.x.nodes
    sheet = layout.y.nodes * row
    level, down = _cell(event[0], layout.depth)
    first = (table * layout.depth.nodes + level) * sheet
    if layout.y.nodes == 1:
        column, along = _cell(math.sqrt(square), layout.x)
        slowness = _bilinear(tables, first + column, sheet, down, along)
    else:
        column, along = _cell(event[2], layout.x)
        line, across = _cell(event[1], layout.y)
        first += line * row + column
        near = _bilinear(tables, first, sheet, down, along)
        far = _bilinear(tables, first + row, sheet, down, along)
        slowness = near + across * (far - near)
    return slowness * math.sqrt(square + (event[0] - station[0]) ** 2)


@inlined
def _place_in(values: np.ndarray, first: int) -> tuple[float, float, float]:
    """The depth, y and x that begin at this index of a flat array."""
    return _at(values, first), _at(values, first + 1), _at(values, first + 2)


@inlined
def _cell(value: float, axis: Axis) -> tuple[int, float]:
    """The cell that holds a value, and how far through it the value lies. NaN falls on the first node."""
    position = (value - axis.origin) * axis.nodes_per_km
    position = position if position > 0 else 0.0
    position = position if position < axis.last else axis.last
    cell = min(int(position), axis.nodes - 2)
    return cell, position - cell


@inlined
def _bilinear(tables: np.ndarray, first: int, sheet: int, down: float, along: float) -> float:
    upper = _linear(tables, first, along)
    lower = _linear(tables, first + sheet, along)
    return upper + down * (lower - upper)


@inlined
def _linear(tables: np.ndarray, first: int, along: float) -> float:
    return _at(tables, first) + along * (_at(tables, first + 1) - _at(tables, first))


@inlined
def _at(values: np.ndarray, index: int) -> float:
    return values[np.uint64(index)]  # numba would else test each index for a sign
