"""First breaks. A detector finds the first sustained rise in energy, and a picker times it.

Every length is counted in samples or in periods of the signal, so hammer shots and earthquakes need no settings.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from bayesant.runtime.errors import InputError
from bayesant.waveforms.polarisation import rectilinearity
from bayesant.waveforms.spectra import live_stretches

METHODS = ("combined", "aic", "rectilinearity", "fractal")
_OCTAVES = 0.8 / 2 ** np.arange(7)  # edges of the detector's bands, as fractions of the Nyquist frequency
_LEAST_RISE = 4.0  # in energy, in the best band, for a record to hold an arrival at all
_FIRST_SHARE = 0.35  # an earlier rise is the first break if it scores this share of the greatest


class FirstBreak(NamedTuple):
    """A pick and its uncertainty, in seconds from the first sample; NaN if the record holds no arrival.

    `candidates` are other possible times: earlier local maxima for "rectilinearity", and each picker's own time
    for "combined".
    """

    time: float
    sigma: float
    candidates: tuple[float, ...] = ()


def first_break(record: ArrayLike, delta: float, method: str = "combined") -> FirstBreak:
    """Pick the first break of one trace, or of three components (component, sample) with the vertical first.

    - "aic": the best division of the vertical trace into two of different variance (Maeda 1985).
    - "rectilinearity": the greatest rise in rectilinearity. It needs three components.
    - "fractal": where the curve's divider dimension starts to change (Boschetti et al. 1996), measured along one
      trace or through the space of three, and found by fitting a hinge instead of by eye.
    - "combined": the AIC time, unless the other two agree on another. Their scatter enters its uncertainty.

    Runs of equal samples and NaNs count as gaps.
    """
    record = np.atleast_2d(np.asarray(record, float))
    if method not in METHODS:
        raise InputError(f"there is no picker '{method}'; choose from {', '.join(METHODS)}")
    if record.ndim != 2 or len(record) not in (1, 3) or (method == "rectilinearity" and len(record) != 3):
        raise InputError(
            f"a record of shape {record.shape} needs 3 components, or 1 for any picker but rectilinearity"
        )
    stretches = [part for part in live_stretches(record[0], 30) if part.stop - part.start >= 40]
    if not stretches:
        return FirstBreak(np.nan, np.nan)
    part = max(stretches, key=lambda part: np.ptp(np.diff(record[0, part])))
    found = _detect(np.nan_to_num(record[:, part]))
    if found is None and part.start:  # what seemed a gap may be the silence before a noise-free arrival
        part = slice(max(part.start - 200, 0), part.stop)
        found = _detect(np.nan_to_num(record[:, part]))
    if found is None:
        return FirstBreak(np.nan, np.nan)
    window, offset, period = found
    aic, width = _aic(window[0])
    times = {"aic": [aic], "fractal": [_fractal(window, period)]}
    if len(window) == 3:
        times["rectilinearity"] = _rectilinearity(window, period)
    own = np.array([candidates[0] for candidates in times.values()])
    if method != "combined":
        best, *others = times[method]
        sigma = np.hypot(width, 0.5 * abs(best - aic))
    else:
        outvoted = len(own) == 3 and np.ptp(own[1:]) < period / 4 and np.abs(own[1:] - aic).min() > period
        best, others = own[1:].mean() if outvoted else aic, list(own)
        sigma = np.hypot(width, 0.5 * np.sort(np.abs(own - best))[1])
    seconds = ((np.array([best, *others]) + part.start + offset) * delta).tolist()
    return FirstBreak(seconds[0], float(sigma * delta), tuple(seconds[1:]))


def _causal(record: np.ndarray, band: ArrayLike, kind: str) -> np.ndarray:
    """A filter that puts nothing before an onset."""
    return signal.sosfilt(signal.butter(2, band, kind, output="sos"), record - record[:, :1])


def _means(values: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    total = np.append(0, np.cumsum(values))
    first, last = first.clip(0, len(values) - 1), last.clip(1, len(values))
    return (total[last] - total[first]) / (last - first).clip(1)


def _detect(record: np.ndarray) -> tuple[np.ndarray, int, float] | None:
    """The filtered record around the first arrival, where that starts, and the arrival's period in samples."""
    count = record.shape[1]
    index, weights = (
        np.arange(count),
        np.array([1.0, 0.25, 0.25][: len(record)]),
    )  # P is strongest on the vertical
    edges = _OCTAVES[: max(np.sum(count > 12 * 2 / _OCTAVES), 2)]
    periods, energies, rises = 2 / np.sqrt(edges[1:] * edges[:-1]), [], []
    for high, low, period in zip(edges, edges[1:], periods, strict=False):
        energy = weights @ _causal(record, [low, high], "bandpass") ** 2
        energies.append(energy := energy + 1e-12 * energy.max() + 1e-300)
        ahead = round(min(max(3 * period, 30), count / 8))
        rise = np.log(_means(energy, index, index + ahead) / _means(energy, index - 8 * ahead, index))
        # A filter starts from rest, and a ratio with little record behind it is not to be trusted.
        rises.append(
            (rise - 2 * np.sqrt(period / index.clip(1))).clip(0) * (index >= 2 * period) * (index < count - 8)
        )
    by_band = np.array(rises)
    score = by_band.sum(axis=0)
    main = int(score.argmax())
    if by_band[:, main].max() < np.log(_LEAST_RISE):
        return None
    onset = main
    for peak in signal.find_peaks(score[: max(main - 8, 0)], height=_FIRST_SHARE * score[main], distance=20)[
        0
    ]:
        band = by_band[:, peak].argmax()
        # A burst of noise dies away before the main arrival; the coda of a first arrival does not.
        lasting = min(part.mean() for part in np.array_split(energies[band][peak:main], 4))
        if (
            rises[band][peak] > np.log(_LEAST_RISE)
            and lasting > 2 * energies[band][max(peak - 500, 0) : peak].mean()
        ):
            onset = peak
            break
    strength = by_band[:, onset]
    period = float(np.exp(np.average(np.log(periods), weights=strength**2)))
    lowest = np.flatnonzero(strength >= 0.5 * strength.max())[-1]
    reach = round(max(3 * period, 30))
    start = max(onset - 4 * reach, 0)
    return _causal(record, edges[lowest + 1], "highpass")[:, start : onset + 2 * reach], start, period


