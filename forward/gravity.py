"""The gravity of a mesh of prisms."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from choclo.constants import GRAVITATIONAL_CONST
from choclo.prism import kernel_u
from numba import njit
from numpy.typing import ArrayLike

from bayesant.core.operator import Linearisation, Operator
from bayesant.runtime.arrays import Array, Model
from bayesant.runtime.errors import InputError

_MGAL = GRAVITATIONAL_CONST * 1e11  # for lengths in km and densities in g/cm3
_MAX_MATRIX = 100_000_000
_MAX_PRODUCTS = 20_000_000_000


class Gravity(Operator):
    """Downward attraction, in mGal, of the model's "density" (g/cm3) in the cells of a mesh.

    Parameters
    ----------
    edges
        The cells' rising edges in depth, y and x (km). The density has one fewer along each.
    points
        Rows of depth, y and x at which gravity is wanted; depth is negative above sea level.
    """

    inputs = ("density",)

    def __init__(self, edges: Sequence[ArrayLike], points: ArrayLike) -> None:
        self._edges = tuple(np.array(x, float) for x in edges)
        self._points = np.array(points, float, ndmin=2)
        if (
            len(edges) != 3
            or self._points.shape[1] != 3
            or not all(len(x) > 1 and (np.diff(x) > 0).all() for x in self._edges)
        ):
            raise InputError(
                "give rising edges in depth, y and x, and those three coordinates for each point"
            )
        self.size = len(self._points)
        self._shape = tuple(len(x) - 1 for x in self._edges)
        self._products = self.size * np.prod(self._shape, dtype=float)
        if self._products > _MAX_PRODUCTS:
            raise InputError(
                f"{self.size:,} points times {np.prod(self._shape):,} cells is too many; thin either"
            )

    def _row(self, point: np.ndarray) -> np.ndarray:
        """Neighbouring prisms share their corners, so each corner's term is computed once."""
        corners = _corners(*(edges - x for edges, x in zip(self._edges, point, strict=True)))
        return _MGAL * np.diff(np.diff(np.diff(corners, axis=0), axis=1), axis=2).ravel()

    @cached_property
    def _matrix(self) -> np.ndarray:
        if self._products > _MAX_MATRIX:
            raise InputError(
                f"an inversion can hold {_MAX_MATRIX:,} points times cells, not {self._products:,.0f}"
            )
        return np.array([self._row(point) for point in self._points])

    def predict(self, model: Model) -> np.ndarray:
        density = np.asarray(model["density"], float)
        if density.shape != self._shape:
            raise InputError(f"the density has shape {density.shape}, but the mesh has {self._shape} cells")
        if "_matrix" in vars(self):
            return self._matrix @ density.ravel()
        return np.array([self._row(point) @ density.ravel() for point in self._points])

    def linearise(self, model: Model) -> Linearisation:
        return Linearisation(self._matrix @ np.ravel(model["density"]), {"density": self._matrix})

    def trace(self, model: Model) -> Array:
        return jnp.asarray(self._matrix) @ jnp.ravel(model["density"])

    def update(self, model: Model, memory: Any, active: Array) -> tuple[Array, Any, Array]:
        return self.trace(model), memory, jnp.zeros((), bool)


@njit(cache=True, nogil=True)
def _corners(depth: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    terms = np.empty((len(depth), len(y), len(x)))
    for i, j, k in np.ndindex(*terms.shape):
        terms[i, j, k] = kernel_u(x[k], y[j], -depth[i], np.sqrt(depth[i] ** 2 + y[j] ** 2 + x[k] ** 2))
    return terms
