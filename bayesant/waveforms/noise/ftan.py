"""Frequency-time analysis of one correlation (Levshin et al. 1972; Levshin & Ritzwoller 2001)."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from bayesant.earth.data.correlation import Correlation, all_stacks, envelope
from bayesant.waveforms.noise.clocks import peak_offset

_FILTERS_PER_OCTAVE = 10
_VELOCITIES = 300
_CURVATURE = 0.5  # the usual size of d2 ln U / d ln T2 in dispersion curves
_BEND = 0.3  # the cost of a ridge's slope d ln U / d ln T, squared, against the scaled envelope that it gains


class Ridge(NamedTuple):
    """An arrival followed through narrow bands, by rising filter period.

    `period` is the instantaneous period, `time` the group time, and `phase` wavenumber times distance, up to
    whole turns. Their first axis runs over the stack and its bootstrap stacks. `slope` is the group time before
    smoothing, `first_time` that of the first pass,
    `distinct` whether the envelope has a peak there, and `width` the filter's spread in time.
    """

    period: np.ndarray
    time: np.ndarray
    phase: np.ndarray
    slope: np.ndarray
    first_time: np.ndarray
    distinct: np.ndarray
    snr: np.ndarray
    width: np.ndarray
    image: np.ndarray
    filter_period: np.ndarray
    velocity: np.ndarray


def track(image: np.ndarray, step_cost: float) -> np.ndarray:
    """The path through the rows of an image with the greatest sum, less `step_cost` for each squared step."""
    columns = np.arange(image.shape[1])
    cost = step_cost * (columns[:, None] - columns) ** 2
    score = image[0]
    origins = []
    for row in image[1:]:
        origins.append((score - cost).argmax(axis=1))
        score = row + score[origins[-1]] - cost[columns, origins[-1]]
    path = [score.argmax()]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    return np.array(path[::-1])


def _nearest_peaks(height: np.ndarray, near: np.ndarray) -> np.ndarray:
    """The position, in samples, of the local maximum of each row that is nearest to `near`."""
    rows = np.arange(len(height))
    inner = height[:, 1:-1]
    is_peak = (inner >= height[:, :-2]) & (inner > height[:, 2:])
    best = 1 + np.where(is_peak, np.abs(np.arange(1, height.shape[1] - 1) - near[:, None]), np.inf).argmin(
        axis=1
    )
    return best + peak_offset(*(np.log(height[rows, best + i] + 1e-300) for i in (-1, 0, 1)))


def analytic_at(spectra: np.ndarray, omega: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each band's analytic signal and its instantaneous angular frequency, at any time."""
    terms = spectra * np.exp(1j * omega * time[:, None])
    value = terms.sum(axis=1) + 1e-300
    return value, np.maximum((terms @ omega / value).real, omega[1])


def _folded(
    stacks: np.ndarray, delta: float, earliest: float, latest: float, band: tuple[float, float]
) -> np.ndarray:
    """The two sides added in proportion to their signal in each band, from zero lag on.

    That is the symmetric part where noise comes from both sides, and keeps out the empty side where it does not.
    """
    middle = stacks.shape[1] // 2
    size = fft.next_fast_len(2 * middle + 2, real=True)
    times = np.arange(middle + 1) * delta
    sides = fft.rfft(np.array([stacks[:, middle:], stacks[:, middle::-1]]), size)
    frequency = fft.rfftfreq(size, delta)
    centres = np.geomspace(1 / band[1], 1 / band[0], 8)
    heights = envelope(
        fft.irfft(sides[:, :1] * np.exp(-4 * (frequency / centres[:, None] - 1) ** 2), size)[
            ..., : middle + 1
        ]
    )
    peaks = (heights * ((times >= earliest) & (times <= latest))).max(axis=2) + 1e-300
    share = np.interp(frequency, centres, peaks[0] / peaks.sum(axis=0))
    return fft.irfft(share * sides[0] + (1 - share) * sides[1], size)[:, : middle + 1]


