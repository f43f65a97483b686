"""Times along rays that are held fixed: a cheap stand-in for the refraction operator near some models."""

from functools import reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from numba import njit
from scipy import sparse

from bayesant.core.operator import Linearisation, Operator
from bayesant.forward.lanes import WIDTH, Memory, Value, fold, minimum, vector_code
from bayesant.runtime.arrays import Array, Model
from bayesant.runtime.ffi import Kernel, batch_size, floats, handshake, integers

HELD = 4  # rays for each pick
RAY_ARRAYS = "ray_starts", "ray_columns", "ray_slopes", "ray_intercepts"
_IS_DEPTH = np.arange(4) < 2  # in the last axis of "layers"


class HeldRays(Operator):
    """The earliest of a few rays for each pick, along each of which time is linear in depth and slowness.

    It reads the model of `Refraction`, and the arrays of `choose_rays`.
    """

    inputs = ("layers", "delay", *RAY_ARRAYS)

    def __init__(self, size: int) -> None:
        self.size = size

    def predict(self, model: Model) -> np.ndarray:
        points = np.tile(_linear_part(model["layers"], np), (WIDTH, 1)).T.copy()
        starts, columns, slopes, intercepts = (np.array(model[name]) for name in RAY_ARRAYS)
        return _times_of_lanes(starts, columns, slopes, intercepts, points)[:, 0] + model["delay"]

    def update(self, model: Model, memory: Any, active: Array) -> tuple[Array, Any, Array]:
        rays = (model[name] for name in RAY_ARRAYS)
        (time,) = _times([((self.size,), float)], *rays, _linear_part(model["layers"], jnp), active)
        return time + model["delay"], memory, jnp.zeros((), bool)


class OneHeldRay(Operator):
    """One ray for each pick, that of a model of `Refraction`. Unlike the earliest of several, its time is smooth."""

    inputs = ("layers", "delay")

    def __init__(self, operator: Operator, model: Model) -> None:
        self.size = operator.size
        times, self._slopes = _ray_slopes(operator, model)
        self._intercepts = times - self._slopes @ _linear_part(model["layers"], np)

    def predict(self, model: Model) -> np.ndarray:
        return self._intercepts + self._slopes @ _linear_part(model["layers"], np) + model["delay"]

    def linearise(self, model: Model) -> Linearisation:
        by_layers = self._slopes @ sparse.diags_array(1 / _by_linear_part(model["layers"]))
        return Linearisation(self.predict(model), {"layers": by_layers, "delay": sparse.eye_array(self.size)})


def choose_rays(operator: Operator, models: list[Model]) -> dict[str, np.ndarray]:
    """Of each pick's rays through these models, the few whose earliest best gives its time in them all.

    They are the rows of a sparse matrix, padded so that its arrays have the same shapes for any models.
    """
    points = np.array([_linear_part(model["layers"], np) for model in models])
    times, slopes = zip(*(_ray_slopes(operator, model) for model in models), strict=True)
    exact = np.array(times)
    intercepts = exact - [slope @ point for slope, point in zip(slopes, points, strict=True)]

    held = np.zeros((operator.size, HELD, points.shape[1]))
    offsets = np.full((operator.size, HELD), 1e30)
    for pick in range(operator.size):
        rays = np.array([_row(slope, pick) for slope in slopes])
        errors = intercepts[:, pick, None] + rays @ points.T - exact[:, pick]  # by ray and model
        chosen = np.full(HELD, errors.var(axis=1).argmin())
        for slot in np.tile(np.arange(HELD), 2):
            others = errors[np.delete(chosen, slot)].min(axis=0)
            chosen[slot] = np.minimum(errors, others).var(axis=1).argmin()
        chosen = np.unique(chosen)
        held[pick, : len(chosen)] = rays[chosen]
        offsets[pick, : len(chosen)] = intercepts[chosen, pick] - errors[chosen].min(axis=0).mean()
    entries = np.flatnonzero(held)
    starts = np.append(0, np.count_nonzero(held, axis=2).cumsum())
    columns, values = (
        np.pad(x, (0, held.size - len(x))) for x in (entries % points.shape[1], held.ravel()[entries])
    )
    return dict(zip(RAY_ARRAYS, (starts, columns, values, offsets.ravel()), strict=True))


def _ray_slopes(operator: Operator, model: Model) -> tuple[np.ndarray, Any]:
    """The times without their delays, and their derivatives by the model's linear part."""
    times, jacobians = operator.linearise({**model, "delay": 0.0})
    return times, jacobians["layers"].multiply(_by_linear_part(model["layers"])).tocsr()


def _by_linear_part(layers: np.ndarray) -> np.ndarray:
    """The derivative of each entry of the table by its linear part."""
    return np.where(_IS_DEPTH, 1.0, -(layers**2)).ravel()


def _linear_part(layers: Array, xp: Any) -> Array:
    """The depths and slownesses of the operator's table, flat."""
    return xp.where(_IS_DEPTH, layers, 1 / xp.where(_IS_DEPTH, 1.0, layers)).ravel()


def _row(matrix: Any, index: int) -> np.ndarray:
    entries = slice(*matrix.indptr[index : index + 2])
    return np.bincount(matrix.indices[entries], matrix.data[entries], matrix.shape[1])


@vector_code
def _earliest(
    pick: Value,
    starts: Memory,
    columns: Memory,
    slopes: Memory,
    intercepts: Memory,
    points: Memory,
    times: Memory,
) -> None:
    """Fill in a pick's row of times, for the models that are the lanes of `points`."""

    def time_along(ray: Value) -> Value:
        first = starts.integer(ray)

        def add(number: Value, time: Value) -> Value:
            return time + slopes.number(first + number) * points[columns.integer(first + number)]

        return fold(starts.integer(ray + 1) - first, add, intercepts.number(ray))

    times[pick] = reduce(minimum, [time_along(HELD * pick + slot) for slot in range(HELD)])


@njit(cache=True, nogil=True)
def _times_of_lanes(
    starts: Array, columns: Array, slopes: Array, intercepts: Array, points: Array
) -> np.ndarray:
    """The times (pick, lane) of the models (value, lane)."""
    times = np.empty((len(intercepts) // HELD, WIDTH))
    for pick in range(len(times)):
        _earliest((pick, starts, columns, slopes, intercepts, points, times))
    return times


@Kernel
def _times(frame: int) -> int:
    """Arguments: the rays' four arrays, the model's linear part, and active. Result: the times."""
    if handshake(frame):
        return 0
    rays = integers(frame, 0, 0), integers(frame, 1, 0), floats(frame, 2, 0), floats(frame, 3, 0)
    points = np.zeros((len(floats(frame, 4, 0)), WIDTH))
    items = np.empty(WIDTH, np.int64)
    waiting = 0
    for item in range(batch_size(frame)):
        if integers(frame, 5, item)[0]:
            point = floats(frame, 4, item)
            for n in range(len(point)):
                points[n, waiting] = point[n]
            items[waiting] = item
            waiting = waiting + 1
        if waiting == WIDTH or (waiting and item == batch_size(frame) - 1):
            times = _times_of_lanes(*rays, points)
            for lane in range(waiting):
                result = floats(frame, 6, items[lane])
                for n in range(len(result)):
                    result[n] = times[n, lane]
            waiting = 0
    return 0
