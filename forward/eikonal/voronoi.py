"""Times along fixed rays through Voronoi cells, updated only where a move changed the map."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from numba import njit

from bayesant.core.operator import Operator
from bayesant.earth.models.grids import Grid
from bayesant.forward.eikonal.rays import Rays
from bayesant.forward.lanes import WIDTH, Value, constant, fold, minimum, vector_code, where
from bayesant.runtime.arrays import Array, Model
from bayesant.runtime.errors import InputError
from bayesant.runtime.ffi import Kernel, batch_size, floats, handshake, integers


@vector_code
def _search(tile: Any, sites: Any, count: Value) -> None:
    """Fill a tile's third row with the numbers of the sites that are nearest to the points in its first two."""
    y, x = tile[0], tile[1]

    def visit(cell: Value, state: tuple[Value, Value, Value]) -> tuple[Value, Value, Value]:
        least, best, number = state
        north = y - sites.number(2 * cell)
        east = x - sites.number(2 * cell + 1)
        square = north * north + east * east
        return minimum(square, least), where(square < least, number, best), number + 1

    tile[2] = fold(count, visit, (constant(math.inf), constant(0.0), constant(0.0)))[1]


@njit(cache=True, error_model="numpy")
def nearest(points: np.ndarray, which: np.ndarray, sites: np.ndarray, owner: np.ndarray) -> None:
    """Give each of the points `which` its nearest site. Points are two rows; sites are two contiguous columns."""
    tile = np.zeros((3, WIDTH))
    for first in range(0, len(which), WIDTH):
        size = min(WIDTH, len(which) - first)
        for lane in range(size):
            tile[0, lane] = points[0, which[first + lane]]
            tile[1, lane] = points[1, which[first + lane]]
        _search((tile, sites, len(sites)))
        for lane in range(size):
            owner[which[first + lane]] = int(tile[2, lane])


@njit(cache=True, error_model="numpy")
def _reassign(points: np.ndarray, sites: np.ndarray, old_sites: np.ndarray, owner: np.ndarray) -> None:
    """Bring the owners of the points up to date with the sites that came, went or moved."""
    moved = np.ones(max(len(sites), len(old_sites)), np.bool_)
    for cell in range(min(len(sites), len(old_sites))):
        moved[cell] = sites[cell, 0] != old_sites[cell, 0] or sites[cell, 1] != old_sites[cell, 1]
    if not moved.any():
        return
    arrived = np.flatnonzero(moved[: len(sites)])
    orphans = np.empty(len(owner), np.int64)
    count = 0
    for n in range(len(owner)):
        own = owner[n]
        if not len(old_sites) or moved[own]:
            orphans[count] = n
            count = count + 1
            continue
        y = points[0, n]
        x = points[1, n]
        least = (y - sites[own, 0]) ** 2 + (x - sites[own, 1]) ** 2
        for k in range(len(arrived)):
            square = (y - sites[arrived[k], 0]) ** 2 + (x - sites[arrived[k], 1]) ** 2
            if square < least or (square == least and arrived[k] < owner[n]):
                owner[n] = arrived[k]
                least = square
    nearest(points, orphans[:count], sites, owner)


@njit(cache=True)
def copy_into(source: np.ndarray, target: np.ndarray) -> None:
    """Copy a vector. Numba's own assignment of arrays is slow, and slow to compile."""
    for n in range(len(source)):
        target[n] = source[n]


@Kernel
def _update(frame: int) -> int:
    """Arguments: active; the new and old count, sites and slowness; the old owners and times; the pixels'
    positions and their columns of ray lengths. Results: owners and times."""
    if handshake(frame):
        return 0
    for item in range(batch_size(frame)):
        count = integers(frame, 1, item)[0]
        old_count = integers(frame, 4, item)[0]
        owner = integers(frame, 13, item)
        times = floats(frame, 14, item)
        old_owner = integers(frame, 7, item)
        if not integers(frame, 0, item)[0]:
            continue
        copy_into(old_owner, owner)
        if not count:
            times[:] = np.nan
            continue
        copy_into(floats(frame, 8, item), times)
        sites = floats(frame, 2, item).reshape(-1, 2)
        old_sites = floats(frame, 5, item).reshape(-1, 2)
        _reassign(floats(frame, 9, item).reshape(2, -1), sites[:count], old_sites[:old_count], owner)
        slowness = floats(frame, 3, item)
        old_slowness = floats(frame, 6, item)
        starts = integers(frame, 10, item)
        rays = integers(frame, 11, item)
        lengths = floats(frame, 12, item)
        for pixel in range(len(owner)):
            change = slowness[np.uint64(owner[pixel])] - old_slowness[np.uint64(old_owner[pixel])]
            if change != 0:
                for n in range(np.uint64(starts[pixel]), np.uint64(starts[pixel + 1])):
                    times[np.uint64(rays[n])] += change * lengths[n]
    return 0


