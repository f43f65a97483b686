"""What noise correlation chooses from the array: its band, rate, lags and windows."""

from bayesant.earth.data.correlation import velocity_window
from bayesant.io.waveforms.archive import DAY
from bayesant.runtime.errors import InputError
from bayesant.runtime.rounding import two_figures
from bayesant.runtime.settings import fill
from bayesant.workflows.records.correlate.settings import CorrelationSettings

_ROUND_RATES = [step * 10.0**power for power in range(-2, 5) for step in (1, 2, 5)]
_LONGEST_PERIOD = 150  # s
_LONGEST_WINDOW = 3600  # s
_LONE_APERTURE = 30.0  # km. A station on its own sees the crust beneath it


def complete(
    settings: CorrelationSettings, aperture: float, lowest_rate: float, duration: float
) -> CorrelationSettings:
    """The settings for an array this wide (km), whose records have this rate (Hz) and last this long (s)."""
    aperture = aperture or _LONE_APERTURE
    slowest, _ = velocity_window(aperture)
    shortest_sampled = 2.5 / (settings.rate or lowest_rate)
    longest_resolved = min(aperture / (4 * slowest), _LONGEST_PERIOD)
    two_octaves_up = 4 * (settings.min_period or shortest_sampled)
    max_period = settings.max_period or two_figures(max(longest_resolved, two_octaves_up))
    min_period = settings.min_period or two_figures(max(max_period / 25, shortest_sampled))
    enough_rates = [rate for rate in _ROUND_RATES if rate * min_period >= 4]
    rate = settings.rate or min([*enough_rates, lowest_rate])
    max_lag = settings.max_lag or two_figures(2 * aperture / slowest + 2 * max_period)
    long_window = min(20 * max_lag, _LONGEST_WINDOW, duration / 4)
    window = settings.window or two_figures(max(long_window, 2.5 * max_lag))

    limiting_rate = min(rate, lowest_rate)
    if not 2.2 / limiting_rate <= min_period < max_period:
        raise InputError(
            f"periods from {min_period} to {max_period} s do not fit data at {limiting_rate:g} Hz; "
            "the least must be over 2.2 samples and below the greatest"
        )
    if not (16 / rate <= max_lag < window <= DAY and window >= 2 * max_period):
        raise InputError(
            f"a window of {window} s must hold the lags (to {max_lag} s) and two periods, and fit a day"
        )
    return fill(
        settings, min_period=min_period, max_period=max_period, rate=rate, max_lag=max_lag, window=window
    )
