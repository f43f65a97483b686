"""The resolution test of a joint inversion, whose events start away from their true places."""

import numpy as np

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import State
from bayesant.samplers import Recovery, recovery, synthetic
from bayesant.workflows.common.patterns import ResolutionTest
from bayesant.workflows.earthquakes.quakes.groups import hypocentre_block

_DISPLACEMENT = np.array([2, 2, 2, 0.3])  # the spread of depth, y, x (km) and time (s)


def patterned_problem(problem: Problem, test: ResolutionTest, seed: int) -> tuple[Problem, State, np.ndarray]:
    """The problem with the pattern's data, a start with displaced hypocentres, and the true Vp."""
    start = problem.start()
    model = problem.model_of(start)
    change = 1 + test.anomaly(model["vp"].shape)
    truth = {"vp": model["vp"] * change, "vs": model["vs"] * change}
    noise = problem.datasets[0].sigma if test.noise is None else test.noise
    block = hypocentre_block(problem)
    shifts = np.random.default_rng(seed).normal(size=block.shape) * _DISPLACEMENT * ~block.frozen
    displaced = (start["hypocentres"] + shifts).clip(*block.prior.bounds)
    return synthetic(problem, model=truth, noise=noise, seed=seed), {"hypocentres": displaced}, truth["vp"]


def score_where_covered(result: Result, nodes: dict[str, np.ndarray]) -> Recovery:
    """The recovery of the "true" Vp at the better covered half of the nodes that rays pass."""
    hits = nodes["hits"]
    covered = hits >= max(np.median(hits[hits > 0]), 1)
    return recovery(result, "vp", nodes["true"], nodes["start"], covered)
