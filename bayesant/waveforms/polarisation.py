"""Rotation, filtering and polarisation of three-component records, shaped (component, sample), vertical first."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from bayesant.runtime.errors import InputError


def _three(record: ArrayLike) -> np.ndarray:
    record = np.asarray(record, float)
    if record.ndim != 2 or len(record) != 3:
        raise InputError(f"three components are needed, shaped (3, samples), not {record.shape}")
    return record


def rotate(record: ArrayLike, back_azimuth: float) -> np.ndarray:
    """Vertical, north and east as vertical, radial (away from the source) and transverse.

    `back_azimuth` is the direction of the source from the station, in degrees clockwise from north.
    """
    from obspy.signal.rotate import rotate_ne_rt

    vertical, north, east = _three(record)
    return np.array([vertical, *rotate_ne_rt(north, east, back_azimuth % 360)])


def hamming_bandpass(record: ArrayLike, delta: float, low: float, high: float, taps: int = 101) -> np.ndarray:
    """A Hamming-windowed filter from `low` to `high` Hz, with its delay removed.

    It smears an onset up to half of `taps` samples early.
    """
    if not (0 < low < high < 0.5 / delta and taps % 2):
        raise InputError(f"{low} to {high} Hz must lie between 0 and {0.5 / delta:g} Hz, and taps be odd")
    weights = signal.firwin(taps, [low, high], pass_zero=False, window="hamming", fs=1 / delta)
    return ndimage.convolve1d(np.asarray(record, float), weights, mode="reflect")


def rectilinearity(record: ArrayLike, gate: int, sensitivity: float = 2.0) -> np.ndarray:
    """L = (1 - (l2 + l3) / (2 l1)) ** sensitivity, from 0 for no preferred direction to 1 for motion on a line.

    l1 >= l2 >= l3 are the eigenvalues of the covariance over `gate` samples centred on each (Jurkevics 1988).
    """
    record = _three(record)
    if not 3 <= gate <= record.shape[1]:
        raise InputError(f"a gate of {gate} samples must be at least 3 and fit the record")
    box = np.full(gate, 1 / gate)
    mean = ndimage.convolve1d(record, box)
    covariance = ndimage.convolve1d(record[:, None] * record, box) - mean[:, None] * mean
    least, middle, greatest = np.linalg.eigvalsh(covariance.T).T.clip(0)
    return (
        1 - np.divide(least + middle, 2 * greatest, out=np.ones(len(least)), where=greatest > 0)
    ) ** sensitivity


def rectilinearity_filter(record: ArrayLike, gate: int, sensitivity: float = 2.0) -> np.ndarray:
    """Each component times the rectilinearity, which dims motion that is not polarised."""
    return _three(record) * rectilinearity(record, gate, sensitivity)
