"""The first break of a trace whose shot time is known.

Near a source the first break is weak, and runs into much stronger surface waves within a cycle or two. So the trace is
divided by Akaike's criterion between the shot and its peak, and the quiet part is divided again for as long as it holds
an earlier arrival. The public functions take seconds after the first sample; the others count samples.
"""

from typing import NamedTuple

import numpy as np

from bayesant.waveforms.onsets import (
    LEAST_RISE,
    causal_filter,
    follows_silence,
    recorded_part,
    running_means,
    without_padding,
)
from bayesant.waveforms.pickers import NO_BREAK, FirstBreak, best_split

_CLEAR_PEAK = 30.0  # a trace whose peak stands so far above its noise needs no filter
_CORNERS = 0.2 / 2 ** np.arange(7, -1, -1)  # of the high-pass, as fractions of the Nyquist frequency
_EARLIER_RISE = 16.0  # in energy, for an arrival before the one that was found
_LEAST_NOISE = 100  # samples before the shot that are looked at, if there are any
_LEAST_PART = 4  # samples on each side of a division
_ENOUGH_NOISE = 30  # samples, to tell its level
_LEAST_PITCH = 150.0  # Hz, of the sound of a shot. Soil as slow as air passes nothing so high
_LOUD = 0.25  # of the peak; in a clear trace that is far beyond the reach of noise
_PITCH_RATIO = 2.5  # of that sound over the wave in the ground


class _Trace(NamedTuple):
    """The recorded part of a trace, which begins at the sample `start`; and the shot's and the peak's place in it."""

    samples: np.ndarray
    start: int
    shot: float
    peak: int


def shot_break(trace: np.ndarray, delta: float, shot_time: float) -> FirstBreak:
    """The first break of one trace. `shot_time` is in seconds after its first sample, and may be negative."""
    prepared = _prepare(trace, shot_time / delta)
    if prepared is None:
        return NO_BREAK
    onset, spread = _divide(prepared, prepared.shot, prepared.peak + _LEAST_PART)
    if _starts_loud(prepared, onset):
        return FirstBreak(max(shot_time, prepared.start * delta), _LEAST_PART * delta / 2)
    if not _holds_arrival(prepared, onset):
        return NO_BREAK
    later = []
    while onset - max(prepared.shot, _LEAST_PART) > 2 * _LEAST_PART:
        earlier, earlier_spread = _divide(prepared, prepared.shot, int(onset) + 1)
        if not _lasts(prepared, earlier, onset):
            break
        later.append(onset)
        onset = earlier
        spread = earlier_spread
    time, *candidates = (max((prepared.start + sample) * delta, shot_time) for sample in (onset, *later))
    return FirstBreak(float(time), spread * delta, tuple(map(float, candidates)))


def break_between(trace: np.ndarray, delta: float, shot_time: float, times: np.ndarray) -> FirstBreak | None:
    """The onset between two times, if the trace shows one."""
    prepared = _prepare(trace, shot_time / delta)
    if prepared is None:
        return None
    earliest, latest = times / delta - prepared.start
    earliest = max(earliest, prepared.shot)
    end = int(latest + (latest - earliest) / 2) + _LEAST_PART
    if latest <= max(earliest, _LEAST_PART) or end > len(prepared.samples):
        return None
    onset, spread = _divide(prepared, earliest, end)
    is_inside = earliest + 1 < onset < latest
    if not is_inside or _rise(prepared, onset, prepared.samples[int(onset) + 1 : end]) < LEAST_RISE:
        return None
    return FirstBreak(float((prepared.start + onset) * delta), spread * delta)


def break_after_sound(trace: np.ndarray, delta: float, shot_time: float, time: float) -> FirstBreak | None:
    """The onset of the wave in the ground, if what starts at `time` is a weak, high ringing before it."""
    prepared = _prepare(trace, shot_time / delta)
    if prepared is None:
        return None
    first = max(round(time / delta) - prepared.start, 0)
    samples = prepared.samples[first:]
    found = None
    # The ringing has no known length, so ever longer windows are tried.
    for length in np.geomspace(4 * _LEAST_PART, max(prepared.peak - first, 4 * _LEAST_PART), 12).astype(int):
        if 3 * length > len(samples):
            break
        onset, spread = _best_division(samples[:length], 0)
        split = int(onset) + 1
        ringing = samples[:split]
        wave = samples[split : split + 2 * length]
        pitch = _pitch(ringing)
        is_high = pitch > max(_LEAST_PITCH * delta, _PITCH_RATIO * _pitch(wave), 0.75 / split)
        is_weak = samples[split:length].var() > LEAST_RISE * ringing.var()
        if is_high and is_weak and _is_pure(ringing, pitch):
            found = FirstBreak(float((prepared.start + first + onset) * delta), spread * delta, (time,))
    return found


def strongest_wave_start(trace: np.ndarray, delta: float) -> float:
    """When the train of waves with the most energy starts; NaN if the trace's peak does not stand clear.

    A train ends where the trace is quiet for a whole cycle, so a footstep before a shot is one of its own.
    """
    known = np.flatnonzero(np.isfinite(without_padding(trace)))
    if len(known) < _ENOUGH_NOISE:
        return np.nan
    samples = trace[known] - np.median(trace[known])
    if _clarity(samples, 0) < _CLEAR_PEAK:
        return np.nan
    loud = np.flatnonzero(np.abs(samples) >= _LOUD * np.abs(samples).max())
    trains = np.split(loud, np.flatnonzero(np.diff(loud) * _pitch(samples) > 1) + 1)
    strongest = max(trains, key=lambda train: np.sum(samples[train] ** 2))
    return float(known[strongest[0]] * delta)


