"""Arrival times looked up in tables that are solved once from each station."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numba import njit
from scipy import sparse

from bayesant.core.operator import Linearisation, Operator
from bayesant.earth.models.grids import Grid
from bayesant.forward.arrivals.base import mean_traveltimes
from bayesant.forward.eikonal.fields import Mesh
from bayesant.runtime.arrays import Array, Model
from bayesant.runtime.errors import InputError
from bayesant.runtime.ffi import Kernel, batch_size, floats, handshake, integers
from bayesant.runtime.files import atomic

_METHOD = b"mean slowness 1"  # part of a stored table's name; change it when the numbers would change


def solve_tables(
    grid: Grid,
    velocity: np.ndarray,
    stations: np.ndarray,
    workers: int | None = None,
    cache: Path | None = None,
) -> np.ndarray:
    """The mean slowness, time over straight distance, from each station (row) to each node.

    It is smooth where time itself has a cone, so it interpolates well. A grid of depth and distance serves a 1-D
    model, with each station at distance 0. Tables are kept in the folder `cache`, and found there again.
    """
    digest = hashlib.sha256(
        _METHOD + repr(grid).encode() + velocity.tobytes() + stations.tobytes()
    ).hexdigest()
    path = None if cache is None else cache / f"{digest[:32]}.npy"
    with suppress(OSError, ValueError, EOFError):
        if path is not None and (stored := np.load(path)).shape == (len(stations), *grid.shape):
            return stored
    mesh = Mesh(grid)
    tables = mesh.solve(mesh.medium(velocity).solver, mesh.locate(stations, "station"), workers)
    tables = tables.reshape(len(stations), *grid.shape)
    if path is not None:
        with suppress(InputError), atomic(path) as scratch:  # a cache that cannot be written is no loss
            np.save(scratch, tables)
    return tables


class TableArrivals(Operator):
    """Arrivals in a fixed model, for locating events. All that differs between batches of events is in the model.

    - "hypocentres": rows of depth, y, x, and origin time plus the weighted sum of the event's traveltimes.
    - "tables": from `solve_tables` on `grid`.
    - "picks": rows of event and table; "pick_stations": the station's depth, y and x; "centring": the weights.
    """

    inputs = ("hypocentres", "tables", "picks", "pick_stations", "centring")

    def __init__(self, grid: Grid, size: int) -> None:
        self.size = size
        missing = 3 - grid.ndim  # a 1-D model's table is one sheet, whose last axis is distance
        self._grid = np.array(
            [np.insert(x, [1] * missing, 1.0) for x in (grid.origin, grid.spacing, grid.shape)]
        )

    def predict(self, model: Model) -> np.ndarray:
        return np.asarray(self.update(model, (), True)[0])

    def trace(self, model: Model) -> Array:
        return self.update(model, (), True)[0]

    def linearise(self, model: Model) -> Linearisation:
        """Derivatives by the hypocentres alone. A pick feels one event only, so all events are moved at once."""
        hypocentres = jnp.asarray(model["hypocentres"])
        predictions, change = jax.linearize(
            lambda moved: self.trace({**model, "hypocentres": moved}), hypocentres
        )
        slopes = [change(jnp.broadcast_to(direction, hypocentres.shape)) for direction in np.eye(4)]
        rows = np.arange(self.size).repeat(4)
        columns = (4 * model["picks"][:, :1] + np.arange(4)).ravel()
        jacobian = sparse.csr_array(
            (np.ravel(slopes, order="F"), (rows, columns)), (self.size, hypocentres.size)
        )
        return Linearisation(np.asarray(predictions), {"hypocentres": jacobian})

    def time_offsets(self, model: Model) -> tuple[Array, Array]:
        """In JAX: the traveltimes, and how much later each event's time is than its origin time."""
        times = _traveltimes(*(model[name] for name in self.inputs[:4]), self._grid)
        return times, mean_traveltimes(
            times, model["picks"][:, 0], model["centring"], len(model["hypocentres"])
        )

    def update(self, model: Model, memory: Any, active: Array) -> tuple[Array, Any, Array]:
        times, offsets = self.time_offsets(model)
        return (
            times + (model["hypocentres"][:, 3] - offsets)[model["picks"][:, 0]],
            memory,
            jnp.zeros((), bool),
        )


@jax.custom_jvp
def _traveltimes(hypocentres: Array, tables: Array, picks: Array, stations: Array, grid: Array) -> Array:
    (times,) = _kernel([((len(picks),), float)], hypocentres, tables, picks, stations, grid)
    return times


@_traveltimes.defjvp
def _traveltime_changes(arguments: tuple, changes: tuple) -> tuple[Array, Array]:
    """By central differences over a small part of a cell, within which the tables are smooth. Only events move."""
    hypocentres, tables, picks, stations, grid = arguments
    nudge = 1e-4 * grid[1].min()
    change = jnp.zeros(len(picks))
    for axis, direction in enumerate(np.eye(4)[:3]):
        ahead = _traveltimes(hypocentres + nudge * direction, tables, picks, stations, grid)
        behind = _traveltimes(hypocentres - nudge * direction, tables, picks, stations, grid)
        change += (ahead - behind) / (2 * nudge) * changes[0][picks[:, 0], axis]
    return _traveltimes(*arguments), change


@njit(cache=True, inline="always", error_model="numpy")
def _cell(value: float, grid: np.ndarray, axis: int) -> tuple[int, float]:
    index = (value - grid[axis]) / grid[3 + axis]
    index = min(index, grid[6 + axis] - 1) if index > 0 else 0.0
    cell = min(int(index), int(grid[6 + axis]) - 2)
    return cell, index - cell


@njit(cache=True, inline="always")
def _bilinear(tables: np.ndarray, first: int, sheet: int, down: float, along: float) -> float:
    upper = tables[first] + along * (tables[first + 1] - tables[first])
    lower = tables[first + sheet] + along * (tables[first + sheet + 1] - tables[first + sheet])
    return upper + down * (lower - upper)


@Kernel
def _kernel(frame: int) -> int:
    """(hypocentres, tables, picks, stations, grid) -> times. Beyond the grid, its edge's slowness holds."""
    if handshake(frame):
        return 0
    tables = floats(frame, 1, 0)
    grid = floats(frame, 4, 0)
    row = int(grid[8])
    sheet = int(grid[7] * grid[8])
    for item in range(batch_size(frame)):
        events = floats(frame, 0, item)
        picks = integers(frame, 2, item)
        stations = floats(frame, 3, item)
        times = floats(frame, 5, item)
        for k in range(len(times)):
            depth = events[4 * picks[2 * k]]
            y = events[4 * picks[2 * k] + 1]
            x = events[4 * picks[2 * k] + 2]
            square = (y - stations[3 * k + 1]) ** 2 + (x - stations[3 * k + 2]) ** 2
            iz, down = _cell(depth, grid, 0)
            ix, along = _cell(np.sqrt(square) if sheet == row else x, grid, 2)
            first = (picks[2 * k + 1] * int(grid[6]) + iz) * sheet + ix
            if sheet == row:
                slowness = _bilinear(tables, first, sheet, down, along)
            else:
                iy, across = _cell(y, grid, 1)
                slowness = (1 - across) * _bilinear(tables, first + iy * row, sheet, down, along)
                slowness += across * _bilinear(tables, first + (iy + 1) * row, sheet, down, along)
            times[k] = slowness * np.sqrt(square + (depth - stations[3 * k]) ** 2)
    return 0
