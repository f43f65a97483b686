"""One quarry's records, aligned by their blasts' origins and stacked into a gather with a pick at each receiver."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from bayesant.earth.data.records import Record
from bayesant.waveforms.alignment import align
from bayesant.waveforms.blast_breaks import BlastBreak, blast_break, break_within
from bayesant.waveforms.gather_checks import neighbours_line
from bayesant.waveforms.pickers import FirstBreak
from bayesant.workflows.records.blasts.cuts import at_rate
from bayesant.workflows.records.blasts.settings import BlastSettings

_ALIGNED_SECONDS = 1.0  # on each side of a first break
_MOST_SHIFT = 0.15  # s, by which a record's own alignment may depart from the ties'
_STRAY = 4.0  # times the gather's usual scatter, from the line through a pick's neighbours
_BRANCH = 3  # picks
_ROUNDS = 3


class Cut(NamedTuple):
    """The whitened record of a blast at a receiver, both by number, and its own first break."""

    blast: int
    receiver: int
    record: Record
    pick: FirstBreak


class Stack(NamedTuple):
    """A receiver's `cuts`, aligned as `records` that begin so many seconds after the origin, and their first break."""

    cuts: list[Cut]
    records: np.ndarray
    delay: float
    found: BlastBreak

    @property
    def delta(self) -> float:
        """The sample interval (s)."""
        return min(cut.record.delta for cut in self.cuts)

    @property
    def traveltime(self) -> float:
        """NaN if it shows no arrival."""
        return self.delay + self.found.pick.time

    @property
    def record(self) -> Record:
        """The stack itself."""
        return replace(self.cuts[0].record, data=self.found.stack, delta=self.delta, delay=self.delay)


class _Stray(NamedTuple):
    """The index of a stack, the traveltime that its neighbours expect, and the `reach` (s) within which they do."""

    row: int
    expected: float
    reach: float


class _Branch(NamedTuple):
    """Picks on one side of a receiver: by how many km their offsets exceed its own, and their times."""

    beyond: np.ndarray
    times: np.ndarray


def stacked_gather(cuts: Sequence[Cut], origins: np.ndarray, offsets: np.ndarray) -> dict[int, Stack]:
    """The stack of each receiver, by its number. `offsets` (km) are those of all receivers, signed by side.

    A pick that strays from the line through its neighbours, or is missing, is sought again near that line.
    If the stack shows no onset there, the pick stands, and that distance joins its error.
    """
    numbers = sorted({cut.receiver for cut in cuts})
    stacks = [_stack([cut for cut in cuts if cut.receiver == number], origins) for number in numbers]
    offsets = offsets[numbers]
    for rounds_left in reversed(range(_ROUNDS)):
        frequencies = np.array([stack.found.frequency for stack in stacks])
        for row, expected, reach in _strays(stacks, offsets):
            stack = stacks[row]
            nearest = np.where(np.isnan(frequencies), np.inf, abs(offsets - offsets[row])).argmin()
            span = expected - stack.delay - reach, expected - stack.delay + reach
            found = break_within(stack.records, stack.delta, span, frequencies[nearest])
            if found:
                stacks[row] = stack._replace(found=found)
            elif not rounds_left:
                stacks[row] = _doubted(stack, stack.traveltime - expected)
    return dict(zip(numbers, stacks, strict=True))


def _strays(stacks: Sequence[Stack], offsets: np.ndarray) -> list[_Stray]:
    """The stacks whose picks stray from their neighbours', or are missing.

    First arrivals bend to earlier times at each crossover, and a line through all neighbours misses the bend. So a
    pick is late only if it is also after a branch that runs on to it from one side, and early only if it is also
    before the chord between the picks on either side.
    """
    times = np.array([stack.traveltime for stack in stacks])
    if np.isfinite(times).sum() < 2:
        return []
    on_line, _, scatter = neighbours_line(times, offsets, stacks[0].delta)
    reach = _STRAY * scatter

    strays = []
    for row, time in enumerate(times):
        nearer, farther = _neighbours(times, offsets, row)
        on_branch = np.fmin(_along_branch(nearer), _along_branch(farther))
        on_chord = _along_chord(nearer, farther)
        is_late = time > np.maximum(on_line[row], on_branch) + reach
        is_early = time < np.minimum(on_line[row], on_chord) - reach
        is_missing = np.isnan(time) and np.isfinite(on_chord) and np.isfinite(reach)
        if is_late:
            strays.append(_Stray(row, max(on_line[row], on_branch), reach))
        elif is_early or is_missing:
            strays.append(_Stray(row, on_chord, reach))
    return strays


