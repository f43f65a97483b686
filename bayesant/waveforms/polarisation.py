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
    """Turn north and east into radial, which points away from the source, and transverse.

    Parameters
    ----------
    record
        Vertical, north and east, shaped (3, sample).
    back_azimuth
        The direction of the source from the station, in degrees clockwise from north.

    Returns
    -------
    array
        Vertical, radial and transverse, of the same shape.

    Examples
    --------
    >>> from bayesant.waveforms import rotate
    >>> eastward = [[0.0], [0.0], [1.0]]
    >>> float(rotate(eastward, back_azimuth=270)[1, 0])
    1.0
    """
    from obspy.signal.rotate import rotate_ne_rt

    vertical, north, east = _three(record)
    return np.array([vertical, *rotate_ne_rt(north, east, back_azimuth % 360)])


def hamming_bandpass(record: ArrayLike, delta: float, low: float, high: float, taps: int = 101) -> np.ndarray:
    """A Hamming-windowed band-pass filter, with its delay removed.

    Parameters
    ----------
    record
        With the samples along its last axis.
    delta
        The sample interval, in s.
    low, high
        The edges of the band, in Hz.
    taps
        The odd length of the filter. It smears an onset up to half so many samples early.

    Returns
    -------
    array
        Of the same shape.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesant.waveforms import hamming_bandpass
    >>> wave = np.sin(2 * np.pi * 10 * np.arange(1000) / 100)
    >>> filtered = hamming_bandpass(5 + wave, delta=0.01, low=5, high=20)
    >>> bool(np.allclose(filtered[100:900], wave[100:900], atol=0.02))
    True
    """
    if not (0 < low < high < 0.5 / delta and taps % 2):
        raise InputError(f"{low} to {high} Hz must lie between 0 and {0.5 / delta:g} Hz, and taps be odd")
    weights = signal.firwin(taps, [low, high], pass_zero=False, window="hamming", fs=1 / delta)
    return ndimage.convolve1d(np.asarray(record, float), weights, mode="reflect")


def rectilinearity(record: ArrayLike, gate: int, sensitivity: float = 2.0) -> np.ndarray:
    r"""How nearly the ground moves along a line, at each sample (Jurkevics 1988).

    .. math:: L = \left(1 - \frac{\lambda_2 + \lambda_3}{2 \lambda_1}\right)^n

    The eigenvalues are those of the covariance of the three components, the greatest first.

    Parameters
    ----------
    record
        Shaped (3, sample).
    gate
        The samples over which the covariance is taken, centred on each.
    sensitivity
        The power n.

    Returns
    -------
    array
        One value for each sample, from 0 for no preferred direction to 1 for motion on a line.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesant.waveforms import rectilinearity
    >>> along_a_line = np.outer([0.8, 0.6, 0.0], np.sin(np.arange(100)))
    >>> round(float(rectilinearity(along_a_line, gate=21)[50]), 6)
    1.0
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
    """Each component times the rectilinearity, which dims motion that is not polarised.

    Parameters
    ----------
    record, gate, sensitivity
        As for `rectilinearity`.

    Returns
    -------
    array
        Shaped (3, sample).
    """
    return _three(record) * rectilinearity(record, gate, sensitivity)
