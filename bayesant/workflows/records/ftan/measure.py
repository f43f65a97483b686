"""From noise correlations to group and phase velocities."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from bayesant.earth.data.correlation import Correlation, ends
from bayesant.earth.data.curves import Curve
from bayesant.earth.data.measurements import Measurement
from bayesant.earth.data.pairs import LEAST_DISTANCE
from bayesant.io.waveforms.seismograms import skip
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.notices import warn
from bayesant.waveforms.noise.ftan import Ridge, follow_ridge
from bayesant.waveforms.noise.velocities import Criteria, Guide, measure, own_guide
from bayesant.workflows.common.choices import announce_defaults
from bayesant.workflows.common.findings.records import check_polarities, check_velocities_kept
from bayesant.workflows.common.verdict import JudgedList, judged
from bayesant.workflows.records.ftan.defaults import complete
from bayesant.workflows.records.ftan.polarity import reversed_stations, turned_back
from bayesant.workflows.records.ftan.settings import FtanSettings

_LEAST_PAIRS = 3  # for the array's median curve at a period


@judged
def measure_dispersion(
    correlations: Sequence[Correlation],
    reference: Curve | None = None,
    settings: FtanSettings | None = None,
    execution: Execution | None = None,
) -> JudgedList[Measurement]:
    """Measure the group and phase velocity of the fundamental mode, on the symmetric part of each correlation.

    Where correlations state their component, TT gives Love waves and ZZ Rayleigh waves, as does RR if a pair has no
    ZZ. The others give no velocity, and have no measurement.

    Parameters
    ----------
    correlations
        From `correlate_noise` or `read_correlations`.
    reference
        Its phase velocities choose the branch. Without one, each pair first takes the branch that its group
        velocities suggest, and then the one between that suggestion and the array's median curve.
    settings
        What is not given is chosen from the data.
    execution
        Seed, workers, checkpoints and progress.

    Returns
    -------
    list of Measurement
        Each has its `correlation` and its `period` in s; `kept("phase")` and `kept("group")` give its velocities
        in km/s, with NaN for those that were rejected. The list has the run's `warnings`. `ftan_tables` gives the
        tables.
    """
    execution = execution or Execution()
    given = settings or FtanSettings()
    correlations = _between_two_places(_of_one_wave_each(correlations))
    settings = complete(given, correlations)
    announce_defaults(execution, given, settings)
    assert settings.min_velocity and settings.max_velocity
    periods = np.asarray(settings.periods)
    follow = partial(
        follow_ridge, periods=periods, slowest=settings.min_velocity, fastest=settings.max_velocity
    )
    ridges = execution.map(follow, correlations, "measuring")

    criteria = Criteria(settings.min_wavelengths, settings.min_snr, settings.max_disagreement)
    by_row: dict[int, Measurement] = {}
    for wave in dict.fromkeys(correlation.wave for correlation in correlations):
        rows = [row for row, correlation in enumerate(correlations) if correlation.wave == wave]
        own = [correlations[row] for row in rows], [ridges[row] for row in rows]
        guide = None if reference is None else _reference_guide(reference, wave)
        by_row.update(zip(rows, _measure_one_wave(*own, guide, periods, criteria), strict=True))
    measurements = JudgedList(by_row[row] for row in sorted(by_row))
    check_velocities_kept(sum(np.isfinite(measurement.kept("group")).sum() for measurement in measurements))
    return measurements


def _measure_one_wave(
    correlations: Sequence[Correlation],
    ridges: Sequence[Ridge],
    reference: Guide | None,
    periods: np.ndarray,
    criteria: Criteria,
) -> list[Measurement]:
    measure_all = partial(_measure_all, correlations, periods, criteria)
    if reference is None:
        pairs = zip(correlations, ridges, strict=True)
        guides = [own_guide(ridge, correlation.distance, criteria.min_snr) for correlation, ridge in pairs]
    else:
        guides = [reference] * len(correlations)
    measurements = measure_all(ridges, guides)
    # This comes before the array's median curve, which a reversed station's pairs would bend.
    pairs_of_reversed = reversed_stations(measurements, ridges, criteria.min_snr)
    if pairs_of_reversed:
        ridges = turned_back(ridges, pairs_of_reversed)
        measurements = measure_all(ridges, guides)
    if reference is None:
        measurements = measure_all(ridges, _array_guides(measurements, guides))
    _reject_reversed(measurements, pairs_of_reversed, has_reference=reference is not None)
    return measurements


def _measure_all(
    correlations: Sequence[Correlation],
    periods: np.ndarray,
    criteria: Criteria,
    ridges: Sequence[Ridge],
    guides: Sequence[Guide],
) -> list[Measurement]:
    pairs = zip(correlations, ridges, guides, strict=True)
    return [measure(*pair, periods, criteria) for pair in pairs]


def _reject_reversed(
    measurements: Sequence[Measurement], pairs_of_reversed: dict[str, list[int]], has_reference: bool
) -> None:
    """Reject the phase velocities of reversed stations, and report those.

    If one pair is all that is left, it may be the one that is off, unless a reference vouches for it.
    """
    rejected = set().union(*pairs_of_reversed.values())
    is_certain = has_reference or not rejected or len(measurements) - len(rejected) > 1
    for index in rejected if is_certain else range(len(measurements)):
        rejection = measurements[index].rejection
        is_measured = rejection["group"] == ""
        rejection["phase"] = np.where(is_measured, "a station is half a cycle off", rejection["group"])
    check_polarities(list(pairs_of_reversed), is_certain)


def _of_one_wave_each(correlations: Sequence[Correlation]) -> list[Correlation]:
    """The correlations whose component, if it is stated, shows the velocity of a wave that no other one shows."""
    verticals = {ends(correlation) for correlation in correlations if correlation.component == "ZZ"}
    chosen = [
        correlation
        for correlation in correlations
        if (correlation.wave or not correlation.component)
        and not (correlation.component == "RR" and ends(correlation) in verticals)
    ]
    if correlations and not chosen:
        components = ", ".join(sorted({correlation.component for correlation in correlations}))
        raise InputError(f"correlations in {components} give no velocity; give ZZ, RR or TT with them")
    return chosen


def _between_two_places(correlations: Sequence[Correlation]) -> list[Correlation]:
    apart = []
    for correlation in correlations:
        if correlation.distance > LEAST_DISTANCE:
            apart.append(correlation)
        else:
            skip(f"{correlation.name}: the two stations are in one place")
    if not apart:
        raise InputError("there is no correlation between two different places")
    return apart


def _array_guides(measurements: Sequence[Measurement], guides: list[Guide]) -> list[Guide]:
    """For each pair, the geometric mean of its own guide and of the array's median curve, if there is one."""
    periods = measurements[0].period
    velocities = np.array([measurement.kept("phase") for measurement in measurements])
    known = np.isfinite(velocities).sum(axis=0) >= _LEAST_PAIRS
    if not known.any():
        return guides
    median = np.nanmedian(velocities[:, known], axis=0)

    def between(own: Guide, period: np.ndarray) -> np.ndarray:
        return np.sqrt(np.interp(period, periods[known], median) * own(period))

    return [partial(between, own) for own in guides]


def _reference_guide(reference: Curve, wave: str) -> Guide | None:
    """The reference's phase velocities of this wave, or of its first if the wave is not stated."""
    is_phase = (reference.kind == "phase") & (reference.mode == 0)
    if not is_phase.any():
        raise InputError("the reference curve has no phase velocities of the fundamental mode")
    rows = is_phase & (reference.wave == (wave or reference.wave[is_phase][0]))
    if not rows.any():
        warn(f"the reference has no {wave.title()} waves, so their group velocities choose their branch")
        return None
    return lambda period: np.interp(period, reference.period[rows], reference.velocity[rows])
