"""A profile of Vs as a problem: on layers that come and go, or on fixed ones."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from bayesant.core.blocks import Parameter, differences
from bayesant.core.dataset import Dataset
from bayesant.core.layers import Layers, limit_drop, limit_thickness
from bayesant.core.priors import Gaussian, InverseCount, LogUniform, PoissonCount, Uniform, UniformCount
from bayesant.core.problem import Field, Problem, Term
from bayesant.earth.data.curves import Curve
from bayesant.earth.data.motion import EllipticityCurve, ReceiverTrace
from bayesant.earth.models.layered import LayeredModel
from bayesant.runtime.arrays import Array, Model, State
from bayesant.workflows.profile.datasets import datasets_of
from bayesant.workflows.profile.defaults import complete, has_enough_layers
from bayesant.workflows.profile.fields import crust_fields, fields_by_depth, vs30_field
from bayesant.workflows.profile.open_modes import BestMode
from bayesant.workflows.profile.parameterisation import ShearProfile, sea_floor, zones
from bayesant.workflows.profile.scales import resolves_vs30, rough_vs, scales_of
from bayesant.workflows.profile.screen.layout import ProfileScreen
from bayesant.workflows.profile.settings import LEAST_VP_VS, ProfileSettings
from bayesant.workflows.profile.sounding import Sounding, prepare

_FIXED_LAYERS = 10
_CRUST_PER_STEP_STD = 0.1  # the uncertainty of the crust's thickness, against that of the steps
_VP_VS_TREND = 0.5  # the uncertainty of its trend with Vs, against that of its level
_DRY_POISSON = Uniform(0.15, 0.45)  # from dry sand to moist clay
_SHALLOWEST_MOHO = 10.0  # km; a model that ends above this is not searched for one
_TYPICAL_CRUST = [0.0, 20.0, 50.0], [3.1, 3.6, 4.4]  # depth and Vs


def profile_problem(
    curve: Curve | None,
    reference: LayeredModel | None = None,
    settings: ProfileSettings | None = None,
    *,
    transdimensional: bool = True,
    receiver_functions: ReceiverTrace | Sequence[ReceiverTrace] = (),
    ellipticity: EllipticityCurve | None = None,
) -> Problem:
    """The problem of finding Vs against depth from any mix of a dispersion curve, receiver functions and ellipticity.

    Each branch of the curve, each stack of receiver functions and the ellipticity is a dataset with its own noise.

    Parameters
    ----------
    curve
        Velocities of any waves, kinds and modes; or None.
    reference
        A model V0. The layers then hold "dv" in Vs = V0 (1 + dv), and otherwise "vs" itself.
    settings
        The prior and the noise; by default they suit the data.
    transdimensional
        Whether the number of "layers" is unknown. If not, the unknowns are "layer_vs", the velocities of fixed layers.
    receiver_functions
        One stack, or several at different slownesses.
    ellipticity
        The ratio of horizontal to vertical motion of Rayleigh waves.

    Returns
    -------
    Problem
        Its fields include "vs" and "interface", by depth.

    Examples
    --------
    >>> import bayesant as ba
    >>> curve = ba.Curve([5, 10, 20], velocity=[3.0, 3.2, 3.6], sigma=0.02, kind="phase")
    >>> list(ba.workflows.profile_problem(curve).unknowns)
    ['layers', 'vp_vs_change', 'density_change']
    """
    settings = settings or ProfileSettings()
    sounding = prepare(curve, receiver_functions, ellipticity, settings)
    settings = complete(settings, sounding, reference, transdimensional)
    shallowest = _shallowest(sounding, reference, settings)
    datasets = datasets_of(sounding, settings)
    fields = _fields(datasets, curve, reference, settings, transdimensional)
    unknowns: dict[str, Any] = {}
    terms: list[Term] = []
    if settings.max_drop is not None and settings.max_drop < 1:
        terms.append(limit_drop(settings.max_drop))

    if transdimensional:
        constants = zones(reference, settings)
        unknowns["layers"] = _layers(shallowest, sounding, reference, settings)
        if settings.min_thickness:
            terms.append(limit_thickness(settings.min_thickness))
    else:
        constants = zones(reference, settings, _fixed_boundaries(shallowest, reference, settings))
        unknowns["layer_vs"] = fixed_layers(curve, reference, settings, constants)
        if settings.anisotropy:
            prior = Gaussian(0.0, settings.max_anisotropy / 4)
            is_fixed = ~constants["zone_free"]
            unknowns["layer_anisotropy"] = Parameter(prior, is_fixed.shape, frozen=is_fixed, dims=("layer",))

    ratios = np.ravel(np.asarray(settings.vp_vs))
    if len(ratios) == 2:
        unknowns["vp_vs"] = Parameter(Uniform(*ratios))
    if settings.moho_std:
        unknowns["moho_shift"] = Parameter(Gaussian(0.0, settings.moho_std), units="km")
        fields["moho"] = Field(lambda state, model: state["reference_moho"] + state["moho_shift"], units="km")
        terms.append(_moho_below_surface)
    for name, block in _departures(reference, settings, constants, transdimensional).items():
        unknowns.setdefault(name, block)
    if sounding.traces and settings.receiver_time_std:
        unknowns["receiver_stretch"] = Parameter(Gaussian(0.0, settings.receiver_time_std), optional=True)
    if settings.soil:
        unknowns.update(_soil_unknowns(shallowest, settings))
    is_screened = transdimensional and settings.engine == "count"
    screen = ProfileScreen(unknowns, datasets, sounding, settings) if is_screened else None
    return Problem(
        unknowns,
        datasets,
        ShearProfile(settings),
        terms=terms,
        fields=fields,
        constants=constants,
        screen=screen,
    )


def _departures(
    reference: LayeredModel | None,
    settings: ProfileSettings,
    constants: Mapping[str, Array],
    transdimensional: bool,
) -> dict[str, Parameter]:
    """The unknowns that say how far the ground departs from the reference and from the rock relations."""
    blocks = {}

    def add(name: str, std: Array, units: str = "") -> None:
        blocks[name] = Parameter(Gaussian(0.0, std), optional=True, units=units)

    if settings.step_std and transdimensional:
        if steps := np.count_nonzero(constants["step_size"]):
            add("step_change", np.full(steps, settings.step_std))
        if crust := constants["reference_moho"] - sea_floor(reference, settings):
            add("moho_shift", _CRUST_PER_STEP_STD * settings.step_std * crust, "km")
    if settings.vp_vs_std:
        add("vp_vs_change", settings.vp_vs_std / (3**0.5 - LEAST_VP_VS) * np.array([1, _VP_VS_TREND]))
    if settings.density_std:
        add("density_change", settings.density_std)
    return blocks


def _soil_unknowns(shallowest: float, settings: ProfileSettings) -> dict[str, Parameter]:
    """Poisson's ratios above the water table, and its depth unless that is known."""
    assert settings.max_depth is not None
    blocks = {"dry_poisson": Parameter(_DRY_POISSON, 2, optional=True)}
    # At the ends of this range the data see only wet ground, or only dry.
    depths = (
        (shallowest / 3, 2 * settings.max_depth) if settings.water_table is None else settings.water_table
    )
    if isinstance(depths, tuple | list):
        blocks["water_table"] = Parameter(LogUniform(*depths), optional=True, units="km")
    return blocks


