"""Points along a crooked line on the sphere, and gridded values at them."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesant.earth.geography import along_great_circle, distance, near_longitude
from bayesant.runtime.errors import InputError

MAX_POINTS = 100_000


def along_line(corners: ArrayLike, spacing: float) -> xr.Dataset:
    """The coordinates "lat", "lon" and "distance" of places from end to end, evenly about `spacing` km apart."""
    points = np.asarray(corners, float)
    valid = points.ndim == 2 and points.shape[1] == 2 and np.isfinite(points).all()
    if not (valid and (np.abs(points[:, 0]) <= 90).all()):
        raise InputError("a line is a list of corners, each a latitude and then a longitude in degrees")
    points = points[np.append(True, distance(points[:-1], points[1:]) > 1e-6)]
    if len(points) < 2:
        raise InputError("a line needs at least two different corners")
    ends = np.append(0, np.cumsum(distance(points[:-1], points[1:])))
    if not spacing > ends[-1] / MAX_POINTS:
        raise InputError(
            f"a spacing of {spacing:g} km must be positive, and give at most {MAX_POINTS:,} places"
        )
    along = np.linspace(0, ends[-1], max(round(ends[-1] / spacing), 1) + 1)
    leg = np.searchsorted(ends[1:-1], along)
    fraction = (along - ends[leg]) / np.diff(ends)[leg]
    lat, lon = along_great_circle(points[leg], points[leg + 1], fraction).T
    coords = {"lat": lat, "lon": near_longitude(lon, points[0, 1]), "distance": along}
    return xr.Dataset(coords={name: ("place", values) for name, values in coords.items()})


def at_places(values: xr.DataArray, places: xr.Dataset, nearest: bool = False) -> xr.DataArray:
    """Values by "lat" and "lon" at each place, bilinear or from the nearest node; NaN outside the grid."""
    lon = near_longitude(places["lon"].values, float(values["lon"].mean()))
    where = {}
    for name, wanted in (("lat", places["lat"].values), ("lon", lon)):
        inside = wanted.clip(float(values[name].min()), float(values[name].max()))
        on_edge = np.abs(inside - wanted) < 1e-8  # outside the grid by rounding alone
        where[name] = xr.DataArray(np.where(on_edge, inside, wanted), dims="place")
    found = values.astype(float).interp(where, method="nearest" if nearest else "linear")
    return found.assign_coords(places.coords)
