"""What can go wrong in measurements on waveforms."""

from collections.abc import Sequence

import numpy as np

from bayesant.earth.data.records import Record, rows_by_shot
from bayesant.runtime.notices import warn
from bayesant.waveforms.gather_checks import TRIGGER_ERROR, misplacement

_SLOWEST_GROUND = 0.1  # km/s: P in the loosest soil
_NEAREST = 3  # traces of a shot, most of which must be late


def check_velocities_kept(kept: int) -> None:
    """Frequency-time analysis must leave something."""
    if not kept:
        warn("every measurement was rejected; the table 'rejected' says why")


def check_polarities(reversed_stations: Sequence[str]) -> None:
    """No station may be half a cycle off the rest of the array."""
    if reversed_stations:
        warn(
            f"the pairs of {', '.join(reversed_stations)} are half a cycle off the rest of the array, as if the "
            "sensor were reversed, and their phase velocities are rejected. Correct its dip in StationXML and "
            "correlate again, or multiply its correlations by -1"
        )


def check_records_picked(times: np.ndarray) -> None:
    """Each record must show an arrival."""
    if missing := np.count_nonzero(np.isnan(times)):
        warn(f"{missing} records show no arrival; their rows in the table 'picks' are empty")


def check_quiet_before_shot(records: Sequence[Record]) -> bool:
    """Most records of a shot must be strongest after it. Returns whether they are, for every shot."""
    early = {}
    for shot, rows in rows_by_shot(records, np.isfinite([record.delay for record in records])).items():
        if np.mean([_peaks_before_shot(records[row]) for row in rows]) > 0.5:
            early[shot] = records[rows[0]]
    if early:
        shot, record = next(iter(early.items()))
        warn(
            f"the records of {_shots(shot, len(early))} are strongest before the shot, at a delay of "
            f"{record.delay:g} s, so their picks are not first breaks. Give --delay, the time of the first sample "
            "after the shot"
        )
    return not early


def check_zero_offset(records: Sequence[Record], times: np.ndarray) -> None:
    """Beside a shot, the first break must come no later than through the slowest ground.

    `times` are the picks, in seconds from each record's first sample.
    """
    offsets = np.array([record.offset for record in records])
    distances = np.array([record.distance for record in records])
    traveltimes = times + [record.delay for record in records]
    misplaced = {}
    late = {}
    for shot, rows in rows_by_shot(records, np.isfinite(traveltimes + distances)).items():
        nearest = sorted(rows, key=distances.__getitem__)[:_NEAREST]
        margin = TRIGGER_ERROR + 2 * records[nearest[0]].delta
        too_late = traveltimes[nearest] > distances[nearest] / _SLOWEST_GROUND + margin
        if shift := misplacement(offsets[rows], traveltimes[rows]):
            misplaced[shot] = shift
        elif too_late[0] and too_late.mean() > 0.5:
            late[shot] = nearest[0]
    if misplaced:
        shot, shift = next(iter(misplaced.items()))
        warn(
            f"the first breaks of {_shots(shot, len(misplaced))} fall to zero at an offset of {1000 * shift:.3g} m, "
            "so the headers misplace it; correct the positions there or in the table 'traveltimes'"
        )
    if late:
        shot, row = next(iter(late.items()))
        warn(
            f"the first break of {_shots(shot, len(late))} comes {traveltimes[row]:.3g} s after the shot at an offset "
            f"of {1000 * distances[row]:.3g} m, too late for any ground. {_delay_remedy(records[row].delay)}"
        )


def _delay_remedy(delay: float) -> str:
    remedy = f"Give --delay, the time of the first sample after the shot, which is now {delay:g} s"
    if delay > 0:
        return f"{remedy}. Some recorders write it with the wrong sign: try --delay {-delay:g}"
    return remedy


def _peaks_before_shot(record: Record) -> bool:
    known = np.flatnonzero(np.isfinite(record.data[0]))
    samples = record.data[0, known]
    if not len(samples) or samples.min() == samples.max():
        return False
    peak = known[np.abs(samples - np.median(samples)).argmax()]
    return bool(record.delay + peak * record.delta < 0)


def _shots(first: str, count: int) -> str:
    name = f"shot {first}" if first else "the shot"
    return name if count == 1 else f"{name} (and {count - 1} more)"
