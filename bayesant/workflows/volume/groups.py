"""What a direct inversion adds to its solver's result: the volume, and the outcome of a resolution test."""

import numpy as np
import xarray as xr

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.earth.data.pairs import Pairs
from bayesant.earth.models.grids import Grid
from bayesant.forward import SurfaceWaveTimes
from bayesant.forward.delays import Delayed
from bayesant.runtime.execution import Execution
from bayesant.samplers import Recovery, Solver, recovery, run, synthetic
from bayesant.workflows.common.fields.posterior import Posterior
from bayesant.workflows.common.resolution import without_errors
from bayesant.workflows.common.surface import at_nodes, spline_weights, station_group


def add_volume(
    result: Result,
    problem: Problem,
    pairs: Pairs,
    grid: Grid,
    start: np.ndarray,
    final: np.ndarray,
    spread: dict[str, xr.DataArray],
) -> None:
    """Add the groups "volume" and "stations", given the starting and the final nodes, and the errors of Vs."""
    operator = problem.datasets[0].operator
    operator = operator.operator if isinstance(operator, Delayed) else operator
    assert isinstance(operator, SurfaceWaveTimes)
    hits = sum(rays.hits() for rays in operator.rays(final))
    vs = result.mean("vs")
    fields = {
        "vs": vs,
        **spread,
        "start": vs.copy(data=at_nodes(spline_weights(grid), start)),
        "hits": (("lat", "lon"), np.asarray(hits, np.int32)),
    }
    result.groups["volume"] = xr.Dataset(fields)
    result.groups["stations"] = station_group(grid, pairs)


def recover(
    result: Result,
    problem: Problem,
    like: Solver | Posterior,
    grid: Grid,
    true_nodes: np.ndarray,
    noise: float,
    execution: Execution,
) -> Recovery:
    """Invert the noisy times of true nodes; add both volumes to `result`, and the scores by depth.

    It is done `like` the real data: by their solver, or under the priors of their posterior.
    """
    made = synthetic(problem, model={"nodes": true_nodes}, noise=noise, seed=execution.seed)
    if isinstance(like, Posterior):
        found = like.estimate_for(made, execution)
    else:
        found = run(made, without_errors(like), execution)
    volume = result.volume
    truth = at_nodes(spline_weights(grid), true_nodes)
    volume.update({"test_truth": volume["vs"].copy(data=truth), "test_vs": found.mean("vs")})

    start = volume["start"].values
    crossed = volume["hits"].values > 0
    levels = np.eye(volume.sizes["depth"], dtype=bool)[:, :, None, None]
    scores = [recovery(found, "vs", truth, start, crossed & level) for level in levels]
    by_depth = {
        "correlation": ("depth", [score.correlation for score in scores]),
        "amplitude": ("depth", [score.amplitude for score in scores]),
    }
    result.groups["recovery"] = xr.Dataset(by_depth, {"depth": volume["depth"]})
    return recovery(found, "vs", truth, start, crossed)
