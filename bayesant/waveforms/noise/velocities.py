"""From a ridge to group and phase velocities at the wanted periods, each with an error or a reason against it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesant.earth.data.correlation import Correlation
from bayesant.earth.data.measurements import Measurement
from bayesant.waveforms.noise.ftan import Ridge

# A chance peak of noise is one filter wide and weak. A curve spans this ratio of periods, or reaches this SNR.
_LEAST_SPAN = 2.0
_SURE_SNR = 10.0
# Neighbouring phase branches differ by 1 / cycles; beyond this no reference tells them apart.
_TELLING_CYCLES = 8.0
_BIAS_SHARE = {"group": 1.0, "phase": 0.25}  # of the bias of a group time
# The other wave shows in a horizontal correlation, kr times weaker. At like power it turns the phase by this over kr.
_LEAK = 0.5
_MORE_WAVELENGTHS = 0.5  # that a horizontal correlation must span, since the leak falls with their square
Guide = Callable[[np.ndarray], np.ndarray]  # the phase velocity to expect at each period


class Criteria(NamedTuple):
    """What a velocity must meet to be kept: the least wavelengths and SNR, and how far two passes may disagree."""

    min_wavelengths: float
    min_snr: float
    max_disagreement: float


def rising(period: np.ndarray) -> np.ndarray:
    """The filters whose instantaneous period exceeds that of all before them."""
    return np.flatnonzero(period > np.append(0, np.maximum.accumulate(period)[:-1]))


def own_guide(ridge: Ridge, distance: float, min_snr: float) -> Guide:
    """The phase velocity that a pair's group velocities suggest.

    c / U = 1 + d ln c / d ln T, and over a wide band c rises at least as steeply as U does.
    """
    sound = _is_curve(ridge, min_snr)
    group = distance / ridge.time[0]
    slope = (
        np.polyfit(np.log(ridge.filter_period[sound]), np.log(group[sound]), 1)[0] if sound.sum() > 2 else 0.0
    )
    rows = rising(ridge.period[0])
    return lambda period: (
        np.interp(period, ridge.period[0, rows], group[rows]) * (1.1 + 0.75 * np.clip(slope, 0, 0.5))
    )


def agreement(ridge: Ridge, distance: float, guide: Guide, min_snr: float) -> float:
    """The mean cosine of a pair's phase less the guide's: 1 in step, -1 half a cycle off, and NaN if it cannot be told.

    The long periods count most, since an error of the guide turns the phase least there.
    """
    period = ridge.period[0]
    cycles = distance / guide(period) / period
    telling = _is_curve(ridge, min_snr) & (cycles > 1) & (cycles <= _TELLING_CYCLES)
    if telling.sum() < 3:
        return np.nan
    cosine = np.cos(2 * np.pi * cycles - ridge.phase[0])
    return float(np.average(cosine[telling], weights=cycles[telling] ** -2))


def _unwrapped(ridge: Ridge, distance: float, guide: Guide, min_snr: float) -> np.ndarray:
    """The stack's phase with its whole turns; NaN where they cannot be told.

    The group time is the phase's derivative, which joins neighbouring filters. Each joined run takes the branch
    nearest the guide at its long periods, where branches lie far apart.
    """
    omega = 2 * np.pi / ridge.period[0]
    time = ridge.slope
    phase = ridge.phase[0]
    turns = ((time[1:] + time[:-1]) / 2 * np.diff(omega) - np.diff(phase)) / (2 * np.pi)
    phase = phase + 2 * np.pi * np.append(0, np.cumsum(np.round(turns)))
    expected = omega * distance / guide(ridge.period[0])
    sound = ridge.distinct & (ridge.snr >= min_snr) & (omega * time > 2 * np.pi)
    joined = (
        sound[1:]
        & sound[:-1]
        & (np.abs(turns - np.round(turns)) < 0.2)
        & (np.abs(np.diff(time)) < ridge.width[1:])
    )
    result = np.full(len(phase), np.nan)
    for run in np.split(np.arange(len(phase)), np.flatnonzero(~joined) + 1):
        cycles = expected[run] / (2 * np.pi)
        telling = run[cycles <= _TELLING_CYCLES]
        if len(telling) >= 3:
            misfit = np.average(expected[telling] - phase[telling], weights=expected[telling] ** -2) / (
                2 * np.pi
            )
            whole = phase[run] + 2 * np.pi * round(misfit)
            # A phase velocity below the group velocity all along the curve is a wrong branch.
            if abs(misfit - round(misfit)) < 0.4 and np.median(whole / (omega * time)[run]) < 1.03:
                result[run] = whole
    return result


def measure(
    correlation: Correlation, ridge: Ridge, guide: Guide, periods: np.ndarray, criteria: Criteria
) -> Measurement:
    """Interpolate a ridge to these periods and judge each value."""
    distance = correlation.distance
    rows = rising(ridge.period[0])

    def at_periods(values: np.ndarray, stack: int = 0) -> np.ndarray:
        own = rising(ridge.period[stack])
        return np.interp(np.log(periods), np.log(ridge.period[stack, own]), values[own].astype(float))

    whole = _unwrapped(ridge, distance, guide, criteria.min_snr)
    # A bootstrap stack takes the turn nearest to the stack's own phase, carried to its frequency.
    carried = whole + ridge.time[0] * 2 * np.pi * (1 / ridge.period - 1 / ridge.period[0])
    phases = carried + (ridge.phase - carried + np.pi) % (2 * np.pi) - np.pi
    is_horizontal = correlation.component in ("RR", "TT")
    group_times, phases = _without_near_field(ridge, phases) if is_horizontal else (ridge.time, phases)
    times = {"group": group_times, "phase": phases * ridge.period / (2 * np.pi)}
    times = {kind: np.array([at_periods(row, i) for i, row in enumerate(x)]) for kind, x in times.items()}
    snr = at_periods(ridge.snr)
    group_time = times["group"][0]
    noise = 1 / np.maximum(snr, 1e-9)
    errors = {"group": at_periods(ridge.width) / 2**0.5 * noise, "phase": periods / (2 * np.pi) * noise}
    for kind, x in times.items() if len(ridge.time) > 1 else ():
        spread = np.sqrt(np.mean((x[1:] - x[0]) ** 2, axis=0))
        errors[kind] = np.where(np.isnan(spread), errors[kind], spread)

    above = np.searchsorted(ridge.period[0, rows], periods).clip(0, len(rows) - 1)
    low = ridge.period[0, rows[(above - 1).clip(0)]]
    high = ridge.period[0, rows[above]]
    least_wavelengths = criteria.min_wavelengths + _MORE_WAVELENGTHS * is_horizontal
    reasons = {
        "no energy at this period": (periods < low) | (periods > high) | (high > 1.35 * low),
        "no peak within the range of velocities": (at_periods(ridge.distinct) < 1) | (group_time <= 0),
        "signal-to-noise ratio too low": snr < criteria.min_snr,
        "too few wavelengths": group_time / 1.1 < least_wavelengths * periods,
        "the two passes disagree": np.abs(at_periods(ridge.first_time) - group_time)
        > np.maximum(criteria.max_disagreement * group_time, errors["group"]),
        "too weak and narrow to be told from noise": at_periods(_is_curve(ridge, criteria.min_snr)) == 0,
    }
    group = np.select(list(reasons.values()), list(reasons), "")
    phase = np.where((group == "") & ~(times["phase"][0] > 0), "the phase branch is ambiguous", group)
    velocity = {kind: distance / np.where(x[0] > 0, x[0], np.nan) for kind, x in times.items()}
    bias = np.sqrt(sum(at_periods(part) ** 2 for part in _biases(ridge)))
    if is_horizontal:
        leak = _LEAK * (periods / (2 * np.pi)) ** 2 / np.maximum(group_time, periods)
        errors = {kind: np.hypot(error, leak) for kind, error in errors.items()}
    sigma = {
        kind: velocity[kind] ** 2 / distance * np.hypot(errors[kind], _BIAS_SHARE[kind] * bias)
        for kind in times
    }
    image = ridge.image.astype(np.float16), ridge.filter_period, ridge.velocity
    return Measurement(correlation, periods, snr, velocity, sigma, {"group": group, "phase": phase}, *image)


def _without_near_field(ridge: Ridge, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The group times and phases of a wave in a horizontal correlation.

    With noise from all sides that goes as J0(kr) - J2(kr), whose phase is kr - pi/4 + 7 / (8 kr). At one and a half
    wavelengths the last term is 1 % of kr. In the J0(kr) of a vertical it is seven times smaller, and is left.
    """
    rough_phases = 2 * np.pi * np.maximum(ridge.time / ridge.period, 1)
    return ridge.time / (1 - 7 / (8 * rough_phases**2)), phases - 7 / (8 * np.maximum(phases, 2 * np.pi))


