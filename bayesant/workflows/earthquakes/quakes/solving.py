"""Solving a joint inversion, for its own picks or for those of a test."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.models.velocity import VelocityModel
from bayesant.runtime.checkpoint import uses_first_defaults
from bayesant.runtime.execution import Execution
from bayesant.samplers import EmpiricalBayes, Solver, run
from bayesant.workflows.common.fields.posterior import Posterior, check_draws, solve_posterior
from bayesant.workflows.common.solvers import has_hierarchical_priors
from bayesant.workflows.common.tables import std_or_nan
from bayesant.workflows.earthquakes.quakes.defaults import BY_EVIDENCE, model_grid
from bayesant.workflows.earthquakes.quakes.errors import widen_hypocentre_errors
from bayesant.workflows.earthquakes.quakes.fields import PREFIXES
from bayesant.workflows.earthquakes.quakes.problem import quakes_problem, with_fitted_origin_times
from bayesant.workflows.earthquakes.quakes.resolution import Test, problem_of_test, true_velocities
from bayesant.workflows.earthquakes.quakes.settings import QuakeSettings
from bayesant.workflows.earthquakes.quakes.subgrid import subgrid_covariance

_BY_EVENT = "event", "depth_y_x_time", "other_depth_y_x_time"
_HIDDEN = {"anomaly", "profile", "ratio_anomaly", "ratio_profile", "p_delay", "s_delay"}


class Solved(NamedTuple):
    """A problem and its result, the errors of Vp by name, and the true Vp of a test."""

    problem: Problem
    result: Result
    spread: dict[str, np.ndarray]
    true_vp: np.ndarray | None


def solve(
    catalogue: Catalogue,
    model: VelocityModel,
    settings: QuakeSettings,
    solver: Solver,
    execution: Execution,
    test: Test | None,
) -> Solved:
    """Solve under complete settings."""
    first_defaults = uses_first_defaults(execution)  # a run that the first release began ends with its tables
    matern = has_hierarchical_priors(solver)
    problem = quakes_problem(
        catalogue, model, settings, transdimensional=solver.transdimensional, matern=matern
    )
    if not solver.transdimensional and not first_defaults:
        problem = with_fitted_origin_times(problem)
    start = true_vp = None
    if test is not None:
        truth = true_velocities(problem, test, catalogue, settings)
        problem, start = problem_of_test(problem, test, truth, execution.seed)
        true_vp = truth["vp"]
    stage = execution.stage("joint" if test is None else "test")
    vp_name = "vp" if settings.dimensions == 3 else "vp_by_depth"

    if matern:
        check_draws(solver, problem.model_of(problem.start())["vp"].size)
        optimiser = EmpiricalBayes(errors=False, **BY_EVIDENCE)
        rounds = settings.rounds if settings.dimensions == 3 else 1
        posterior = solve_posterior(problem, solver, rounds, stage, optimiser, start)
        if settings.dimensions == 3 and posterior.result.has_errors:
            covariance = subgrid_covariance(
                posterior, catalogue, model, model_grid(settings, catalogue), stage
            )
            posterior.result.groups["subgrid"] = xr.Dataset(
                {"hypocentres_covariance": (_BY_EVENT, covariance)}
            )
        spread = posterior.spread(vp_name, _unresolved(posterior), execution.seed)
        posterior.keep_only("hypocentres", "hypocentres_covariance", *sorted(problem.fields.keys() - _HIDDEN))
        if "resolution" in posterior.result.groups:
            posterior.result.groups["resolution"] = _resolution_by_plain_names(posterior.result)
        return Solved(problem, posterior.result, {name: x.values for name, x in spread.items()}, true_vp)

    result = run(problem, solver, stage, start=start)
    if not first_defaults:
        widen_hypocentre_errors(result, problem)
    return Solved(problem, result, {"std": std_or_nan(result, vp_name).values}, true_vp)


def _resolution_by_plain_names(result: Result) -> xr.Dataset:
    """The resolution of "hypocentres", "station_terms", "vp" and "vp_vs", as a fit with weights names it."""
    found = result.resolution
    none = np.zeros(len(result.mean("station_terms")))
    values = {"station_terms": np.transpose([found.get(name, none) for name in ("p_delay", "s_delay")])}
    for name, prefix in PREFIXES.items():
        if f"{prefix}profile" in found:
            values[name] = found.get(f"{prefix}anomaly", found[f"{prefix}profile"]).values
    renamed = {name: (result.mean(name).dims, diagonal) for name, diagonal in values.items()}
    return found[["hypocentres"]].assign(renamed)


def _unresolved(posterior: Posterior) -> np.ndarray:
    """The fraction by which Vp varies on scales finer than the nodes or layers."""
    in_depth = posterior.unresolved("profile")
    if "anomaly_modes" not in posterior.problem.modes:
        return in_depth.mean()
    return np.hypot(in_depth[:, None, None], posterior.unresolved("anomaly"))
