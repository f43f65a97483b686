"""Rays through a grid, and times and derivatives along them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import ArrayLike
from scipy import sparse

from bayesant.earth.geography import KM_PER_DEGREE, along_great_circle, distance
from bayesant.earth.models.grids import Grid
from bayesant.forward.eikonal.integrals import COSINES, STENCILS, integrate, measure
from bayesant.runtime.errors import InputError

_BLOCK = 5000  # straight rays are laid this many at a time


def checked_velocity(velocity: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Node velocities as the kernels take them."""
    values = np.array(velocity, float, order="C")
    if values.shape != shape:
        raise InputError(f"the velocities have shape {values.shape}, but the grid has {shape}")
    good = np.isfinite(values) & (values > 0)
    if not good.all():
        node = tuple(np.argwhere(~good)[0].tolist())
        raise InputError(f"the velocity at node {node} is {values[node]}, but must be positive and finite")
    return values


def three_axes(values: np.ndarray) -> np.ndarray:
    """A plane as a volume of one sheet."""
    return values if values.ndim == 3 else values[None]


def three_columns(points: np.ndarray) -> np.ndarray:
    """Points of a plane as points of that sheet."""
    return np.ascontiguousarray(np.c_[np.zeros((len(points), 3 - points.shape[1])), points])


def metric(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The km in a cell along three axes, and on the sphere a table of the cosine that shortens the last."""
    steps = np.append(
        np.ones(3 - grid.ndim), np.multiply(grid.spacing, KM_PER_DEGREE if grid.spherical else 1)
    )
    rows = np.arange(COSINES * grid.shape[0] * grid.spherical) / COSINES
    return steps, np.cos(np.radians(grid.origin[0] + grid.spacing[0] * rows))


class Rays:
    """Paths through a grid, as made by `Eikonal.rays`, `Traveltimes.rays` or `Rays.straight`.

    `rays[i]` gives the points of one, from receiver to source or the reverse, in the grid's coordinates.

    Attributes
    ----------
    grid
        The nodes through which they run.
    """

    def __init__(self, grid: Grid, counts: np.ndarray, points: np.ndarray) -> None:
        """`points` are three fractional indices, ray after ray, and `counts` says how many each ray has."""
        self.grid = grid
        self._points = np.ascontiguousarray(points)
        self._starts = np.append(0, np.cumsum(counts))

    @classmethod
    def straight(cls, grid: Grid, sources: ArrayLike, receivers: ArrayLike) -> "Rays":
        """Straight lines, or great circles on the sphere. Beyond the grid they feel its nearest edge."""
        first = grid.locate(sources, "source")
        last = grid.locate(receivers, "receiver")
        if len(first) != len(last):
            raise InputError(f"there are {len(first)} sources for {len(last)} receivers; give one for each")
        counts = np.ceil(3 * np.linalg.norm(last - first, axis=1)).astype(int).clip(1) + 1
        if grid.spherical:
            first = grid.position(first)
            last = grid.position(last)
            counts = np.maximum(counts, (distance(first, last) / 20).astype(int))
        parts = []
        for block in np.split(np.arange(len(counts)), np.arange(_BLOCK, len(counts), _BLOCK)):
            sizes = counts[block]
            ray = np.repeat(block, sizes)
            part = (np.arange(len(ray)) - np.repeat(np.cumsum(sizes) - sizes, sizes)) / (counts[ray] - 1)
            if grid.spherical:
                parts.append(grid.index(along_great_circle(first[ray], last[ray], part)))
            else:
                parts.append(first[ray] + part[:, None] * (last - first)[ray])
        return cls(grid, counts, three_columns(np.concatenate(parts)))

    @classmethod
    def gather(cls, grid: Grid, size: int, parts: Sequence[tuple[np.ndarray, ...]]) -> "Rays":
        """Join parts, each (the numbers of its rays, their counts, their points), in order of number."""
        counts = np.zeros(size, np.int64)
        for numbers, own, _ in parts:
            counts[numbers] = own
        rays = cls(grid, counts, np.empty((counts.sum(), 3)))
        for numbers, own, points in parts:
            _place(rays._starts[numbers], own, points, rays._points)
        return rays

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, ray: int) -> np.ndarray:
        ray = range(len(self))[ray]
        index = self._points[self._starts[ray] : self._starts[ray + 1], -self.grid.ndim :]
        return self.grid.position(index)

    def first_segments(self) -> np.ndarray:
        """The first two points of each ray, shaped (ray, 2, 3), as fractional indices."""
        return self._points[self._starts[:-1, None] + np.arange(2)]

    def times(self, velocity: ArrayLike) -> np.ndarray:
        """The time along each ray through these node velocities, which need not be those that bent it."""
        return self._integrate(velocity, False)[0]

    def linearise(self, velocity: ArrayLike) -> tuple[np.ndarray, Any]:
        """The times, and their sparse derivatives by the node velocities in C order.

        By Fermat's principle these are also the derivatives of first arrivals, whose rays would move.
        """
        return self._integrate(velocity, True)

    def lengths(self) -> Any:
        """The sparse matrix of each ray's length, in km, nearer to each node than to any other."""
        return -self._integrate(np.ones(self.grid.shape), True, STENCILS["nearest"])[1]

    def hits(self) -> np.ndarray:
        """For each node, how many rays pass nearer to it than to any other."""
        return np.bincount(self.lengths().indices, minlength=self.grid.size).reshape(self.grid.shape)

    @cached_property
    def _lengths(self) -> np.ndarray:
        return measure(self._starts, self._points, *metric(self.grid))

    def _integrate(
        self, velocity: ArrayLike, derivatives: bool, stencil: Any = None
    ) -> tuple[np.ndarray, Any]:
        stencil = stencil or STENCILS[self.grid.basis]
        values = three_axes(checked_velocity(velocity, self.grid.shape))
        times, data, columns, rows = integrate(
            self._starts, self._points, self._lengths, values, stencil, derivatives
        )
        if not derivatives:
            return times, None
        rows = rows.astype(np.int32) if rows[-1] < 2**31 else rows
        return times, sparse.csr_array((data, columns, rows), shape=(len(self), self.grid.size))


@njit(cache=True, nogil=True)
def _place(starts: np.ndarray, counts: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    taken = 0
    for ray in range(len(counts)):
        for n in range(counts[ray]):
            for axis in range(out.shape[1]):
                out[starts[ray] + n, axis] = points[taken + n, axis]
        taken += counts[ray]
