"""Traveltimes between pairs of points as operators: along first-arrival rays, or along rays held fixed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesant.core.operator import Linearisation, Operator
from bayesant.earth.models.grids import Grid
from bayesant.forward.eikonal.fields import Mesh, batches, in_threads
from bayesant.forward.eikonal.held import HeldTimes
from bayesant.forward.eikonal.rays import Rays
from bayesant.runtime.arrays import Model
from bayesant.runtime.errors import InputError

_TOLERANCE = 1e-4  # of the fields, which need only lead each ray near enough to be bent


class _AlongRays(Operator):
    """Times integrated along `rays(velocity)`. A model with a velocity that is not positive predicts NaN."""

    grid: Grid

    def rays(self, velocity: ArrayLike) -> Rays:
        """The ray of each datum through these node velocities."""
        raise NotImplementedError

    def predict(self, model: Model) -> np.ndarray:
        velocity = np.asarray(model[self.inputs[0]])
        if not (np.isfinite(velocity) & (velocity > 0)).all():
            return np.full(self.size, np.nan)
        return self.rays(velocity).times(velocity)

    def linearise(self, model: Model) -> Linearisation:
        velocity = model[self.inputs[0]]
        times, derivatives = self.rays(velocity).linearise(velocity)
        return Linearisation(times, {self.inputs[0]: derivatives})


class Eikonal(_AlongRays):
    """First-arrival times, in s, through node velocities in km/s.

    Rays are traced down the eikonal fields and bent until their times are stationary. The time is
    integrated along the ray, so every pair has a time, and derivatives that belong to it.

    Parameters
    ----------
    grid
        Cartesian in two or three dimensions, or on the sphere.
    sources, receivers
        The two ends of each datum, shaped (n, ndim), anywhere in the grid. Fields are solved from whichever
        end more data share.
    refinement
        The solver's cells in each of the grid's: one number, or one for each axis.
    velocity
        The entry of the model that holds the velocities.
    workers
        Threads; by default one for each core. They do not change the result.
    """

    def __init__(
        self,
        grid: Grid,
        sources: ArrayLike,
        receivers: ArrayLike,
        *,
        refinement: int | Sequence[int] = 2,
        velocity: str = "velocity",
        workers: int | None = None,
    ) -> None:
        self.grid = grid
        self.inputs = (velocity,)
        self._workers = workers
        self._mesh = Mesh(grid, refinement)
        first = self._mesh.locate(sources, "source")
        last = self._mesh.locate(receivers, "receiver")
        if len(first) != len(last):
            raise InputError(f"there are {len(first)} sources for {len(last)} receivers; give one for each")
        self.size = len(first)
        places, ends, uses = np.unique(np.r_[first, last], axis=0, return_inverse=True, return_counts=True)
        a, b = np.sort(ends.reshape(2, -1), axis=0)
        origin, end = np.where(uses[a] >= uses[b], (a, b), (b, a))
        solved, which = np.unique(origin, return_inverse=True)
        order = np.argsort(which, kind="stable")
        data = np.split(order, np.cumsum(np.bincount(which))[:-1])
        self._batches = []
        for rows in batches(places[solved]):
            numbers = np.concatenate([data[row] for row in rows])
            lanes = np.repeat(np.arange(len(rows)), [len(data[row]) for row in rows])
            self._batches.append((numbers, places[solved[rows]], lanes, places[end[numbers]]))
        self._last: tuple[np.ndarray, Rays] | None = None

    def rays(self, velocity: ArrayLike) -> Rays:
        last = self._last
        mesh = self._mesh
        # Optimisers linearise what they predicted, but for rounding. A ray's time is blind to so small a change of it.
        fractions, exponents = np.frexp(np.asarray(velocity, float))
        velocity = np.ldexp(fractions.astype(np.float32).astype(float), exponents)
        if last is not None and np.array_equal(last[0], velocity):
            return last[1]
        medium = mesh.medium(velocity)

        def trace(batch: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
            numbers, sources, lanes, ends = batch
            return numbers, *mesh.trace(
                medium, mesh.solve(medium.solver, sources, 1, tolerance=_TOLERANCE), sources, lanes, ends
            )

        rays = Rays.gather(self.grid, self.size, in_threads(trace, self._batches, self._workers))
        self._last = velocity, rays
        return rays

    def held(self, model: Model) -> Operator:
        return HeldTimes(self.linearise(model), model)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_last": None}


class FixedRays(_AlongRays):
    r"""Times along rays that do not move with the model, such as group times along phase-velocity rays.

    .. math:: t = \int_\mathrm{ray} \frac{ds}{v}

    Parameters
    ----------
    rays
        The paths, with their grid.
    velocity
        The entry of the model that holds the node velocities, in km/s.
    """

    def __init__(self, rays: Rays, *, velocity: str = "velocity") -> None:
        self.grid = rays.grid
        self.inputs = (velocity,)
        self.size = len(rays)
        self._rays = rays

    def rays(self, velocity: ArrayLike) -> Rays:
        return self._rays


class StraightRays(FixedRays):
    """Times, in s, along straight lines, or great circles on the sphere.

    Parameters
    ----------
    grid, sources, receivers, velocity
        As for `Eikonal`.
    """

    def __init__(
        self, grid: Grid, sources: ArrayLike, receivers: ArrayLike, *, velocity: str = "velocity"
    ) -> None:
        super().__init__(Rays.straight(grid, sources, receivers), velocity=velocity)
