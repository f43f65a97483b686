"""Regular grids of nodes, and the functions that their values describe."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bayesant.earth.geography import KM_PER_DEGREE, near_longitude
from bayesant.runtime.errors import InputError

MAX_NODES = 50_000_000
MAX_LATITUDE = 89.5
_ON_EDGE = 1e-6  # of a cell: a point no further out than this counts as inside


@dataclass(frozen=True, init=False)
class Grid:
    """Evenly spaced nodes in two or three dimensions.

    Attributes
    ----------
    origin, spacing, shape
        The first node, the step (one, or one for each axis) and the number of nodes along each axis.
    spherical
        If true the two axes are latitude and longitude in degrees, both rising, and longitudes may pass
        180. Otherwise the axes are Cartesian, in km.
    basis
        "linear" interpolates between nodes. "cubic" takes the values as weights of cubic B-splines, which
        is smoother and does not pass through them; beyond an edge its last node repeats.
    """

    origin: tuple[float, ...]
    spacing: tuple[float, ...]
    shape: tuple[int, ...]
    spherical: bool
    basis: str

    def __init__(
        self,
        origin: ArrayLike,
        spacing: ArrayLike,
        shape: Sequence[int],
        spherical: bool = False,
        basis: str = "linear",
    ) -> None:
        shape = tuple(int(n) for n in shape)
        dimensions = (2,) if spherical else (2, 3)
        if len(shape) not in dimensions or min(shape) < 2:
            raise InputError(
                f"a grid cannot have shape {shape}: give two axes (or three if Cartesian) of 2 nodes or more"
            )
        if np.prod(shape, dtype=float) > MAX_NODES:
            raise InputError(f"a grid of shape {shape} has over {MAX_NODES:,} nodes; widen the spacing")
        if basis not in ("linear", "cubic"):
            raise InputError(f"the basis must be linear or cubic, not {basis!r}")
        for name, given in (("origin", origin), ("spacing", spacing)):
            values = np.asarray(given, float)
            if values.shape not in ((), (len(shape),)) or not np.isfinite(values).all():
                raise InputError(f"{name} is {values}; give a finite number for each of {len(shape)} axes")
            object.__setattr__(self, name, tuple(np.broadcast_to(values, len(shape)).tolist()))
        object.__setattr__(self, "shape", shape)
        object.__setattr__(self, "spherical", spherical)
        object.__setattr__(self, "basis", basis)
        if min(self.spacing) <= 0:
            raise InputError(f"spacing is {self.spacing}, but must be positive")
        if spherical and (np.abs(self.axes[0]).max() > MAX_LATITUDE or np.ptp(self.axes[1]) >= 360):
            raise InputError(
                f"the grid ({self.extent}) must stay within {MAX_LATITUDE} degrees of the equator and cannot "
                "circle the globe; rotate the coordinates of a polar array towards the equator"
            )

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def axes(self) -> list[np.ndarray]:
        """The coordinates of the nodes along each axis."""
        return [o + h * np.arange(n) for o, h, n in zip(self.origin, self.spacing, self.shape, strict=True)]

    @property
    def nodes(self) -> np.ndarray:
        """The position of every node, shaped `(*shape, ndim)`."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1)

    @property
    def spacing_km(self) -> np.ndarray:
        """The spacing in km; on the sphere, at the middle latitude."""
        if not self.spherical:
            return np.array(self.spacing)
        cosine = np.cos(np.radians(self.axes[0].mean()))
        return np.multiply(self.spacing, KM_PER_DEGREE * np.array([1, cosine]))

    @property
    def extent(self) -> str:
        """The range of each axis, in words."""
        names = ("latitude ", "longitude ") if self.spherical else ("",) * self.ndim
        return ", ".join(f"{name}{x[0]:g} to {x[-1]:g}" for name, x in zip(names, self.axes, strict=True))

    def index(self, points: ArrayLike) -> np.ndarray:
        """Positions (..., ndim) counted in cells from the first node."""
        points = np.array(points, float)
        if self.spherical:
            points[..., 1] = near_longitude(points[..., 1], self.axes[1].mean())
        return (points - self.origin) / self.spacing

    def position(self, index: np.ndarray) -> np.ndarray:
        """The inverse of `index`."""
        return index * self.spacing + self.origin

    def locate(self, points: ArrayLike, what: str = "point") -> np.ndarray:
        """`index` for a list of points, which must lie in the grid."""
        points = np.atleast_2d(np.asarray(points, float))
        if points.ndim != 2 or points.shape[1] != self.ndim:
            raise InputError(f"each {what} needs {self.ndim} coordinates, but they have shape {points.shape}")
        index = self.index(points)
        last = np.subtract(self.shape, 1)
        inside = ((index >= -_ON_EDGE) & (index <= last + _ON_EDGE)).all(axis=1)
        if not inside.all():
            place = ", ".join(f"{x:.9g}" for x in points[inside.argmin()])
            raise InputError(f"the {what} at ({place}) lies outside the grid ({self.extent}); widen the grid")
        return index.clip(0, last)

    def weights(self, axis: int, index: np.ndarray) -> Any:
        """The sparse matrix that takes values along one axis to these fractional indices."""
        count = self.shape[axis]
        cell = np.clip(np.floor(index), 0, count - 2).astype(int)
        u = np.clip(index - cell, 0, 1)
        v = 1 - u
        if self.basis == "linear":
            parts = [v, u]
            first = 0  # the first node that a point feels, counted from its cell
        else:
            parts = [v**3 / 6, u**3 / 2 - u**2 + 2 / 3, v**3 / 2 - v**2 + 2 / 3, u**3 / 6]
            first = -1
        columns = np.clip(cell + first + np.arange(len(parts))[:, None], 0, count - 1)
        rows = np.tile(np.arange(len(index)), len(parts))
        return sparse.csr_array((np.ravel(parts), (rows, columns.ravel())), shape=(len(index), count))

    def resample(self, values: ArrayLike, axes: Sequence[np.ndarray] | None = None) -> np.ndarray:
        """The function that node values describe, on the mesh of other `axes`; by default at the nodes."""
        axes = self.axes if axes is None else axes
        indices = [(x - first) / step for x, first, step in zip(axes, self.origin, self.spacing, strict=True)]
        matrices = [self.weights(axis, index) for axis, index in enumerate(indices)]
        return along_axes(matrices, np.asarray(values))


def along_axes(matrices: Sequence[Any], values: np.ndarray) -> np.ndarray:
    """Multiply each axis of `values` by its matrix."""
    for matrix in matrices:
        product = matrix @ values.reshape(len(values), -1)
        values = np.moveaxis(product.reshape(-1, *values.shape[1:]), 0, -1)
    return np.ascontiguousarray(values)
