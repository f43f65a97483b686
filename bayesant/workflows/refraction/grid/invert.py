"""From the first arrivals of a line to a smooth section."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayesant.core.result import Result
from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import Section
from bayesant.forward.eikonal.ground import UnderGround
from bayesant.runtime.checkpoint import claim
from bayesant.runtime.execution import Execution
from bayesant.samplers import Recovery, Sampler, Solver, recovery, run
from bayesant.samplers.optimise.optimiser import Optimiser
from bayesant.workflows.common.choices import announce_defaults, record_settings
from bayesant.workflows.common.fields.posterior import Posterior, check_draws, solve_posterior
from bayesant.workflows.common.findings.grids import check_line_grid, check_rays_above_bottom
from bayesant.workflows.common.patterns import ResolutionTest
from bayesant.workflows.common.resolution import run_resolution_test, without_errors
from bayesant.workflows.common.solvers import choose_solver, has_hierarchical_priors
from bayesant.workflows.common.tables import std_or_nan
from bayesant.workflows.common.weights import needs_weights, optimiser_defaults, tune_weights
from bayesant.workflows.refraction.grid.defaults import Layout, grid_settings, lay_out
from bayesant.workflows.refraction.grid.problem import first_arrivals, grid_problem
from bayesant.workflows.refraction.groups import add_picks
from bayesant.workflows.refraction.resolution import misfit_without_outliers
from bayesant.workflows.refraction.settings import RefractionMethod, RefractionSettings
from bayesant.workflows.refraction.verdict import check_times

_ITERATIONS = 30  # of an optimiser with weights: near the surface the rays move far
_KEPT_RAYS = 400


def invert_grid(
    picks: Picks,
    section: Section | None,
    given: RefractionSettings,
    method: str | Solver,
    execution: Execution,
    test: ResolutionTest | None,
    options: dict[str, Any],
) -> Result:
    """`invert_refraction` for the model kind "grid". Every sampler draws under the priors that the evidence chooses."""
    defaults = optimiser_defaults(method, options) | {"iterations": _ITERATIONS}
    solver = choose_solver(
        method, RefractionMethod, defaults if method in ("dls", "subspace") else {}, options
    )
    matern = has_hierarchical_priors(solver) or isinstance(solver, Sampler)
    settings = grid_settings(given, picks, section, matern)
    announce_defaults(execution, given, settings)
    layout = lay_out(picks, section, settings)
    pattern = None if test is None else test.anomaly(layout.start.shape)
    check_draws(solver, layout.start.size)
    claim(execution, {"start": layout.start})

    operator = first_arrivals(picks, layout, execution.threads)
    problem = grid_problem(picks, layout, operator, settings, matern)
    like: Posterior | Solver
    if matern:
        like = solve_posterior(problem, solver, max(settings.rounds, 1), execution)
        result = like.result
        spread = like.spread("vp", like.unresolved("anomaly"), execution.seed)
        like.keep_only("vp", "shot_term", "receiver_term")
    else:
        groups = {}
        if needs_weights(method, options) and isinstance(solver, Optimiser):
            solver, groups["l_curve"] = tune_weights(problem, solver, execution)
        like = solver
        result = run(problem, solver, execution)
        result.groups.update(groups)
        spread = {"std": std_or_nan(result, "vp")}
    record_settings(result, settings, solver)
    add_picks(result, picks, layout.ground)
    paths = operator.paths({"vp": result.mean("vp").values})
    _add_section(result, layout, spread, operator.hits(paths), paths)

    check_times(result, picks, settings)
    check_line_grid(layout.x[1] - layout.x[0], [_length(path) for path in paths])
    check_rays_above_bottom(
        np.array([path[:, 0].max() for path in paths]) > _bottom(layout, picks), "Raise --max-depth"
    )
    if test is not None and pattern is not None:
        fitted = replace(layout, start=result.mean("vp").values)
        recover = partial(_recover, result, picks, fitted, operator, settings, pattern, like)
        run_resolution_test(result, test, misfit_without_outliers(result, picks), execution, recover)
    return result


def _length(path: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())


def _bottom(layout: Layout, picks: Picks) -> float:
    """The depth below which a ray has all but reached the last row of nodes, unless it starts there."""
    return max(layout.depths[-2:].mean(), picks.burial(layout.ground).max() * (1 + 1e-6))


def _add_section(
    result: Result, layout: Layout, spread: dict[str, xr.DataArray], hits: np.ndarray, paths: list[np.ndarray]
) -> None:
    """Add the group "section", and the group "rays" with some of them end to end, parted by NaN."""
    vp = result.mean("vp")
    fields = {**spread, "start": vp.copy(data=layout.start), "hits": (vp.dims, hits)}
    result.groups["section"] = xr.Dataset({**fields, "ground": ("x", layout.ground.at(layout.x))})
    kept = paths[:: len(paths) // _KEPT_RAYS + 1]
    depth, x = np.vstack([np.vstack([path, [np.nan, np.nan]]) for path in kept]).T
    result.groups["rays"] = xr.Dataset(
        {"ray_x": ("point", x), "ray_z": ("point", depth + layout.ground.at(x))}
    )


def _recover(
    result: Result,
    picks: Picks,
    fitted: Layout,
    operator: UnderGround,
    settings: RefractionSettings,
    pattern: np.ndarray,
    like: Posterior | Solver,
    noise: float,
    execution: Execution,
) -> Recovery:
    """Invert the noisy times of a pattern on the fitted section, `like` the real ones, and add the group "test"."""
    truth = fitted.start * (1 + pattern)
    errors = noise * np.random.default_rng(execution.seed).standard_normal(len(picks))
    made = replace(picks, time=operator.predict({"vp": truth}) + errors)
    problem = grid_problem(made, fitted, operator, settings, matern=isinstance(like, Posterior))
    if isinstance(like, Posterior):
        found = like.estimate_for(problem, execution)
    else:
        found = run(problem, without_errors(like), execution)
    is_lit = result.section["hits"] > 0
    recovered = found.mean("vp") / fitted.start - 1
    result.groups["test"] = xr.Dataset(
        {"true": recovered.copy(data=pattern), "recovered": recovered, "lit": is_lit}
    )
    return recovery(found, "vp", truth, fitted.start, is_lit.values)