def _fields(
    datasets: Sequence[Dataset],
    curve: Curve | None,
    reference: LayeredModel | None,
    settings: ProfileSettings,
    transdimensional: bool,
) -> dict[str, Field]:
    assert settings.max_depth is not None
    fields = fields_by_depth(settings, transdimensional)
    floor = sea_floor(reference, settings)
    if settings.max_depth - floor >= _SHALLOWEST_MOHO:
        fields.update(crust_fields(settings.max_depth))
    if resolves_vs30(curve):
        fields["vs30"] = vs30_field(floor)
    for dataset in datasets:
        if isinstance(dataset.operator, BestMode):
            fields[f"{dataset.name}_mode"] = Field(partial(_best_mode, dataset.operator), diagnose=False)
    return fields


def _best_mode(operator: BestMode, state: State, model: Model) -> Array:
    return operator.mode(model)


def _moho_below_surface(state: State, model: Model) -> Array:
    return jnp.diff(state["zone_top"] + state["moho_shift"] * state["zone_stretch"]) >= 0


def _shallowest(sounding: Sounding, reference: LayeredModel | None, settings: ProfileSettings) -> float:
    """The least depth that the data can tell from the surface of the solid."""
    assert settings.max_depth is not None
    floor = sea_floor(reference, settings)
    shortest = scales_of(sounding, reference, settings).shortest
    return floor + min(shortest / 6, (settings.max_depth - floor) / 10)


