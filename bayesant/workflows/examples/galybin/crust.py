"""The true crust, as formulas of depth, y (north) and x (east) in km. Its layers are numbered from 0 at the top."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesant.earth.frame import Frame

FRAME = Frame(-31.6, 117.3)
LAYERS = 3
MEAN_GROUND = -0.28  # km, as a depth
_MOST_DELAY = 0.04  # s, in the regolith under a station
_BODY_STRIKE = np.radians(115)


class Sites(NamedTuple):
    """Named places on the ground, as rows of depth, y and x, and the delay (s) of the regolith under each."""

    names: np.ndarray
    points: np.ndarray
    delays: np.ndarray

    @classmethod
    def at(cls, names: ArrayLike, places: ArrayLike, random: np.random.Generator) -> "Sites":
        """The sites at these rows of latitude and longitude."""
        points = on_the_ground(places)
        return cls(np.asarray(names), points, random.uniform(0, _MOST_DELAY, len(points)))

    def table(self) -> dict[str, np.ndarray]:
        """The columns of a table of stations."""
        lat, lon, depth = FRAME.geographic(self.points).T
        return {"station": self.names, "lat": lat, "lon": lon, "elevation_m": -1000 * depth}


def on_the_ground(places: ArrayLike) -> np.ndarray:
    """Rows of latitude and longitude as depth, y and x."""
    lat_lon = np.array(places, float, ndmin=2)
    _, y, x = FRAME.local(np.c_[lat_lon, np.zeros(len(lat_lon))]).T
    return np.c_[MEAN_GROUND + 0.06 * np.sin(y / 45) * np.cos(x / 60), y, x]


def base(layer: int, x: np.ndarray) -> np.ndarray:
    """The depth of a layer's base. Eastwards the upper crust thickens, and the Moho rises."""
    eastwards = np.tanh(x / 150)
    return 19.5 + eastwards if layer == 0 else 36.0 - 3.0 * eastwards


def velocity(layer: int, depth: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """A layer's Vp (km/s), continued beyond its top and base."""
    if layer == 0:
        fast_in_the_north = 0.012 * depth * np.exp(-((y - 65) ** 2 + (x + 105) ** 2) / 40**2)
        slow_in_the_south = -0.08 * np.exp(-((y + 110) ** 2 + (x - 30) ** 2) / 60**2)
        return 5.94 + 0.0205 * depth + fast_in_the_north + slow_in_the_south
    if layer == 1:
        return 6.85 + 0.0143 * (depth - 20) + 0.8 * _body(depth, y, x)
    return np.full(np.broadcast(depth, y, x).shape, 8.25)


def _body(depth: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The high-velocity zone, from 0 to 1. It lies under both lines, 220 km north of Collie and south-east of that."""
    north = y - 11
    east = x + 62
    along = east * np.sin(_BODY_STRIKE) + north * np.cos(_BODY_STRIKE)
    across = east * np.cos(_BODY_STRIKE) - north * np.sin(_BODY_STRIKE)
    return np.exp(-np.square((along / 95) ** 2) - (across / 35) ** 2 - ((depth - 31) / 9) ** 2)


def sheet_mean(
    of_velocity: Callable[[np.ndarray], np.ndarray], depth: np.ndarray, y: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """The mean of a function of Vp through a sheet 1 km thick round each depth, which an interface may divide."""
    above_base = [(base(layer, x) - depth + 0.5).clip(0, 1) for layer in range(LAYERS - 1)]
    shares = above_base[0], above_base[1] - above_base[0], 1 - above_base[1]
    parts = [share * of_velocity(velocity(layer, depth, y, x)) for layer, share in enumerate(shares)]
    return np.sum(parts, axis=0)


def true_volume() -> xr.Dataset:
    """The crust on a fine geographic grid: "vp", and the "base" of its two layers."""
    depth = np.arange(-6.5, 60)
    lat = np.linspace(-35.2, -28.6, 111)
    lon = np.linspace(115.2, 120.6, 91)
    places = np.stack(np.broadcast_arrays(lat[:, None], lon, 0.0), axis=-1)
    _, y, x = np.moveaxis(FRAME.local(places), -1, 0)
    slowness = sheet_mean(np.reciprocal, depth.clip(0)[:, None, None], y, x)
    variables = {
        "vp": (("depth", "lat", "lon"), (1 / slowness).astype(np.float32)),
        "base": (("layer", "lat", "lon"), np.array([base(layer, x) for layer in range(LAYERS - 1)])),
    }
    return xr.Dataset(variables, {"depth": depth, "lat": lat, "lon": lon})
