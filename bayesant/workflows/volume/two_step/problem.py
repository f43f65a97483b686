"""The profiles of many places as problems that differ only in their numbers, and so share one compilation."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bayesant.core.editions import first_edition
from bayesant.core.problem import Problem
from bayesant.earth.models.layered import LayeredModel
from bayesant.runtime.errors import InputError
from bayesant.workflows.profile.parameterisation import zones
from bayesant.workflows.profile.problem import profile_problem
from bayesant.workflows.profile.settings import ProfileSettings
from bayesant.workflows.volume.two_step.defaults import LocalCurves

Constants = dict[str, np.ndarray]


def place_problems(
    curves: LocalCurves,
    references: Sequence[LayeredModel | None],
    settings: ProfileSettings,
    first_defaults: bool = False,
) -> tuple[Problem, list[Callable[[], Problem]]]:
    """The problem of the median curve, and for each place a function that makes its own from that."""
    constants = _zones_of_one_shape(references, settings)
    # The template must have an unknown for every step that is uncertain at any place.
    richest = int(np.argmax([np.count_nonzero(each.get("step_size", ())) for each in constants]))
    template = profile_problem(curves.median, references[richest], settings).replace(
        constants=constants[richest]
    )
    if first_defaults:
        template = first_edition(template)
    places = zip(curves.velocity, curves.sigma, constants, strict=True)
    return template, [partial(_at_place, template, *place) for place in places]


def _zones_of_one_shape(
    references: Sequence[LayeredModel | None], settings: ProfileSettings
) -> list[Constants]:
    """Each reference's constants, padded with zones of no thickness above the half-space."""
    each = [zones(reference, settings) for reference in references]
    if any(constants.keys() != each[0].keys() for constants in each):
        raise InputError("the references differ in their columns; give Vp, density and Q in all or in none")
    most = max(len(constants["zone_top"]) for constants in each)

    def padded(name: str, values: np.ndarray) -> np.ndarray:
        return np.pad(values, (0, most - len(values)), "edge") if name.startswith("zone_") else values

    return [{name: padded(name, values) for name, values in constants.items()} for constants in each]


def _at_place(template: Problem, velocity: np.ndarray, sigma: np.ndarray, constants: Constants) -> Problem:
    branch_ends = np.cumsum([len(dataset.observed) for dataset in template.datasets])[:-1]
    branches = zip(
        template.datasets, np.split(velocity, branch_ends), np.split(sigma, branch_ends), strict=True
    )
    datasets = [
        dataset.with_data(values, errors, np.isfinite(values)) for dataset, values, errors in branches
    ]
    return template.with_data(datasets, constants)