def _is_pure(ringing: np.ndarray, pitch: float) -> bool:
    """Whether little is left once each cycle is averaged. If more is, the wave in the ground has arrived as well."""
    cycle = min(round(1 / pitch), len(ringing))
    slow = np.convolve(ringing, np.full(cycle, 1 / cycle), "valid")
    return bool(slow.var() < ringing.var() / LEAST_RISE)


def _pitch(samples: np.ndarray) -> float:
    """The RMS frequency, in cycles a sample."""
    return float(np.diff(samples).std() / (samples.std() + 1e-100) / (2 * np.pi))


def _prepare(trace: np.ndarray, shot: float) -> _Trace | None:
    part = recorded_part(trace, shot)
    if part is None:
        return None
    start = part.start
    if follows_silence(trace, part):
        while start > max(part.start - _LEAST_NOISE, 0) and np.isfinite(trace[start - 1]):
            start -= 1
    first = max(int(shot) - start, 0)
    samples = _without_swell(trace[start : part.stop], first)
    peak = first + int(np.abs(samples[first:]).argmax())
    return _Trace(samples, start, max(shot, part.start - 1) - start, peak)


def _without_swell(samples: np.ndarray, first: int) -> np.ndarray:
    """A trace after the gentlest high-pass that lets its peak stand clear, since any filter weakens an onset."""
    versions = [samples - np.median(samples)]
    clarities = [_clarity(versions[0], first)]
    if clarities[0] < _CLEAR_PEAK:
        versions += [causal_filter(samples, corner, "highpass") for corner in _CORNERS]
        clarities += [_clarity(version, first) for version in versions[1:]]
    enough = min(0.7 * max(clarities), _CLEAR_PEAK)
    return versions[np.argmax(np.array(clarities) >= enough)]


def _clarity(samples: np.ndarray, first: int) -> float:
    """The peak from the sample `first` on, over the RMS of the quieter parts."""
    levels = [np.sqrt(np.mean(part**2)) for part in np.array_split(samples, 10)]
    return float(np.abs(samples[first:]).max() / (np.quantile(levels, 0.2) + 1e-100))


def _first_noise(trace: _Trace, end: float) -> int:
    """Where the noise starts to count: as long before the shot as the window lasts after it."""
    return max(int(trace.shot - max(end - trace.shot, _LEAST_NOISE)), 0)


def _divide(trace: _Trace, earliest: float, end: int) -> tuple[float, float]:
    """The best division, from the sample `earliest` on, of the trace up to `end`; and its spread."""
    first = _first_noise(trace, end)
    onset, spread = _best_division(trace.samples[first : max(end, first + 3 * _LEAST_PART)], earliest - first)
    return first + onset, spread


def _best_division(window: np.ndarray, earliest: float) -> tuple[float, float]:
    count = len(window)
    last_split = count - _LEAST_PART
    splits = np.arange(min(max(int(earliest) + 1, _LEAST_PART), last_split), last_split + 1)
    start = np.zeros_like(splits)
    level = running_means(window, start, splits)
    before = running_means(window**2, start, splits) - level**2
    # An arrival swings about the level of the noise before it, not about its own mean.
    after = running_means(window**2, splits, start + count)
    after += level**2 - 2 * level * running_means(window, splits, start + count)
    floor = 1e-12 * np.mean(window**2) + 1e-300
    return best_split(
        splits, splits * np.log(before.clip(floor)) + (count - splits) * np.log(after.clip(floor))
    )


def _starts_loud(trace: _Trace, onset: float) -> bool:
    """Whether the recording starts with the shot, and what comes before an onset is already the shot's."""
    if not -1 <= trace.shot < 2 * _LEAST_PART:
        return False
    level = np.median(np.abs(trace.samples[: min(int(onset) + 1, _ENOUGH_NOISE)]))
    peak = abs(trace.samples[trace.peak])
    return bool(level > 0.05 * peak and level > _EARLIER_RISE * peak / _clarity(trace.samples, 0))


def _rise(trace: _Trace, onset: float, part: np.ndarray) -> float:
    """The energy of some samples over that of the noise before an onset."""
    noise = trace.samples[_first_noise(trace, onset) : int(onset) + 1]
    return float(np.mean((part - noise.mean()) ** 2) / (noise.var() + 1e-100))


def _holds_arrival(trace: _Trace, onset: float) -> bool:
    """Noise has a peak too, but it does not tower over what comes before."""
    first = int(onset) + 1
    arrival = trace.samples[first : max(2 * trace.peak - first, first + _ENOUGH_NOISE)]
    noise_is_short = onset - _first_noise(trace, onset) < _ENOUGH_NOISE
    if noise_is_short:
        return _clarity(trace.samples, first) > 2 * LEAST_RISE
    return _rise(trace, onset, arrival) > LEAST_RISE


def _lasts(trace: _Trace, onset: float, end: float) -> bool:
    """Whether an arrival starts at an onset and goes on until `end`. A spike from the trigger does not."""
    samples = trace.samples[int(onset) + 1 : int(end) + 1]
    if len(samples) <= _LEAST_PART or onset - _first_noise(trace, onset) < 2 * _LEAST_PART:
        return False
    second_half = samples[len(samples) // 2 :]
    return _rise(trace, onset, samples) > _EARLIER_RISE and _rise(trace, onset, second_half) > LEAST_RISE
