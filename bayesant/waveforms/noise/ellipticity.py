"""The ellipticity of Rayleigh waves, from the ratio of a radial to a vertical correlation."""

import numpy as np
from scipy import fft

from bayesant.earth.data.correlation import Correlation, all_stacks
from bayesant.earth.data.measurements import Measurement
from bayesant.waveforms.noise.ftan import analytic_at
from bayesant.waveforms.noise.velocities import rising

_LEAST_SNR = 5.0  # of the vertical. Below it, the noise in the divisor biases the ratio
_LEAST_CYCLES = (
    2.2  # in the group time. With fewer, the two sides of a correlation overlap as a standing wave
)
_MOST_IN_PHASE = 0.2  # of the whole motion
_FILTERS_PER_OCTAVE = 10
_NARROWNESS = 20.0  # of the Gaussian filters: their alpha


def pair_ellipticity(vertical: Measurement, mixed: Correlation) -> np.ndarray:
    """Two rows, the ellipticity and its error, at the periods of a pair's ZZ; NaN where that is rejected or weak.

    A `mixed` correlation ZR gives it at the second station, and RZ at the first. In a retrograde wave the radial
    motion leads the vertical by a quarter of a cycle, and the ellipticity is positive.
    """
    periods = vertical.period
    group_time = vertical.correlation.distance / vertical.kept("group")
    is_clear = (group_time >= _LEAST_CYCLES * periods) & (vertical.snr >= _LEAST_SNR)
    if not is_clear.any():
        return np.full((2, len(periods)), np.nan)

    shortest, longest = periods[is_clear][[0, -1]] * [1 / 1.4, 1.4]
    centres = np.geomspace(shortest, longest, round(_FILTERS_PER_OCTAVE * np.log2(longest / shortest)) + 1)
    arrivals = np.interp(centres, periods[is_clear], group_time[is_clear])
    true_periods, ratios = _ratios(vertical.correlation, mixed, centres, arrivals)
    rows = rising(true_periods)
    ratios = np.array(
        [np.interp(periods, true_periods[rows], stack[rows], np.nan, np.nan) for stack in ratios]
    )

    snr = np.maximum(vertical.snr, _LEAST_SNR)
    sign = 1 if mixed.component == "ZR" else -1
    # The divisor is the power of the wave and of its noise, which has that RMS in each of two phases.
    ellipticity = sign * ratios[0].imag / (1 - 2 / snr**2)
    if len(ratios) > 1:
        error = np.sqrt(np.mean((ratios[1:].imag - ratios[0].imag) ** 2, axis=0))
    else:
        error = np.sqrt(1 + ellipticity**2) / snr
    # Motion in phase with the vertical is no Rayleigh wave, and as much of it may lie in the other phase.
    in_phase = np.abs(ratios[0].real)
    is_elliptical = in_phase < _MOST_IN_PHASE * np.hypot(1, ellipticity) + 2 * error
    return np.where(is_clear & is_elliptical, [ellipticity, np.hypot(error, in_phase / 2)], np.nan)


def _ratios(
    vertical: Correlation, mixed: Correlation, centres: np.ndarray, arrivals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each filter's instantaneous period; and for each stack, the complex ratio at the arrival, over both sides."""
    middle = len(vertical.data) // 2
    size = fft.next_fast_len(2 * middle + 2, real=True)
    omega = 2 * np.pi * fft.rfftfreq(size, vertical.delta)
    filters = np.exp(-_NARROWNESS * (omega * centres[:, None] / (2 * np.pi) - 1) ** 2)
    at_arrivals = (filters * np.exp(1j * omega * arrivals[:, None])).T
    count = min(len(all_stacks(vertical)), len(all_stacks(mixed)))

    def spectra(correlation: Correlation) -> np.ndarray:
        stacks = all_stacks(correlation)[:count]
        return fft.rfft(np.array([stacks[:, middle:], stacks[:, middle::-1]]), size)

    vertical_spectra = spectra(vertical)
    up = vertical_spectra @ at_arrivals  # (side, stack, filter)
    radial = spectra(mixed) @ at_arrivals
    power = np.abs(up) ** 2 + 1e-300
    frequencies = [analytic_at(side[0] * filters, omega, arrivals)[1] for side in vertical_spectra]
    frequency = np.average(frequencies, axis=0, weights=power[:, 0])
    return 2 * np.pi / frequency, (radial * up.conj()).sum(axis=0) / power.sum(axis=0)
