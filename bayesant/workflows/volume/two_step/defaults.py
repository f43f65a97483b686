"""What is chosen once for all places: the periods that they share, and their settings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesant.earth.data.curves import Curve
from bayesant.earth.models.layered import LayeredModel
from bayesant.runtime.errors import InputError
from bayesant.runtime.settings import fill
from bayesant.workflows.profile.defaults import LAYER_WEIGHTS, what_sets_vp
from bayesant.workflows.profile.scales import sees_soil
from bayesant.workflows.profile.settings import ProfileSettings

_PLACES_PER_TEACHER = 8


def solver_defaults(method: Any, first_defaults: bool) -> dict[str, Any]:
    """The settings of each place's solver. `first_defaults` asks for those of the first release."""
    if method != "rj":
        return LAYER_WEIGHTS
    shared = {"chains": 4, "draws": 200, "ess": 100.0}
    if first_defaults:
        return {**shared, "temperatures": 4, "warmup": 5000, "max_steps": 20_000}
    return {**shared, "temperatures": 2, "warmup": 6000, "max_steps": 500_000}


class LocalCurves(NamedTuple):
    """The curves of all places on every period that any has. The arrays are (place, datum), NaN where one lacks it."""

    median: Curve
    velocity: np.ndarray
    sigma: np.ndarray


def on_common_periods(curves: Sequence[Curve]) -> LocalCurves:
    """Bring curves that may lack one another's periods to one shape. Without sigmas, each datum's is 1."""
    if len({curve.sigma is None for curve in curves}) > 1:
        raise InputError("some curves have sigmas and some have none; give them to all or to none")
    period, wave, kind, mode = zip(*{label for curve in curves for label in _labels(curve)}, strict=True)
    layout = Curve(period, np.ones(len(period)), None, wave, kind, mode)
    column_of = {label: column for column, label in enumerate(_labels(layout))}

    velocity = np.full((len(curves), len(layout)), np.nan)
    sigma = velocity.copy()
    for place, curve in enumerate(curves):
        columns = [column_of[label] for label in _labels(curve)]
        if len(set(columns)) < len(columns):
            raise InputError(f"the curve of place {place} repeats a period; average its values")
        velocity[place, columns] = curve.velocity
        sigma[place, columns] = 1.0 if curve.sigma is None else curve.sigma
    median_sigma = None if curves[0].sigma is None else np.nanmedian(sigma, axis=0)
    return LocalCurves(_like(layout, np.nanmedian(velocity, axis=0), median_sigma), velocity, sigma)


def complete(
    settings: ProfileSettings,
    curves: LocalCurves,
    references: Sequence[LayeredModel | None],
    transdimensional: bool = True,
) -> ProfileSettings:
    """Defaults from the median curve, but bounds that hold the slowest and the fastest place."""
    reference = references[0]
    may_be_soil = sees_soil(curves.median) and settings.water_table is None
    if may_be_soil and any(what_sets_vp(settings, model) for model in references):
        settings = fill(settings, soil=False)
    median = curves.median
    slowest = _like(median, np.nanmin(curves.velocity, axis=0), median.sigma)
    fastest = _like(median, np.nanmax(curves.velocity, axis=0), median.sigma)
    return replace(
        settings.completed(median, reference, transdimensional),
        min_vs=settings.completed(slowest, reference).min_vs,
        max_vs=settings.completed(fastest, reference).max_vs,
    )


def teachers(curves: LocalCurves) -> dict[int, int]:
    """For most places, the neighbour from which they start: the most alike of a few whose curves differ most."""
    velocity = np.where(np.isnan(curves.velocity), curves.median.velocity, curves.velocity)
    log_velocity = np.log(velocity)
    nearest = np.zeros(len(velocity), int)
    distance = np.linalg.norm(log_velocity - log_velocity[0], axis=1)
    for _ in range((len(velocity) - 1) // _PLACES_PER_TEACHER):
        furthest = distance.argmax()
        to_furthest = np.linalg.norm(log_velocity - log_velocity[furthest], axis=1)
        nearest[to_furthest < distance] = furthest
        distance = np.minimum(distance, to_furthest)
    return {place: int(teacher) for place, teacher in enumerate(nearest) if place != teacher}


def _labels(curve: Curve) -> list[tuple]:
    return list(zip(curve.period, curve.wave, curve.kind, curve.mode, strict=True))


def _like(layout: Curve, velocity: np.ndarray, sigma: np.ndarray | None) -> Curve:
    return Curve(layout.period, velocity, sigma, layout.wave, layout.kind, layout.mode)
