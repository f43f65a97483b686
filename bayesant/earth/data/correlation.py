"""A stacked noise correlation between two stations."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from bayesant.runtime.errors import InputError
from bayesant.runtime.rounding import two_figures

COMPONENT = re.compile("[ZRTNE]{2}")
_WAVES = {"ZZ": "rayleigh", "RR": "rayleigh", "TT": "love"}


def velocity_window(aperture: float) -> tuple[float, float]:
    """The slowest and fastest surface waves (km/s) to expect across an array this wide (km).

    Small arrays see soil and large ones the crust.
    """
    slowest = float(np.clip(0.12 * aperture**0.5, 0.08, 1.5))
    return two_figures(slowest), two_figures(min(12 * slowest, 5.0))


def envelope(data: np.ndarray) -> np.ndarray:
    """The modulus of the analytic signal along the last axis."""
    size = fft.next_fast_len(2 * data.shape[-1])
    positive_frequencies = fft.ifft(fft.rfft(data, size), size)
    return 2 * np.abs(positive_frequencies)[..., : data.shape[-1]]


@dataclass(frozen=True, eq=False)
class Correlation:
    """C(lag) = sum over t of first(t) second(t + lag): waves from the first station arrive at positive lags.

    Attributes
    ----------
    names, positions
        Of the two stations; each position is latitude and longitude.
    delta
        The sample interval (s).
    data
        An odd number of samples, with zero lag in the middle.
    bootstrap
        Resampled stacks, one to a row, if there are any.
    windows
        How many were stacked; 0 if not known.
    is_green
        Whether `data` is already a Green's function.
    component
        The directions of motion at the two stations, such as "ZZ" or "ZR"; empty if not stated. At both, R points
        the way that a wave from the first to the second travels, and T 90 degrees clockwise of that.
    """

    names: tuple[str, str]
    positions: np.ndarray
    delta: float
    data: np.ndarray
    bootstrap: np.ndarray | None = None
    windows: int = 0
    is_green: bool = False
    component: str = ""

    def __post_init__(self) -> None:
        if self.component and not COMPONENT.fullmatch(self.component):
            raise InputError(f"{self.name}: the component {self.component!r} is not two of Z, R, T, N and E")
        object.__setattr__(self, "positions", np.asarray(self.positions, float))
        if self.data.ndim != 1 or len(self.data) % 2 == 0 or len(self.data) < 33:
            raise InputError(f"{self.name}: a correlation needs an odd number of samples, at least 33")
        if not (np.isfinite(self.data).all() and self.data.any() and self.delta > 0):
            raise InputError(f"{self.name}: the samples must be finite, and not all zero")
        if self.positions.shape != (2, 2) or not (np.abs(self.positions) <= [90, 360]).all():
            raise InputError(
                f"{self.name}: the positions are not on the globe; are latitude and longitude swapped?"
            )
        if self.bootstrap is not None and self.bootstrap.shape[1:] != self.data.shape:
            raise InputError(f"{self.name}: the bootstrap stacks have another length than the stack")

    @property
    def name(self) -> str:
        """Both stations' names."""
        return "_".join(self.names)

    @property
    def wave(self) -> str:
        """The wave whose velocity its component shows: "rayleigh", "love", or "" if neither or not stated."""
        return _WAVES.get(self.component, "")

    @property
    def lags(self) -> np.ndarray:
        """The lag of each sample (s)."""
        return (np.arange(len(self.data)) - len(self.data) // 2) * self.delta

    @cached_property
    def _geodesic(self) -> tuple[float, float, float]:
        from obspy.geodetics import gps2dist_azimuth

        return gps2dist_azimuth(*self.positions.ravel())

    @property
    def distance(self) -> float:
        """On the WGS84 ellipsoid (km)."""
        return self._geodesic[0] / 1000

    @property
    def azimuth(self) -> float:
        """Of the second station from the first, in degrees clockwise from north."""
        return self._geodesic[1]

    def symmetric(self) -> np.ndarray:
        """The mean of the two sides, from zero lag on."""
        return fold(self.data)

    def green(self) -> np.ndarray:
        """The empirical Green's function from zero lag on: minus the symmetric part's time derivative."""
        if self.is_green:
            return self.symmetric()
        size = fft.next_fast_len(2 * len(self.data))
        spectrum = fft.rfft(self.data + self.data[::-1], size) * fft.rfftfreq(size, self.delta)
        return fft.irfft(-1j * np.pi * spectrum, size)[len(self.data) // 2 : len(self.data)]

    def arrival(self, slowest: float, fastest: float) -> tuple[float, float, float]:
        """The lag (s) of the strongest arrival between two velocities, its signal-to-noise ratio, and the asymmetry.

        The ratio is the envelope's peak over the RMS at later lags. The asymmetry is (positive - negative) /
        (positive + negative) of the two sides' peaks: +1 if all noise travels from the first station.
        """
        lags = self.lags
        height = envelope(self.data)
        end = max(min(self.distance / slowest, 0.75 * lags[-1]), 2 * self.delta)
        start = min(self.distance / fastest, end / 2)
        inside = (np.abs(lags) >= start) & (np.abs(lags) <= end)
        positive = height[inside & (lags > 0)].max()
        negative = height[inside & (lags < 0)].max()
        noise = np.sqrt(np.mean(self.data[np.abs(lags) > end] ** 2)) or np.finfo(float).tiny
        peak_lag = lags[inside][height[inside].argmax()]
        signal_to_noise = max(positive, negative) / noise
        asymmetry = (positive - negative) / (positive + negative)
        return float(peak_lag), float(signal_to_noise), float(asymmetry)


def fold(data: np.ndarray) -> np.ndarray:
    """The mean of the two sides of two-sided rows."""
    middle = data.shape[-1] // 2
    return (data[..., middle:] + data[..., middle::-1]) / 2


def all_stacks(correlation: Correlation) -> np.ndarray:
    """The stack, and under it any bootstrap stacks."""
    resampled = [] if correlation.bootstrap is None else [correlation.bootstrap]
    return np.vstack([correlation.data, *resampled])


def ends(correlation: Correlation) -> tuple[tuple[float, ...], ...]:
    """Both positions, as precise as SAC keeps them, by which a station is known however a file names it."""
    return tuple(map(tuple, correlation.positions.astype(np.float32).astype(float).round(5).tolist()))