def _aic(trace: np.ndarray) -> tuple[float, float]:
    """The minimum of k log var(before) + (n - k) log var(after), and its spread as a likelihood."""
    count, k = len(trace), np.arange(3, len(trace) - 2)
    power = trace**2 + 1e-12 * np.mean(trace**2) + 1e-300
    aic = k * np.log(_means(power, 0 * k, k)) + (count - k) * np.log(_means(power, k, 0 * k + count))
    best = k[aic.argmin()]
    # Neighbouring samples are not independent, so the likelihood is tempered.
    spread = np.sqrt(np.average((k - best) ** 2, weights=np.exp((aic.min() - aic) / 8)))
    return best - 0.5, float(np.hypot(spread, 0.5))


def _rectilinearity(window: np.ndarray, period: float) -> list[float]:
    """The maximum of the derivative, then the earlier local maxima that reach half of it."""
    gate = min(int(max(period, 10)) * 2 + 1, window.shape[1] // 2)
    # A centred gate first feels an arrival half its length early.
    slope = np.gradient(rectilinearity(window, gate))[: -(gate // 2)]
    best = int(slope.argmax())
    earlier = signal.find_peaks(slope[:best], height=0.5 * slope[best])[0]
    return [float(peak + gate // 2) for peak in (best, *earlier)]


def _fractal(window: np.ndarray, period: float) -> float:
    """Where a level line and a ramp best meet in the dimension of a gate that ends at each sample."""
    index, gate, strides = (
        np.arange(window.shape[1]),
        int(max(2 * period, 20)),
        np.arange(1, 6) * max(round(period / 8), 1),
    )
    # Time is drawn at a scale that makes noise nearly a straight line, so that only a signal crumples it.
    pace = 3 * np.median(np.linalg.norm(np.diff(window[:, : len(index) // 2]), axis=0)) + 1e-6 * np.ptp(
        window
    )
    lengths = []
    for stride in strides:
        steps = np.hypot(np.linalg.norm(window - window[:, (index - stride).clip(0)], axis=0) / stride, pace)
        lengths.append(np.log(_means(steps, index - gate + 1, index + 1)))
    dimension = 1 - np.polyfit(np.log(strides), lengths, 1)[0]
    first = min(gate, len(index) // 4)
    change = np.abs(dimension - np.median(dimension[first : len(index) // 2 + 1]))[first:]
    clear = min(0.5 * change.max(), 15 * np.median(change[: len(change) // 2]))
    change = change[: max(int(np.argmax(change >= clear)) + 2, 4)]
    ramps = (np.arange(len(change)) - np.arange(len(change) - 1)[:, None]).clip(0).astype(float)
    ramps -= ramps.mean(axis=1, keepdims=True)
    return float(first + np.argmax(ramps @ change / np.linalg.norm(ramps, axis=1)))