def _layers(
    shallowest: float, sounding: Sounding, reference: LayeredModel | None, settings: ProfileSettings
) -> Layers:
    fewest = settings.min_layers
    most = settings.max_layers
    count_priors: dict[str, Any] = {
        "uniform": UniformCount,
        "inverse": InverseCount,
        "poisson": partial(PoissonCount, fewest + (most - fewest) / 3),
    }
    if settings.depth_scale == "log":
        position: Uniform = LogUniform(shallowest, settings.max_depth)
    else:
        position = Uniform(sea_floor(reference, settings), settings.max_depth)
    if reference is None:
        values = {"vs": Uniform(settings.min_vs, settings.max_vs)}
    else:
        values = {"dv": Uniform(-settings.perturbation, settings.perturbation)}
    if settings.anisotropy:
        values["fabric"] = Uniform(-1.0, 1.0)
    if sounding.traces and settings.vp_vs_std:
        values["lithology"] = Uniform(-1.0, 1.0)
    count = count_priors[settings.count_prior](fewest, most)
    return Layers(count, position, values, units={"position": "km", "vs": "km/s"})


def _fixed_boundaries(
    shallowest: float, reference: LayeredModel | None, settings: ProfileSettings
) -> np.ndarray:
    assert settings.max_depth is not None
    if settings.layers is None and has_enough_layers(reference):
        return np.empty(0)
    count = settings.layers or _FIXED_LAYERS
    if settings.half_space_vs:
        count += 1
    floor = sea_floor(reference, settings)
    if settings.depth_scale == "linear":
        return np.linspace(floor, settings.max_depth, count)
    # The boundaries are evenly spaced in the logarithm of the depth below a point above the floor.
    offset = 3 * (shallowest - floor)
    span = settings.max_depth - floor
    return floor + np.geomspace(offset, offset + span, count) - offset


def fixed_layers(
    curve: Curve | None,
    reference: LayeredModel | None,
    settings: ProfileSettings,
    constants: Mapping[str, Array],
) -> Parameter:
    """The Vs of each zone, which starts at the reference or, without one, at a guess from the curve."""
    tops = constants["zone_top"]
    free = constants["zone_free"]
    start = constants["zone_vs"]
    if reference is None:
        prior = Uniform(settings.min_vs, settings.max_vs)
        middles = tops + np.append(np.diff(tops) / 2, np.inf) - sea_floor(reference, settings)
        rising_trend = 1 + 0.05 * np.linspace(-1, 1, len(tops))  # it keeps the wave trapped
        guess = np.interp(middles, *_TYPICAL_CRUST) if curve is None else rough_vs(curve, middles)
        guess *= rising_trend
        margin = 0.1 * prior.scale
        start = np.where(free, guess.clip(prior.low + margin, prior.high - margin), start)
    else:
        centre = np.where(free, start, 1.0)
        prior = Uniform(centre * (1 - settings.perturbation), centre * (1 + settings.perturbation))
    roughness = differences(len(tops), order=1)[np.flatnonzero(free[:-1] & free[1:])]
    scale = 0.1 * np.where(free, start, 1.0)
    return Parameter(
        prior, start=start, frozen=~free, scale=scale, roughness=roughness, dims=("layer",), units="km/s"
    )
