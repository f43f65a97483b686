"""Great circles on a spherical Earth. Positions are (..., 2) arrays of latitude and longitude."""

import numpy as np
from numpy.typing import ArrayLike

EARTH_RADIUS = 6371.0
KM_PER_DEGREE = EARTH_RADIUS * np.pi / 180


def _unit_vectors(points: ArrayLike) -> np.ndarray:
    lat, lon = np.moveaxis(np.radians(points), -1, 0)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def distance(first: ArrayLike, second: ArrayLike) -> np.ndarray:
    """The great-circle distance in km."""
    a = _unit_vectors(first)
    b = _unit_vectors(second)
    return 2 * EARTH_RADIUS * np.arctan2(np.linalg.norm(a - b, axis=-1), np.linalg.norm(a + b, axis=-1))


def along_great_circle(first: ArrayLike, second: ArrayLike, fraction: ArrayLike) -> np.ndarray:
    """The position that lies this fraction of the way from `first` to `second`."""
    half_turns = distance(first, second)[..., None] / (np.pi * EARTH_RADIUS)
    part = np.asarray(fraction)[..., None]

    def weighted(end: ArrayLike, share: np.ndarray) -> np.ndarray:
        """Spherical interpolation, written with sinc so that it holds for ends that coincide."""
        return share * np.sinc(share * half_turns) * _unit_vectors(end)

    x, y, z = np.moveaxis(weighted(first, 1 - part) + weighted(second, part), -1, 0)
    return np.degrees(np.stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)], axis=-1))


def near_longitude(lon: ArrayLike, centre: float) -> np.ndarray:
    """The same meridians, numbered to lie within 180 degrees of `centre`."""
    values = np.asarray(lon, float)
    return values - 360 * np.round((values - centre) / 360)


def central_longitude(lon: ArrayLike) -> float:
    """The middle, from -180 to 180, of the narrowest range that holds these longitudes."""
    ordered = np.unique(np.asarray(lon, float) % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    return float((ordered[gaps.argmax()] + gaps.max() / 2) % 360 - 180)
