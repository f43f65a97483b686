"""The regularisation of maps and volumes: its weights, given or from the L-curve, and the errors that follow."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.earth.data.pairs import Pairs
from bayesant.runtime.checkpoint import uses_first_defaults
from bayesant.runtime.execution import Execution
from bayesant.runtime.rounding import two_figures
from bayesant.samplers.optimise.optimiser import Optimiser
from bayesant.samplers.optimise.tuning import l_curve
from bayesant.samplers.solver import Solver
from bayesant.workflows.common.noise import robust_std

DAMPING_PER_SMOOTHING = 0.25
_ITERATIONS = 10
_TOO_SMALL = 2.0  # sigmas are, if the residuals are typically so many times as large
_FACTORS = np.geomspace(0.03, 300, 13).tolist()


def optimiser_defaults(method: str | Solver, options: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults of an optimiser. Where the user's `options` give one weight, the other goes with it."""
    if method == "evidence":
        return {}
    defaults = {
        "iterations": _ITERATIONS,
        "tolerance": 1e-4,
        "smoothing": 1.0,
        "damping": DAMPING_PER_SMOOTHING,
    }
    if options.get("smoothing") is not None:
        defaults["damping"] = options["smoothing"] * DAMPING_PER_SMOOTHING
    if options.get("damping") is not None:
        defaults["smoothing"] = options["damping"] / DAMPING_PER_SMOOTHING
    return defaults


def needs_weights(method: str | Solver, options: Mapping[str, Any]) -> bool:
    """Whether an optimiser was asked for by name, with neither weight."""
    return (
        method in ("subspace", "dls") and options.get("damping") is None and options.get("smoothing") is None
    )


def tune_weights(
    problem: Problem, solver: Optimiser, execution: Execution, trial_iterations: int | None = None
) -> tuple[Optimiser, xr.Dataset]:
    """The solver with its weights scaled to the corner of the L-curve, and the result's group "l_curve".

    The trials use the rays of the start, and by default the solver's own iterations.
    """
    trial = solver if trial_iterations is None else replace(solver, iterations=trial_iterations)
    sweep = l_curve(problem, trial, _FACTORS, execution, linear=True)
    return replace(sweep.solver, iterations=solver.iterations), sweep.table.assign_attrs(corner=sweep.factor)


def widened_sigmas(result: Result, pairs: Pairs, noise: str, execution: Execution) -> Pairs | None:
    """The pairs with sigmas of the size of a fit's residuals, if it must be done again with those; or else None.

    Student's and Laplace's errors take a residual of many sigmas for an outlier. With sigmas that are far too small,
    all data would count as outliers, and the fit would be poor.
    """
    if noise == "gaussian" or pairs.sigma is None or not result.summary.get("iterations"):
        return None
    scale = robust_std((pairs.time - result.fit["time"].values) / pairs.sigma)
    if scale <= _TOO_SMALL or uses_first_defaults(execution):
        return None
    return replace(pairs, sigma=pairs.sigma * two_figures(scale))


def scale_errors(result: Result, has_sigmas: bool) -> None:
    """Weights fix only the errors' ratios: take their size from the misfit, but never below stated errors."""
    if "error" not in result.groups:
        return
    data = result.summary["n_used"]
    resolved = sum(float(diagonal.sum()) for diagonal in result.resolution.values())
    degrees_of_freedom = max(data - resolved, 1.0)
    factor = float(np.sqrt(result.summary["chi_square"] * data / degrees_of_freedom))
    if has_sigmas:
        factor = max(factor, 1.0)
    result.summary["error_scale"] = factor
    for error in result.error.data_vars.values():
        error.values = error.values * factor
    if "matrices" in result.groups:
        result.matrices["covariance"] *= factor**2
