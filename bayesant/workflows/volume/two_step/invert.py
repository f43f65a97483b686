"""From velocity maps to Vs: the local curve at each node, or along a line, inverted by reversible jump."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import QhullError

from bayesant.core.result import Result
from bayesant.earth.data.curves import Curve
from bayesant.earth.geography import KM_PER_DEGREE, distance, near_longitude
from bayesant.earth.lines import along_line, at_places
from bayesant.earth.models.layered import LayeredModel
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.samplers import ReversibleJump
from bayesant.workflows.profile.parameterisation import mantle_layer
from bayesant.workflows.profile.settings import ProfileSettings
from bayesant.workflows.volume.two_step.places import invert_places

Reference = LayeredModel | xr.DataArray | Callable[[float, float], LayeredModel] | None
_LEAST_PERIODS = 3


def invert_two_step(
    maps: Result,
    reference: Reference = None,
    settings: ProfileSettings | None = None,
    method: str | ReversibleJump = "rj",
    execution: Execution | None = None,
    *,
    line: ArrayLike | None = None,
    spacing: float | None = None,
    moho: ArrayLike | None = None,
    **options: Any,
) -> Result:
    """Invert the local curves of velocity maps, with the maps' errors as their sigmas.

    A place takes the periods whose rays pass its nearest node, and needs three. The result is that of
    `invert_places`, with each place's "lat" and "lon", and with the maps as the group "map". The same
    values, with NaN where rays are lacking, are in "volume", by "depth", "lat" and "lon", or in "section".

    Parameters
    ----------
    maps
        From `stack_maps`.
    reference
        A layered model, a volume of Vs, or a function from latitude and longitude to a layered model.
    settings, method, execution, **options
        As for `invert_places`.
    line, spacing
        The (lat, lon) corners of a line, and the km between places on it (by default as between the maps'
        nodes). Without a line, the places are the nodes.
    moho
        Rows of latitude, longitude and depth. The reference's crust is stretched to that depth at each place.
    """
    grid = maps.map
    if "name" not in grid.dims or (grid["kind"] == "").any():
        raise InputError("give maps of several periods from stack_maps, of data that say phase or group")
    places = _places(grid, line, spacing)
    velocity, std, hits = (
        at_places(grid[name], places, nearest=name == "hits").transpose("place", "name").values
        for name in ("velocity", "std", "hits")
    )
    covered = (hits > 0) & np.isfinite(velocity)
    chosen = np.flatnonzero(covered.sum(axis=1) >= _LEAST_PERIODS)
    if not len(chosen):
        remedy = (
            "give more periods" if line is None else "check that its corners are latitude, then longitude"
        )
        raise InputError(f"no place has rays at {_LEAST_PERIODS} periods or more; {remedy}")
    period, wave, kind = (grid[name].values for name in ("period_s", "wave", "kind"))
    has_errors = (std[covered] > 0).all()
    curves = [
        Curve(period[rows], v[rows], s[rows] if has_errors else None, wave[rows], kind[rows])
        for v, s, rows in zip(velocity[chosen], std[chosen], covered[chosen], strict=True)
    ]
    where = places.isel(place=chosen)
    references = _references(reference, moho, where)
    result = invert_places(curves, references, settings, method, execution, **options)
    result.groups["places"] = result.places.assign_coords(where.coords)
    result.places["hits"] = "place", np.nansum(hits[chosen], axis=1).astype(np.int32)
    if moho is not None and references is not None and "moho" not in result.places:
        result.places["moho"] = "place", [m.tops[mantle_layer(m)] for m in references], {"units": "km"}
    filled = result.places.drop_vars(["failure", *places.coords]).assign_coords(place=chosen)
    filled = filled.reindex(place=np.arange(places.sizes["place"]), fill_value={"hits": 0, "converged": 0})
    if line is None:
        shape = grid.sizes["lat"], grid.sizes["lon"]
        on_nodes = {
            name: (("lat", "lon", *x.dims[1:]), x.values.reshape(*shape, *x.shape[1:]), x.attrs)
            for name, x in filled.items()
        }
        coords = {"lat": grid["lat"], "lon": grid["lon"], "depth": filled["depth"]}
        result.groups["volume"] = xr.Dataset(on_nodes, coords).transpose("depth", "lat", "lon")
    else:
        result.groups["section"] = filled.assign_coords(places.coords)
    result.groups["map"] = grid
    result.summary["maps"] = {name: maps.summary[name] for name in ("n_data", "rms_start", "rms")}
    return result


def _places(grid: xr.Dataset, line: ArrayLike | None, spacing: float | None) -> xr.Dataset:
    if line is not None:
        return along_line(
            line, float(np.diff(grid["lat"])[0]) * KM_PER_DEGREE if spacing is None else spacing
        )
    if spacing is not None:
        raise InputError("the spacing of places needs a line; without one, they are the maps' nodes")
    lat, lon = np.meshgrid(grid["lat"], grid["lon"], indexing="ij")
    return xr.Dataset(coords={"lat": ("place", lat.ravel()), "lon": ("place", lon.ravel())})


def _references(
    reference: Reference, moho: ArrayLike | None, places: xr.Dataset
) -> list[LayeredModel] | None:
    points = np.c_[places["lat"], places["lon"]]
    if reference is None:
        if moho is not None:
            raise InputError("a Moho needs a reference model whose crust it can stretch; give one")
        return None
    if isinstance(reference, xr.DataArray):
        models = _columns(reference, places)
    else:
        models = [reference(*point) if callable(reference) else reference for point in points]
    if moho is None:
        return models
    return [_stretched(model, depth) for model, depth in zip(models, _moho_at(moho, points), strict=True)]


def _columns(volume: xr.DataArray, places: xr.Dataset) -> list[LayeredModel]:
    """A layer round each depth of the volume, under each place."""
    volume = volume.sortby("depth")
    vs, depth = at_places(volume, places).transpose("place", "depth").values, volume["depth"].values
    if (outside := np.isnan(vs).any(axis=1)).any():
        lat, lon = (float(places[name][outside.argmax()]) for name in ("lat", "lon"))
        raise InputError(f"the reference volume has no Vs at ({lat:.5g}, {lon:.5g}); widen it")
    return [LayeredModel(np.diff((depth[:-1] + depth[1:]) / 2, prepend=0), column) for column in vs]


def _moho_at(moho: ArrayLike, points: np.ndarray) -> np.ndarray:
    """Linear between the given points, and that of the nearest outside them or if they lie on one line."""
    rows = np.array(moho, float, ndmin=2)
    if rows.shape[1:] != (3,) or not (np.isfinite(rows).all() and (rows[:, 2] > 0).all()):
        raise InputError("give the Moho as rows of latitude, longitude and a positive depth in km")
    rows[:, 1] = near_longitude(rows[:, 1], points[:, 1].mean())
    nearest = np.array([rows[distance(point, rows[:, :2]).argmin(), 2] for point in points])
    try:
        depth = LinearNDInterpolator(rows[:, :2], rows[:, 2])(points)
    except QhullError:
        return nearest
    return np.where(np.isnan(depth), nearest, depth)


def _stretched(model: LayeredModel, moho: float) -> LayeredModel:
    crust = (np.arange(len(model)) < mantle_layer(model)) & (model.vs > 0)
    floor = model.thickness[model.vs == 0].sum()
    if moho <= floor:
        raise InputError(f"a Moho at {moho:g} km lies above the sea floor; its depth counts from the surface")
    thickness = model.thickness * np.where(crust, (moho - floor) / model.thickness[crust].sum(), 1.0)
    return LayeredModel(thickness, model.vs, model.vp, model.density, model.qp, model.qs, model.spherical)
