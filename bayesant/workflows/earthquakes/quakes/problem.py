"""Hypocentres, station corrections and velocity as one problem: on grid nodes, or in flat layers."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd

from bayesant.core.blocks import Parameter, differences
from bayesant.core.dataset import Dataset
from bayesant.core.layers import Layers, at_depth, stack_layers
from bayesant.core.operator import Operator
from bayesant.core.priors import Gaussian, LogUniform, Uniform, UniformCount
from bayesant.core.problem import Field, Problem
from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.models.grids import Grid
from bayesant.earth.models.velocity import VelocityModel
from bayesant.forward import GridArrivals, LayeredArrivals
from bayesant.runtime.arrays import Model, State
from bayesant.runtime.errors import InputError
from bayesant.workflows.common.fields.priors import noise_model, path_errors
from bayesant.workflows.common.noise import NOISES
from bayesant.workflows.earthquakes.network import frame_of, ground_level, local_stations
from bayesant.workflows.earthquakes.picks import centring, hypocentre_errors, pick_errors, rough_traveltimes
from bayesant.workflows.earthquakes.quakes.defaults import complete, model_grid
from bayesant.workflows.earthquakes.quakes.fields import under_matern_priors
from bayesant.workflows.earthquakes.quakes.settings import QuakeSettings

_STEP_UNITS = np.array(
    [3, 3, 3, 0.5]
)  # in which an optimiser damps the steps of depth, y, x (km) and time (s)
_ENOUGH_LAYERS = 4
_VP_RANGE = (0.3, 2.0)  # as multiples of the start


class _Velocities(NamedTuple):
    """The part of the problem that depends on how the velocities are described."""

    operator: Operator
    unknowns: dict[str, Any]
    fields: dict[str, Field]
    constants: dict[str, np.ndarray]
    axes: list[np.ndarray]


def quakes_problem(
    catalogue: Catalogue,
    model: VelocityModel,
    settings: QuakeSettings | None = None,
    *,
    transdimensional: bool = False,
    matern: bool = False,
) -> Problem:
    """The problem of finding hypocentres, station corrections and velocity together.

    Parameters
    ----------
    catalogue, model, settings
        As for `invert_quakes`, but every event must have a place to start from.
    transdimensional
        The velocities are then "layers" of "vp", and one "vp_vs".
    matern
        The velocities and corrections are then fields, under priors whose settings are unknown.

    Returns
    -------
    Problem
        Its unknowns are "hypocentres", "station_terms", "vp" and with S picks "vp_vs", on nodes or in the model's
        layers. The picks' errors have an unknown scale.
    """
    settings = complete(settings or QuakeSettings(), catalogue, transdimensional)
    grid = model_grid(settings, catalogue)
    sigma = pick_errors(catalogue, settings)
    # A sampler takes each event's mean arrival time as its unknown, and an optimiser the origin time.
    weights = centring(catalogue, sigma) * transdimensional
    if settings.dimensions == 3:
        velocities = _on_nodes(catalogue, model, settings, grid)
    else:
        velocities = _in_layers(catalogue, model, settings, grid, weights, transdimensional)
    unknowns = {
        "hypocentres": _hypocentres(catalogue, settings, grid, sigma, weights),
        "station_terms": _station_corrections(catalogue, settings),
        **velocities.unknowns,
    }
    level = LogUniform(0.5, 50.0)
    noise = noise_model(settings.noise, level) if matern else NOISES[settings.noise](level)
    further_errors = None
    if matern:  # the model's error is then unknown too
        sigma = pick_errors(catalogue, replace(settings, model_error=0.0))
        further_errors = path_errors(rough_traveltimes(catalogue).clip(0), settings.model_error)
    data = Dataset(
        velocities.operator,
        catalogue.time,
        sigma,
        noise,
        name="picks",
        units="s",
        further_errors=further_errors,
    )
    constants = {"event": catalogue.event, **velocities.constants}
    problem = Problem(unknowns, data, _model, fields=velocities.fields, constants=constants)
    if matern and not transdimensional:
        return under_matern_priors(problem, velocities.axes)
    return problem


def with_fitted_origin_times(problem: Problem) -> Problem:
    """The problem of fixed size, with each earthquake starting at the time that suits its picks in the start.

    A catalogue's time need only lie near the origin. The first steps would put the rest into depths and velocities.
    """
    block = problem.unknowns["hypocentres"]
    assert isinstance(block, Parameter)
    (predicted,) = problem.predict(problem.start())
    residuals = pd.Series(problem.datasets[0].observed - predicted)
    delays = residuals.groupby(problem.constants["event"]).median().fillna(0.0)
    start = block.initial().copy()
    start[:, 3] += np.where(block.frozen[:, 3], 0.0, delays)
    retimed = replace(block, start=start.clip(*block.prior.bounds))
    return problem.replace(unknowns={**problem.unknowns, "hypocentres": retimed})


def _model(state: State) -> Model:
    if "layers" in state:
        model = stack_layers(state["layers"])
    else:
        model = {name: state[name] for name in ("vp", "thickness") if name in state}
    model["vs"] = jnp.asarray(model["vp"]) / state.get("vp_vs", QuakeSettings.vp_vs)
    return {"hypocentres": state["hypocentres"], "station_terms": state["station_terms"], **model}


def pick_geometry(catalogue: Catalogue) -> tuple[np.ndarray, ...]:
    """What an operator of arrivals needs: the stations' places, and each pick's event, station and wave."""
    return local_stations(catalogue), catalogue.event, catalogue.station, catalogue.is_s


def _on_nodes(catalogue: Catalogue, model: VelocityModel, settings: QuakeSettings, grid: Grid) -> _Velocities:
    operator = GridArrivals(grid, *pick_geometry(catalogue), refinement=settings.refinement)
    vp, vs = model.on(grid, frame_of(catalogue), settings.vp_vs)
    # Equal curvature costs the same along every axis.
    roughness = differences(grid.shape, weights=(grid.spacing[1] / np.array(grid.spacing)) ** 0.5)
    return _Velocities(operator, _fixed_velocities(catalogue, vp, vs, roughness), {}, {}, grid.axes)


def _in_layers(
    catalogue: Catalogue,
    model: VelocityModel,
    settings: QuakeSettings,
    grid: Grid,
    weights: np.ndarray,
    transdimensional: bool,
) -> _Velocities:
    if not model.is_layered:
        raise InputError("a layered inversion needs a 1-D starting model")
    operator = LayeredArrivals(*pick_geometry(catalogue), centring=weights)
    depth = grid.axes[0]
    tops = _layer_tops(model, depth)
    middles = tops + np.diff(tops, append=tops[-1] + grid.spacing[0]) / 2
    vp, vs = model.at(middles[:, None], vp_vs=settings.vp_vs)
    on_depth = partial(Field, coords={"depth": depth}, coord_units={"depth": "km"})
    fields = {
        "vp_by_depth": on_depth(lambda state, model: at_depth(model, "vp", depth), units="km/s"),
        "vp_vs_by_depth": on_depth(
            lambda state, model: at_depth(model, "vp", depth) / at_depth(model, "vs", depth)
        ),
    }
    if transdimensional:
        values = {"vp": Uniform(0.6 * vp.min(), 1.15 * vp.max())}
        layers = Layers(
            UniformCount(1, settings.max_layers), Uniform(0.0, depth[-1]), values, units={"vp": "km/s"}
        )
        ratio = np.mean(vp / vs).clip(1.45, 2.55)
        vp_vs = Parameter(Uniform(1.4, 2.6), start=ratio, frozen=not catalogue.is_s.any(), scale=0.02)
        unknowns: dict[str, Any] = {"layers": layers, "vp_vs": vp_vs}
        fields["offset"] = Field(lambda state, model: operator.time_offsets(model)[1], diagnose=False)
    else:
        unknowns = _fixed_velocities(catalogue, vp, vs, differences(len(tops), order=1))
    return _Velocities(operator, unknowns, fields, {"thickness": np.append(np.diff(tops), 0.0)}, [middles])


def _fixed_velocities(catalogue: Catalogue, vp: np.ndarray, vs: np.ndarray, roughness: Any) -> dict[str, Any]:
    prior = Uniform(*np.multiply.outer(_VP_RANGE, vp))
    unknowns = {"vp": Parameter(prior, start=vp, scale=0.1 * vp, roughness=roughness, units="km/s")}
    if catalogue.is_s.any():
        unknowns["vp_vs"] = Parameter(
            Uniform(1.0, 2 * vp / vs), start=vp / vs, scale=0.1, roughness=roughness
        )
    return unknowns


def _layer_tops(model: VelocityModel, depth: np.ndarray) -> np.ndarray:
    """The model's own layers; a gradient, or a model of few layers, is cut at the nodes' depths too."""
    own = np.unique(np.append(0.0, model.depth[model.depth > 0]))
    has_gradient = np.diff(model.vp)[np.diff(model.depth) > 0].any()
    if has_gradient or len(own) < _ENOUGH_LAYERS:
        return np.union1d(own.round(6), depth[depth > 0].round(6))
    return own


def _station_corrections(catalogue: Catalogue, settings: QuakeSettings) -> Parameter:
    """A P and an S delay for each station. One that no pick bears on stays zero."""
    free = np.zeros((len(catalogue.stations), 2), bool)
    free[catalogue.station, catalogue.is_s.astype(int)] = settings.time_term_std > 0
    return Parameter(Gaussian(0.0, settings.time_term_std or 1.0), free.shape, frozen=~free, units="s")


def _hypocentres(
    catalogue: Catalogue, settings: QuakeSettings, grid: Grid, sigma: np.ndarray, weights: np.ndarray
) -> Parameter:
    """Each event stays in the grid, and below the ground where it starts, so none is lost to the air."""
    events = frame_of(catalogue).local(catalogue.places)
    low = np.tile([axis[0] for axis in grid.axes], (len(events), 1))
    high = np.tile([axis[-1] for axis in grid.axes], (len(events), 1))
    ground = ground_level(catalogue, settings.min_depth)(events[:, 1:]).clip(low[:, 0], high[:, 0] - 1e-3)
    low[:, 0] = np.where(catalogue.fixed, low[:, 0], ground)

    time = np.bincount(catalogue.event, weights * catalogue.time)
    reach = np.abs(catalogue.time).max() + 10.0
    prior = Uniform(np.c_[low, time - reach], np.c_[high, time + reach])
    return Parameter(
        prior,
        start=np.c_[events, time].clip(*prior.bounds),
        frozen=catalogue.fixed[:, None],
        scale=hypocentre_errors(catalogue, sigma) if weights.any() else _STEP_UNITS,
        rows="event",
        dims=("event", "depth_y_x_time"),
    )
