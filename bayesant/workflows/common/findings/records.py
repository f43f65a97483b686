"""What can go wrong in measurements on waveforms."""

from collections.abc import Collection, Sequence

import numpy as np

from bayesant.earth.data.records import Record, rows_by_shot
from bayesant.runtime.notices import warn
from bayesant.waveforms.gather_checks import TRIGGER_ERROR, misplacement
from bayesant.waveforms.shot_breaks import strongest_wave_start

_SLOWEST_GROUND = 0.1  # km/s: P in the loosest soil
_POSITION_ERROR = 0.0005  # km: a hammer falls beside the geophone whose position it is given
_NEAREST = 3  # traces of a shot, most of which must be late


def check_velocities_kept(kept: int) -> None:
    """Frequency-time analysis must leave something."""
    if not kept:
        warn("every measurement was rejected; the table 'rejected' says why")


def check_polarities(reversed_stations: Sequence[str], is_certain: bool) -> None:
    """No station may be half a cycle off the rest of the array. The rest may be too small to tell which one is."""
    if reversed_stations and not is_certain:
        warn(
            f"a station is half a cycle off the others, as if its sensor were reversed. It seems to be "
            f"{reversed_stations[0]}, but so few pairs cannot tell, and all phase velocities are rejected. "
            "Give --reference, or more stations"
        )
    elif reversed_stations:
        warn(
            f"the pairs of {', '.join(reversed_stations)} are half a cycle off the rest of the array, as if the "
            "sensor were reversed, and their phase velocities are rejected. Correct its dip in StationXML and "
            "correlate again, or multiply its correlations by -1"
        )


def check_first_breaks(records: Sequence[Record], times: np.ndarray, listed_shots: Collection[str]) -> None:
    """Judge the picks, `times` in seconds from each record's first sample.

    The `listed_shots` have their times from a table, and the others from a delay. Where a shot is timed too late,
    that explains its other faults, which are then left unsaid.
    """
    mistimed = _waves_before_shot(records)
    if mistimed:
        shot, lead = next(iter(mistimed.items()))
        delay = next(record.delay for record in records if record.shot == shot)
        remedy = "Correct its time in the table of shots" if shot in listed_shots else _delay_remedy(delay)
        warn(
            f"the strongest waves of {_shots(shot, len(mistimed))} start {lead:.3g} s before the shot, so the picks "
            f"are not its traveltimes. {remedy}"
        )
    others = [row for row, record in enumerate(records) if record.shot not in mistimed]
    if missing := np.count_nonzero(np.isnan(times[others])):
        warn(f"{missing} of the records show no arrival; their rows in the table 'picks' are empty")
    _check_zero_offset([records[row] for row in others], times[others])


def _waves_before_shot(records: Sequence[Record]) -> dict[str, float]:
    """The shots whose waves come before them, and by how many seconds.

    The record nearest to a shot tells. Where positions are not known, most of its records must agree.
    """
    starts = np.array(
        [record.delay + strongest_wave_start(record.data[0], record.delta) for record in records]
    )
    leads = {}
    for shot, rows in rows_by_shot(records, np.isfinite(starts)).items():
        placed = [row for row in rows if np.isfinite(records[row].distance)]
        witnesses = [min(placed, key=lambda row: records[row].distance)] if placed else rows
        lead = -np.quantile(starts[witnesses], 0.5, method="higher")
        if lead > _timing_margin(records[rows[0]]):
            leads[shot] = float(lead)
    return leads


def _timing_margin(record: Record) -> float:
    return TRIGGER_ERROR + 2 * record.delta


def _check_zero_offset(records: Sequence[Record], times: np.ndarray) -> None:
    """Beside a shot, the first break must come no later than through the slowest ground."""
    offsets = np.array([record.offset for record in records])
    distances = np.array([record.distance for record in records])
    traveltimes = times + [record.delay for record in records]
    misplaced = {}
    late = {}
    for shot, rows in rows_by_shot(records, np.isfinite(traveltimes + distances)).items():
        nearest = sorted(rows, key=distances.__getitem__)[:_NEAREST]
        slowest_time = (distances[nearest[0]] + _POSITION_ERROR) / _SLOWEST_GROUND
        too_late = traveltimes[nearest] > slowest_time + _timing_margin(records[nearest[0]])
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
            f"of {1000 * distances[row]:.3g} m, too late for any ground if the shot's position is right. "
            f"{_delay_remedy(records[row].delay)}"
        )


def _delay_remedy(delay: float) -> str:
    remedy = f"Give --delay, the time of the first sample after the shot, which is now {delay:g} s"
    if delay > 0:
        return f"{remedy}. Some recorders write it with the wrong sign: try --delay {-delay:g}"
    return remedy


def _shots(first: str, count: int) -> str:
    name = f"shot {first}" if first else "the shot"
    return name if count == 1 else f"{name} (and {count - 1} more)"
