"""Checkerboard and spike tests of a refraction line."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayesant.core.result import Result
from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import Nodes, Section
from bayesant.forward import trace_rays
from bayesant.forward.refraction.codes import ray_codes
from bayesant.runtime.execution import Execution
from bayesant.samplers import Recovery, Solver, recovery
from bayesant.workflows.common.patterns import ResolutionTest
from bayesant.workflows.refraction.groups import mean_velocity_rows, node_section
from bayesant.workflows.refraction.settings import RefractionSettings
from bayesant.workflows.refraction.solving import solve

_LEAST_NODES = 7


def misfit_without_outliers(result: Result, picks: Picks) -> float:
    """The RMS residual of the picks that are not outliers."""
    residual = picks.time - result.fit["time"].values
    return float(np.sqrt(np.mean(residual[~result.picks["outlier"].values] ** 2)))


def patterned(section: Section, picks: Picks, test: ResolutionTest) -> Section:
    """The section with anomalies that are each one layer thick. Axis 0 is the layers and axis 1 distance.

    Along the line the pattern has as many nodes, evenly spaced, as the most detailed velocity row.
    """
    most_nodes = max(len(row.x) for row in section.rows("velocity"))
    nodes = np.linspace(*picks.extent, max(_LEAST_NODES, most_nodes))
    if np.ndim(test.size) == np.ndim(test.gap) == 0:  # type: ignore[arg-type]
        test = replace(test, size=(1, test.size), gap=(0, test.gap))  # type: ignore[arg-type]
    x = np.union1d(section.columns(), nodes)
    by_layer = [np.interp(x, nodes, row) for row in test.anomaly((len(section), len(nodes)))]
    change = np.repeat(by_layer, 2, axis=0)  # of the upper and the lower velocity alike
    _, velocity = section.sample(x)
    rows = [Nodes(x, row) for row in velocity * (1 + change)]
    return replace(section, upper=rows[::2], lower=rows[1::2])


def recover(
    result: Result,
    picks: Picks,
    test: ResolutionTest,
    settings: RefractionSettings,
    solver: Solver,
    noise: float,
    execution: Execution,
) -> Recovery:
    """Invert the noisy times of the pattern on the fitted section, and add the group "test" to `result`."""
    background = node_section(result)
    true_section = patterned(background, picks, test)
    made = replace(picks, rays=ray_codes(picks, background), sigma=noise or picks.sigma)
    true_rays = trace_rays(true_section, made)
    errors = noise * np.random.default_rng(execution.seed).standard_normal(len(picks))
    trial = solve(replace(made, time=true_rays.time + errors), background, settings, solver, execution)

    x = trial.mean("vp")["x"].values
    depth = trial.mean("vp")["depth"].values
    before = background.velocity(x, depth)
    truth = true_section.velocity(x, depth)
    # Velocities are compared within the layers: a boundary that moves is no recovered anomaly.
    found = Section(background.boundaries, *mean_velocity_rows(trial)).velocity(x, depth)
    lit = (depth[:, None] >= background.boundaries[0].at(x)) & (
        depth[:, None] <= _deepest(true_rays.paths, x)
    )
    fields = {"true": truth / before - 1, "recovered": found / before - 1, "lit": lit}
    variables = {name: (("depth", "x"), values) for name, values in fields.items()}
    result.groups["test"] = xr.Dataset(variables, {"depth": depth, "x": x})

    within_layers = Result({"estimate": xr.Dataset({"vp": (("depth", "x"), found)})}, {})
    coverage = recovery(trial, "vp", truth, before, lit).coverage
    return recovery(within_layers, "vp", truth, before, lit)._replace(coverage=coverage)


def _deepest(paths: list[np.ndarray], x: np.ndarray) -> np.ndarray:
    """The depth of the deepest ray at each distance; minus infinity where none passes."""
    deepest = np.full(len(x), -np.inf)
    for path in paths:
        along, depth = path[np.argsort(path[:, 0])].T
        deepest = np.maximum(deepest, np.interp(x, along, depth, left=-np.inf, right=-np.inf))
    return deepest
