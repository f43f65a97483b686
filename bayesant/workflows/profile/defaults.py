"""What a 1-D inversion chooses from its data."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayesant.core.problem import Problem
from bayesant.earth.data.curves import Curve
from bayesant.earth.models.layered import LayeredModel
from bayesant.forward.dispersion.curves import counts_buried_modes
from bayesant.runtime.errors import InputError
from bayesant.runtime.rounding import two_figures
from bayesant.runtime.settings import fill
from bayesant.samplers.vector import Vector
from bayesant.workflows.common.noise import require_sigmas
from bayesant.workflows.profile.parameterisation import sea_floor
from bayesant.workflows.profile.scales import scales_of, sees_soil
from bayesant.workflows.profile.settings import ProfileSettings
from bayesant.workflows.profile.sounding import Sounding

_MAX_DEPTHS = 2000
_USUAL_DROP = 0.3
_STEP_STD = 0.5
_VP_VS_STD = 0.06  # most crystalline crust lies between 1.65 and 1.87
_VP_VS_STD_WITH_TRACES = 0.1  # they tell the ratio, so its prior need not
_DENSITY_STD = 0.2
_RECEIVER_TIME_STD = 0.01
_LAYERS_FOR_TRACES = 30
_LAYERS_FOR_OVERTONES = 20  # ten leave residuals of twice the noise
_ENOUGH_LAYERS = 5
# A layer's scale is a tenth of its starting velocity. An optimiser's default weights let a layer stray by about a
# third of that velocity, and its change differ from its neighbour's by a tenth.
LAYER_WEIGHTS = {"damping": {"layer_vs": 0.3}, "smoothing": {"layer_vs": 1.0}}


def solver_defaults(
    method: Any, sounding: Sounding, reference: LayeredModel | None, first_defaults: bool
) -> dict[str, Any]:
    """The study's settings for its solvers. `first_defaults` asks for those of the first release."""
    if method == "emcee" and not first_defaults:
        return {"max_steps": 200_000}
    if method != "rj":
        return LAYER_WEIGHTS
    if first_defaults:
        return {} if reference is None else {"temperatures": 2, "batch": 16}
    defaults = {"chains": 8, "temperatures": 2, "batch": 8, "warmup": 6000}
    if sounding.traces:
        # A trace can be fitted a whole pulse early or late, so chains must cool slowly.
        defaults.update(warmup=20_000, max_steps=3_000_000)
    return defaults


def with_few_walkers(emcee: Any, problem: Problem) -> Any:
    """Emcee with few walkers. R-hat compares them one by one, so long chains pass it sooner than many."""
    unknowns = Vector(problem.blocks).size
    return replace(emcee, chains=4 * max(unknowns, 12))


def has_enough_layers(reference: LayeredModel | None) -> bool:
    """Whether a reference has so many layers that a model of fixed size needs no others."""
    return reference is not None and len(reference) >= _ENOUGH_LAYERS


def with_layers_for_overtones(
    settings: ProfileSettings, curve: Curve | None, reference: LayeredModel | None
) -> ProfileSettings:
    """The settings for an optimiser, with thinner layers if the curve has overtones, which tell finer detail."""
    if has_enough_layers(reference) or curve is None or not curve.mode.any():
        return settings
    return fill(settings, layers=_LAYERS_FOR_OVERTONES)


def with_first_defaults(settings: ProfileSettings) -> ProfileSettings:
    """The settings with the prior and the modes of the first release, for a run which it began."""
    first = {"step_std": 0.0, "vp_vs_std": 0.0, "density_std": 0.0, "min_depth": 0.0}
    first |= {"buried_modes": True, "soil": False}
    for name, value in first.items():
        if getattr(settings, name) not in (None, value):
            raise InputError(
                f"this run was begun by a release that had no {name}; leave that out to resume it, or begin a new run"
            )
    return fill(settings, **first)


def from_the_sea_floor(settings: ProfileSettings, reference: LayeredModel | None) -> ProfileSettings:
    """The settings of a single place, whose reported depths leave out any water. Those of many places share theirs."""
    floor = sea_floor(reference, settings)
    # A step that was chosen with the water in mind may leave too few depths below it.
    is_coarse = (
        settings.depth_step and settings.max_depth and settings.max_depth - floor < 2 * settings.depth_step
    )
    return fill(settings, min_depth=floor) if floor and not is_coarse else settings


def complete(
    settings: ProfileSettings, sounding: Sounding, reference: LayeredModel | None, transdimensional: bool
) -> ProfileSettings:
    """The settings with nothing left open that the problem needs."""
    _check_against_data(settings, sounding)
    _check_against_reference(settings, reference)
    scales = scales_of(sounding, reference, settings)
    has_weights = sounding.curve is None or _sigmas_are_weights(sounding.curve)
    defaults: dict[str, Any] = {
        **_depths(settings, scales.shortest, scales.longest),
        "max_drop": _plausible_drop(sounding) if transdimensional and reference is None else 1.0,
        "spherical": reference is not None and reference.spherical,
        "noise_level": "scale" if has_weights else "level",
        "buried_modes": counts_buried_modes(settings.engine, settings.buried_modes),
        **_uncertainties(settings, sounding, reference, transdimensional),
    }
    if reference is None:
        defaults.update(min_vs=scales.min_vs, max_vs=scales.max_vs)
    if sounding.traces and not transdimensional and not has_enough_layers(reference):
        defaults["layers"] = _LAYERS_FOR_TRACES
    is_open_site = transdimensional and sees_soil(sounding.curve) and not what_sets_vp(settings, reference)
    if settings.water_table is not None or is_open_site:
        defaults["soil"] = True
    return fill(settings, **defaults)