def _biases(ridge: Ridge) -> list[np.ndarray]:
    """The likely sizes, in s, of the errors that the method makes in a group time even without noise.

    The factors were fitted on synthetic correlations of random crusts, distances and bands.
    """
    period = ridge.period[0]
    time = ridge.time[0]
    log_period = np.log(ridge.filter_period)
    curvature = np.gradient(np.gradient(time, log_period), log_period)
    bandwidth = period / (2 * np.pi * ridge.width)
    pull = np.log(period) - log_period  # of a filter off its period, at the band's edge
    return [
        0.018 * period,  # it counts most at few wavelengths
        1.1 * pull * ridge.width,
        0.2 * curvature * bandwidth**2,  # a filter averages over a bend in the curve
        0.35 * (ridge.first_time - time),  # strong dispersion parts the two passes
        1.25 * (ridge.slope - time),  # smoothing may remove what is real
    ]


def _is_curve(ridge: Ridge, min_snr: float) -> np.ndarray:
    """Whether each filter lies on an unbroken stretch of ridge that is too long or too strong to be noise."""
    good = ridge.distinct & (ridge.snr >= min_snr)
    joined = good[1:] & good[:-1] & (np.abs(np.diff(ridge.time[0])) < ridge.width[1:])
    runs = np.split(np.arange(len(good)), np.flatnonzero(~joined) + 1)
    long = [ridge.period[0, run].max() >= _LEAST_SPAN * ridge.period[0, run].min() for run in runs]
    strong = [ridge.snr[run].max() >= _SURE_SNR for run in runs]
    return np.repeat(np.logical_or(long, strong), list(map(len, runs)))