def _neighbours(times: np.ndarray, offsets: np.ndarray, row: int) -> tuple[_Branch, _Branch]:
    """The picks next to a receiver, towards the quarry and away from it. The other side has another crust."""
    beyond = np.abs(offsets) - abs(offsets[row])
    counts = np.isfinite(times) & (np.signbit(offsets) == np.signbit(offsets[row]))
    picked = np.flatnonzero(counts)[np.argsort(beyond[counts])]
    nearer = picked[beyond[picked] < 0][-_BRANCH:]
    farther = picked[beyond[picked] > 0][:_BRANCH]
    return _Branch(beyond[nearer], times[nearer]), _Branch(beyond[farther], times[farther])


def _along_branch(branch: _Branch) -> float:
    """The time at which the line through these picks reaches the receiver; NaN if they are too few."""
    if len(np.unique(branch.beyond)) < _BRANCH:
        return np.nan
    _, at_receiver = np.polyfit(branch.beyond, branch.times, 1)
    return at_receiver


def _along_chord(nearer: _Branch, farther: _Branch) -> float:
    """The time on the line between the picks on either side of the receiver; NaN at an end of the gather."""
    if not (len(nearer.times) and len(farther.times)):
        return np.nan
    return np.interp(0, [nearer.beyond[-1], farther.beyond[0]], [nearer.times[-1], farther.times[0]])


def _stack(cuts: list[Cut], origins: np.ndarray) -> Stack:
    delta = min(cut.record.delta for cut in cuts)
    starts = np.array([cut.record.delay - origins[cut.blast] for cut in cuts])
    records = _on_one_axis([at_rate(cut.record, delta) for cut in cuts], (starts.max() - starts) / delta)
    return Stack(cuts, records, starts.max(), blast_break(records, delta))


def restacked(stack: Stack, settings: BlastSettings) -> Stack:
    """A stack that is aligned, stacked and picked again by the settings' methods, if those are not the plain ones.

    Weights that are not linear hide the noise from the picker, so the distance from the plain pick joins the error.
    """
    plain = stack.found.pick
    if np.isnan(plain.time) or (settings.alignment, settings.stacking) == ("ties", "linear"):
        return stack
    records = stack.records
    if settings.alignment != "ties":
        records = _realigned(records, round(plain.time / stack.delta), stack.delta, settings.alignment)
    span = plain.time - _MOST_SHIFT, plain.time + _MOST_SHIFT / 3
    found = break_within(records, stack.delta, span, stack.found.frequency, settings.stacking)
    if found is None:
        return stack
    again = stack._replace(records=records, found=found)
    return _doubted(again, np.hypot(plain.sigma, found.pick.time - plain.time))


def _doubted(stack: Stack, seconds: float) -> Stack:
    """The stack with so much more error in its pick."""
    pick = stack.found.pick
    return stack._replace(found=stack.found._replace(pick=pick._replace(sigma=np.hypot(pick.sigma, seconds))))


def _on_one_axis(records: Sequence[np.ndarray], skipped: np.ndarray) -> np.ndarray:
    """Records less so many first samples each, which need not be whole. What one lacks is zero."""
    length = max(record.shape[1] - round(count) for record, count in zip(records, skipped, strict=True))
    aligned = np.zeros((len(records), max(map(len, records)), length))
    for rows, record, count in zip(aligned, records, skipped, strict=True):
        for row, trace in zip(rows, record, strict=False):
            row[:] = ndimage.map_coordinates(trace, [count + np.arange(length)], order=3)
    return aligned


def _realigned(records: np.ndarray, onset: int, delta: float, method: str) -> np.ndarray:
    """The records, each moved to match the strongest round the first break. Their median keeps its time."""
    reach = round(_ALIGNED_SECONDS / delta)
    windows = records[..., onset - reach : onset + reach]
    if len(records[0]) < 3:
        method = "semblance"
    strongest = windows[np.square(windows).sum(axis=(1, 2)).argmax()]
    most = min(round(_MOST_SHIFT / delta), windows.shape[2] // 2 - 1)
    shifts = np.array([align(strongest, window, most, method) for window in windows])
    return _on_one_axis(list(records), shifts - np.median(shifts))
