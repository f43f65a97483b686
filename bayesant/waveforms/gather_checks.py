"""Checking the first breaks of one shot against each other, and against the speed of sound."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from bayesant.earth.data.records import Record
from bayesant.waveforms.pickers import FirstBreak
from bayesant.waveforms.shot_breaks import break_after_sound, break_between

TRIGGER_ERROR = 0.005  # s
_SOUND = 0.34  # km/s in air
_SOUND_SHARE = 0.15  # by which its time may differ, for weather and rough positions
_SOUND_MARGIN = 0.002  # s
_NEIGHBOURS = 3  # on each side of a trace
_STRAY = 4.0  # times the gather's usual scatter, from the line through a pick's neighbours
_ROUNDS = 3
_SIGMA_PER_MEDIAN = 1.48  # of the absolute values of Gaussian errors


def checked_picks(gather: Sequence[Record], picks: Sequence[FirstBreak]) -> list[FirstBreak]:
    """The picks of one shot's traces, whose delays and positions are known, after two checks.

    A pick on the sound of the shot, which outruns loose soil, moves on to the wave in the ground. One that strays
    from the line through its neighbours is sought again near that line; where the trace shows no onset there, it
    stands, with that distance for its uncertainty. A pick that has moved keeps its first time as a candidate.
    """
    delays = np.array([record.delay for record in gather])
    offsets = np.array([record.offset for record in gather])
    offsets -= misplacement(offsets, _times(picks) + delays)
    checked = [_past_sound(*trace) for trace in zip(gather, picks, offsets, strict=True)]
    expected, misfit, scatter = neighbours_line(_times(checked) + delays, offsets, gather[0].delta)
    if np.isnan(scatter):
        return checked
    for _ in range(_ROUNDS):
        for row in np.flatnonzero(misfit > _STRAY * scatter).tolist():
            record = gather[row]
            near = expected[row] - record.delay + _STRAY * scatter * np.array([-1, 1])
            if found := break_between(record.data[0], record.delta, -record.delay, near):
                checked[row] = found._replace(candidates=(picks[row].time,))
        expected, misfit, scatter = neighbours_line(_times(checked) + delays, offsets, gather[0].delta)
    doubts = np.where(misfit > _STRAY * scatter, misfit, scatter)
    return [
        pick._replace(sigma=float(np.hypot(pick.sigma, doubt)))
        for pick, doubt in zip(checked, doubts, strict=True)
    ]


def misplacement(offsets: np.ndarray, traveltimes: np.ndarray) -> float:
    """The offset at which the first breaks show the shot to be; 0 unless they contradict its stated place.

    They do if they fall to zero at another receiver, which with its neighbours is earlier than those at the shot.
    """
    picked = np.isfinite(traveltimes + offsets)
    if picked.sum() < 2 * _NEIGHBOURS:
        return 0.0
    offsets = offsets[picked]
    traveltimes = traveltimes[picked]

    def around(offset: float) -> np.ndarray:
        return traveltimes[np.argsort(np.abs(offsets - offset))[:_NEIGHBOURS]]

    at_once = offsets[traveltimes < TRIGGER_ERROR]
    apex = min(at_once, key=lambda offset: around(offset).sum(), default=0.0)
    return float(apex) if (np.sort(around(0.0)) > np.sort(around(apex)) + TRIGGER_ERROR).all() else 0.0


def _times(picks: Sequence[FirstBreak]) -> np.ndarray:
    return np.array([pick.time for pick in picks])


def _past_sound(record: Record, pick: FirstBreak, offset: float) -> FirstBreak:
    through_air = abs(offset) / _SOUND
    margin = _SOUND_SHARE * through_air + _SOUND_MARGIN
    may_be_sound = offset != 0 and abs(record.delay + pick.time - through_air) < margin
    if not may_be_sound:
        return pick
    return break_after_sound(record.data[0], record.delta, -record.delay, pick.time) or pick


def neighbours_line(
    times: np.ndarray, offsets: np.ndarray, delta: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Each trace's expected time, its distance from that, and the usual distance: NaN if the traces are too few."""
    expected = _expected_times(times, offsets)
    misfit = np.abs(times - expected)
    if np.isnan(misfit).all():
        return expected, misfit, np.nan
    return expected, misfit, max(_SIGMA_PER_MEDIAN * float(np.nanmedian(misfit)), delta)


def _expected_times(times: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Each trace's time on a robust line through its nearest neighbours on the same side of the shot.

    Traveltimes bend most beside the shot, so the two traces nearest to it have none.
    """
    expected = np.full(len(times), np.nan)
    for side in (offsets > 0, offsets < 0):
        picked = np.flatnonzero(side & np.isfinite(times))
        picked = picked[np.argsort(np.abs(offsets[picked]))]
        for rank, row in enumerate(picked[2:], 2):
            half = min(rank, _NEIGHBOURS)
            last = min(rank + half, len(picked) - 1)
            neighbours = np.setdiff1d(picked[max(last - 2 * half, 0) : last + 1], row)
            apart = offsets[neighbours] - offsets[row]
            if len(np.unique(apart)) > _NEIGHBOURS:
                expected[row] = stats.siegelslopes(times[neighbours], apart)[1]
    return expected
