"""Where the places lie: their curves are read off the maps, and their profiles laid out as a volume or section."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesant.core.result import Result
from bayesant.earth.data.curves import Curve
from bayesant.earth.geography import KM_PER_DEGREE
from bayesant.earth.lines import along_line, at_places
from bayesant.runtime.errors import InputError

_LEAST_PERIODS = 3


class CoveredPlaces(NamedTuple):
    """The places where rays pass at enough periods: their numbers among all, their curves and their rays."""

    numbers: np.ndarray
    curves: list[Curve]
    hits: np.ndarray


def local_curves(maps: Result, points: ArrayLike) -> list[Curve]:
    """The dispersion curve at each of some points, read off maps of several periods.

    Parameters
    ----------
    maps
        From `stack_maps`.
    points
        Rows of latitude and longitude. Rays must pass the grid node nearest to each, at three periods or more.

    Returns
    -------
    list of Curve
        Each has the periods whose rays pass, with the maps' errors as its sigmas. `invert_profile` takes one, and
        `invert_places` all.
    """
    rows = np.array(points, float, ndmin=2)
    if rows.shape[1:] != (2,) or not np.isfinite(rows).all():
        raise InputError("give each point as a latitude and then a longitude in degrees")
    places = xr.Dataset(coords={"lat": ("place", rows[:, 0]), "lon": ("place", rows[:, 1])})
    hits = at_places(stacked(maps)["hits"], places, nearest=True)
    is_covered = ((hits > 0).sum("name") >= _LEAST_PERIODS).values
    if not is_covered.all():
        lat, lon = rows[is_covered.argmin()]
        raise InputError(
            f"rays pass the point ({lat:.5g}, {lon:.5g}) at fewer than {_LEAST_PERIODS} periods; move it into the "
            "array, or check that it is latitude, then longitude"
        )
    return covered_places(maps.map, places).curves


def stacked(maps: Result) -> xr.Dataset:
    """The group "map" of a result, which must hold maps from which curves can be read."""
    if "name" not in maps.map.dims or (maps.map["kind"] == "").any():
        raise InputError("give maps of several periods from stack_maps, of data that say phase or group")
    return maps.map


def all_places(maps: xr.Dataset, line: ArrayLike | None, spacing: float | None) -> xr.Dataset:
    """The "lat" and "lon" of each place: along the line, or else at the maps' grid nodes."""
    if line is not None:
        node_spacing = float(np.diff(maps["lat"])[0]) * KM_PER_DEGREE
        return along_line(line, node_spacing if spacing is None else spacing)
    lat, lon = np.meshgrid(maps["lat"], maps["lon"], indexing="ij")
    return xr.Dataset(coords={"lat": ("place", lat.ravel()), "lon": ("place", lon.ravel())})


def covered_places(maps: xr.Dataset, places: xr.Dataset) -> CoveredPlaces:
    """The local curves. A map counts at a place if a ray passes the grid node nearest to it."""

    def by_place_and_map(name: str, nearest: bool = False) -> np.ndarray:
        return at_places(maps[name], places, nearest=nearest).transpose("place", "name").values

    velocity = by_place_and_map("velocity")
    std = by_place_and_map("std")
    hits = by_place_and_map("hits", nearest=True)
    covered = (hits > 0) & np.isfinite(velocity)
    numbers = np.flatnonzero(covered.sum(axis=1) >= _LEAST_PERIODS)
    if not len(numbers):
        on_a_line = "distance" in places.coords
        remedy = "check that its corners are latitude, then longitude" if on_a_line else "give more periods"
        raise InputError(f"no place has rays at {_LEAST_PERIODS} periods or more; {remedy}")

    has_errors = (std[covered] > 0).all()
    curves = []
    for number in numbers:
        rows = covered[number]
        sigma = std[number, rows] if has_errors else None
        period, wave, kind = (maps[label].values[rows] for label in ("period_s", "wave", "kind"))
        curves.append(Curve(period, velocity[number, rows], sigma, wave, kind))
    return CoveredPlaces(numbers, curves, np.nansum(hits[numbers], axis=1).astype(np.int32))


def among_all(solved: xr.Dataset, numbers: np.ndarray, places: xr.Dataset) -> xr.Dataset:
    """The values of the places that have these numbers, with NaN for all the others."""
    values = solved.drop_vars(["failure", *places.coords]).assign_coords(place=numbers)
    return values.reindex(place=np.arange(places.sizes["place"]), fill_value={"hits": 0, "converged": 0})


def on_nodes(by_place: xr.Dataset, maps: xr.Dataset) -> xr.Dataset:
    """Values at every grid node in turn, by "depth", "lat" and "lon"."""
    shape = maps.sizes["lat"], maps.sizes["lon"]
    variables = {}
    for name, values in by_place.items():
        dims = ("lat", "lon", *values.dims[1:])
        variables[name] = dims, values.values.reshape(*shape, *values.shape[1:]), values.attrs
    coords = {"lat": maps["lat"], "lon": maps["lon"], "depth": by_place["depth"]}
    return xr.Dataset(variables, coords).transpose("depth", "lat", "lon")
