"""Smooth tomography of a line as a problem."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy import sparse

from bayesant.core.blocks import Parameter, differences
from bayesant.core.priors import LogNormal, Uniform
from bayesant.core.problem import Field, Problem, entry_field
from bayesant.earth.data.picks import Picks
from bayesant.forward.delays import Delayed
from bayesant.forward.eikonal.ground import UnderGround
from bayesant.runtime.arrays import Model, State
from bayesant.workflows.common.fields.priors import anomaly_prior, profile_prior
from bayesant.workflows.refraction.grid.defaults import Layout
from bayesant.workflows.refraction.settings import RefractionSettings
from bayesant.workflows.refraction.times import delay_block, delayed_ends, time_dataset

_STD_SPREAD = 1.0  # of the logarithm of an anomaly's size: soil varies ten times as much as the crust
_PROFILE_OVER_ANOMALY = 2.0  # a gradient is a poorer guess at the profile than no anomaly is at the rest
_GREATEST_FACTOR = 10.0  # by which an optimiser with weights may change a velocity


def first_arrivals(picks: Picks, layout: Layout, workers: int | None) -> UnderGround:
    """The operator of these picks."""
    burial = picks.burial(layout.ground).clip(0)
    shots = np.c_[burial[0], picks.shot_x]
    receivers = np.c_[burial[1], picks.receiver_x]
    return UnderGround(layout.ground, layout.depths, layout.x, shots, receivers, workers)


def grid_problem(
    picks: Picks, layout: Layout, operator: UnderGround, settings: RefractionSettings, matern: bool
) -> Problem:
    """The problem for complete settings. Its field "vp" is the start times the exponential of the "anomaly".

    With `matern` that is a random field, to which a "profile" adds what all columns share.
    """
    unknowns: dict[str, Any] = _fields(layout, settings) if matern else {"anomaly": _nodes(layout, settings)}
    coords = {"depth": layout.depths, "x": layout.x}
    fields = {"vp": Field(_velocity, coords, units="km/s", coord_units=dict.fromkeys(coords, "km"))}
    delays = {}
    for end, index in delayed_ends(picks, settings).items():
        name = f"{end}_term"
        delays[name] = sparse.csr_array((np.ones(len(index)), (np.arange(len(index)), index)))
        unknowns[name] = delay_block(end, index, settings, matern)
        if matern:
            fields[name] = entry_field(name, {end: np.unique(index)}, "s")
    dataset = time_dataset(picks, Delayed(operator, delays), settings, matern)
    return Problem(unknowns, dataset, partial(_model, layout.start, tuple(delays)), fields=fields)


def _fields(layout: Layout, settings: RefractionSettings) -> dict[str, Any]:
    anomaly_std = LogNormal(settings.velocity_std, _STD_SPREAD)
    profile_std = LogNormal(_PROFILE_OVER_ANOMALY * settings.velocity_std, _STD_SPREAD)
    return {
        "anomaly": replace(anomaly_prior([layout.x], layout.depths), std=anomaly_std),
        "profile": replace(profile_prior(layout.depths), std=profile_std),
    }


def _nodes(layout: Layout, settings: RefractionSettings) -> Parameter:
    bound = np.log(_GREATEST_FACTOR)
    shape = layout.start.shape
    roughness = differences(shape, order=1)
    prior = Uniform(-bound, bound)
    return Parameter(
        prior, shape, start=0.0, scale=settings.velocity_std, roughness=roughness, dims=("depth", "x")
    )


def _model(start: np.ndarray, delays: tuple[str, ...], state: State) -> Model:
    change = state["anomaly"]
    if "profile" in state:
        change = change + state["profile"][:, None]
    return {"vp": start * jnp.exp(change), **{name: state[name] for name in delays}}


def _velocity(state: State, model: Model) -> jnp.ndarray:
    return model["vp"]
