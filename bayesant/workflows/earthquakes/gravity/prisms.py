"""A velocity model as prisms of density, on a flat Earth."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from bayesant.earth.geography import KM_PER_DEGREE
from bayesant.earth.models.velocity import VelocityModel
from bayesant.earth.rocks import brocher_density, warn_outside_range
from bayesant.forward.gravity import Gravity
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

DensityRelation = Callable[[np.ndarray], np.ndarray] | tuple[np.ndarray, np.ndarray]
_EXTENSION = 20  # the outer cells reach this many times the model's width or depth beyond it
_MAX_PRODUCTS = 3e8  # of points and cells, which take up to a minute


class Prisms:
    """Each node is the centre of a prism. The outer prisms are extended sideways, so the edges leave no mark.

    What lies above the depth `top` is air, and has no mass.
    """

    def __init__(self, model: VelocityModel, density: DensityRelation, top: float = -np.inf) -> None:
        if model.y is None or model.x is None or model.frame is not None:
            raise InputError("gravity needs a 3-D model on latitudes and longitudes, such as a volume.csv")
        self.lat = model.y
        self.lon = model.x
        self._km_per_longitude = KM_PER_DEGREE * np.cos(np.radians(model.y.mean()))
        depths, *sides = _edges(model.depth, KM_PER_DEGREE * model.y, self._km_per_longitude * model.x)
        if top >= depths[-1]:
            raise InputError(
                f"the model ends at {depths[-1]:g} km, above all the points; check their elevations"
            )
        is_rock = depths[1:] > top
        self._edges = [np.append(max(depths[0], top), depths[1:][is_rock]), *sides]
        densities = _densities(model.vp[is_rock], density)
        self._contrast = densities - densities.mean(
            axis=(1, 2), keepdims=True
        )  # a sheet only adds a constant

    @property
    def affordable_points(self) -> float:
        """At how many points the attraction is soon computed."""
        return _MAX_PRODUCTS / self._contrast.size

    def attraction(self, depth: ArrayLike, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """In mGal, less a constant, at points whose coordinates broadcast together."""
        points = np.stack(
            np.broadcast_arrays(depth, KM_PER_DEGREE * lat, self._km_per_longitude * lon), axis=-1
        )
        operator = Gravity(self._edges, points.reshape(-1, 3))
        return operator.predict({"density": self._contrast}).reshape(points.shape[:-1])


def _edges(*axes: np.ndarray) -> list[np.ndarray]:
    edges = [np.r_[axis[0], (axis[1:] + axis[:-1]) / 2, axis[-1]] for axis in axes]
    extension = _EXTENSION * max(np.ptp(axis) for axis in axes)
    for horizontal in edges[1:]:
        horizontal[0] -= extension
        horizontal[-1] += extension
    return edges


def _densities(vp: np.ndarray, relation: DensityRelation) -> np.ndarray:
    if callable(relation):
        if relation is brocher_density:
            warn_outside_range(vp=vp)
        return relation(vp)
    table_vp, table_density = relation
    if outside := np.count_nonzero((vp < table_vp[0]) | (vp > table_vp[-1])):
        warn(
            f"{outside:,} nodes lie outside the density table's {table_vp[0]:g} to {table_vp[-1]:g} km/s, "
            "and take the nearest row's density"
        )
    return np.interp(vp, table_vp, table_density)
