"""Group and phase velocities from noise correlations."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bayesant.earth.data.correlation import Correlation
from bayesant.earth.data.curves import Curve
from bayesant.earth.data.measurements import Measurement
from bayesant.earth.data.pairs import LEAST_DISTANCE
from bayesant.io.waveforms.seismograms import skip
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.waveforms.ftan import follow_ridge
from bayesant.waveforms.velocities import FtanSettings, Guide, measure, own_guide


def measure_dispersion(
    correlations: Sequence[Correlation],
    reference: Curve | None = None,
    settings: FtanSettings | None = None,
    execution: Execution | None = None,
) -> list[Measurement]:
    """Measure the fundamental mode on the symmetric part of each correlation.

    The phase velocities of `reference` choose the branch. Without one, each pair first takes the branch that
    its group velocities suggest, and then the one between that suggestion and the array's median curve.
    """
    for correlation in correlations:
        if correlation.distance <= LEAST_DISTANCE:
            skip(f"{correlation.name}: the two stations are in one place")
    correlations = [correlation for correlation in correlations if correlation.distance > LEAST_DISTANCE]
    if not correlations:
        raise InputError("there is no correlation between two different places")
    settings, execution, ridges = (
        (settings or FtanSettings()).completed(correlations),
        execution or Execution(),
        [],
    )
    periods = np.asarray(settings.periods)
    assert settings.min_velocity and settings.max_velocity
    with execution.pool() as pool:
        follow = partial(
            follow_ridge, periods=periods, slowest=settings.min_velocity, fastest=settings.max_velocity
        )
        for ridge in pool.map(follow, correlations):
            ridges.append(ridge)
            execution.report(len(ridges), len(correlations), "measuring")
    pairs = list(zip(correlations, ridges, strict=True))
    if reference is not None:
        return [measure(*pair, settings, _guide(reference)) for pair in pairs]
    guides = [own_guide(ridge, correlation.distance, settings.min_snr) for correlation, ridge in pairs]
    first = [measure(*pair, settings, guide) for pair, guide in zip(pairs, guides, strict=True)]
    velocities = np.array([measurement.kept("phase") for measurement in first])
    known = np.isfinite(velocities).sum(axis=0) >= 3
    if not known.any():
        return first
    median: Any = partial(np.interp, xp=periods[known], fp=np.nanmedian(velocities[:, known], axis=0))
    return [
        measure(*pair, settings, partial(_between, median, own))
        for pair, own in zip(pairs, guides, strict=True)
    ]


def _between(first: Guide, second: Guide, period: np.ndarray) -> np.ndarray:
    return np.sqrt(first(period) * second(period))


def _guide(reference: Curve) -> Guide:
    rows = (reference.kind == "phase") & (reference.mode == 0) & (reference.wave == reference.wave[0])
    if not rows.any():
        raise InputError("the reference curve has no phase velocities of the fundamental mode")
    return lambda period: np.interp(period, reference.period[rows], reference.velocity[rows])
