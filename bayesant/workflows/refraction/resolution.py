"""Checkerboard and spike tests of a refraction line."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayesant.core.patterns import ResolutionTest
from bayesant.core.result import Result
from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import Nodes, Section
from bayesant.forward import trace_rays
from bayesant.forward.refraction.codes import ray_codes
from bayesant.samplers import recovery

_LEAST_NODES = 7


def patterned(section: Section, picks: Picks, test: ResolutionTest) -> Section:
    """The section with anomalies that are each one layer thick. Axis 0 is the layers and axis 1 distance.

    Along the line the pattern has as many nodes, evenly spaced, as the most detailed velocity row.
    """
    nodes = np.linspace(*picks.extent, max(_LEAST_NODES, *(len(row.x) for row in section.rows("velocity"))))
    if np.ndim(test.size) == np.ndim(test.gap) == 0:  # type: ignore[arg-type]
        test = replace(test, size=(1, test.size), gap=(0, test.gap))  # type: ignore[arg-type]
    x = np.union1d(section.columns(), nodes)
    change = np.repeat([np.interp(x, nodes, row) for row in test.anomaly((len(section), len(nodes)))], 2, 0)
    rows = [Nodes(x, row) for row in section.sample(x)[1] * (1 + change)]
    return replace(section, upper=rows[::2], lower=rows[1::2])


def synthetic_picks(background: Section, true: Section, picks: Picks, noise: float, seed: int) -> Picks:
    """The same picks and rays with the times of the true section, and Gaussian errors of this size."""
    picks = replace(picks, rays=ray_codes(picks, background), sigma=noise or picks.sigma)
    errors = noise * np.random.default_rng(seed).standard_normal(len(picks))
    return replace(picks, time=trace_rays(true, picks).time + errors)


def record_test(result: Result, trial: Result, background: Section, true: Section, picks: Picks) -> None:
    """Add the group "test" and the summary's "recovery", scored above the deepest ray at each distance."""
    x, z = trial.mean("vp")["x"].values, trial.mean("vp")["depth"].values
    before, truth, deepest = background.velocity(x, z), true.velocity(x, z), np.full(len(x), -np.inf)
    for path in trace_rays(true, picks).paths:
        path = path[np.argsort(path[:, 0])]
        deepest = np.maximum(deepest, np.interp(x, path[:, 0], path[:, 1], -np.inf, -np.inf))
    lit = (z[:, None] <= deepest) & (z[:, None] >= background.boundaries[0].at(x))
    # Velocities are compared within the layers: a boundary that moves is no recovered anomaly.
    speeds = [
        [Nodes(x, row) for row in side]
        for side in trial.mean("layer_vp").values.clip(0.005, 20).swapaxes(0, 1)
    ]
    found = Section(background.boundaries, *speeds).velocity(x, z)
    fields = {"true": truth / before - 1, "recovered": found / before - 1, "lit": lit}
    result.groups["test"] = xr.Dataset(
        {k: (("depth", "x"), v) for k, v in fields.items()}, {"depth": z, "x": x}
    )
    scored = Result({"estimate": xr.Dataset({"vp": (("depth", "x"), found)})}, {})
    scores = recovery(scored, "vp", truth, before, lit)._asdict()
    result.summary["recovery"] = {**scores, "coverage": recovery(trial, "vp", truth, before, lit).coverage}
