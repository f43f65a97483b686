"""What frequency-time analysis chooses from the correlations: its periods and its range of velocities."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np
from scipy import fft

from bayesant.earth.data.correlation import Correlation, velocity_window
from bayesant.runtime.errors import InputError
from bayesant.workflows.records.ftan.settings import FtanSettings

_ROUND_PERIODS = [1, 1.1, 1.2, 1.4, 1.6, 1.8, 2, 2.2, 2.5, 2.8, 3.2, 3.6, 4, 4.5, 5, 5.6, 6.3, 7, 8, 9]
_INSPECTED = 50  # correlations whose spectra tell the band


def complete(settings: FtanSettings, correlations: Sequence[Correlation]) -> FtanSettings:
    """The settings with the defaults for these correlations filled in, and their periods in order."""
    aperture = max(correlation.distance for correlation in correlations)
    usual_slowest, usual_fastest = velocity_window(aperture)
    slowest = settings.min_velocity or usual_slowest
    fastest = settings.max_velocity or usual_fastest
    if not 0 < 1.2 * slowest <= fastest <= 20:
        raise InputError(
            f"velocities from {slowest} to {fastest} km/s: give a range of 20 % or more, up to 20"
        )
    if settings.periods is None:
        periods = _held_periods(correlations, aperture / slowest)
    else:
        periods = np.unique(settings.periods)
    if not (0 < len(periods) <= 1000 and periods[-1] <= 1e4 * periods[0]):
        raise InputError("give 1 to 1000 positive periods, within four decades")
    return replace(settings, periods=tuple(periods.tolist()), min_velocity=slowest, max_velocity=fastest)


def _held_periods(correlations: Sequence[Correlation], slowest_time: float) -> np.ndarray:
    """The round periods from the first to the last at which the correlations have power."""
    periods = np.round(np.outer(10.0 ** np.arange(-3, 3), _ROUND_PERIODS).ravel(), 6)
    shortest = 2.5 * max(correlation.delta for correlation in correlations)
    periods = periods[(periods >= shortest) & (periods <= slowest_time / 3)]
    power = np.zeros(len(periods))
    for correlation in correlations[:: ceil(len(correlations) / _INSPECTED)]:
        frequency = fft.rfftfreq(len(correlation.data), correlation.delta)
        energy = np.cumsum(np.abs(fft.rfft(correlation.data)) ** 2)
        share = energy / energy[-1]
        power += np.interp(1.1 / periods, frequency, share) - np.interp(0.9 / periods, frequency, share)
    density = power * periods
    held = np.flatnonzero(density > 1e-3 * density.max(initial=0))
    if not len(held):
        raise InputError("the stations are too close for any period that the correlations hold")
    return periods[held[0] : held[-1] + 1]