def _smoothed(times: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Group times with the wiggles removed that their relative errors can explain. Precise ones do not move."""
    step = np.log(2) / _FILTERS_PER_OCTAVE
    bends = np.diff(np.eye(len(error)), 2, axis=0) / step**2 / _CURVATURE
    weights = np.diag(1 / np.maximum(error, 1e-5) ** 2)
    return np.exp(np.linalg.solve(weights + bends.T @ bends, weights @ np.log(np.maximum(times, 1e-9)).T).T)


def follow_ridge(correlation: Correlation, periods: np.ndarray, slowest: float, fastest: float) -> Ridge:
    """Follow the fundamental mode through Gaussian filters, then measure it again after phase matching."""
    delta = correlation.delta
    distance = correlation.distance
    stacks = all_stacks(correlation)
    shortest = max(periods[0] / 1.6, 2.1 * delta)
    longest = periods[-1] * 1.6
    centre = shortest * 2 ** (
        np.arange(max(np.log2(longest / shortest), 0.5) * _FILTERS_PER_OCTAVE + 1) / _FILTERS_PER_OCTAVE
    )
    traces = _folded(stacks, delta, distance / fastest, distance / slowest, (shortest, longest))[
        :, : int((2.5 * distance / slowest + 6 * longest) / delta) + 32
    ]
    times = np.arange(traces.shape[1]) * delta
    # What arrives faster than any surface wave would otherwise leak into the long periods.
    traces = traces * np.sin(np.pi / 2 * np.clip(times * fastest / distance * 1.25, 0, 1)) ** 2
    size = fft.next_fast_len(2 * len(times))
    omega = 2 * np.pi * fft.rfftfreq(size, delta)
    spectra = fft.rfft(traces, size) / size

    # Longer paths disperse more, and so bear narrower filters.
    alpha = 4.5 * np.sqrt(np.clip(distance / np.sqrt(slowest * fastest) / centre, 2, 100))
    filters = np.exp(-alpha[:, None] * (omega * centre[:, None] / (2 * np.pi) - 1) ** 2)
    width = np.sqrt(2 * alpha) * centre / (2 * np.pi)
    # A steep spectrum would pull each filter off its period, and the strongest band into its neighbours.
    level = np.sqrt(filters**2 @ np.abs(spectra[0]) ** 2 / (filters**2).sum(axis=1))
    spectra /= np.exp(np.interp(omega, 2 * np.pi / centre[::-1], np.log(level + 0.03 * level.max())[::-1]))
    bands = fft.ifft(spectra[0] * filters, size, norm="forward")[:, : len(times)]
    height = np.abs(bands)

    velocity = np.geomspace(max(slowest, min(distance / times[-1], fastest / 1.1)), fastest, _VELOCITIES)
    image = np.array([np.interp(distance / velocity, times, row) for row in height])
    tallest = image.max(axis=1) + 1e-300
    image /= tallest[:, None]
    step = np.log(velocity[1] / velocity[0]) * _FILTERS_PER_OCTAVE / np.log(2)
    # Bands that hold only noise must not draw the ridge away from those that hold the wave.
    clarity = np.clip(
        tallest
        / _noise(bands.real, times, distance / velocity[image.argmax(axis=1)], width, distance / slowest)
        / 5,
        0,
        1,
    )
    guide = distance / velocity[track(image * clarity[:, None] ** 2, _BEND * step**2)]
    first_time = _nearest_peaks(height, guide / delta) * delta
    distinct = (
        (np.abs(first_time - guide) < width + delta)
        & (first_time > distance / fastest)
        & (first_time < distance / velocity[0])
    )
    first_time = np.where(distinct, first_time, guide)
    value, first_omega = analytic_at(spectra[0] * filters, omega, first_time)
    snr = np.abs(value) / _noise(bands.real, times, first_time, width, distance / slowest)

    # Undo the smoothed dispersion, keep the pulse that this makes of the mode, and measure what is left.
    order = np.argsort(first_omega)
    delay = np.interp(
        omega, first_omega[order], ndimage.gaussian_filter1d(first_time[order], 1.5, mode="nearest")
    )
    matched = np.concatenate([[0], np.cumsum((delay[1:] + delay[:-1]) / 2)]) * omega[1]
    middle = size // 2 * delta
    pulses = fft.irfft(spectra * np.exp(1j * (matched - omega * middle)), size)
    reach = 1.5 * min(longest, first_time.max())
    pulses = fft.rfft(
        pulses * np.cos(np.pi / 2 * np.clip(np.abs(np.arange(size) * delta - middle) / reach - 1, 0, 1)) ** 2
    )
    measured: list[tuple] = []
    near = np.full(len(centre), middle)
    for pulse in pulses:
        left = _nearest_peaks(np.abs(fft.ifft(pulse * filters, size)), near / delta) * delta
        near = near if measured else left  # the bootstrap stacks follow the stack's own peak
        value, frequency = analytic_at(pulse * filters, omega, left)
        phase = np.interp(frequency, omega, matched) + frequency * (left - middle) - np.angle(value)
        measured.append((2 * np.pi / frequency, np.interp(frequency, omega, delay) + left - middle, phase))
    period, time, phase = np.transpose(measured, (1, 0, 2))
    # Far from the source a correlation goes as cos(wt - kr + pi/4), and its Green's function as cos(wt - kr - pi/4).
    phase += -np.pi / 4 if correlation.is_green else np.pi / 4
    error = width / 2**0.5 / np.maximum(snr, 1e-3) / first_time / np.where(distinct, 1, 0.1)
    overlap = np.sqrt(2 * np.pi / alpha) * _FILTERS_PER_OCTAVE / np.log(2)  # filters that share their noise
    slope = time[0]
    time, first_time = (_smoothed(x, error * np.sqrt(overlap)) for x in (time, first_time))
    first_time = np.interp(2 * np.pi / period[0], first_omega[order], first_time[order])
    return Ridge(period, time, phase, slope, first_time, distinct, snr, width, image, centre, velocity)


def _noise(
    bands: np.ndarray, times: np.ndarray, arrival: np.ndarray, width: np.ndarray, end: float
) -> np.ndarray:
    """The RMS of each band after the slowest arrival; in a short record, wherever the arrival is not."""
    away = np.abs(times - arrival[:, None]) > 3 * width[:, None]
    late = away & (times > end)
    quiet = np.where((late.sum(axis=1) * times[1] > 8 * width)[:, None], late, away)
    return np.where(
        quiet.any(axis=1),
        np.sqrt((bands**2 * quiet).sum(axis=1) / quiet.sum(axis=1).clip(1)) + 1e-300,
        np.inf,
    )
