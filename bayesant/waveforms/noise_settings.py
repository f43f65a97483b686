"""The settings of noise correlation, and their defaults from the array."""

import math
from dataclasses import dataclass, replace

from bayesant.earth.data.correlation import velocity_window
from bayesant.runtime.errors import InputError
from bayesant.runtime.rounding import two_figures

_CHOICES = {
    "normalisation": ("running-mean", "one-bit", "none"),
    "stack": ("linear", "phase-weighted"),
    "clock": ("correct", "report", "off"),
}


@dataclass(frozen=True, kw_only=True)
class CorrelationSettings:
    """How noise is prepared, correlated and stacked. None asks for a default from the array.

    Attributes
    ----------
    channel
        A pattern for the channel's code; by default the vertical one.
    min_period, max_period, rate
        The pass band (s), and the sampling rate (Hz) of the correlations.
    max_lag, window, overlap
        The longest lag and the length of a window (s), and the fraction that neighbouring windows share.
    remove_response
        Correct to ground velocity where the stations come with responses.
    normalisation, whiten
        In time: "running-mean", over half the longest period; "one-bit"; or "none". Then in frequency.
    max_rms
        A station's window is left out if its RMS in the band is over this many times the day's median.
    stack, bootstrap
        "linear" or "phase-weighted", and the number of resampled stacks that give measurements their errors.
    clock
        Whether to "correct" clock errors, only "report" them, or leave the search "off".
    """

    channel: str | None = None
    min_period: float | None = None
    max_period: float | None = None
    rate: float | None = None
    max_lag: float | None = None
    window: float | None = None
    overlap: float = 0.5
    remove_response: bool = True
    normalisation: str = "running-mean"
    whiten: bool = True
    max_rms: float = 5.0
    stack: str = "linear"
    bootstrap: int = 20
    clock: str = "correct"

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise InputError(f"{name} is {getattr(self, name)!r}; choose from {', '.join(choices)}")
        for name in ("min_period", "max_period", "rate", "max_lag", "window"):
            if getattr(self, name) is not None and not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} is {getattr(self, name)}; give a positive number")
        if not (0 <= self.overlap <= 0.9 and self.max_rms > 1 and 0 <= self.bootstrap <= 1000):
            raise InputError("overlap must be from 0 to 0.9, max_rms above 1, and bootstrap from 0 to 1000")

    def completed(self, aperture: float, lowest_rate: float, duration: float) -> "CorrelationSettings":
        """The defaults for an array this wide (km), whose records have this rate (Hz) and last this long (s)."""
        slowest = velocity_window(aperture)[0]
        shortest = 2.5 / (self.rate or lowest_rate)
        longest = self.max_period or two_figures(
            max(min(aperture / (4 * slowest), 150), 4 * (self.min_period or shortest))
        )
        min_period = self.min_period or two_figures(max(longest / 25, shortest))
        rates = [step * 10.0**power for power in range(-2, 5) for step in (1, 2, 5)]
        rate = self.rate or min([r for r in rates if r * min_period >= 4] + [lowest_rate])
        max_lag = self.max_lag or two_figures(2 * aperture / slowest + 2 * longest)
        window = self.window or two_figures(max(min(20 * max_lag, 3600, duration / 4), 2.5 * max_lag))
        if not 2.2 / min(rate, lowest_rate) <= min_period < longest:
            raise InputError(
                f"periods from {min_period} to {longest} s do not fit data at {min(rate, lowest_rate):g} Hz; "
                "the least must be over 2.2 samples and below the greatest"
            )
        if not (16 / rate <= max_lag < window <= 86400 and window >= 2 * longest):
            raise InputError(
                f"a window of {window} s must hold the lags (to {max_lag} s) and two periods, and fit a day"
            )
        return replace(
            self, min_period=min_period, max_period=longest, rate=rate, max_lag=max_lag, window=window
        )
