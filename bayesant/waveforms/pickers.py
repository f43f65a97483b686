"""First breaks. A detector finds the first sustained rise in energy, and a picker times it.

Every length is counted in samples or in periods of the signal, so hammer shots and earthquakes need no settings.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from bayesant.runtime.errors import InputError
from bayesant.waveforms.onsets import Arrival, arrival_in, running_means
from bayesant.waveforms.polarisation import rectilinearity

METHODS = ("combined", "aic", "rectilinearity", "fractal")


class FirstBreak(NamedTuple):
    """A pick. It is NaN if the record holds no arrival.

    Attributes
    ----------
    time, sigma
        In s from the first sample, and its uncertainty.
    candidates
        Other possible times: earlier local maxima for "rectilinearity", and each picker's own time for
        "combined".
    """

    time: float
    sigma: float
    candidates: tuple[float, ...] = ()


NO_BREAK = FirstBreak(np.nan, np.nan)


def first_break(
    record: ArrayLike, delta: float, method: str = "combined", *, earliest: float = 0.0
) -> FirstBreak:
    """Pick the first break of one record. Runs of equal samples and NaNs count as gaps, in which nothing is picked.

    Parameters
    ----------
    record
        One trace, or three components shaped (component, sample) with the vertical first.
    delta
        The sample interval (s).
    method
        - "aic": the best division of the vertical trace into two of different variance (Maeda 1985).
        - "rectilinearity": the greatest rise in rectilinearity. It needs three components.
        - "fractal": where the curve's divider dimension starts to change (Boschetti et al. 1996), measured along
          one trace or through the space of three, and found by fitting a hinge instead of by eye.
        - "combined": the AIC time, unless the other two agree on another. Their scatter enters its uncertainty.
    earliest
        The time of the shot (s after the first sample), if it is known. Nothing is picked before it.

    Returns
    -------
    FirstBreak
        The time and its uncertainty, in seconds from the first sample.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesant.waveforms import first_break
    >>> age = np.arange(-300, 300).clip(0)
    >>> trace = np.sin(age / 2) * np.exp(-age / 50) + np.random.default_rng(0).normal(0, 0.01, 600)
    >>> round(first_break(trace, delta=0.01).time, 1)
    3.0
    """
    record = np.atleast_2d(np.asarray(record, float))
    if method not in METHODS:
        raise InputError(f"there is no picker '{method}'; choose from {', '.join(METHODS)}")
    if record.ndim != 2 or len(record) not in (1, 3) or (method == "rectilinearity" and len(record) != 3):
        raise InputError(
            f"a record of shape {record.shape} needs 3 components, or 1 for any picker but rectilinearity"
        )
    arrival = arrival_in(record, earliest / delta)
    if arrival is None:
        return NO_BREAK
    samples, sigma = _time(arrival, method)
    is_before_shot = samples[0] < arrival.earliest - arrival.period / 4
    if is_before_shot:
        return NO_BREAK
    best, *others = np.maximum((np.array(samples) + arrival.start) * delta, earliest).tolist()
    return FirstBreak(best, float(sigma * delta), tuple(others))


def _time(arrival: Arrival, method: str) -> tuple[list[float], float]:
    """The pick and then its candidates, in samples of the arrival's window, and the pick's uncertainty."""
    window = arrival.window
    period = arrival.period
    aic, width = _aic(window[0], arrival.earliest)
    times = {"aic": [aic], "fractal": [_fractal(window, period, arrival.earliest)]}
    if len(window) == 3:
        times["rectilinearity"] = _rectilinearity(window, period)
    if method != "combined":
        return times[method], np.hypot(width, 0.5 * abs(times[method][0] - aic))
    own = np.array([candidates[0] for candidates in times.values()])
    others = own[1:]
    others_agree = len(others) == 2 and np.ptp(others) < period / 4 and others.min() >= arrival.earliest
    best = others.mean() if others_agree and np.abs(others - aic).min() > period else aic
    to_nearest_other = np.sort(np.abs(own - best))[1]
    return [best, *own], np.hypot(width, 0.5 * to_nearest_other)


def _aic(trace: np.ndarray, earliest: float) -> tuple[float, float]:
    """The minimum of Akaike's criterion, and its spread."""
    return best_split(*aic_curve(trace, earliest))


