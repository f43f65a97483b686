"""What can go wrong in tying and picking repeated blasts."""

import numpy as np

from bayesant.runtime.notices import warn
from bayesant.workflows.records.blasts.quarry import Quarry

_UNTIED = 0.2  # s: an origin with a greater error spoils its traveltimes
_VELOCITIES = 2.5, 8.6  # km/s: the offset over the time of a first arrival lies between these
_SLOW_GROUND = 0.3  # s, that the ground beneath a station may add


def judge(quarry: Quarry) -> None:
    """Warn of blasts that were not found or not tied, and of traveltimes that are missing or cannot be."""
    recorded = {cut.blast for cut in quarry.cuts}
    seen = {cut.blast for cut in quarry.cuts if np.isfinite(cut.pick.time)}
    if unrecorded := set(range(len(quarry.blasts))) - recorded:
        warn(f"no record holds {_blasts(quarry, unrecorded)}; check the date, and that the time is UTC")
    if unseen := recorded - seen:
        warn(f"no arrival shows of {_blasts(quarry, unseen)}; check its time, or raise --blast-time-error")
    shifts = {number: quarry.origins.time[number] + _residual(quarry, number) for number in seen}
    if far_off := {n for n in seen if abs(shifts[n]) > 4 * quarry.blasts[n].error + _UNTIED}:
        warn(
            f"the records put {_blasts(quarry, far_off)} {shifts[min(far_off)]:+.3g} s from its listed time, far "
            "beyond the error of that; correct the time, or give its error as sigma_s"
        )
    if untied := {n for n in seen if quarry.origins.sigma[n] > _UNTIED}:
        warn(
            f"no station ties {_blasts(quarry, untied)} well to a blast of known time, so its traveltimes may all be "
            f"{quarry.origins.sigma[min(untied)]:.2g} s off, as their errors say. Add records of a station that both "
            "deployments had, or give a true time with a sigma_s of 0"
        )
    _check_traveltimes(quarry)


def _residual(quarry: Quarry, blast: int) -> float:
    """How much later a blast's own picks are than its origin and the stacks say."""
    own = [cut for cut in quarry.cuts if cut.blast == blast]
    late = [cut.record.delay + cut.pick.time - quarry.stacks[cut.receiver].traveltime for cut in own]
    residuals = np.array(late)[np.isfinite(late)] - quarry.origins.time[blast]
    # A single record often misses a weak arrival and is picked late, which is no fault of the time.
    return float(np.quantile(residuals, 0.25)) if len(residuals) else 0.0


def _check_traveltimes(quarry: Quarry) -> None:
    times = np.array([stack.traveltime for stack in quarry.stacks.values()])
    if missing := np.count_nonzero(np.isnan(times)):
        warn(f"{missing} of the {len(times)} stacks of {quarry.name} show no arrival, and give no traveltime")
    offsets = np.abs(quarry.offsets[list(quarry.stacks)])
    margins = 3 * np.array([quarry.sigma(receiver) for receiver in quarry.stacks])
    slowest, fastest = _VELOCITIES
    is_wrong = (times + margins < offsets / fastest) | (times - margins > offsets / slowest + _SLOW_GROUND)
    if is_wrong.any():
        row = np.where(is_wrong, offsets, np.inf).argmin()
        warn(
            f"a first arrival of {quarry.name} takes {times[row]:.3g} s over {offsets[row]:.3g} km, which no rock "
            "allows. Check the positions, and the time of the blast that counts as exact: without sigma_s, the earliest"
        )


def _blasts(quarry: Quarry, numbers: set[int]) -> str:
    first = f"the blast of {quarry.name} at {quarry.blasts[min(numbers)].time.astype('datetime64[s]')}"
    return first if len(numbers) == 1 else f"{first} (and {len(numbers) - 1} more)"
