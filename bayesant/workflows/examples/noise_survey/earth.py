"""A known earth of thin layers, and its Rayleigh waves by disba."""

from dataclasses import dataclass

import numpy as np

from bayesant.earth.geography import KM_PER_DEGREE
from bayesant.earth.rocks import brocher_density, brocher_vp


@dataclass(frozen=True)
class Earth:
    """Uniform layers under each node of a grid.

    Attributes
    ----------
    depth
        The middle of each layer (km), as `layer_middles` gives it. The last layer is the half-space.
    lat, lon
        Evenly spaced, in degrees.
    vs
        By depth, latitude and longitude (km/s).
    """

    depth: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    vs: np.ndarray

    def phase_slowness(self, periods: np.ndarray) -> np.ndarray:
        """That of the fundamental Rayleigh mode (s/km), by rising period, latitude and longitude."""
        thickness = np.diff(_tops(self.depth))
        columns, column_of_node = np.unique(self.vs.reshape(len(self.vs), -1).T, axis=0, return_inverse=True)
        velocity = np.array([phase_velocity(thickness, column, periods) for column in columns])
        return 1 / velocity[column_of_node].T.reshape(len(periods), *self.vs.shape[1:])


def layer_middles(tops: np.ndarray) -> np.ndarray:
    """The middle of the layers that have these tops. The half-space counts as thick as the layer above it."""
    thickness = np.diff(tops)
    return tops + np.append(thickness, thickness[-1]) / 2


def _tops(middles: np.ndarray) -> np.ndarray:
    tops = [0.0]
    for middle in middles[:-1]:
        tops.append(2 * middle - tops[-1])
    return np.array(tops)


def phase_velocity(thickness: np.ndarray, vs: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The Rayleigh phase velocities of layers over a half-space, whose Vp and density are Brocher's."""
    from disba import PhaseDispersion

    vp = brocher_vp(vs)
    return PhaseDispersion(np.append(thickness, 0.0), vp, vs, brocher_density(vp))(periods).velocity


def km_from(centre: tuple[float, float], lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Roughly how far north and east of a centre these places lie, for laying out a survey."""
    north = (lat - centre[0]) * KM_PER_DEGREE
    east = (lon - centre[1]) * KM_PER_DEGREE * np.cos(np.radians(centre[0]))
    return north, east


def places_at(centre: tuple[float, float], north: np.ndarray, east: np.ndarray) -> np.ndarray:
    """The inverse of `km_from`, as rows of latitude and longitude that are rounded to about 10 m."""
    lat = centre[0] + north / KM_PER_DEGREE
    lon = centre[1] + east / KM_PER_DEGREE / np.cos(np.radians(centre[0]))
    return np.c_[lat, lon].round(4)


def step(x: np.ndarray, width: float) -> np.ndarray:
    """A smooth rise from 0 to 1 as x passes 0, most of which takes place within `width` either way."""
    return (1 + np.tanh(x / width)) / 2


def bump(x: np.ndarray, width: float) -> np.ndarray:
    """A Gaussian of height 1 at x = 0, whose standard deviation is `width`."""
    return np.exp(-((x / width) ** 2) / 2)
