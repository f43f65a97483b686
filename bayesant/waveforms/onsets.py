"""Detecting the first arrival of a record: the first sustained rise in energy, in octave bands, outside any padding."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from bayesant.waveforms.gaps import live_stretches

LEAST_RISE = 4.0  # in energy, for a record to hold an arrival at all
_OCTAVES = 0.8 / 2 ** np.arange(7)  # edges of the detector's bands, as fractions of the Nyquist frequency
_WEIGHTS = np.array([1.0, 0.25, 0.25])  # of the components: P is strongest on the vertical
_FIRST_SHARE = 0.35  # an earlier rise is the first break if it scores this share of the greatest
_PADDING = 30  # so many equal samples in a row were not recorded
_LEADING_ZEROS = 4  # nor were so many zeros at the very start
_LEAST_SAMPLES = 40
_SILENCE = 200  # samples that are kept before a noise-free arrival


class Arrival(NamedTuple):
    """The filtered record around a first arrival, the sample at which that `start`s, and its period in samples.

    `earliest` is the first sample of the window that may be picked.
    """

    window: np.ndarray
    start: int
    period: float
    earliest: float


def without_padding(trace: np.ndarray) -> np.ndarray:
    """A trace with NaN for its padding. A run of equal samples at its greatest swing is clipping, and stays."""
    recorded = np.zeros(len(trace), bool)
    for part in live_stretches(trace, _PADDING):
        recorded[part] = True
    if not recorded.any():
        return np.full(len(trace), np.nan)
    low = trace[recorded].min()
    high = trace[recorded].max()
    margin = 0.25 * (high - low)
    inside = np.maximum.accumulate(recorded) & np.maximum.accumulate(recorded[::-1])[::-1]
    at_limit = ((trace >= high) & (trace < high + margin)) | ((trace <= low) & (trace > low - margin))
    recorded |= inside & at_limit & (trace != 0)
    leading_zeros = int(np.argmax(trace != 0))
    if leading_zeros >= _LEADING_ZEROS:
        recorded[:leading_zeros] = False
    return np.where(recorded, trace, np.nan)


def recorded_part(trace: np.ndarray, earliest: float) -> slice | None:
    """The liveliest stretch between gaps and padding that reaches beyond the sample `earliest`."""
    stretches = live_stretches(without_padding(trace), len(trace) + 1)
    usable = [
        part for part in stretches if part.stop - part.start >= _LEAST_SAMPLES and part.stop > earliest + 8
    ]
    return max(usable, key=lambda part: np.ptp(np.diff(trace[part])), default=None)


def follows_silence(trace: np.ndarray, part: slice) -> bool:
    """Whether what seems padding is the silence before a noise-free arrival. That dies away, where noise goes on."""
    if not part.start or not np.isfinite(trace[part.start - 1]):
        return False
    first, *_, last = np.array_split(trace[part], 4)
    return bool(first.var() > LEAST_RISE * last.var())


def arrival_in(record: np.ndarray, earliest: float) -> Arrival | None:
    """The first arrival from the sample `earliest` on, in a record shaped (component, sample); None if it has none."""
    part = recorded_part(record[0], earliest)
    if part is None:
        return None
    arrival = _detect(record, part, earliest)
    if arrival is None and follows_silence(record[0], part):
        widened = slice(max(part.start - _SILENCE, 0), part.stop)
        arrival = _detect(record, widened, max(earliest, part.start - 1))
    return arrival


def causal_filter(record: np.ndarray, band: ArrayLike, kind: str) -> np.ndarray:
    """A filter that puts nothing before an onset. `band` is in fractions of the Nyquist frequency."""
    return signal.sosfilt(signal.butter(2, band, kind, output="sos"), record - record[..., :1])


def running_means(values: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The mean of values[first:last] for each pair of ends, which may lie outside."""
    total = np.append(0, np.cumsum(values))
    first = first.clip(0, len(values) - 1)
    last = last.clip(1, len(values))
    return (total[last] - total[first]) / (last - first).clip(1)


def _detect(record: np.ndarray, part: slice, earliest: float) -> Arrival | None:
    record = _filled(record[:, part])
    earliest -= part.start
    edges = _OCTAVES[: max(np.sum(record.shape[1] > 12 * 2 / _OCTAVES), 2)]
    periods = 2 / np.sqrt(edges[1:] * edges[:-1])
    energies = [_energy(record, low, high) for high, low in pairwise(edges)]
    rises = np.array([_rise(energy, period) for energy, period in zip(energies, periods, strict=True)])
    rises[:, : max(int(earliest), 0)] = 0
    onset = _first_lasting_rise(rises, energies)
    if onset is None:
        return None
    strength = rises[:, onset]
    period = float(np.exp(np.average(np.log(periods), weights=strength**2)))
    lowest = np.flatnonzero(strength >= 0.5 * strength.max())[-1]
    reach = round(max(3 * period, 30))
    start = max(onset - 4 * reach, 0)
    window = causal_filter(record, edges[lowest + 1], "highpass")[:, start : onset + 2 * reach]
    return Arrival(window, part.start + start, period, earliest - start)


def _filled(record: np.ndarray) -> np.ndarray:
    """A record whose vertical has no gap. A horizontal that has one is flat, since its edge would pass for a wave."""
    filled = np.nan_to_num(record)
    vertical_gaps = np.isnan(without_padding(record[0]))
    for row in range(1, len(record)):
        gaps = np.isnan(without_padding(record[row])) & ~vertical_gaps
        if (gaps[:-1] & ~gaps[1:]).any():
            filled[row] = 0
    return filled


def _energy(record: np.ndarray, low: float, high: float) -> np.ndarray:
    energy = _WEIGHTS[: len(record)] @ causal_filter(record, [low, high], "bandpass") ** 2
    return energy + 1e-12 * energy.max() + 1e-300


def _rise(energy: np.ndarray, period: float) -> np.ndarray:
    """The logarithm of the energy just after each sample over that before it."""
    count = len(energy)
    index = np.arange(count)
    ahead = round(min(max(3 * period, 30), count / 8))
    after = running_means(energy, index, index + ahead)
    before = running_means(energy, index - 8 * ahead, index)
    # A filter starts from rest, and a ratio with little record behind it is not to be trusted.
    doubt = 2 * np.sqrt(period / index.clip(1))
    ratio = np.maximum(after, 1e-300) / np.maximum(before, 1e-300)
    return (np.log(ratio) - doubt).clip(0) * (index >= 2 * period) * (index < count - 8)


def _first_lasting_rise(rises: np.ndarray, energies: list[np.ndarray]) -> int | None:
    """The sample of the greatest rise over all bands, or of an earlier one whose energy lasts until then."""
    score = rises.sum(axis=0)
    main = int(score.argmax())
    if rises[:, main].max() < np.log(LEAST_RISE):
        return None
    earlier, _ = signal.find_peaks(score[: max(main - 8, 0)], height=_FIRST_SHARE * score[main], distance=20)
    for peak in earlier:
        band = rises[:, peak].argmax()
        # A burst of noise dies away before the main arrival; the coda of a first arrival does not.
        lasting = min(part.mean() for part in np.array_split(energies[band][peak:main], 4))
        noise = energies[band][max(peak - 500, 0) : peak].mean()
        if rises[band, peak] > np.log(LEAST_RISE) and lasting > 2 * noise:
            return int(peak)
    return main
