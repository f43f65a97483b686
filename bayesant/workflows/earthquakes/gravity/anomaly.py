"""From a velocity model to its gravity anomaly: as a map, or beside observations."""

import numpy as np
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from bayesant.earth.geography import near_longitude
from bayesant.earth.models.velocity import VelocityModel
from bayesant.earth.rocks import brocher_density
from bayesant.io import Table
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn
from bayesant.workflows.common.verdict import judged
from bayesant.workflows.earthquakes.gravity.prisms import DensityRelation, Prisms
from bayesant.workflows.earthquakes.gravity.settings import GravitySettings

_FEWEST_POINTS = 3
_ROUNDING = 1e-6  # degrees


@judged
def gravity_anomaly(
    model: VelocityModel, density: DensityRelation = brocher_density, height: float | None = None
) -> xr.DataArray:
    """The gravity anomaly of a velocity model.

    Each node is the centre of a prism. The outer prisms are extended sideways, so the edges leave no mark. The Earth is
    flat.

    Parameters
    ----------
    model
        A 3-D model on latitudes and longitudes.
    density
        A function from Vp to density, or rising values of Vp and their densities. By default the Nafe-Drake curve.
    height
        In km above sea level; by default the model's top. It is kept as the attribute "height_km".

    Returns
    -------
    xarray.DataArray
        In mGal, by "lat" and "lon", relative to its mean. `gravity_tables` gives it as a table.
    """
    prisms = Prisms(model, density)
    level = _level(model, height)
    lat, lon = _map_axes(prisms)
    anomaly = prisms.attraction(level, lat[:, None], lon)
    attributes = {"units": "mGal", "height_km": 0.0 - float(level)}
    return xr.DataArray(anomaly - anomaly.mean(), {"lat": lat, "lon": lon}, name="gravity", attrs=attributes)


@judged
def compare_gravity(
    model: VelocityModel,
    observed: Table,
    density: DensityRelation = brocher_density,
    height: float | None = None,
) -> xr.Dataset:
    """A model's anomaly at the points of observed gravity. `gravity_tables` gives it as a table.

    A model fixes its anomaly only up to a constant, so the prediction is given the mean of the observations.

    Parameters
    ----------
    model, density
        As for `gravity_anomaly`. A volume's top nodes often lie in the air, so it is cut off at the highest point.
    observed
        From `read_gravity`. Points outside the model are left out and listed.
    height
        In km above sea level, for points that have no elevations; by default the model's top.

    Returns
    -------
    xarray.Dataset
        "observed", "predicted" and their "difference" (mGal) by "point", with "lat" and "lon". Its attributes are
        their "correlation", and the RMS of the observations about their mean and of the difference:
        "rms_observed_mgal" and "rms_difference_mgal".
    """
    if "elevation" not in observed:
        observed = observed.with_columns(elevation=-_level(model, height))
    prisms = Prisms(model, density, top=-observed["elevation"].max())
    points = _inside(observed, prisms)
    values = points["gravity"]
    attraction = _attraction_at(points, prisms)
    predicted = attraction - attraction.mean() + values.mean()

    with np.errstate(invalid="ignore"):  # a model of flat layers has no anomaly to correlate
        correlation = float(np.corrcoef(values, attraction)[0, 1])
    scores = {
        "correlation": correlation,
        "rms_observed_mgal": float(np.std(values)),
        "rms_difference_mgal": float(np.std(values - predicted)),
    }
    if scores["rms_difference_mgal"] > scores["rms_observed_mgal"]:
        warn(
            "the model explains none of the observed gravity: the difference varies more than the observations do. "
            "Check that they are Bouguer anomalies, and their unit"
        )
    columns = {"observed": values, "predicted": predicted, "difference": values - predicted}
    variables = {name: ("point", column, {"units": "mGal"}) for name, column in columns.items()}
    return xr.Dataset(variables, {name: ("point", points[name]) for name in ("lat", "lon")}, scores)


def _level(model: VelocityModel, height: float | None) -> float:
    """The depth at which gravity is wanted."""
    GravitySettings(height=height)  # checks its limits
    return model.depth[0] if height is None else -height


def _map_axes(prisms: Prisms) -> tuple[np.ndarray, np.ndarray]:
    """The model's latitudes and longitudes; of a large model, every second or third."""
    every = int(np.ceil(np.sqrt(len(prisms.lat) * len(prisms.lon) / prisms.affordable_points)))
    return prisms.lat[::every], prisms.lon[::every]


def _inside(observed: Table, prisms: Prisms) -> Table:
    """The points that lie over the model, with their longitudes numbered as its own are."""
    points = observed.with_columns(lon=near_longitude(observed["lon"], prisms.lon.mean()))
    is_outside = np.zeros(len(points), bool)
    for name, axis in (("lat", prisms.lat), ("lon", prisms.lon)):
        is_outside |= (points[name] < axis[0] - _ROUNDING) | (points[name] > axis[-1] + _ROUNDING)
    if np.count_nonzero(~is_outside) < _FEWEST_POINTS:
        raise InputError(
            f"{points.source}: fewer than {_FEWEST_POINTS} points lie over the model, which spans latitudes "
            f"{prisms.lat[0]:.4g} to {prisms.lat[-1]:.4g} and longitudes {prisms.lon[0]:.4g} to {prisms.lon[-1]:.4g}"
        )
    return points.leave_out(is_outside, "outside the model")


def _attraction_at(points: Table, prisms: Prisms) -> np.ndarray:
    """Very many points take their values from a map at their median height."""
    if len(points) <= prisms.affordable_points:
        return prisms.attraction(-points["elevation"], points["lat"], points["lon"])
    lat, lon = _map_axes(prisms)
    on_map = prisms.attraction(-np.median(points["elevation"]), lat[:, None], lon)
    interpolate = RegularGridInterpolator((lat, lon), on_map, bounds_error=False, fill_value=None)
    return interpolate((points["lat"], points["lon"]))
