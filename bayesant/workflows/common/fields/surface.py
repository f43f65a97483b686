"""The problem of a map or a volume under a Matern prior, with the errors that its times share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesant.core.dataset import Dataset
from bayesant.core.operator import Operator
from bayesant.core.priors import LogNormal, LogUniform
from bayesant.core.problem import Field, Problem
from bayesant.earth.data.pairs import Pairs
from bayesant.earth.models.grids import Grid
from bayesant.forward.delays import Delayed
from bayesant.runtime.arrays import Model, State
from bayesant.workflows.common.fields.priors import (
    anomaly_prior,
    changed,
    delay_prior,
    noise_model,
    path_errors,
    path_prior,
    profile_prior,
    root_growth,
)
from bayesant.workflows.common.noise import time_errors, time_scatter
from bayesant.workflows.common.surface import at_nodes, spline_weights

_PERIOD_NODES = 8  # between which the error of a dispersion curve is linear


def surface_field_problem(
    pairs: Pairs,
    grid: Grid,
    operator: Operator,
    start: np.ndarray,
    bounds: tuple[Any, Any],
    noise: str,
    fields: Mapping[str, Field],
    depths: np.ndarray | None = None,
) -> Problem:
    """The problem for an operator that reads "nodes", which set out from `start`. Its fields gain "nodes" too.

    The unknowns are the Matern "anomaly", with `depths` a "profile", a "station_delay" for each station, and with
    several periods the "path_error" of each dispersion curve, which grows as the root of its times.
    """
    axes = [step * np.arange(count) for step, count in zip(grid.spacing_km, grid.shape, strict=True)]
    parameterisation = SurfaceField(pairs, grid, bounds)
    unknowns: dict[str, Any] = {"anomaly": anomaly_prior(axes, depths)}
    if depths is not None:
        unknowns["profile"] = profile_prior(depths)
    unknowns["station_delay"] = delay_prior(len(pairs.stations), 0.1 * time_scatter(pairs))
    constants = {"start": start}
    if len(parameterisation.log_periods) > 1:
        constants["curve"] = parameterisation.curve
        unknowns["path_error"] = path_prior(parameterisation.curve.max() + 1, parameterisation.log_periods)

    (like,) = fields.values()
    nodes = Field(_nodes, like.coords, units=like.units, coord_units=like.coord_units, diagnose=False)
    data = _times(pairs, Delayed(operator, "delay"), parameterisation.plain_time, noise, depths is not None)
    return Problem(unknowns, data, parameterisation, fields={**fields, "nodes": nodes}, constants=constants)


class SurfaceField:
    """The parameterisation of such a problem: its "nodes", and the "delay" that shared errors add to each time."""

    def __init__(self, pairs: Pairs, grid: Grid, bounds: tuple[Any, Any]) -> None:
        self._bounds = bounds
        # The prior is on the velocity itself, which cubic B-splines would smooth.
        self._to_weights = [np.linalg.inv(matrix) for matrix in spline_weights(grid)]
        _, ends = np.unique(np.r_[pairs.first, pairs.second], axis=0, return_inverse=True)
        self._ends = np.sort(ends.reshape(2, -1), axis=0)
        branch = np.unique(np.char.add(pairs.wave, pairs.kind), return_inverse=True)[1]
        self.curve = np.unique([*self._ends, branch], axis=1, return_inverse=True)[1].ravel()
        log_period = np.log(pairs.period)
        count = min(len(np.unique(log_period)), _PERIOD_NODES)
        self.log_periods = np.linspace(log_period.min(), log_period.max(), count)
        self._by_period = np.transpose(
            [np.interp(log_period, self.log_periods, unit) for unit in np.eye(count)]
        )
        self.plain_time = np.concatenate(
            [part.distance / part.velocity.mean() for part in pairs.by_map().values()]
        )
        self._path_scale = root_growth(self.plain_time)

    def __call__(self, state: State) -> Model:
        log_change = at_nodes(self._to_weights, state["anomaly"])
        if "profile" in state:
            log_change += state["profile"][:, None, None]
        at_stations = state["station_delay"][self._ends].sum(axis=0)
        along_path = np.zeros(len(self.curve))
        if "path_error" in state:
            along_path = (state["path_error"][self.curve] * self._by_period).sum(axis=1) * self._path_scale
        nodes = changed(state["start"], log_change, *self._bounds)
        return {"nodes": nodes, "delay": at_stations + along_path, "path_delay": along_path}


def _nodes(state: State, model: Model) -> Any:
    return model["nodes"]


def _times(
    pairs: Pairs, operator: Operator, plain_time: np.ndarray, noise: str, has_periods: bool
) -> Dataset:
    level = LogNormal(0.3, 1.0) if pairs.sigma is None else LogUniform(0.3, 100.0)
    coords = {"distance": pairs.distance, **({"period": pairs.period} if has_periods else {})}
    return Dataset(
        operator,
        pairs.time,
        time_errors(pairs),
        noise_model(noise, level),
        name="time",
        units="s",
        coords=coords,
        further_errors=path_errors(plain_time),
    )
