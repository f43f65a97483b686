"""The problem of a map or a volume under a Matern prior, with the errors that its times share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from bayesant.core.dataset import Dataset
from bayesant.core.matern import MaternSeries
from bayesant.core.operator import Operator
from bayesant.core.priors import LogNormal, LogUniform
from bayesant.core.problem import Field, Problem
from bayesant.earth.data.pairs import Pairs
from bayesant.earth.models.grids import Grid
from bayesant.forward.delays import Delayed
from bayesant.runtime.arrays import Model, State, round_size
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

    The maps of one grid share their compiled programs. So nothing of one map is built into the parameterisation, and
    the station delays are followed by spare ones, up to a round number.
    """
    axes = [step * np.arange(count) for step, count in zip(grid.spacing_km, grid.shape, strict=True)]
    plain_time = np.concatenate([part.distance / part.velocity.mean() for part in pairs.by_map().values()])
    _, ends = np.unique(np.r_[pairs.first, pairs.second], axis=0, return_inverse=True)
    ends = np.sort(ends.reshape(2, -1), axis=0)
    stations = len(pairs.stations) if depths is not None else round_size(len(pairs.stations))

    unknowns: dict[str, Any] = {"anomaly": anomaly_prior(axes, depths)}
    if depths is not None:
        unknowns["profile"] = profile_prior(depths)
    unknowns["station_delay"] = delay_prior(stations, 0.1 * time_scatter(pairs))
    delays = {"station_delay": _by_datum(ends.T, np.ones(ends.T.shape), stations)}
    constants = {"start": start, "least_velocity": bounds[0], "greatest_velocity": bounds[1]}
    if np.ptp(pairs.period) > 0:
        branch = np.unique(np.char.add(pairs.wave, pairs.kind), return_inverse=True)[1]
        curve = np.unique([*ends, branch], axis=1, return_inverse=True)[1].ravel()
        constants["curve"] = curve
        unknowns["path_error"], delays["path_error"] = _path_errors(curve, pairs.period, plain_time)

    (like,) = fields.values()
    nodes = Field(_nodes, like.coords, units=like.units, coord_units=like.coord_units, diagnose=False)
    data = _times(pairs, Delayed(operator, delays), plain_time, noise, depths is not None)
    return Problem(unknowns, data, SurfaceField(grid), fields={**fields, "nodes": nodes}, constants=constants)


class SurfaceField:
    """The parameterisation of such a problem: its "nodes", and the errors that its times share."""

    def __init__(self, grid: Grid) -> None:
        # The prior is on the velocity itself, which cubic B-splines would smooth.
        self._to_weights = [np.linalg.inv(matrix) for matrix in spline_weights(grid)]

    def __call__(self, state: State) -> Model:
        log_change = at_nodes(self._to_weights, state["anomaly"])
        if "profile" in state:
            log_change += state["profile"][:, None, None]
        nodes = changed(state["start"], log_change, state["least_velocity"], state["greatest_velocity"])
        return {
            "nodes": nodes,
            **{name: state[name] for name in ("station_delay", "path_error") if name in state},
        }


def _path_errors(curve: np.ndarray, period: np.ndarray, plain_time: np.ndarray) -> tuple[MaternSeries, Any]:
    """The prior of the errors of the curves with these numbers, and the matrix from those to each datum's delay."""
    log_period = np.log(period)
    count = min(len(np.unique(log_period)), _PERIOD_NODES)
    knots = np.linspace(log_period.min(), log_period.max(), count)
    shares = np.transpose([np.interp(log_period, knots, unit) for unit in np.eye(count)])
    columns = curve[:, None] * count + np.arange(count)
    curves = curve.max() + 1
    return path_prior(curves, knots), _by_datum(
        columns, shares * root_growth(plain_time)[:, None], curves * count
    )


def _by_datum(columns: np.ndarray, values: np.ndarray, width: int) -> Any:
    """The sparse matrix whose rows have these values in these columns."""
    rows, places = np.nonzero(values)
    return sparse.csr_array((values[rows, places], (rows, columns[rows, places])), shape=(len(values), width))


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