def aic_curve(trace: np.ndarray, earliest: float) -> tuple[np.ndarray, np.ndarray]:
    """The samples k at which a trace may be divided, and k log var(before) + (n - k) log var(after) at each."""
    count = len(trace)
    splits = np.arange(min(max(3, int(earliest)), count - 3), count - 2)
    power = trace**2 + 1e-12 * np.mean(trace**2) + 1e-300
    before = running_means(power, np.zeros_like(splits), splits)
    after = running_means(power, splits, np.full_like(splits, count))
    return splits, splits * np.log(before) + (count - splits) * np.log(after)


def best_split(splits: np.ndarray, aic: np.ndarray) -> tuple[float, float]:
    """The onset at the least of Akaike's criterion, and its spread as a likelihood, in samples."""
    best = splits[aic.argmin()]
    # Neighbouring samples are not independent, so the likelihood is tempered.
    spread = np.sqrt(np.average((splits - best) ** 2, weights=np.exp((aic.min() - aic) / 8)))
    return best - 0.5, float(np.hypot(spread, 0.5))


def _rectilinearity(window: np.ndarray, period: float) -> list[float]:
    """The maximum of the derivative, then the earlier local maxima that reach half of it."""
    gate = min(int(max(period, 10)) * 2 + 1, window.shape[1] // 2)
    # A centred gate first feels an arrival half its length early.
    slope = np.gradient(rectilinearity(window, gate))[: -(gate // 2)]
    best = int(slope.argmax())
    earlier = signal.find_peaks(slope[:best], height=0.5 * slope[best])[0]
    return [float(peak + gate // 2) for peak in (best, *earlier)]


def _fractal(window: np.ndarray, period: float, earliest: float) -> float:
    """Where a level line and a ramp best meet in the dimension of a gate that ends at each sample."""
    count = window.shape[1]
    gate = int(max(2 * period, 20))
    dimension = _divider_dimension(window, gate, np.arange(1, 6) * max(round(period / 8), 1))
    first = min(gate, count // 4)
    change = np.abs(dimension - np.median(dimension[first : count // 2 + 1]))[first:]
    clear = min(0.5 * change.max(), 15 * np.median(change[: len(change) // 2]))
    is_clear = (change >= clear) & (np.arange(first, count) >= earliest)
    change = change[: max(int(is_clear.argmax()) + 2, 4)]
    ramps = (np.arange(len(change)) - np.arange(len(change) - 1)[:, None]).clip(0).astype(float)
    ramps -= ramps.mean(axis=1, keepdims=True)
    return float(first + np.argmax(ramps @ change / np.linalg.norm(ramps, axis=1)))


def _divider_dimension(window: np.ndarray, gate: int, strides: np.ndarray) -> np.ndarray:
    """From how the curve's length in a gate falls as the divider's stride grows."""
    index = np.arange(window.shape[1])
    # Time is drawn at a scale that makes noise nearly a straight line, so that only a signal crumples it.
    noise_step = np.median(np.linalg.norm(np.diff(window[:, : len(index) // 2]), axis=0))
    pace = 3 * noise_step + 1e-6 * np.ptp(window)
    lengths = []
    for stride in strides:
        rise = np.linalg.norm(window - window[:, (index - stride).clip(0)], axis=0)
        steps = np.hypot(rise / stride, pace)
        lengths.append(np.log(running_means(steps, index - gate + 1, index + 1)))
    return 1 - np.polyfit(np.log(strides), lengths, 1)[0]