def what_sets_vp(settings: ProfileSettings, reference: LayeredModel | None) -> str | None:
    """In words, what leaves a water table no say in Vp, if anything does."""
    if settings.vp_vs is not None or settings.elastic is not None:
        return "vp_vs or elastic is given"
    if reference is not None and reference.vp is not None:
        return "the reference model has Vp"
    return "the ground lies under water" if sea_floor(reference, settings) else None


def _depths(settings: ProfileSettings, shortest: float, longest: float) -> dict[str, float]:
    first = settings.min_depth or 0.0
    water = max((settings.water_depth or 0) - first, 0)
    max_depth = settings.max_depth or round(first + two_figures(longest / 2 + water), 9)
    span = max_depth - first
    if span <= 0:
        raise InputError(f"max_depth ({max_depth} km) must lie below the sea floor or min_depth ({first} km)")
    fine_enough = min(span / 60, shortest / 4)
    depth_step = settings.depth_step or _ruler_step(max(fine_enough, span / 150))
    if not 2 <= span / depth_step <= _MAX_DEPTHS:
        raise InputError(
            f"a depth_step of {depth_step} km to {max_depth} km must give 2 to {_MAX_DEPTHS} depths"
        )
    return {"max_depth": max_depth, "depth_step": depth_step}


def _uncertainties(
    settings: ProfileSettings, sounding: Sounding, reference: LayeredModel | None, transdimensional: bool
) -> dict[str, float]:
    """How little is known of what the user has not stated."""
    assumes_rocks = settings.elastic is None
    defaults = {"vp_vs_std": 0.0, "density_std": _DENSITY_STD if assumes_rocks and transdimensional else 0.0}
    if assumes_rocks and settings.vp_vs is None:
        if sounding.traces:
            defaults["vp_vs_std"] = _VP_VS_STD_WITH_TRACES
        elif transdimensional:
            defaults["vp_vs_std"] = _VP_VS_STD
    if reference is not None and transdimensional:
        defaults["step_std"] = _STEP_STD
    if sounding.traces and sounding.curve is not None:
        defaults["receiver_time_std"] = _RECEIVER_TIME_STD
    return defaults


def _check_against_data(settings: ProfileSettings, sounding: Sounding) -> None:
    curve = sounding.curve
    if curve is not None:
        require_sigmas(settings.noise_level, curve.sigma)
    for mode in settings.doubtful_modes or ():
        if curve is None or mode not in curve.mode:
            raise InputError(
                f"doubtful_modes names mode {mode:g}, but no branch of the curve has that number"
            )
    if not settings.anisotropy:
        return
    waves = set() if curve is None else set(curve.wave)
    tells_vsv = "rayleigh" in waves or sounding.traces or sounding.ellipticity is not None
    if "love" not in waves or not tells_vsv:
        raise InputError(
            "anisotropy needs Love waves, and beside them Rayleigh waves, ellipticity or receiver functions"
        )


def _check_against_reference(settings: ProfileSettings, reference: LayeredModel | None) -> None:
    if reference is not None and (settings.min_vs or settings.max_vs):
        raise InputError("min_vs and max_vs are for runs without a reference; set perturbation instead")
    if settings.attenuation and (reference is None or reference.qs is None or reference.qp is None):
        raise InputError("attenuation needs a reference model with Qp and Qs")
    if settings.moho_std and reference is None:
        raise InputError("moho_std needs a reference model that has a Moho")
    if settings.water_depth and reference is not None and reference.vs[0] == 0:
        raise InputError("the reference has a water layer already; leave water_depth out")
    if settings.water_table is not None and settings.soil is False:
        raise InputError("a water table needs soil; leave out --no-soil or --water-table")
    rival = what_sets_vp(settings, reference)
    if rival and (settings.soil or settings.water_table is not None):
        raise InputError(f"soil and its water table would set Vp, but {rival}; leave them out")


def _sigmas_are_weights(curve: Curve) -> bool:
    """Sigmas that span two decades within a branch hold placeholders, and would let a few data decide all."""
    sigmas = [branch.sigma for branch in curve.branches().values()]
    return all(sigma is not None and sigma.max() < 100 * sigma.min() for sigma in sigmas)


def _plausible_drop(sounding: Sounding) -> float:
    """The usual limit, or twice the most that a branch's velocity falls with period, if that is more.

    Group velocity falls even where Vs only rises, so it counts half.
    """
    drops = [_USUAL_DROP]
    for branch in sounding.branches.values():
        fall = 1 - (branch.velocity / np.maximum.accumulate(branch.velocity)).min()
        drops.append(2 * fall if branch.kind[0] == "phase" else fall)
    return min(two_figures(max(drops)), 1.0)


def _ruler_step(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is at most `most`."""
    decade = 10.0 ** math.floor(math.log10(most))
    factor = max(factor for factor in (1, 2, 5) if factor * decade <= most * (1 + 1e-9))
    return two_figures(factor * decade)
