"""The resolution test of a joint inversion, whose events start away from their true places."""

from dataclasses import asdict
from typing import Any

import numpy as np

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.models.velocity import VelocityModel
from bayesant.runtime.arrays import State
from bayesant.samplers import Recovery, recovery, synthetic
from bayesant.workflows.common.patterns import ResolutionTest
from bayesant.workflows.earthquakes.network import frame_of
from bayesant.workflows.earthquakes.quakes.defaults import model_grid
from bayesant.workflows.earthquakes.quakes.groups import hypocentre_block
from bayesant.workflows.earthquakes.quakes.settings import QuakeSettings

Test = ResolutionTest | VelocityModel  # a pattern to lay on the start, or the true model itself
_DISPLACEMENT = np.array([2, 2, 2, 0.3])  # the spread of depth, y, x (km) and time (s)
_PARTS = 8  # of a node's height


def true_velocities(
    problem: Problem, test: Test, catalogue: Catalogue, settings: QuakeSettings
) -> dict[str, np.ndarray]:
    """A test's "vp" and "vs" at the nodes. A model without Vs has the start's Vp/Vs."""
    start = problem.model_of(problem.start())
    if isinstance(test, ResolutionTest):
        change = 1 + test.anomaly(start["vp"].shape)
        return {"vp": start["vp"] * change, "vs": start["vs"] * change}

    # Slowness is averaged over each node's height, as that of a 1-D start is, or every interface would be an anomaly.
    grid = model_grid(settings, catalogue)
    shifts = np.outer((np.arange(_PARTS) + 0.5) / _PARTS - 0.5, [grid.spacing[0], 0, 0])
    slowness = [1 / test.at(grid.nodes + shift, frame_of(catalogue)) for shift in shifts]
    vp, vs = 1 / np.mean(slowness, axis=0)
    return {"vp": vp, "vs": vp * start["vs"] / start["vp"] if test.vs is None else vs}


def problem_of_test(
    problem: Problem, test: Test, truth: dict[str, np.ndarray], seed: int
) -> tuple[Problem, State]:
    """The problem with the data of these true velocities, and a start with displaced hypocentres."""
    stated_noise = test.noise if isinstance(test, ResolutionTest) else None
    noise = problem.datasets[0].sigma if stated_noise is None else stated_noise
    block = hypocentre_block(problem)
    shifts = np.random.default_rng(seed).normal(size=block.shape) * _DISPLACEMENT * ~block.frozen
    displaced = (problem.start()["hypocentres"] + shifts).clip(*block.prior.bounds)
    return synthetic(problem, model=truth, noise=noise, seed=seed), {"hypocentres": displaced}


def score_where_covered(result: Result, nodes: dict[str, np.ndarray]) -> Recovery:
    """The recovery of the "true" Vp at the better covered half of the nodes that rays pass."""
    hits = nodes["hits"]
    covered = hits >= max(np.median(hits[hits > 0]), 1)
    return recovery(result, "vp", nodes["true"], nodes["start"], covered)


def described(test: Test) -> dict[str, Any]:
    """A test, as a result's settings keep it. A model itself is kept as the volume's "true"."""
    return asdict(test) if isinstance(test, ResolutionTest) else {"pattern": "model"}
