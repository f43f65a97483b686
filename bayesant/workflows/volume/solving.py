"""Solving one volume: as a Matern field, or with weights on its nodes or wavelets."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.earth.data.pairs import Pairs
from bayesant.runtime.execution import Execution
from bayesant.samplers import Solver, run
from bayesant.samplers.optimise.optimiser import Optimiser
from bayesant.workflows.common.choices import record_settings
from bayesant.workflows.common.fields.as_nodes import restate_on_nodes
from bayesant.workflows.common.fields.posterior import Posterior, check_draws, solve_posterior
from bayesant.workflows.common.tables import std_or_nan
from bayesant.workflows.common.weights import scale_errors, tune_weights, widened_sigmas
from bayesant.workflows.volume.defaults import Start
from bayesant.workflows.volume.groups import add_volume
from bayesant.workflows.volume.problem import node_block, volume_problem, with_sparsity
from bayesant.workflows.volume.settings import VolumeSettings

# The iterations of each point of the L-curve, so that a run with more iterations finds the same weights.
_TRIAL_ITERATIONS = 10


class Solved(NamedTuple):
    """A result with its group "volume", its problem and its final nodes; and how a test is solved `like` it."""

    result: Result
    problem: Problem
    nodes: np.ndarray
    like: Solver | Posterior


def solve_field(
    pairs: Pairs, settings: VolumeSettings, start: xr.DataArray, solver: Solver, execution: Execution
) -> Solved:
    """The posterior under a Matern prior."""
    check_draws(solver, start.size)
    problem = volume_problem(pairs, settings, start=start, workers=execution.threads, matern=True)
    posterior = solve_posterior(problem, solver, settings.rounds, execution)
    result = posterior.result
    nodes = problem.model_of(posterior.mean_state)["nodes"]
    unresolved = np.hypot(posterior.unresolved("anomaly"), posterior.unresolved("profile")[:, None, None])
    add_volume(
        result,
        problem,
        pairs,
        settings.grid,
        start.values,
        nodes,
        posterior.spread("vs", unresolved, execution.seed),
    )
    result.stations["delay_s"] = "station", result.mean("station_delay").values
    restate_on_nodes(posterior, "vs", node_block(settings, start.values))
    record_settings(result, settings, solver, sparsity=None)
    return Solved(result, problem, nodes, posterior)


def solve_with_weights(
    pairs: Pairs,
    settings: VolumeSettings,
    start: xr.DataArray,
    solver: Optimiser,
    execution: Execution,
    *,
    tuned: bool,
    sparsity: float | None,
) -> Solved:
    """The estimate, with weights from the L-curve if it is `tuned`. Sigmas that prove too small are widened."""
    fit = partial(_fit, settings=settings, start=start, solver=solver, tuned=tuned, sparsity=sparsity)
    result, problem, used_solver = fit(pairs, execution)
    if widened := widened_sigmas(result, pairs, settings.noise, execution):
        result, problem, used_solver = fit(widened, execution.stage("widened"))
    nodes = problem.model_of({name: result.mean(name).values for name in problem.unknowns})["nodes"]
    add_volume(result, problem, pairs, settings.grid, start.values, nodes, {"std": std_or_nan(result, "vs")})
    return Solved(result, problem, nodes, used_solver)


def _fit(
    pairs: Pairs,
    execution: Execution,
    *,
    settings: VolumeSettings,
    start: Start,
    solver: Optimiser,
    tuned: bool,
    sparsity: float | None,
) -> tuple[Result, Problem, Optimiser]:
    """The result, and the problem and solver with the weights that it used."""
    problem = volume_problem(pairs, settings, start=start, workers=execution.threads)
    groups = {}
    if settings.wavelet is not None:
        if sparsity is None:
            damped = replace(solver, damping=1.0, smoothing=0.0)
            _, groups["l_curve"] = tune_weights(problem, damped, execution, _TRIAL_ITERATIONS)
            sparsity = groups["l_curve"].attrs["corner"]
        problem = with_sparsity(problem, sparsity)
        solver = replace(solver, damping=0.0, smoothing=0.0)
    elif tuned:
        solver, groups["l_curve"] = tune_weights(problem, solver, execution, _TRIAL_ITERATIONS)
    result = run(problem, solver, execution)
    result.groups.update(groups)
    scale_errors(result, has_sigmas=pairs.sigma is not None)
    record_settings(result, settings, solver, sparsity=sparsity)
    return result, problem, solver
