"""The first break of delay-fired blasts, in one record or in several that are aligned.

Later waves are often stronger than the first, so what is sought is the first energy that the noise cannot explain.
The holes of each blast fire in a pattern of their own, and only the first swing is alike in all. So the records'
energies are added to find the arrival, and their samples only to time it.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, signal, special

from bayesant.waveforms.onsets import causal_filter, running_means
from bayesant.waveforms.pickers import NO_BREAK, FirstBreak, aic_curve
from bayesant.waveforms.stacks import stack

NOISE_SECONDS = 8.0  # with which every record must begin
_ORDER = 8  # of the autoregression that describes the noise
_BANDS = 2.0 * 2 ** (np.arange(9) / 2)  # Hz: the lower edges of octaves
_GATE = 0.4  # s
_FALSE_ALARM = 1e-6  # the chance that Gaussian noise passes in one gate and band
_LEAST_RATIO = 2.0  # of the energy to the noise's, since real noise is not steady
_LASTING_GATES = 2
_LEAD = 1.0  # s of noise before an onset that is being timed
_LOW_PASS = 3.0  # times the arrival's frequency
_LEAST_SWING = 2.5  # times the noise's RMS, for an arrival that is expected
_INDEPENDENT = 1.5  # times the corner of that filter: the share of samples that are independent
_PRECURSOR = 0.02  # of a first swing: so much ringing a recorder's filter puts before it
_STACKINGS = {"root": ("none", 8.0), "semblance": ("semblance", 8.0), "phase": ("phase", 1.0)}
_P_WEIGHTS = np.array([1.0, 0.5, 0.0])  # of the energies: vertical, radial and transverse


def whitened(record: np.ndarray, delta: float) -> np.ndarray:
    """A record (component, sample) whose noise is white, of unit variance. The filter moves no onset."""
    count = round(NOISE_SECONDS / delta)
    rows = np.zeros_like(record)
    for row, trace in zip(rows, record, strict=True):
        centred = trace - trace[:count].mean()
        noise = centred[:count] * signal.windows.tukey(count, 0.2)
        lags = signal.correlate(noise, noise)[count - 1 : count + _ORDER]
        lags[0] = lags[0] * (1 + 1e-3) + 1e-12 * np.mean(centred**2) + 1e-300
        prediction = linalg.solve_toeplitz(lags[:-1], lags[1:])
        errors = signal.lfilter(np.append(1, -prediction), 1, centred)[_ORDER:]
        row[_ORDER:] = errors / np.sqrt(np.mean(errors[: count - _ORDER] ** 2) + lags[0] * 1e-9)
    return rows


class BlastBreak(NamedTuple):
    """A pick, in seconds from the first sample; the arrival's frequency (Hz); and the stack (component, sample)."""

    pick: FirstBreak
    frequency: float
    stack: np.ndarray


def blast_break(records: np.ndarray, delta: float) -> BlastBreak:
    """The first break of records that are whitened and aligned, shaped (record, component, sample).

    The components are vertical, radial and transverse, or only the first.
    """
    found = _detect(records, delta)
    if found is None:
        return BlastBreak(NO_BREAK, np.nan, records.mean(axis=0))
    gate_start, frequency = found
    smooth = _low_passed(records, frequency, delta)
    energy = np.einsum("c,rct->t", _P_WEIGHTS[: records.shape[1]], smooth**2)
    first = gate_start - round(_LEAD / delta)
    splits, aic = aic_curve(np.sqrt(energy[first : gate_start + 2 * round(_GATE / delta)]), 0)
    rough = first + int(splits[aic.argmin()])
    period = _period(frequency, delta)
    return _timed(smooth, delta, frequency, (rough - 3 * period, rough), round(1.5 * period), "linear")


