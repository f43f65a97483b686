"""The grid on the Earth's surface under an array of stations, as maps and volumes use it."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import xarray as xr

from bayesant.earth.data.pairs import Pairs
from bayesant.earth.geography import KM_PER_DEGREE, along_great_circle, central_longitude, near_longitude
from bayesant.earth.models.grids import MAX_LATITUDE, Grid
from bayesant.runtime.arrays import Array
from bayesant.runtime.errors import InputError
from bayesant.workflows.common.settings import Region, SurfaceGridSettings

S = TypeVar("S", bound=SurfaceGridSettings)
COORDINATE_UNITS = {"depth": "km", "lat": "degrees_north", "lon": "degrees_east"}
_MARGIN = 3  # cells round the great circles, into which rays may bend


def surface_grid(settings: SurfaceGridSettings) -> Grid:
    """The grid that the settings' region and nodes describe."""
    if settings.region is None or settings.nodes is None:
        raise InputError("these settings have no grid yet; call with_grid(pairs) first")
    south, north, west, east = _eastward(settings.region)
    spacing = np.array([north - south, east - west]) / np.subtract(settings.nodes, 1)
    return Grid((south, west), spacing, settings.nodes, True, settings.basis)


def adopt_grid(settings: S, lat: np.ndarray, lon: np.ndarray) -> S:
    """The settings with the region and nodes of a given grid's axes, unless they name their own."""
    region = settings.region or (float(lat[0]), float(lat[-1]), float(lon[0]), float(lon[-1]))
    names_a_grid = settings.nodes or settings.region or settings.spacing
    nodes = settings.nodes if names_a_grid else (len(lat), len(lon))
    return replace(settings, region=region, nodes=nodes)


def choose_grid(settings: S, pairs: Pairs) -> S:
    """The settings with a region and nodes that suit the paths, where they name none."""
    if settings.region is not None and settings.nodes is not None:
        return settings
    ends = np.unique(np.c_[pairs.first, pairs.second], axis=0)
    region = _eastward(settings.region) if settings.region else _box_round_paths(ends)
    km_per_degree = KM_PER_DEGREE * np.array([1, np.cos(np.radians((region[0] + region[1]) / 2))])
    spacing = _node_spacing(settings, _sides(region) * km_per_degree, paths=len(ends))
    if settings.region is None:
        region = _widened(region, _MARGIN * spacing / km_per_degree)
    cells = np.round(_sides(region) * km_per_degree / spacing).clip(1, 1e9)
    nodes = (int(cells[0]) + 1, int(cells[1]) + 1)
    return replace(settings, region=settings.region or region, nodes=settings.nodes or nodes)


def _node_spacing(settings: SurfaceGridSettings, sides_km: np.ndarray, paths: int) -> float:
    if settings.nodes is not None:
        inner_cells = np.maximum(np.subtract(settings.nodes, 1 + 2 * _MARGIN), 2 * _MARGIN)
        return (sides_km / inner_cells).max()
    if settings.spacing is not None:
        return settings.spacing
    by_area = np.sqrt(sides_km.prod() / paths)
    by_length = sides_km.max() / (1.5 * np.sqrt(paths))  # a line of stations has no area
    return np.clip(max(by_area, by_length), sides_km.max() / 300, sides_km.max() / 12)


def _sides(region: Region) -> np.ndarray:
    south, north, west, east = region
    return np.array([north - south, east - west])


def _eastward(region: Region) -> Region:
    """The region with longitudes that rise through the antimeridian."""
    south, north, west, east = region
    return south, north, west, east + 360 * (east < west)


def _widened(region: Region, margin: np.ndarray) -> Region:
    """The region with a margin, in degrees of latitude and longitude, that stops short of the poles."""
    south, north, west, east = region
    south = max(south - margin[0], min(south, -MAX_LATITUDE))
    north = min(north + margin[0], max(north, MAX_LATITUDE))
    decimals = 2 - int(np.floor(np.log10(margin[0])))
    return tuple(np.round([south, north, west - margin[1], east + margin[1]], decimals).tolist())


def _box_round_paths(ends: np.ndarray) -> Region:
    """The box round the great circles, with longitudes numbered as in the data where they can be."""
    station_longitudes = ends[:, 1::2]
    centre = central_longitude(station_longitudes)
    if centre < 0 <= station_longitudes.min():
        centre += 360
    fractions = np.linspace(0, 1, 9)
    points = np.concatenate([along_great_circle(ends[:, :2], ends[:, 2:], part) for part in fractions])
    lon = near_longitude(points[:, 1], centre)
    return points[:, 0].min(), points[:, 0].max(), lon.min(), lon.max()


def spline_weights(grid: Grid) -> list[np.ndarray]:
    """The matrices that take the nodes to the velocity that they describe there, along latitude and longitude."""
    return [grid.weights(axis, np.arange(count)).toarray() for axis, count in enumerate(grid.shape)]


def at_nodes(weights: list[np.ndarray], nodes: Array) -> Array:
    """The velocity that the nodes describe, at the nodes, given the `spline_weights`. They may be in JAX."""
    return weights[0] @ nodes @ weights[1].T


def roughness_weights(grid: Grid) -> list[float]:
    """Weights for second differences by latitude and longitude, so that equal curvature costs the same."""
    return ((grid.spacing_km.min() / grid.spacing_km) ** 2).tolist()


def station_group(grid: Grid, pairs: Pairs) -> xr.Dataset:
    """The result's group "stations", with longitudes numbered as the grid numbers them."""
    lat, lon = grid.position(grid.index(pairs.stations)).T
    return xr.Dataset({"lat": ("station", lat), "lon": ("station", lon)})
