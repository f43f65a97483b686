"""Clock errors from daily correlations.

A clock that is ahead by e stamps its samples e too late. So the correlation of stations a and b moves by
e_b - e_a on both sides, where a change of the medium would move the two sides in opposite directions.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

# The correlation coefficients below which a pair's delay is not believed. Between days the pairs' agreement is
# the real guard. Between the two sides it is not: one-sided noise makes many correlations look shifted alike.
_DAYS_MATCH = 0.15
_SIDES_MATCH = 0.65
_LEAST_PAIRS = 2  # must agree on a station's error, and be most of its pairs


def shifted(rows: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Rows (..., pair, lag) moved earlier by any number of samples for each pair."""
    moved = np.flatnonzero(samples)
    size = fft.next_fast_len(2 * rows.shape[-1], real=True)
    if not len(moved):
        return rows
    ramp = np.exp(2j * np.pi * np.outer(samples[moved], fft.rfftfreq(size)))
    result = rows.copy()
    result[..., moved, :] = fft.irfft(fft.rfft(rows[..., moved, :], size) * ramp, size)[..., : rows.shape[-1]]
    return result


def peak_offset(below: np.ndarray, peak: np.ndarray, above: np.ndarray) -> np.ndarray:
    """Where the parabola through three equally spaced values peaks, from the middle one."""
    return np.clip(0.5 * (above - below) / np.maximum(2 * peak - below - above, 1e-300), -1, 1)


def _delays(rows: np.ndarray, references: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many samples later each row is than its reference, and their correlation coefficient there."""
    size = fft.next_fast_len(2 * rows.shape[1], real=True)
    index = np.arange(len(rows))
    match = fft.irfft(fft.rfft(rows, size) * fft.rfft(references, size).conj(), size).astype(float)
    best = match.argmax(axis=1)
    delay = (
        (best + size // 2) % size
        - size // 2
        + peak_offset(*(match[index, (best + i) % size] for i in (-1, 0, 1)))
    )
    norms = np.linalg.norm(rows, axis=1) * np.linalg.norm(references, axis=1)
    return delay, match[index, best] / np.maximum(norms, 1e-30)


def _station_errors(delay: np.ndarray, believed: np.ndarray, stations: int, tolerance: float) -> np.ndarray:
    """The errors that explain the pairs' delays, zero where they are small or the pairs disagree.

    Each station in turn takes the median of what its pairs say, so wrong delays and a few wrong clocks do not
    spread to the others.
    """
    says = np.full((stations, stations), np.nan)
    says[np.triu_indices(stations, 1)] = np.where(believed, delay, np.nan)
    says = np.where(np.isnan(says), -says.T, says)  # e_column - e_row
    errors = np.zeros(stations)
    for station in [*range(stations)] * 2:
        votes = (says[:, station] + errors)[np.isfinite(says[:, station])]
        middle = np.median(votes) if len(votes) else 0.0
        agree = np.abs(votes - middle) < tolerance
        clear = agree.sum() >= _LEAST_PAIRS and agree.mean() > 0.6 and abs(middle) > tolerance
        errors[station] = votes[agree].mean() if clear else 0.0
    return errors


def clock_errors(
    daily: Callable[[int], np.ndarray], days: int, stations: int, tolerance: float
) -> np.ndarray:
    """The error of each station on each day, in samples, shaped (day, station).

    `daily(day)` gives the stacks (pair, lag). Each day is compared with the sum of the others; then the two
    sides of the sum are compared, which finds an error that never changes. Errors below `tolerance` are left.
    """
    first, second = np.triu_indices(stations, 1)
    errors = np.zeros((days, stations))
    total = sum(daily(day) for day in range(days))
    for day in [*range(days)] * 2 if days > 1 else []:
        rows = daily(day)
        total = total - shifted(rows, errors[day, second] - errors[day, first])
        delay, match = _delays(rows, np.asarray(total))
        errors[day] = _station_errors(delay, match > _DAYS_MATCH, stations, tolerance)
        total = total + shifted(rows, errors[day, second] - errors[day, first])
    usual = np.quantile(errors, 0.5, axis=0, method="nearest")
    total = shifted(np.asarray(total), usual[first] - usual[second])
    twice, match = _delays(total, total[:, ::-1])
    errors += _station_errors(twice / 2, match > _SIDES_MATCH, stations, tolerance) - usual
    return np.where(np.abs(errors) > tolerance, errors, 0.0)
