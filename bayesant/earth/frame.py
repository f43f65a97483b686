"""A flat map of a region, on which body waves are traced."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesant.earth.geography import central_longitude
from bayesant.runtime.errors import InputError


@dataclass(frozen=True)
class Frame:
    """The azimuthal equidistant projection of WGS84 about a point, in km.

    Parameters
    ----------
    lat, lon
        The origin, in degrees.
    rotation
        x is east and y north, until both are turned clockwise by so many degrees, as in SIMUL2000.

    Examples
    --------
    >>> import bayesant as ba
    >>> ba.Frame(0.0, 0.0).local([0.0, 1.0, 5.0]).round()  # depth, y and x
    array([  5.,   0., 111.])
    """

    lat: float
    lon: float
    rotation: float = 0.0

    def __post_init__(self) -> None:
        if not (abs(self.lat) <= 90 and abs(self.lon) <= 360):
            raise InputError(f"the origin ({self.lat}, {self.lon}) is not on the globe; give latitude first")

    @classmethod
    def around(cls, lat: ArrayLike, lon: ArrayLike) -> "Frame":
        """The frame in the middle of these places."""
        central_latitude = float(np.min(lat) + np.max(lat)) / 2
        return cls(round(central_latitude, 4), round(central_longitude(lon), 4))

    @cached_property
    def _projection(self) -> Any:
        from pyproj import Proj

        return Proj(proj="aeqd", lat_0=self.lat, lon_0=self.lon, ellps="WGS84", units="km")

    def local(self, places: ArrayLike) -> np.ndarray:
        """(..., 3) of latitude, longitude and depth as depth, y and x."""
        lat, lon, depth = np.moveaxis(np.asarray(places, float), -1, 0)
        east, north = self._projection(lon, lat)
        turned = (east + 1j * np.asarray(north)) * np.exp(1j * np.radians(self.rotation))
        return np.stack([depth, turned.imag, turned.real], axis=-1)

    def geographic(self, points: ArrayLike) -> np.ndarray:
        """The inverse of `local`."""
        depth, y, x = np.moveaxis(np.asarray(points, float), -1, 0)
        turned = (x + 1j * y) * np.exp(-1j * np.radians(self.rotation))
        lon, lat = self._projection(turned.real, turned.imag, inverse=True)
        return np.stack([lat, lon, depth], axis=-1)
