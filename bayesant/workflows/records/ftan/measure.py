"""From noise correlations to group and phase velocities."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from bayesant.earth.data.correlation import Correlation
from bayesant.earth.data.curves import Curve
from bayesant.earth.data.measurements import Measurement
from bayesant.earth.data.pairs import LEAST_DISTANCE
from bayesant.io.waveforms.seismograms import skip
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.waveforms.ftan import Ridge, follow_ridge
from bayesant.waveforms.velocities import Criteria, Guide, measure, own_guide
from bayesant.workflows.common.choices import announce_defaults
from bayesant.workflows.common.findings.records import check_polarities, check_velocities_kept
from bayesant.workflows.common.verdict import JudgedList, judged
from bayesant.workflows.records.ftan.defaults import complete
from bayesant.workflows.records.ftan.polarity import reversed_stations
from bayesant.workflows.records.ftan.settings import FtanSettings

_LEAST_PAIRS = 3  # for the array's median curve at a period


@judged
def measure_dispersion(
    correlations: Sequence[Correlation],
    reference: Curve | None = None,
    settings: FtanSettings | None = None,
    execution: Execution | None = None,
) -> JudgedList[Measurement]:
    """Measure the fundamental mode on the symmetric part of each correlation. `ftan_tables` gives the tables.

    The phase velocities of `reference` choose the branch. Without one, each pair first takes the branch that
    its group velocities suggest, and then the one between that suggestion and the array's median curve.
    """
    execution = execution or Execution()
    given = settings or FtanSettings()
    correlations = _between_two_places(correlations)
    settings = complete(given, correlations)
    announce_defaults(execution, given, settings)
    assert settings.min_velocity and settings.max_velocity
    periods = np.asarray(settings.periods)
    follow = partial(
        follow_ridge, periods=periods, slowest=settings.min_velocity, fastest=settings.max_velocity
    )
    ridges = execution.map(follow, correlations, "measuring")

    criteria = Criteria(settings.min_wavelengths, settings.min_snr, settings.max_disagreement)
    measure_all = partial(_measure_all, correlations, ridges, periods, criteria, reference)
    measurements = measure_all(set())
    if turned := reversed_stations(measurements, ridges, criteria.min_snr):
        measurements = measure_all(set().union(*turned.values()))
    check_polarities(list(turned))
    check_velocities_kept(sum(np.isfinite(measurement.kept("group")).sum() for measurement in measurements))
    return measurements


def _measure_all(
    correlations: Sequence[Correlation],
    ridges: Sequence[Ridge],
    periods: np.ndarray,
    criteria: Criteria,
    reference: Curve | None,
    turned: set[int],
) -> JudgedList[Measurement]:
    """Measure each pair. Those that are `turned` by half a cycle lose their phase, and have no say in the others'."""
    if reference is None:
        guides = _array_guides(correlations, ridges, periods, criteria, turned)
    else:
        guides = [_reference_guide(reference)] * len(correlations)
    pairs = zip(correlations, ridges, guides, strict=True)
    measurements = JudgedList(measure(*pair, periods, criteria) for pair in pairs)
    for index in turned:
        rejection = measurements[index].rejection
        rejection["phase"] = np.where(
            rejection["group"] == "", "a station is half a cycle off", rejection["group"]
        )
    return measurements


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


def _array_guides(
    correlations: Sequence[Correlation],
    ridges: Sequence[Ridge],
    periods: np.ndarray,
    criteria: Criteria,
    turned: set[int],
) -> list[Guide]:
    """For each pair, the geometric mean of its own guide and of the array's median curve, if there is one."""
    guides = []
    velocities = []
    for index, (correlation, ridge) in enumerate(zip(correlations, ridges, strict=True)):
        guides.append(own_guide(ridge, correlation.distance, criteria.min_snr))
        if index not in turned:
            velocities.append(measure(correlation, ridge, guides[-1], periods, criteria).kept("phase"))
    known = np.isfinite(velocities).sum(axis=0) >= _LEAST_PAIRS
    if not known.any():
        return guides
    median = np.nanmedian(np.array(velocities)[:, known], axis=0)

    def between(own: Guide, period: np.ndarray) -> np.ndarray:
        return np.sqrt(np.interp(period, periods[known], median) * own(period))

    return [partial(between, own) for own in guides]


def _reference_guide(reference: Curve) -> Guide:
    rows = (reference.kind == "phase") & (reference.mode == 0) & (reference.wave == reference.wave[0])
    if not rows.any():
        raise InputError("the reference curve has no phase velocities of the fundamental mode")
    return lambda period: np.interp(period, reference.period[rows], reference.velocity[rows])
