"""Profiles of fixed layers, fitted at each place by least squares, as Sippl et al. (2017) did."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayesant.core.result import Result
from bayesant.earth.data.curves import Curve
from bayesant.earth.models.layered import LayeredModel
from bayesant.runtime.checkpoint import Mismatch
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.samplers import Solver
from bayesant.samplers.many import Summary
from bayesant.workflows.common.verdict import Parts
from bayesant.workflows.profile.invert import invert_profile
from bayesant.workflows.profile.settings import ProfileSettings
from bayesant.workflows.profile.tables import QUANTILES
from bayesant.workflows.volume.two_step.defaults import LocalCurves


def fit_each(
    curves: Sequence[Curve],
    local: LocalCurves,
    references: Sequence[LayeredModel | None],
    settings: ProfileSettings,
    solver: Solver,
    execution: Execution,
) -> Iterator[tuple[int, Summary | BaseException]]:
    """Yield each place's number, with its figures or the error that stopped it. `local` holds the same curves."""
    verdicts = Parts()
    for place, (curve, reference) in enumerate(zip(curves, references, strict=True)):
        execution.report(place, len(curves), f"{place} of {len(curves)} done")
        own_execution = execution.stage(str(place)).on_a_worker()
        try:
            with verdicts.about(f"place {place}"):
                result = invert_profile(curve, reference, settings, solver, own_execution)
        except Mismatch:
            raise
        except InputError as error:
            yield place, error
        else:
            yield place, _figures(result, np.isfinite(local.velocity[place]))
    verdicts.warn_of_the_rest()


def _figures(result: Result, has_datum: np.ndarray) -> Summary:
    """The figures of one fit. `has_datum` says which of all the places' periods its curve has."""

    def on_all_periods(suffix: str) -> np.ndarray:
        values = np.full(len(has_datum), np.nan)
        values[has_datum] = np.concatenate(
            [result.fit[f"{branch}{suffix}"] for branch in result.observed_data]
        )
        return values

    vs = result.mean("vs")
    spread = dict.fromkeys(("std", *QUANTILES), vs * np.nan)
    if result.has_errors:
        spread = {
            "std": result.std("vs"),
            **{name: result.quantile("vs", q) for name, q in QUANTILES.items()},
        }
    figures = {
        "vs": vs,
        **spread,
        "layers": result.mean("layer_vs").size,
        "unknowns": result.summary["n_unknowns"],
        "converged": result.summary["settled"],
        "predicted": on_all_periods(""),
        "start": on_all_periods("_start"),
    }
    return {name: np.asarray(values, float) for name, values in figures.items()}