@Kernel
def _owners(frame: int) -> int:
    if handshake(frame):
        return 0
    for item in range(batch_size(frame)):
        sites = floats(frame, 1, item).reshape(-1, 2)[: integers(frame, 0, item)[0]]
        owner = integers(frame, 3, item)
        nearest(floats(frame, 2, item).reshape(2, -1), np.arange(len(owner)), sites, owner)
    return 0


def _scale(grid: Grid) -> np.ndarray:
    return grid.spacing_km / grid.spacing


def _points(grid: Grid) -> np.ndarray:
    return np.ascontiguousarray((grid.nodes.reshape(-1, 2) * _scale(grid)).T)


class Pixels(NamedTuple):
    """The pixels that rays cross: their two rows of positions in km, and a column of each one's lengths of ray."""

    points: np.ndarray
    lengths: Any
    km_per_unit: np.ndarray  # of each of the grid's coordinates


def crossed_pixels(rays: Rays) -> Pixels:
    """The pixels round those nodes of the rays' grid that any of them passes."""
    lengths = rays.lengths().tocsc()
    crossed = np.flatnonzero(np.diff(lengths.indptr))
    points = np.ascontiguousarray(_points(rays.grid)[:, crossed])
    return Pixels(points, lengths[:, crossed], _scale(rays.grid))


def voronoi_map(grid: Grid, cells: Mapping[str, Array], value: str = "velocity") -> Array:
    """The value of the cell nearest to each node of a grid, in JAX.

    Parameters
    ----------
    grid
        Of two dimensions.
    cells
        The entry of a `Cells` block in the state, with positions in the grid's coordinates.
    value
        Which of the cells' values.

    Returns
    -------
    array
        Of the grid's shape.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> cells = {"count": 2, "position": np.array([[0.0, 0.0], [0.0, 3.0]]), "velocity": np.array([3.0, 4.0])}
    >>> ba.forward.voronoi_map(ba.Grid(0.0, 1.0, (2, 4)), cells)[0].tolist()
    [3.0, 3.0, 4.0, 4.0]
    """
    (owner,) = _owners([(grid.shape, int)], cells["count"], cells["position"] * _scale(grid), _points(grid))
    return jnp.asarray(cells[value])[owner]


class VoronoiRays(Operator):
    """Times, in s, along fixed rays through two-dimensional Voronoi cells.

    The pixel round each node of the rays' grid takes the velocity of the cell nearest to that node;
    on the sphere, with longitudes shortened as at the middle latitude. In a chain, only the pixels that a
    move changed, and the rays through them, are visited.

    Parameters
    ----------
    rays
        The paths, with their grid.
    cells
        The name of the `Cells` block, whose "position" is in the grid's coordinates and "velocity" in km/s.
    """

    def __init__(self, rays: Rays, *, cells: str = "cells") -> None:
        if rays.grid.ndim != 2:
            raise InputError("VoronoiRays needs rays on a two-dimensional grid")
        self.inputs = (f"{cells}_count", f"{cells}_position", f"{cells}_velocity")
        self.size = len(rays)
        self._points, self._lengths, self._scale = crossed_pixels(rays)

    def predict(self, model: Model) -> np.ndarray:
        count, position, velocity = (np.asarray(model[name]) for name in self.inputs)
        if not (count and (velocity[:count] > 0).all()):
            return np.full(self.size, np.nan)
        owner = np.empty(self._points.shape[1], np.int64)
        sites = np.ascontiguousarray(position[:count] * self._scale)
        nearest(self._points, np.arange(len(owner)), sites, owner)
        return self._lengths @ (1 / velocity[owner])

    def memory(self, model: Model) -> Any:
        capacity = len(model[self.inputs[2]])
        cells = jnp.zeros((), int), jnp.zeros((capacity, 2)), jnp.zeros(capacity)
        return *cells, jnp.zeros(self._points.shape[1], int), jnp.zeros(self.size)

    def update(self, model: Model, memory: Any, active: Array) -> tuple[Array, Any, Array]:
        count, position, velocity = (model[name] for name in self.inputs)
        valid = ((velocity > 0) | (jnp.arange(len(velocity)) >= count)).all()
        cells = jnp.where(valid, count, 0), position * self._scale, 1 / velocity
        matrix = self._lengths.indptr.astype(int), self._lengths.indices.astype(int), self._lengths.data
        results = [(memory[3].shape, int), ((self.size,), float)]
        owner, times = _update(results, active, *cells, *memory, self._points, *matrix)
        return times, (*cells, owner, times), jnp.zeros((), bool)
