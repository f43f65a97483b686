"""From a velocity model to its gravity anomaly."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from bayesant.earth.geography import KM_PER_DEGREE
from bayesant.earth.models.velocity import VelocityModel
from bayesant.earth.rocks import brocher_density, warn_outside_range
from bayesant.forward.gravity import Gravity
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn
from bayesant.workflows.common.verdict import judged
from bayesant.workflows.earthquakes.gravity.settings import GravitySettings

DensityRelation = Callable[[np.ndarray], np.ndarray] | tuple[np.ndarray, np.ndarray]
_EXTENSION = 20  # the outer cells reach this many times the model's width or depth beyond it
_MAX_PRODUCTS = 3e8  # of points and cells; beyond it the map is computed at every second node, or third


@judged
def gravity_anomaly(
    model: VelocityModel, density: DensityRelation = brocher_density, height: float | None = None
) -> xr.DataArray:
    """The anomaly (mGal) by "lat" and "lon", relative to its mean. `gravity_tables` gives it as a table.

    Each node of a model on latitudes and longitudes is the centre of a prism. The outer prisms are extended
    sideways, so the edges leave no mark. The Earth is flat.

    Parameters
    ----------
    density
        A function from Vp to density, or rising values of Vp and their densities. By default the Nafe-Drake curve.
    height
        In km above sea level; by default the model's top. It is kept as the attribute "height_km".
    """
    if model.y is None or model.x is None or model.frame is not None:
        raise InputError("gravity needs a 3-D model on latitudes and longitudes, such as a volume.csv")
    GravitySettings(height=height)  # checks its limits
    level = model.depth[0] if height is None else -height
    y = KM_PER_DEGREE * model.y
    x = KM_PER_DEGREE * np.cos(np.radians(model.y.mean())) * model.x
    every = int(np.ceil(np.sqrt(model.vp.size * len(y) * len(x) / _MAX_PRODUCTS)))
    points = np.stack(np.broadcast_arrays(level, y[::every, None], x[::every]), axis=-1)

    densities = _densities(model.vp, density)
    contrast = densities - densities.mean(axis=(1, 2), keepdims=True)  # a uniform sheet only adds a constant
    operator = Gravity(_prism_edges(model.depth, y, x), points.reshape(-1, 3))
    anomaly = operator.predict({"density": contrast}).reshape(points.shape[:2])
    coords = {"lat": model.y[::every], "lon": model.x[::every]}
    attributes = {"units": "mGal", "height_km": 0.0 - float(level)}
    return xr.DataArray(anomaly - anomaly.mean(), coords, name="gravity", attrs=attributes)


def _prism_edges(*axes: np.ndarray) -> list[np.ndarray]:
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
