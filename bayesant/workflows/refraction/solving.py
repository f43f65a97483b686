"""Solving one section: by evidence, by an optimiser, or by a sampler that sets out from a least-squares fit."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import Section
from bayesant.runtime.checkpoint import uses_first_defaults
from bayesant.runtime.execution import Execution
from bayesant.runtime.shared import one_blas_thread
from bayesant.samplers import DampedLeastSquares, ReversibleJump, Sampler, Solver, run
from bayesant.workflows.common.choices import record_settings
from bayesant.workflows.common.fields.posterior import solve_posterior
from bayesant.workflows.common.solvers import has_hierarchical_priors
from bayesant.workflows.refraction.groups import add_picks, plain_section
from bayesant.workflows.refraction.moves import informed_moves
from bayesant.workflows.refraction.problem import ray_tracer, section_problem
from bayesant.workflows.refraction.rounds import check_size, sample_in_rounds
from bayesant.workflows.refraction.settings import RefractionSettings


def adds_cells(solver: Solver, settings: RefractionSettings) -> bool:
    """Whether bodies or nodes come and go."""
    return solver.transdimensional and settings.cells != "none"


def solve(
    picks: Picks, start: Section, settings: RefractionSettings, solver: Solver, execution: Execution
) -> Result:
    """The result for complete settings, with its group "picks"."""
    if has_hierarchical_priors(solver):
        result = _by_evidence(picks, start, settings, solver, execution)
    elif isinstance(solver, Sampler):
        result = _sample(picks, start, settings, solver, execution)
    else:
        cells = adds_cells(solver, settings)
        operator = ray_tracer(picks, start, settings, coarse=False, cells=cells, workers=execution.threads)
        result = run(section_problem(picks, start, operator, settings, cells=cells), solver, execution)
    record_settings(result, settings, solver, section=plain_section(start))
    add_picks(result, picks, start.boundaries[0])
    return result


def _by_evidence(
    picks: Picks, start: Section, settings: RefractionSettings, solver: Solver, execution: Execution
) -> Result:
    """The result, with the errors of "vp" as the group "section"."""
    operator = ray_tracer(picks, start, settings, coarse=False, cells=False, workers=execution.threads)
    problem = section_problem(picks, start, operator, settings, cells=False, matern=True)
    posterior = solve_posterior(problem, solver, max(settings.rounds, 1), execution)
    unresolved = 0.0
    if "free_velocity" in problem.fields:
        velocities = posterior.result.mean("free_velocity").values
        unresolved = np.median(posterior.unresolved("free_velocity") / velocities)
    posterior.result.groups["section"] = xr.Dataset(posterior.spread("vp", unresolved, execution.seed))
    posterior.keep_only(*problem.fields)
    return posterior.result


def _sample(
    picks: Picks, start: Section, settings: RefractionSettings, sampler: Sampler, execution: Execution
) -> Result:
    cells = adds_cells(sampler, settings)
    holds_rays = isinstance(sampler, ReversibleJump) and settings.rounds > 0
    operator = ray_tracer(
        picks, start, settings, coarse=not holds_rays, cells=cells, workers=execution.threads
    )
    problem = section_problem(picks, start, operator, settings, cells=cells)
    if holds_rays:
        check_size(problem)

    # Least squares finds where the chains start, and the shape of their steps.
    without_cells = section_problem(picks, start, operator, settings, cells=False)
    fit = run(without_cells, DampedLeastSquares(dense=True), Execution(workers=1))
    blocks: dict[str, Any] = without_cells.unknowns
    at_fit = {name: replace(block, start=fit.estimate[name].values) for name, block in blocks.items()}
    problem = problem.replace(unknowns={**problem.unknowns, **at_fit})
    taught_by = None
    if isinstance(sampler, ReversibleJump) and sampler.moves is None:
        informed = partial(_informed, sampler, problem, without_cells, fit)
        sampler = informed(None)
        if cells and not uses_first_defaults(execution):
            taught_by = informed

    if holds_rays:
        result = sample_in_rounds(problem, sampler, settings.rounds, execution, taught_by)
    else:
        result = run(problem, sampler, execution)
    result.fit["time_start"] = fit.fit["time_start"]
    result.summary["rms_start"] = fit.summary["rms_start"]
    return result


def _informed(
    sampler: ReversibleJump, problem: Problem, fixed: Problem, fit: Result, earlier: Result | None
) -> ReversibleJump:
    with one_blas_thread():
        return replace(sampler, moves=informed_moves(problem, fixed, fit, earlier))
