"""The refraction operator."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy import sparse

from bayesant.core.operator import Linearisation, Operator
from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import Section, deepening
from bayesant.forward.refraction.codes import reflector_pieces
from bayesant.forward.refraction.held import OneHeldRay
from bayesant.forward.refraction.legs import STAGE_FIELDS
from bayesant.forward.refraction.routes import Routes, end_depths
from bayesant.forward.refraction.search import PICK_FIELDS, ROUTE_FIELDS, earliest, trace_picks, workspace
from bayesant.runtime.arrays import Array, Model
from bayesant.runtime.errors import InputError
from bayesant.runtime.ffi import Kernel, batch_size, floats, handshake, integers

_PINCHED = 1e-4  # of the section's thickness: a thinner layer gives way to the one below
_SLOWEST = 0.005  # km/s


class Arrivals(NamedTuple):
    """For each pick: its time and the estimated error (s), the code of the ray that came first, whether that
    ray is diffracted, and its points (x, z) from shot to receiver."""

    time: np.ndarray
    error: np.ndarray
    code: np.ndarray
    diffracted: np.ndarray
    paths: list[np.ndarray]


def trace_rays(section: Section, picks: Picks, *, tolerance: float = 2e-4, workers: int = 1) -> Arrivals:
    """The ray of every pick through a layered section.

    Parameters
    ----------
    section
        The model.
    picks
        They give the positions and the phases.
    tolerance, workers
        As for `Refraction`.

    Returns
    -------
    named tuple
        For each pick: its `time` and the estimated `error` in s, the `code` of the ray that came first, whether
        that is `diffracted`, and in `paths` its points (x, z) in km from shot to receiver.

    Examples
    --------
    >>> import bayesant as ba
    >>> section = ba.Section([0.0, 2.0, 10.0], upper=[3.0, 6.0])
    >>> ba.forward.trace_rays(section, ba.Picks(0.0, 3.0, phase="1.2")).time.round(3)  # 5 km at 3 km/s
    array([1.667])
    """
    operator = Refraction(section, picks, tolerance=tolerance, workers=workers)
    return operator.rays(operator.model(*section.sample(operator.x)))


class Refraction(Operator):
    """Traveltimes in a layered section, and their derivatives: of turning, reflected and head waves, with multiples
    and conversions between P and S, and from shots to receivers at any depth.

    Every pick has a time in every model: where no ray arrives, that of the least-time diffracted path.
    A parameterisation makes the operator's input with `model`.

    Parameters
    ----------
    section
        Gives the number of layers, the distances `x` at which the model may bend, and the reflectors' ends.
    picks
        Gives the positions and phases.
    columns
        More distances for `x`.
    tolerance
        The error allowed before extrapolation, as a fraction of the time. None traces each ray once, in
        segments of about `step`: that is several times faster, for sampling.
    step
        The length in km of the first segments; by default three times the mean spacing of `x`.
    workers
        Threads that share the picks in `predict`, `linearise` and `rays`.

    Attributes
    ----------
    s_layers
        The solid layers, from 0, that some ray crosses as an S wave.
    """

    inputs = ("layers", "delay")

    def __init__(
        self,
        section: Section,
        picks: Picks,
        *,
        columns: Array = (),
        tolerance: float | None = 2e-4,
        step: float | None = None,
        workers: int = 1,
    ) -> None:
        for name, value in (("tolerance", tolerance), ("step", step), ("workers", workers)):
            if value is not None and not value > 0:
                raise InputError(f"{name} is {value}, but must be positive")
        self.size = len(picks)
        self.tolerance = tolerance or np.inf
        self.workers = workers
        self._layers = len(section)
        self._pieces = reflector_pieces(section)
        self.x = _columns(section, picks, [*columns, *(x for piece in self._pieces for x in piece[2:])])
        self._reversed = picks.receiver_x < picks.shot_x
        depths = end_depths(picks, section)
        routes = Routes(section, picks, depths, self._pieces, (self.x[0], self.x[-1]))
        self._routes = routes
        self._vp_vs = section.vp_vs
        self.s_layers = sorted(layer for layer in routes.s_layers if not section.is_fluid[layer])
        self._has_s_rows = bool(routes.s_layers)

        step = step or 3 * np.ptp(self.x[1:-1]) / max(len(self.x) - 3, 1) or 1.0
        across = np.ceil(picks.offset / (6 * step)).clip(1, 8)
        if tolerance:  # nodes are added as needed, but refracted rays start with enough to find their way
            across = np.where(routes.refracts, 3, 1)
        along = np.ceil(picks.offset / step).clip(4 if tolerance else 3, 128)
        ends = np.sort([picks.shot_x, picks.receiver_x], axis=0)
        depths = np.where(self._reversed, depths[::-1], depths)
        columns = *ends, across, along, routes.first, routes.last, step, *depths, routes.legs
        self._picks = np.column_stack(np.broadcast_arrays(*columns))

    def held(self, model: Model) -> Operator:
        return OneHeldRay(self, model)

    def model(self, depth: Array, velocity: Array, delay: Array = 0.0, vp_vs: Array = None) -> Model:
        """The operator's input, in NumPy or JAX, from rows at `x` in the order of `Section.sample`.

        `delay` is added to the times. `vp_vs` has a ratio for each layer, by default the section's. A boundary that
        rises through the one above pinches its layer out.
        """
        vp_vs = self._vp_vs if vp_vs is None else vp_vs
        xp: Any = np if all(isinstance(array, np.ndarray) for array in (depth, velocity, vp_vs)) else jnp
        rows = self._rows(depth, velocity, xp)
        if self._has_s_rows:
            rows += self._rows(depth, velocity / xp.repeat(xp.asarray(vp_vs), 2)[:, None], xp)
        layers = xp.stack([xp.stack(row, axis=-1) for row in rows])
        return {"layers": layers, "delay": delay + xp.zeros(self.size)}

    def _rows(self, depth: Array, velocity: Array, xp: Any) -> list[tuple[Array, ...]]:
        """The top, bottom, upper and lower velocity of each layer, and of each part of a floating reflector."""
        count = self._layers
        velocity = xp.maximum(velocity, _SLOWEST)
        edges = deepening(depth[: count + 1], xp)
        thickness = xp.diff(edges, axis=0)
        padded = xp.pad(thickness, ((0, 0), (1, 1)))
        around = (padded[:, :-2] + thickness + padded[:, 2:]) / (_PINCHED * (edges[-1] - edges[0]) + 1e-30)
        presence = xp.minimum(around, 1.0)
        rows = [(edges[-2], edges[-1], velocity[-2], velocity[-1])]
        for k in reversed(range(count - 1)):
            below = rows[0][2]
            upper, lower = (below + presence[k] * (v - below) for v in velocity[2 * k : 2 * k + 2])
            rows.insert(0, (edges[k], edges[k + 1], upper, lower))
        # Rays reflect off a floating reflector as off the base of a copy of the layer that holds it.
        for number, k, _, _ in self._pieces:
            top, bottom, upper, lower = rows[k]
            mirror = xp.maximum(depth[count + 1 + number], top)
            eta = xp.minimum((mirror - top) / xp.maximum(bottom - top, 1e-12), 1.0)
            rows.append((top, mirror, upper, upper + eta * (lower - upper)))
        return rows

    def _trace(self, model: Model, derivatives: bool) -> tuple[np.ndarray, np.ndarray]:
        table = np.array(model["layers"], float, order="C")
        rows = (self._layers + len(self._pieces)) * (1 + self._has_s_rows)
        if table.shape != (shape := (rows, len(self.x), 4)):
            raise InputError(
                f"layers has shape {table.shape}, not {shape}; make it with the operator's `model`"
            )
        if not np.isfinite(table).all():
            raise InputError("the section holds a depth or a velocity that is not finite")

        def trace(picks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            routes = self._routes
            return trace_picks(self.x, table, routes.table, routes.stages, picks, self.tolerance, derivatives)

        if self.workers == 1:
            return trace(self._picks)
        with ThreadPoolExecutor(self.workers) as pool:
            parts = pool.map(trace, np.array_split(self._picks, min(4 * self.workers, self.size)))
            found, entries = map(np.concatenate, zip(*parts, strict=True))
        return found, entries

    def predict(self, model: Model) -> np.ndarray:
        return self._trace(model, False)[0][:, 0] + model["delay"]

    def linearise(self, model: Model) -> Linearisation:
        found, entries = self._trace(model, True)
        rows = (
            entries[:, 1].copy(),
            entries[:, 0].astype(np.int64),
            np.append(0, found[:, 4].cumsum()).astype(int),
        )
        layers = sparse.csr_array(rows, shape=(self.size, np.size(model["layers"])))
        jacobians = {"layers": layers, "delay": sparse.eye_array(self.size, format="csr")}
        return Linearisation(found[:, 0] + model["delay"], jacobians)

    def rays(self, model: Model) -> Arrivals:
        """The times, with the paths that they were measured along."""
        found, points = self._trace(model, False)
        paths = np.split(points, found[:-1, 4].cumsum().astype(int))
        paths = [path[::-1] if back else path for path, back in zip(paths, self._reversed, strict=True)]
        time = found[:, 0] + np.asarray(model["delay"])
        route = found[:, 2].astype(int)
        diffracted = (found[:, 3] > 0) | ~self._routes.possible[route]
        return Arrivals(time, found[:, 1], self._routes.codes[route], diffracted, paths)

    def update(self, model: Model, memory: Any, active: Array) -> tuple[Array, Any, Array]:
        plan = self.x, self._routes.table, self._routes.stages, self._picks, self.tolerance
        (time,) = _times([((self.size,), float)], *plan, model["layers"], active)
        return time + model["delay"], memory, ~jnp.isfinite(time).all()


@Kernel
def _times(frame: int) -> int:
    if handshake(frame):
        return 0
    grid = floats(frame, 0, 0)
    tolerance = floats(frame, 4, 0)[0]
    routes = floats(frame, 1, 0).reshape(-1, ROUTE_FIELDS)
    stages = floats(frame, 2, 0).reshape(-1, STAGE_FIELDS)
    picks = floats(frame, 3, 0).reshape(-1, PICK_FIELDS)
    for item in range(batch_size(frame)):
        table = floats(frame, 5, item).reshape(-1, len(grid), 4)
        times = floats(frame, 7, item)
        times[:] = np.nan
        if integers(frame, 6, item)[0] and np.isfinite(table.sum()):
            work, legs = workspace(table, picks, tolerance)
            for i in range(len(picks)):
                times[i] = earliest(grid, table, routes, stages, picks[i], tolerance, work, legs)[0]
    return 0


def _columns(section: Section, picks: Picks, more: list[float]) -> np.ndarray:
    """Where the model may bend, and one column far beyond each end."""
    x = np.unique(np.round([*section.columns(), *picks.extent, *more], 12))
    depth = section.sample(x)[0][: len(section) + 1]
    thick = np.diff(deepening(depth, np), axis=0) > 0
    # A column just beyond the tip of a pinch-out keeps the layer's velocity from reaching further.
    gone = ~(thick[:, :-1] | thick[:, 1:])
    after = np.flatnonzero((gone[:, 1:] & ~gone[:, :-1]).any(axis=0)) + 1
    before = np.flatnonzero((gone[:, :-1] & ~gone[:, 1:]).any(axis=0))
    gap = np.diff(x)
    margin = np.ptp(x) + np.ptp(depth)
    tips = [*(x[after] + 0.02 * gap[after]), *(x[before] + 0.98 * gap[before])]
    return np.unique([x[0] - margin, *x, *tips, x[-1] + margin])
