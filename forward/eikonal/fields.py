"""Traveltime fields from many sources."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesant.earth.geography import EARTH_RADIUS
from bayesant.earth.models.grids import Grid, along_axes
from bayesant.forward.eikonal.bending import bend
from bayesant.forward.eikonal.integrals import STENCILS
from bayesant.forward.eikonal.rays import Rays, checked_velocity, metric, three_axes, three_columns
from bayesant.forward.eikonal.sweeps import new_store, solve
from bayesant.forward.eikonal.tracing import sample, trace
from bayesant.forward.lanes import WIDTH
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution

MAX_VALUES = 2_000_000_000  # of the fields that are held at once: 16 GB


def traveltime_field(
    velocity: ArrayLike, spacing: ArrayLike, sources: ArrayLike, *, workers: int | None = None
) -> np.ndarray:
    r"""First-arrival times at every node, from each source: the solution of the eikonal equation.

    .. math:: |\nabla T| = 1 / v

    Parameters
    ----------
    velocity
        Node values in km/s, 2-D or 3-D. The first node is at the origin.
    spacing
        In km, one for each axis.
    sources
        Shaped (n, ndim), in km and in axis order, anywhere in the grid.
    workers
        Threads; by default one for each core. They do not change the result.

    Returns
    -------
    array
        Times in s, shaped (source, ...) with the axes of the velocity.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesant.forward import traveltime_field
    >>> times = traveltime_field(np.full((31, 41), 5.0), spacing=1.0, sources=[[0, 0]])
    >>> round(float(times[0, 30, 40]), 2)  # 50 km at 5 km/s
    10.0
    """
    grid = Grid(0.0, spacing, np.shape(velocity))
    mesh = Mesh(grid)
    times = mesh.solve(mesh.medium(velocity).solver, mesh.locate(sources, "source"), workers, times=True)
    return times.reshape(-1, *grid.shape)


class Traveltimes:
    """The fields of some sources, kept so that times and rays to any point can be had from them.

    Parameters
    ----------
    grid, velocity
        The model: Cartesian in two or three dimensions, or on the sphere.
    sources
        Shaped (n, ndim), in the grid's coordinates.
    refinement
        The solver's cells in each of the grid's: one number, or one for each axis.
    workers
        Threads; by default one for each core.
    """

    def __init__(
        self,
        grid: Grid,
        velocity: ArrayLike,
        sources: ArrayLike,
        *,
        refinement: int | Sequence[int] = 1,
        workers: int | None = None,
    ) -> None:
        self._mesh = mesh = Mesh(grid, refinement)
        self._medium = mesh.medium(velocity)
        self._sources = mesh.locate(sources, "source")
        self._taus = mesh.solve(self._medium.solver, self._sources, workers)

    def times(self, source: ArrayLike, points: ArrayLike) -> np.ndarray:
        """The time to each point, from the source of that number (one, or one for each point)."""
        return self._sample(source, points)[:, 0]

    def gradients(self, source: ArrayLike, points: ArrayLike) -> np.ndarray:
        """The slowness vector at each point, in s/km along each axis: the time's derivative by position."""
        slopes = self._sample(source, points)[:, -self._mesh.grid.ndim :]
        return (
            slopes / np.cos(np.radians(np.atleast_2d(points)[:, :1])) if self._mesh.grid.spherical else slopes
        )

    def rays(self, source: ArrayLike, points: ArrayLike) -> Rays:
        """The ray from each point back to its source."""
        traced = self._mesh.trace(self._medium, self._taus, self._sources, *self._ends(source, points))
        return Rays(self._mesh.grid, *traced)

    def _sample(self, source: ArrayLike, points: ArrayLike) -> np.ndarray:
        return sample(self._taus, self._mesh.spacing, self._sources, *self._ends(source, points))

    def _ends(self, source: ArrayLike, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        ends = self._mesh.locate(points, "point")
        numbers = np.asarray(source)
        count = len(self._sources)
        valid = numbers.dtype.kind in "iu" and numbers.shape in ((), (len(ends),))
        if not (valid and ((numbers >= 0) & (numbers < count)).all()):
            raise InputError(f"give the number of a source, from 0 to {count - 1}, once or for each point")
        return np.full(len(ends), numbers, np.int64), ends


class Medium(NamedTuple):
    """A model's velocities at the grid's nodes and at the solver's, each with three axes."""

    nodes: np.ndarray
    solver: np.ndarray


class Mesh:
    """The Cartesian nodes on which a grid's fields are solved.

    A grid on the sphere is laid on Mercator's plane. That projection keeps angles, so the eikonal equation
    holds there too, with the velocity divided by the cosine of the latitude.
    """

    def __init__(self, grid: Grid, refinement: int | Sequence[int] = 1) -> None:
        factors = np.asarray(refinement)
        if factors.dtype.kind not in "iu" or factors.shape not in ((), (grid.ndim,)) or (factors < 1).any():
            raise InputError(f"refinement is {refinement}; give a whole number from 1, or one for each axis")
        cells = np.subtract(grid.shape, 1) * factors
        spacing = np.divide(grid.spacing, factors)
        self.grid = grid
        self._factors = np.broadcast_to(factors, grid.ndim)
        self._metric = metric(grid)
        if grid.spherical:
            self._south, north = _mercator(grid.axes[0][[0, -1]])
            self._step = (north - self._south) / cells[0]
            spacing = EARTH_RADIUS * np.array([self._step, np.radians(spacing[1])])
        self.shape = Grid(0.0, spacing, cells + 1).shape
        self.spacing = np.append(np.ones(3 - grid.ndim), spacing)
        indices = [np.arange(n) / factor for n, factor in zip(self.shape, self._factors, strict=True)]
        self._stretch: Any = 1.0
        if grid.spherical:
            self._stretch = np.cosh(self._south + self._step * np.arange(self.shape[0]))[:, None]
            indices[0] = self._grid_row(np.arange(self.shape[0]))
        same = grid.basis == "linear" and not grid.spherical and self.shape == grid.shape
        self._weights = [] if same else [grid.weights(axis, index) for axis, index in enumerate(indices)]

    def _grid_row(self, row: np.ndarray) -> np.ndarray:
        latitude = np.degrees(np.arctan(np.sinh(self._south + self._step * row)))
        return (latitude - self.grid.origin[0]) / self.grid.spacing[0]

    def medium(self, velocity: ArrayLike) -> Medium:
        """Check node velocities, and carry them to the solver's nodes."""
        nodes = checked_velocity(velocity, self.grid.shape)
        return Medium(three_axes(nodes), three_axes(along_axes(self._weights, nodes) * self._stretch))

    def locate(self, points: ArrayLike, what: str) -> np.ndarray:
        """Positions as three fractional indices of the solver's nodes."""
        index = self.grid.locate(points, what)
        own = index * self._factors
        if self.grid.spherical:
            latitude = self.grid.origin[0] + self.grid.spacing[0] * index[:, 0]
            own[:, 0] = ((_mercator(latitude) - self._south) / self._step).clip(0, self.shape[0] - 1)
        own = np.where(np.abs(own - own.round()) < 1e-8, own.round(), own)  # on a node, but for rounding
        return three_columns(own)

    def solve(
        self,
        velocity: np.ndarray,
        sources: np.ndarray,
        workers: int | None,
        times: bool = False,
        tolerance: float = 1e-6,
        precision: type = np.float32,
    ) -> np.ndarray:
        """The mean slowness from each source to each node, or else the time. The sweeps work in this `precision`."""
        if len(sources) * velocity.size > MAX_VALUES:
            raise InputError(
                f"{len(sources):,} fields of {velocity.size:,} nodes are over the limit of {MAX_VALUES:,} "
                "values; take fewer sources at a time, or a coarser grid"
            )
        out = np.empty((len(sources), *velocity.shape))
        slowness = (1 / velocity).astype(precision)

        def solve_batch(rows: np.ndarray) -> None:
            store = new_store(velocity.shape, precision)
            solve(velocity, slowness, self.spacing, sources, rows, store, out, times, tolerance)

        in_threads(solve_batch, batches(sources), workers)
        return out

    def trace(
        self, model: Medium, taus: np.ndarray, sources: np.ndarray, which: np.ndarray, ends: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The number of points of each ray, and all the points as three fractional indices of the grid."""
        if not len(ends):
            return np.zeros(0, np.int64), np.zeros((0, 3))
        counts, points = trace(taus, model.solver, self.spacing, sources, which, ends)
        for axis, column in enumerate(points.T[-self.grid.ndim :]):
            on_mercator = self.grid.spherical and axis == 0
            column[:] = self._grid_row(column) if on_mercator else column / self._factors[axis]
        bend(counts, points, model.nodes, STENCILS[self.grid.basis], *self._metric)
        return counts, points


def _mercator(latitude: np.ndarray) -> np.ndarray:
    return np.arcsinh(np.tan(np.radians(latitude)))


def batches(sources: np.ndarray, rows: np.ndarray | None = None) -> list[np.ndarray]:
    """The numbers of the sources, in compact groups that fill the lanes. Neighbours need the same sweeps."""
    rows = np.arange(len(sources)) if rows is None else rows
    if len(rows) <= WIDTH:
        return [rows] if len(rows) else []
    points = sources[rows]
    rows = rows[np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")]
    half = WIDTH * (-(-len(rows) // WIDTH) // 2)
    return batches(sources, rows[:half]) + batches(sources, rows[half:])


def in_threads(function: Callable[[Any], Any], items: Sequence[Any], workers: int | None) -> list[Any]:
    """Map a function that releases the interpreter's lock."""
    threads = min(Execution(workers=workers).threads, len(items))
    if threads <= 1:
        return list(map(function, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))
