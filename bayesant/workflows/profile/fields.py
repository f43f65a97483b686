"""What is reported of each model of a profile: quantities by depth, the Moho, and Vs30."""

from functools import partial

import jax.numpy as jnp
import numpy as np

from bayesant.core.blocks import in_use
from bayesant.core.layers import at_depth
from bayesant.core.problem import Field
from bayesant.runtime.arrays import Array, Model, State
from bayesant.workflows.profile.settings import ProfileSettings

SITE_DEPTH = 0.03  # km

_LEAST_VS_BELOW_MOHO = 4.0  # km/s
_SURELY_MANTLE = 4.3  # km/s
_THICKEST_SLIVER = 5.0  # km of such rock that may lie within the crust
_AVERAGED = 4.0  # km
_ROUNDING = 1e-9  # km


def fields_by_depth(settings: ProfileSettings, transdimensional: bool) -> dict[str, Field]:
    """Vs and, where they are unknown, anisotropy and the places of interfaces."""
    depth = reported_depths(settings)
    on_depth = partial(Field, coords={"depth": depth}, coord_units={"depth": "km"})
    # A first depth on the sea floor must not fall into the water by rounding.
    inside = depth + _ROUNDING if settings.min_depth else depth
    fields = {"vs": on_depth(lambda state, model: at_depth(model, "vs", inside), units="km/s")}
    if settings.anisotropy:
        fields["anisotropy"] = on_depth(lambda state, model: at_depth(model, "anisotropy", inside))
    if transdimensional:
        fields["interface"] = on_depth(partial(_interfaces, depth), diagnose=False)
    return fields


def crust_fields(max_depth: float) -> dict[str, Field]:
    """The depth of the Moho, and the Vp/Vs of the crust above it.

    Both are NaN in a model without a Moho above `max_depth`. One that lies deeper is only that of the reference.
    """

    def moho(state: State, model: Model) -> Array:
        depth = moho_depth(model)
        return jnp.where(depth < max_depth - _ROUNDING, depth, jnp.nan)

    def vp_vs(state: State, model: Model) -> Array:
        depth = moho(state, model)
        return _vertical_time(model, "vs", depth) / _vertical_time(model, "vp", depth)

    return {
        "moho_depth": Field(moho, units="km", diagnose=False),
        "crust_vp_vs": Field(vp_vs, diagnose=False),
    }


def vs30_field(floor: float) -> Field:
    """30 m over the time in which S crosses the 30 m below this depth of the ground or sea floor."""

    def vs30(state: State, model: Model) -> Array:
        return SITE_DEPTH / _vertical_time(model, "vs", floor + SITE_DEPTH)

    return Field(vs30, units="km/s")


def moho_depth(model: Model) -> Array:
    """The depth of the largest rise to a Vs of 4 km/s or more, with hardly any mantle above it.

    Vs is averaged over a few km on each side of an interface, so that a thin fast layer does not count.
    """
    thickness = model["thickness"][:-1]
    vs = model["vs"][:-1]
    if not len(vs):
        return jnp.nan * model["vs"][0]
    bases = jnp.cumsum(thickness)
    times = [_vertical_time(model, "vs", bases + side * _AVERAGED) for side in (-1, 0, 1)]
    vs_above = _AVERAGED / (times[1] - times[0])
    vs_below = _AVERAGED / (times[2] - times[1])
    mantle_above = jnp.cumsum(thickness * (vs >= _SURELY_MANTLE))
    solid_above = jnp.cumsum(thickness * (vs > 0))
    is_candidate = (thickness > 0) & (at_depth(model, "vs", bases) > vs) & (vs_below >= _LEAST_VS_BELOW_MOHO)
    is_candidate &= (mantle_above <= _THICKEST_SLIVER) & (solid_above >= _AVERAGED)
    rises = jnp.where(is_candidate, vs_below - vs_above, 0.0)
    return jnp.where(rises.max() > 0, bases[rises.argmax()], jnp.nan)


def _vertical_time(model: Model, speed: str, depth: Array) -> Array:
    """The time in which a wave crosses the solid above each depth."""
    thickness = model["thickness"][:-1]
    tops = jnp.append(0.0, jnp.cumsum(thickness))
    crossed = jnp.clip(jnp.expand_dims(depth, -1) - tops, 0, jnp.append(thickness, jnp.inf))
    is_solid = model["vs"] > 0
    return jnp.sum(is_solid * crossed / jnp.where(is_solid, model[speed], 1.0), axis=-1)


def reported_depths(settings: ProfileSettings) -> np.ndarray:
    """The depths at which a result gives Vs, under complete settings."""
    assert settings.max_depth is not None and settings.depth_step is not None
    first = settings.min_depth or 0.0
    steps = int((settings.max_depth - first) / settings.depth_step + 1e-6)
    return np.round(first + np.arange(steps + 1) * settings.depth_step, 9)


def _interfaces(depth: np.ndarray, state: State, model: Model) -> Array:
    """Whether one of the unknown interfaces lies nearer to each depth than to any other."""
    layers = state["layers"]
    nearest = jnp.round((layers["position"] - depth[0]) / (depth[1] - depth[0]))
    is_shown = in_use(layers) & (nearest >= 0)
    bins = jnp.where(is_shown, nearest, len(depth))  # the others fall off the end
    interface_bins = bins[1:].astype(int)  # the first layer's top is the surface
    return jnp.zeros(len(depth), bool).at[interface_bins].set(True, mode="drop")
