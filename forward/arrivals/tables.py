"""Arrival times looked up in tables that are solved once from each station."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse

from bayesant.core.operator import Linearisation, Operator
from bayesant.earth.models.grids import Grid
from bayesant.forward.arrivals.base import mean_traveltimes
from bayesant.forward.arrivals.lookup import grid_numbers, look_up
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
    sources = mesh.locate(stations, "station")
    # A stored chain goes on only with the very tables that it began with, and those were in double precision.
    tables = mesh.solve(mesh.medium(velocity).solver, sources, workers, precision=np.float64)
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
        self.grid_numbers = grid_numbers(grid)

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
        return _traveltimes(*(model[name] for name in self.inputs), self.grid_numbers)

    def update(self, model: Model, memory: Any, active: Array) -> tuple[Array, Any, Array]:
        times, offsets = self.time_offsets(model)
        return (
            times + (model["hypocentres"][:, 3] - offsets)[model["picks"][:, 0]],
            memory,
            jnp.zeros((), bool),
        )


@jax.custom_jvp
def _traveltimes(
    hypocentres: Array, tables: Array, picks: Array, stations: Array, centring: Array, grid: Array
) -> tuple[Array, Array]:
    results = [((len(picks),), float), ((len(hypocentres),), float)]
    times, offsets = _kernel(results, hypocentres, tables, picks, stations, centring, grid)
    return times, offsets


@_traveltimes.defjvp
def _traveltime_changes(arguments: tuple, changes: tuple) -> tuple[Any, Any]:
    """By central differences over a small part of a cell, within which the tables are smooth. Only events move."""
    hypocentres, _, picks, _, centring, grid = arguments
    nudge = 1e-4 * grid[3:6].min()
    change = jnp.zeros(len(picks))
    for axis, direction in enumerate(np.eye(4)[:3]):
        ahead, _ = _traveltimes(hypocentres + nudge * direction, *arguments[1:])
        behind, _ = _traveltimes(hypocentres - nudge * direction, *arguments[1:])
        change += (ahead - behind) / (2 * nudge) * changes[0][picks[:, 0], axis]
    change_of_offsets = mean_traveltimes(change, picks[:, 0], centring, len(hypocentres))
    return _traveltimes(*arguments), (change, change_of_offsets)


@Kernel
def _kernel(frame: int) -> int:
    """(hypocentres, tables, picks, stations, centring, grid) -> times, and their weighted sum for each event."""
    if handshake(frame):
        return 0
    tables = floats(frame, 1, 0)
    grid = floats(frame, 5, 0)
    for item in range(batch_size(frame)):
        events = floats(frame, 0, item)
        picks = integers(frame, 2, item)
        stations = floats(frame, 3, item)
        centring = floats(frame, 4, item)
        times = floats(frame, 6, item)
        offsets = floats(frame, 7, item)
        look_up(tables, grid, events, picks, stations, times)
        offsets[:] = 0.0
        for pick in range(len(times)):
            event = picks[2 * pick]
            offsets[event] += centring[pick] * times[pick]
    return 0
