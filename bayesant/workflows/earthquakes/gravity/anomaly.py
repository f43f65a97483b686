"""The gravity anomaly of a velocity model (Galybin's thesis, section 4.4)."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from bayesant.earth.geography import KM_PER_DEGREE
from bayesant.earth.models.velocity import VelocityModel
from bayesant.earth.rocks import brocher_density
from bayesant.forward.gravity import Gravity
from bayesant.runtime.errors import InputError

_EXTENSION = 20  # the outer cells reach this many times the model's width or depth beyond it
_MAX_PRODUCTS = 3e8  # of points and cells; beyond it the map is computed at every second node, or third


def gravity_anomaly(
    model: VelocityModel,
    density: Callable[[np.ndarray], np.ndarray] = brocher_density,
    height: float | None = None,
) -> xr.DataArray:
    """The anomaly (mGal) by "lat" and "lon", relative to its mean.

    Each node of a model on latitudes and longitudes is the centre of a prism, whose density follows from Vp; by
    default on the Nafe-Drake curve. The outer prisms are extended sideways, so the edges leave no mark. `height`
    is in km above sea level, and by default the model's top. The Earth is flat.
    """
    if model.y is None or model.x is None or model.frame is not None:
        raise InputError("gravity needs a 3-D model on latitudes and longitudes, such as a volume.csv")
    if height is not None and not abs(height) <= 1000:
        raise InputError(f"height is {height:g}; give km above sea level, up to 1000")
    y, x = KM_PER_DEGREE * model.y, KM_PER_DEGREE * np.cos(np.radians(model.y.mean())) * model.x
    edges = [np.r_[axis[0], (axis[1:] + axis[:-1]) / 2, axis[-1]] for axis in (model.depth, y, x)]
    for sideways in edges[1:]:
        sideways[[0, -1]] += (
            _EXTENSION * max(np.ptp(axis) for axis in (model.depth, y, x)) * np.array([-1, 1])
        )
    every = int(np.ceil(np.sqrt(model.vp.size * len(y) * len(x) / _MAX_PRODUCTS)))
    level = model.depth[0] if height is None else -height
    points = np.stack(np.broadcast_arrays(level, y[::every, None], x[::every]), axis=-1)
    densities = density(model.vp)
    contrast = densities - densities.mean(axis=(1, 2), keepdims=True)  # a uniform sheet only adds a constant
    anomaly = Gravity(edges, points.reshape(-1, 3)).predict({"density": contrast}).reshape(points.shape[:2])
    coords = {"lat": model.y[::every], "lon": model.x[::every]}
    return xr.DataArray(anomaly - anomaly.mean(), coords, name="gravity", attrs={"units": "mGal"})
