"""Times between stations by Fermat's principle: each geodesic is bent until its time is least."""

import numpy as np
from pyproj import Geod
from scipy import ndimage, optimize
from scipy.interpolate import RectBivariateSpline

_POINTS = 48  # along each ray
_SINES = 8  # that describe how it leaves its geodesic
_ITERATIONS = 20
_REFINEMENT = 4  # the maps are linear between the points of a cubic spline on so much finer a grid
_NUDGE = 1e-3  # km


class BentRays:
    """The rays between pairs of places on the WGS84 ellipsoid, through maps on these latitudes and longitudes.

    Each map's rays set out from those of the map before, so give the maps in order of their periods.

    Attributes
    ----------
    length
        That of each geodesic (km).
    """

    def __init__(self, first: np.ndarray, second: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> None:
        self._axes = lat, lon
        self._fine_axes = [np.linspace(x[0], x[-1], _REFINEMENT * (len(x) - 1) + 1) for x in self._axes]
        along = (np.arange(_POINTS) + 0.5) / _POINTS
        self.length, points, points_beside = _geodesics(first, second, along)
        self._points = self._in_cells(points)
        self._cells_per_km = self._in_cells(points_beside) - self._points

        # On this scale a sine of size 1 lengthens any ray by half a km, which suits the optimiser.
        wavenumber = np.pi * np.arange(1, _SINES + 1)[:, None]
        self._offset_by_size = np.sqrt(2) * np.sin(wavenumber * along) / wavenumber
        self._slope_by_size = np.sqrt(2) * np.cos(wavenumber * along)
        self._sizes = np.zeros(len(first) * _SINES)

    def times(self, slowness: np.ndarray) -> np.ndarray:
        """The time (s) of each ray through a map of slowness (s/km)."""
        fine = RectBivariateSpline(*self._axes, slowness)(*self._fine_axes)

        def objective(sizes: np.ndarray) -> tuple[float, np.ndarray]:
            times, gradient = self._times_and_gradient(fine / fine.mean(), sizes)
            return times.sum(), gradient

        options = {"maxiter": _ITERATIONS, "ftol": 0.0, "gtol": 1e-3}
        self._sizes = optimize.minimize(
            objective, self._sizes, method="L-BFGS-B", jac=True, options=options
        ).x
        return self._times_and_gradient(fine, self._sizes)[0]

    def _in_cells(self, points: np.ndarray) -> np.ndarray:
        return np.array(
            [(x - axis[0]) / (axis[1] - axis[0]) for x, axis in zip(points, self._fine_axes, strict=True)]
        )

    def _times_and_gradient(self, fine: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def slowness_at(offset: np.ndarray) -> np.ndarray:
            return ndimage.map_coordinates(
                fine, self._points + offset * self._cells_per_km, order=1, mode="nearest"
            )

        sizes = sizes.reshape(-1, _SINES)
        root_length = np.sqrt(self.length)[:, None]
        offset = sizes @ self._offset_by_size * root_length
        slope = sizes @ self._slope_by_size / root_length
        stretch = np.sqrt(1 + slope**2)
        slowness = slowness_at(offset)
        rise = (slowness_at(offset + _NUDGE) - slowness) / _NUDGE

        piece = self.length[:, None] / _POINTS
        by_moving = (piece * rise * stretch * root_length) @ self._offset_by_size.T
        by_turning = (piece * slowness * slope / stretch / root_length) @ self._slope_by_size.T
        return (piece * slowness * stretch).sum(axis=1), (by_moving + by_turning).ravel()


def _geodesics(first: np.ndarray, second: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, ...]:
    """Their lengths; their points at these fractions, as (lat and lon, ray, point); and the points 1 km to one side."""
    ellipsoid = Geod(ellps="WGS84")
    azimuth, _, metres = ellipsoid.inv(first[:, 1], first[:, 0], second[:, 1], second[:, 0])
    from_first = np.broadcast_arrays(first[:, 1:], first[:, :1], azimuth[:, None], metres[:, None] * along)
    first_lon, first_lat, heading, way = map(np.array, from_first)
    lon, lat, back_azimuth = ellipsoid.fwd(first_lon, first_lat, heading, way)
    lon_beside, lat_beside, _ = ellipsoid.fwd(lon, lat, back_azimuth + 90, np.full(lon.shape, 1000.0))
    return metres / 1000, np.array([lat, lon]), np.array([lat_beside, lon_beside])
