"""From records to their first breaks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bayesant.earth.data.records import Record, rows_by_shot
from bayesant.io import Table
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.waveforms.gather_checks import checked_picks
from bayesant.waveforms.onsets import without_padding
from bayesant.waveforms.pickers import FirstBreak, first_break
from bayesant.waveforms.polarisation import hamming_bandpass
from bayesant.waveforms.shot_breaks import shot_break
from bayesant.workflows.common.findings.records import check_first_breaks
from bayesant.workflows.common.verdict import JudgedList, judged
from bayesant.workflows.records.pick.settings import PickSettings

LONGEST_TRAVELTIME = 300.0  # s


class FirstBreaks(JudgedList[FirstBreak]):
    """The pick of each record, the `warnings` of the run, and the `delay` that it was told, if any."""

    delay: float | None = None


@judged
def pick_first_breaks(
    records: Sequence[Record],
    method: str = PickSettings.method,
    band: tuple[float, float] | None = None,
    execution: Execution | None = None,
    *,
    delay: float | None = None,
    shots: Table | None = None,
) -> FirstBreaks:
    """Pick the first break of each record. Nothing is picked before a shot whose time is known.

    Parameters
    ----------
    records
        From `read_records`.
    method
        The picker; see `bayesant.waveforms.first_break`. In a gather, "combined" also checks each pick against its
        neighbours and the speed of sound.
    band
        A Hamming band-pass (Hz) to apply first.
    execution
        The workers.
    delay
        The time (s) of each record's first sample after its shot, in place of the headers'. It is negative if the
        recording began before the shot.
    shots
        From `read_shots`. It tells the time of the shot in records that have no delay.

    Returns
    -------
    list of FirstBreak
        In seconds from each record's first sample, with the run's `warnings`. `pick_tables` gives the tables.
    """
    PickSettings(delay=delay)  # it refuses what is not a number
    execution = execution or Execution()
    records = [record if delay is None else replace(record, delay=delay) for record in records]
    listed = {} if shots is None else _listed_shots(records, shots)
    for row, (_, listed_delay) in listed.items():
        records[row] = replace(records[row], delay=listed_delay)
    filtered = records if band is None else execution.map(partial(_filtered, band), records, "filtering")
    picks = FirstBreaks(execution.map(partial(_pick, method), filtered, "picking"))
    picks.delay = delay
    if method == "combined":
        _check_gathers(filtered, picks)

    # The verdict takes each listed shot on its own. It sees no filter, which would spread a wave to before its shot.
    for row, (name, _) in listed.items():
        records[row] = replace(records[row], shot=name)
    times = np.array([pick.time for pick in picks])
    check_first_breaks(records, times, {name for name, _ in listed.values()})
    return picks


def _listed_shots(records: Sequence[Record], shots: Table) -> dict[int, tuple[str, float]]:
    """By the index of each record that has no delay but holds a listed shot: that shot's name, and the delay.

    A shot in the second half of a record is taken for the next one, if another came shortly before the record.
    """
    listed = {}
    for row, record in enumerate(records):
        if np.isfinite(record.delay):
            continue
        after_start = (shots["time"] - record.start) / np.timedelta64(1, "s")
        duration = record.data.shape[1] * record.delta
        follows_a_shot = ((after_start < 0) & (after_start > -LONGEST_TRAVELTIME)).any()
        latest = duration / 2 if follows_a_shot else duration
        inside = np.flatnonzero((after_start >= 0) & (after_start < latest))
        if len(inside):
            first = inside[after_start[inside].argmin()]
            listed[row] = str(shots["shot"][first]), -float(after_start[first])
    return listed


def _filtered(band: tuple[float, float], record: Record) -> Record:
    """Gaps and padding stay gaps. Filtered, their edges would pass for arrivals."""
    known = np.ma.masked_invalid([without_padding(trace) for trace in record.data])
    centred = (known - known.mean(axis=1, keepdims=True)).filled(0.0)
    try:
        filtered = hamming_bandpass(centred, record.delta, *band)
    except InputError as error:
        raise InputError(f"{record.file}: {error}") from None
    return replace(record, data=np.where(np.ma.getmaskarray(known), np.nan, filtered))


def _pick(method: str, record: Record) -> FirstBreak:
    if record.shot and np.isfinite(record.delay) and method in ("combined", "aic"):
        return shot_break(record.data[0], record.delta, -record.delay)
    earliest = -record.delay if record.delay < 0 else 0.0
    try:
        return first_break(record.data, record.delta, method, earliest=earliest)
    except InputError as error:
        raise InputError(f"{record.file}: {error}") from None


def _check_gathers(records: Sequence[Record], picks: list[FirstBreak]) -> None:
    placed = [np.isfinite(record.delay + record.offset) for record in records]
    for rows in rows_by_shot(records, placed).values():
        checked = checked_picks([records[row] for row in rows], [picks[row] for row in rows])
        for row, pick in zip(rows, checked, strict=True):
            picks[row] = pick
