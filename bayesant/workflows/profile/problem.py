"""A profile of Vs as a problem: on layers that come and go, or on fixed ones."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from bayesant.core.blocks import Parameter, differences, in_use
from bayesant.core.dataset import Dataset
from bayesant.core.layers import Layers, at_depth, limit_drop, limit_thickness
from bayesant.core.priors import Gaussian, InverseCount, LogUniform, PoissonCount, Uniform, UniformCount
from bayesant.core.problem import Field, Problem, Term
from bayesant.earth.data.curves import Curve
from bayesant.earth.models.layered import LayeredModel
from bayesant.forward import Dispersion
from bayesant.runtime.arrays import Array, Model, State
from bayesant.workflows.common.noise import NOISES
from bayesant.workflows.profile.defaults import complete, has_enough_layers, rough_vs, wavelengths
from bayesant.workflows.profile.parameterisation import ShearProfile, sea_floor, zones
from bayesant.workflows.profile.screen import ProfileScreen
from bayesant.workflows.profile.settings import LEAST_VP_VS, ProfileSettings

_FIXED_LAYERS = 10
_CRUST_PER_STEP_STD = 0.1  # the uncertainty of the crust's thickness, against that of the steps
_VP_VS_TREND = 0.5  # the uncertainty of its trend with Vs, against that of its level


def profile_problem(
    curve: Curve,
    reference: LayeredModel | None = None,
    settings: ProfileSettings | None = None,
    *,
    transdimensional: bool = True,
) -> Problem:
    """The problem of finding Vs against depth from a curve.

    Each branch of the curve is a dataset with its own noise. The unknowns are "layers", which hold "dv" in
    Vs = V0 (1 + dv) or, with no reference V0, "vs" itself; the fields are "vs" and "interface", by depth. If
    not `transdimensional`, the unknowns are "layer_vs", the velocities of fixed layers.
    """
    settings = complete(settings or ProfileSettings(), curve, reference, transdimensional)
    depth = _reported_depths(settings)
    on_depth = partial(Field, coords={"depth": depth}, coord_units={"depth": "km"})
    fields = {"vs": on_depth(lambda state, model: at_depth(model, "vs", depth), units="km/s")}
    unknowns: dict[str, Any] = {}
    terms: list[Term] = []
    if settings.max_drop is not None and settings.max_drop < 1:
        terms.append(limit_drop(settings.max_drop))

    if transdimensional:
        constants = zones(reference, settings)
        unknowns["layers"] = _layers(curve, reference, settings)
        fields["interface"] = on_depth(partial(_interfaces, depth), diagnose=False)
        if settings.min_thickness:
            terms.append(limit_thickness(settings.min_thickness))
    else:
        constants = zones(reference, settings, _fixed_boundaries(curve, reference, settings))
        unknowns["layer_vs"] = fixed_layers(curve, reference, settings, constants)

    ratios = np.ravel(np.asarray(settings.vp_vs))
    if len(ratios) == 2:
        unknowns["vp_vs"] = Parameter(Uniform(*ratios))
    if settings.moho_std:
        unknowns["moho_shift"] = Parameter(Gaussian(0.0, settings.moho_std), units="km")
        fields["moho"] = Field(lambda state, model: state["reference_moho"] + state["moho_shift"], units="km")
        terms.append(_moho_below_surface)
    for name, block in _departures(reference, settings, constants, transdimensional).items():
        unknowns.setdefault(name, block)
    datasets = [_dataset(name, branch, settings) for name, branch in curve.branches().items()]
    is_screened = transdimensional and settings.engine == "count"
    screen = ProfileScreen(unknowns, datasets, curve, settings) if is_screened else None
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


def _reported_depths(settings: ProfileSettings) -> np.ndarray:
    assert settings.max_depth is not None and settings.depth_step is not None
    steps = int(settings.max_depth / settings.depth_step + 1e-6)
    return np.round(np.arange(steps + 1) * settings.depth_step, 9)


def _moho_below_surface(state: State, model: Model) -> Array:
    return jnp.diff(state["zone_top"] + state["moho_shift"] * state["zone_stretch"]) >= 0


def _interfaces(depth: np.ndarray, state: State, model: Model) -> Array:
    """Whether one of the unknown interfaces lies nearer to each depth than to any other."""
    layers = state["layers"]
    nearest = jnp.round(layers["position"] / depth[1])
    bins = jnp.where(in_use(layers), nearest, len(depth))  # unused layers fall off the end
    interface_bins = bins[1:].astype(int)  # the first layer's top is the surface
    return jnp.zeros(len(depth), bool).at[interface_bins].set(True, mode="drop")


def _shallowest(curve: Curve, reference: LayeredModel | None, settings: ProfileSettings) -> float:
    """The least depth that the curve can tell from the surface of the solid."""
    assert settings.max_depth is not None
    floor = sea_floor(reference, settings)
    shortest, _ = wavelengths(curve)
    return floor + min(shortest / 6, (settings.max_depth - floor) / 10)


def _layers(curve: Curve, reference: LayeredModel | None, settings: ProfileSettings) -> Layers:
    fewest = settings.min_layers
    most = settings.max_layers
    count_priors: dict[str, Any] = {
        "uniform": UniformCount,
        "inverse": InverseCount,
        "poisson": partial(PoissonCount, fewest + (most - fewest) / 3),
    }
    if settings.depth_scale == "log":
        position: Uniform = LogUniform(_shallowest(curve, reference, settings), settings.max_depth)
    else:
        position = Uniform(sea_floor(reference, settings), settings.max_depth)
    if reference is None:
        values = {"vs": Uniform(settings.min_vs, settings.max_vs)}
    else:
        values = {"dv": Uniform(-settings.perturbation, settings.perturbation)}
    count = count_priors[settings.count_prior](fewest, most)
    return Layers(count, position, values, units={"position": "km", "vs": "km/s"})


def _fixed_boundaries(curve: Curve, reference: LayeredModel | None, settings: ProfileSettings) -> np.ndarray:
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
    offset = 3 * (_shallowest(curve, reference, settings) - floor)
    span = settings.max_depth - floor
    return floor + np.geomspace(offset, offset + span, count) - offset


def fixed_layers(
    curve: Curve, reference: LayeredModel | None, settings: ProfileSettings, constants: Mapping[str, Array]
) -> Parameter:
    """The Vs of each zone, which starts at the reference or, without one, at a guess from the curve."""
    tops = constants["zone_top"]
    free = constants["zone_free"]
    start = constants["zone_vs"]
    if reference is None:
        prior = Uniform(settings.min_vs, settings.max_vs)
        middles = tops + np.append(np.diff(tops) / 2, np.inf) - sea_floor(reference, settings)
        rising_trend = 1 + 0.05 * np.linspace(-1, 1, len(tops))  # it keeps the wave trapped
        guess = rough_vs(curve, middles) * rising_trend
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


def _dataset(name: str, branch: Curve, settings: ProfileSettings) -> Dataset:
    operator = Dispersion(
        branch.period,
        branch.wave,
        branch.kind,
        branch.mode,
        engine=settings.engine,
        spherical=bool(settings.spherical),
        attenuation=settings.attenuation,
        buried_modes=bool(settings.buried_modes),
    )
    typical = float(np.median(branch.velocity))
    levels = {
        "level": LogUniform(1e-3 * typical, 0.3 * typical),
        "scale": LogUniform(0.1, 100.0),
        "fixed": 1.0,
    }
    noise = NOISES[settings.noise](levels[str(settings.noise_level)])
    sigma = None if settings.noise_level == "level" else branch.sigma
    return Dataset(
        operator, branch.velocity, sigma, noise, name=name, units="km/s", coords={"period": branch.period}
    )