def break_within(
    records: np.ndarray, delta: float, span: tuple[float, float], frequency: float, stacking: str = "linear"
) -> BlastBreak | None:
    """As `blast_break`, for an arrival of this frequency that is expected within a span of seconds.

    Knowing where to look, it finds a first swing too weak to be detected. It gives None if there is none.
    """
    first, last = (round(time / delta) for time in span)
    period = _period(frequency, delta)
    if first < NOISE_SECONDS / delta or last + 3 * period > records.shape[2]:
        return None
    smooth = _low_passed(records, frequency, delta)
    found = _timed(smooth, delta, frequency, (first, last), period // 2, stacking)
    onset = round(found.pick.time / delta)
    motion = np.linalg.norm(found.stack[:2], axis=0)
    noise = np.sqrt(np.mean(motion[first - round(5 * _LEAD / delta) : first] ** 2))
    is_clear = (
        onset <= last
        and motion[onset : min(onset + period, last + period // 2) + 1].max() > _LEAST_SWING * noise
    )
    return found if is_clear else None


def _corner(frequency: float, delta: float) -> float:
    """That of the low-pass filter for an arrival, as a fraction of the Nyquist frequency."""
    return min(2 * delta * _LOW_PASS * frequency, 0.9)


def _low_passed(records: np.ndarray, frequency: float, delta: float) -> np.ndarray:
    return signal.sosfilt(signal.butter(2, _corner(frequency, delta), output="sos"), records)


def _period(frequency: float, delta: float) -> int:
    return round(1 / (frequency * delta))


def _timed(
    smooth: np.ndarray, delta: float, frequency: float, span: tuple[int, int], tail: int, stacking: str
) -> BlastBreak:
    """Stack filtered records, and time an onset within a span of samples on the motion along the P wave.

    A `tail` of samples after the span is looked at too. A long one may hold a later and stronger wave.
    """
    first, last = span
    period = _period(frequency, delta)
    lead = round(_LEAD / delta)
    stacked = _stacked(
        smooth, slice(last - period, last + 2 * period), slice(max(first - 5 * lead, 0), first), stacking
    )
    first_swings = stacked[:2, first : last + 3 * period]
    direction = np.linalg.eigh(first_swings @ first_swings.T)[1][:, -1]
    p_wave = direction @ stacked[:2, first - lead : last + tail]
    onset, spread = _onset(p_wave, lead, min(_INDEPENDENT * _corner(frequency, delta), 1))
    return BlastBreak(FirstBreak((first - lead + onset) * delta, spread * delta), frequency, stacked)


def _onset(trace: np.ndarray, earliest: int, independent: float) -> tuple[float, float]:
    """The mean and the spread (samples) of an onset's likelihood, if this share of the samples are independent.

    The likeliest sample is late, since a wave starts below the noise. The mean makes up for some of that.
    """
    splits, aic = aic_curve(np.hypot(trace, _PRECURSOR * np.abs(trace).max()), earliest)
    likelihood = np.exp((aic.min() - aic) / 2 * independent)
    mean = np.average(splits, weights=likelihood)
    return float(mean - 0.5), float(np.sqrt(np.average((splits - mean) ** 2, weights=likelihood) + 0.5**2))


def _stacked(records: np.ndarray, arrival: slice, noise: slice, stacking: str) -> np.ndarray:
    if stacking != "linear":
        return stack(records, *_STACKINGS[stacking])
    power, noise_power = (np.mean(records[:, :2, part] ** 2, axis=(1, 2)) for part in (arrival, noise))
    amplitudes = np.sqrt(np.maximum(power - noise_power, 0.3 * noise_power) + 1e-12)
    return np.tensordot(amplitudes / np.linalg.norm(amplitudes), records, 1)


def _detect(records: np.ndarray, delta: float) -> tuple[int, float] | None:
    """The first gate that holds an arrival, and the arrival's frequency (Hz); None if there is none."""
    gate = round(_GATE / delta)
    noise_samples = round(NOISE_SECONDS / delta)
    index = np.arange(records.shape[2])
    weights = _P_WEIGHTS[: records.shape[1]] * records.any(axis=2)
    lows = _BANDS[_BANDS * delta < 0.2]
    if not (weights.any() and len(lows)):
        return None
    excesses = []
    for low in lows:
        filtered = causal_filter(records, 2 * delta * low * np.array([1, 2]), "bandpass")
        energy = np.einsum("rc,rct->t", weights, filtered**2)
        energy /= energy[:noise_samples].mean()
        independent = low * _GATE * weights.sum() ** 2 / (weights**2).sum()
        threshold = max(special.gammainccinv(independent, _FALSE_ALARM) / independent, _LEAST_RATIO)
        now = running_means(energy, index, index + gate)
        later = running_means(energy, index + gate, index + (1 + _LASTING_GATES) * gate)
        excesses.append(np.where(later > (1 + threshold) / 3 + 0.5, now / threshold, 0.0))
    excess = np.array(excesses)[:, noise_samples : -(1 + _LASTING_GATES) * gate]
    passing = np.flatnonzero(excess.max(axis=0) > 1)
    if not len(passing):
        return None
    strength = excess[:, passing[0] : passing[0] + gate].max(axis=1)
    frequency = np.sqrt(2) * np.exp(np.average(np.log(lows), weights=strength**2))
    return noise_samples + int(passing[0]), float(frequency)
