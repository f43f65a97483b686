"""Direct inversion of station-pair dispersion for 3-D Vs, after Fang et al. (2015) and Zheng et al. (2021)."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from bayesant.core.blocks import Parameter
from bayesant.core.patterns import ResolutionTest
from bayesant.core.priors import Laplace
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.earth.data.pairs import Pairs
from bayesant.runtime.checkpoint import Checkpoint
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.samplers import l_curve, recovery, run, synthetic
from bayesant.samplers.optimise.optimiser import Optimiser
from bayesant.workflows.common.solvers import solver_settings
from bayesant.workflows.maps.invert import _FACTORS, _scale_errors, _solver, station_group
from bayesant.workflows.maps.problem import at_nodes, splines
from bayesant.workflows.volume.problem import DIMS, SCALE, Start, completed, volume_problem
from bayesant.workflows.volume.settings import VolumeSettings


def invert_volume(
    pairs: Pairs,
    settings: VolumeSettings | None = None,
    method: str | Optimiser = "subspace",
    execution: Execution | None = None,
    *,
    start: Start = None,
    sparsity: float | None = None,
    test: ResolutionTest | None = None,
    **options: Any,
) -> Result:
    """Invert the times of all waves, kinds and periods at once for Vs.

    Besides the solver's groups, the result has "volume": "vs", "std" and "start" by "depth", "lat" and "lon",
    and "hits", the rays of all periods by "lat" and "lon".

    Parameters
    ----------
    method
        "subspace", "dls", or an optimiser. One given by name, with neither `damping` nor `smoothing`, takes
        them from the corner of the L-curve, kept as the group "l_curve".
    start
        As for `volume_problem`.
    sparsity
        With a wavelet, the weight that replaces those two: 0.1 over the standard deviation of the
        coefficients' Laplace prior. By default it is the damping at the corner of their L-curve.
    test
        Afterwards invert the times of this pattern, laid on the start, with the same paths and settings.
        "volume" gains "test_truth" and "test_vs", and "recovery" is in the summary and, by depth, a group.
    **options
        Settings of a solver given by name, such as `iterations`. None counts as not given.
    """
    execution = execution or Execution()
    solver, tune = _solver(method, options) if method in ("subspace", "dls") else (method, False)
    if not isinstance(solver, Optimiser):
        raise InputError(f"a direct inversion has no method {method!r}; choose subspace or dls")
    settings, first = completed(pairs, settings, start)
    truth = None if test is None else first.values * (1 + test.anomaly(first.shape))
    problem = volume_problem(pairs, settings, start=first, workers=execution.threads)
    if settings.wavelet is None and sparsity is not None:
        raise InputError("sparsity needs a wavelet; name one, such as db2")
    if settings.wavelet is not None:
        if isinstance(method, str) and not tune:
            raise InputError("a wavelet takes the place of damping and smoothing; give sparsity instead")
        if sparsity is not None and not 0 < sparsity < np.inf:
            raise InputError(f"sparsity is {sparsity}; give a positive number")
        solver, tune = replace(solver, damping=1.0, smoothing=0.0), sparsity is None
    Checkpoint(execution, {"settings": settings, "pairs": pairs}, "settings").claim()
    curve = {}
    if tune:
        sweep = l_curve(problem, replace(solver, iterations=10), _FACTORS, execution, linear=True)
        solver = replace(sweep.solver, iterations=solver.iterations)
        curve["l_curve"] = sweep.table.assign_attrs(corner=sweep.factor)
    if settings.wavelet is not None:
        sparsity = sparsity or sweep.factor
        block = Parameter(Laplace(0.0, SCALE / sparsity), problem.start()["wavelets"].shape, scale=SCALE)
        problem, solver = problem.replace(unknowns={"wavelets": block}), replace(solver, damping=0.0)

    result = run(problem, solver, execution)
    result.groups.update(curve)
    _scale_errors(result, pairs)
    _describe(result, problem, pairs, settings, first.values)
    result.settings.update(asdict(settings), **solver_settings(solver), sparsity=sparsity)
    result.settings["elastic"] = getattr(settings.elastic, "__name__", None)
    if test is not None and truth is not None:
        noise = _robust_std(result) if test.noise is None else test.noise
        stage = execution.stage("test")
        made = synthetic(problem, model={"nodes": truth}, noise=noise, seed=stage.seed)
        _score(
            result,
            run(made, replace(solver, errors=False), stage),
            at_nodes(splines(settings.grid), {}, {"nodes": truth}),
        )
        result.settings["test"] = asdict(replace(test, noise=noise))
    return result


def _robust_std(result: Result) -> float:
    return float(1.4826 * np.median(np.abs(result.observed_data["time"] - result.fit["time"])))


def _describe(
    result: Result, problem: Problem, pairs: Pairs, settings: VolumeSettings, start: np.ndarray
) -> None:
    vs, grid = result.mean("vs"), settings.grid
    nodes = problem.model_of({name: result.mean(name).values for name in problem.unknowns})["nodes"]
    hits = sum(rays.hits() for rays in problem.datasets[0].operator.rays(nodes))  # type: ignore[attr-defined]
    result.groups["volume"] = xr.Dataset(
        {
            "vs": vs,
            "std": result.std("vs") if "error" in result.groups else vs * np.nan,
            "start": vs.copy(data=at_nodes(splines(settings.grid), {}, {"nodes": start})),
            "hits": (DIMS[1:], np.asarray(hits, np.int32)),
        }
    )
    result.groups["stations"] = station_group(grid, pairs)


def _score(result: Result, found: Result, truth: np.ndarray) -> None:
    volume = result.volume
    start, crossed, depth = volume["start"].values, volume["hits"].values > 0, volume["depth"].values
    score = recovery(found, "vs", truth, start, crossed)
    volume.update({"test_truth": volume["vs"].copy(data=truth), "test_vs": found.mean("vs")})
    result.summary["recovery"] = {name: x for name, x in score._asdict().items() if np.isfinite(x)}
    slices = [recovery(found, "vs", truth, start, crossed & (depth == z)[:, None, None]) for z in depth]
    result.groups["recovery"] = xr.Dataset(
        {name: ("depth", [getattr(s, name) for s in slices]) for name in ("correlation", "amplitude")},
        {"depth": volume["depth"]},
    )
