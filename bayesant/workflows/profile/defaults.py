"""What a 1-D inversion chooses from its curve."""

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
from bayesant.workflows.profile.settings import ProfileSettings

_MAX_DEPTHS = 2000
_USUAL_DROP = 0.3
_FASTEST_MANTLE = 5.2  # km/s
_STEP_STD = 0.5
_VP_VS_STD = 0.06  # most crystalline crust lies between 1.65 and 1.87
_DENSITY_STD = 0.2
_LAYERS_FOR_OVERTONES = 20  # ten leave residuals of twice the noise
_ENOUGH_LAYERS = 5


def solver_defaults(method: Any, reference: LayeredModel | None, first_defaults: bool) -> dict[str, Any]:
    """The study's settings for its solvers. `first_defaults` asks for those of the first release."""
    if method == "emcee" and not first_defaults:
        return {"max_steps": 200_000}
    if method != "rj":
        # A layer's scale is a tenth of its starting velocity. These weights let a layer stray by about a third of
        # that velocity, and its change differ from its neighbour's by a tenth.
        return {"damping": {"layer_vs": 0.3}, "smoothing": {"layer_vs": 1.0}}
    if first_defaults:
        return {} if reference is None else {"temperatures": 2, "batch": 16}
    return {"chains": 8, "temperatures": 2, "batch": 8, "warmup": 6000}


def with_few_walkers(emcee: Any, problem: Problem) -> Any:
    """Emcee with few walkers. R-hat compares them one by one, so long chains pass it sooner than many."""
    unknowns = Vector(problem.blocks).size
    return replace(emcee, chains=4 * max(unknowns, 12))


def has_enough_layers(reference: LayeredModel | None) -> bool:
    """Whether a reference has so many layers that a model of fixed size needs no others."""
    return reference is not None and len(reference) >= _ENOUGH_LAYERS


def with_layers_for_overtones(
    settings: ProfileSettings, curve: Curve, reference: LayeredModel | None
) -> ProfileSettings:
    """The settings for an optimiser, with thinner layers if the curve has overtones, which tell finer detail."""
    if has_enough_layers(reference) or not curve.mode.any():
        return settings
    return fill(settings, layers=_LAYERS_FOR_OVERTONES)


def with_first_defaults(settings: ProfileSettings) -> ProfileSettings:
    """The settings with the prior and the modes of the first release, for a run which it began."""
    first = {"step_std": 0.0, "vp_vs_std": 0.0, "density_std": 0.0, "buried_modes": True}
    for name, value in first.items():
        if getattr(settings, name) not in (None, value):
            raise InputError(
                f"this run was begun by a release that had no {name}; leave that out to resume it, or begin a new run"
            )
    return fill(settings, **first)


def complete(
    settings: ProfileSettings, curve: Curve, reference: LayeredModel | None, transdimensional: bool
) -> ProfileSettings:
    """The settings with nothing left open that the problem needs."""
    _check_against_data(settings, curve, reference)
    shortest, longest = wavelengths(curve)
    max_depth = settings.max_depth or two_figures(longest / 2 + (settings.water_depth or 0))
    fine_enough = min(max_depth / 60, shortest / 4)
    depth_step = settings.depth_step or _ruler_step(max(fine_enough, max_depth / 150))
    if not 2 <= max_depth / depth_step <= _MAX_DEPTHS:
        raise InputError(
            f"a depth_step of {depth_step} km to {max_depth} km must give 2 to {_MAX_DEPTHS} depths"
        )
    defaults: dict[str, Any] = {
        "max_depth": max_depth,
        "depth_step": depth_step,
        "max_drop": _plausible_drop(curve) if transdimensional and reference is None else 1.0,
        "spherical": reference is not None and reference.spherical,
        "noise_level": "scale" if _sigmas_are_weights(curve) else "level",
        "buried_modes": counts_buried_modes(settings.engine, settings.buried_modes),
        **_uncertainties(settings, reference, transdimensional),
    }
    if reference is None:
        defaults["min_vs"], defaults["max_vs"] = _vs_bounds(curve)
    return fill(settings, **defaults)


def _uncertainties(
    settings: ProfileSettings, reference: LayeredModel | None, transdimensional: bool
) -> dict[str, float]:
    """How little is known of what the user has not stated."""
    assumes_rocks = transdimensional and settings.elastic is None
    defaults = {
        "vp_vs_std": _VP_VS_STD if assumes_rocks and settings.vp_vs is None else 0.0,
        "density_std": _DENSITY_STD if assumes_rocks else 0.0,
    }
    if reference is not None and transdimensional:
        defaults["step_std"] = _STEP_STD
    return defaults


def _check_against_data(settings: ProfileSettings, curve: Curve, reference: LayeredModel | None) -> None:
    require_sigmas(settings.noise_level, curve.sigma)
    if reference is not None and (settings.min_vs or settings.max_vs):
        raise InputError("min_vs and max_vs are for runs without a reference; set perturbation instead")
    if settings.attenuation and (reference is None or reference.qs is None or reference.qp is None):
        raise InputError("attenuation needs a reference model with Qp and Qs")
    if settings.moho_std and reference is None:
        raise InputError("moho_std needs a reference model that has a Moho")
    if settings.water_depth and reference is not None and reference.vs[0] == 0:
        raise InputError("the reference has a water layer already; leave water_depth out")


def wavelengths(curve: Curve) -> tuple[float, float]:
    """Roughly the shortest and longest wavelength (km) in a curve."""
    lengths = curve.period * curve.velocity * np.where(curve.kind == "group", 1.15, 1.0)
    return float(lengths.min()), float(lengths.max())


def rough_vs(curve: Curve, depth: np.ndarray) -> np.ndarray:
    """A first guess: a wave of wavelength L travels at roughly 0.9 of Vs at depth L / 3. It never falls."""
    felt_depth = curve.period * curve.velocity / 3
    felt_vs = curve.velocity * np.where(curve.kind == "group", 1.25, 1.1)
    order = np.argsort(felt_depth)
    return np.interp(depth, felt_depth[order], np.maximum.accumulate(felt_vs[order]))


def _vs_bounds(curve: Curve) -> tuple[float, float]:
    # Group velocity falls further below the deepest Vs than phase velocity does.
    reach = (curve.velocity * np.where(curve.kind == "group", 3.0, 2.0)).max()
    within_reason = max(_FASTEST_MANTLE, 1.3 * curve.velocity.max())
    return two_figures(0.6 * curve.velocity.min()), two_figures(min(reach, within_reason))


def _sigmas_are_weights(curve: Curve) -> bool:
    """Sigmas that span two decades within a branch hold placeholders, and would let a few data decide all."""
    sigmas = [branch.sigma for branch in curve.branches().values()]
    return all(sigma is not None and sigma.max() < 100 * sigma.min() for sigma in sigmas)


def _plausible_drop(curve: Curve) -> float:
    """The usual limit, or twice the most that a branch's velocity falls with period, if that is more.

    Group velocity falls even where Vs only rises, so it counts half.
    """
    drops = [_USUAL_DROP]
    for branch in curve.branches().values():
        fall = 1 - (branch.velocity / np.maximum.accumulate(branch.velocity)).min()
        drops.append(2 * fall if branch.kind[0] == "phase" else fall)
    return min(two_figures(max(drops)), 1.0)


def _ruler_step(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is at most `most`."""
    decade = 10.0 ** math.floor(math.log10(most))
    factor = max(factor for factor in (1, 2, 5) if factor * decade <= most * (1 + 1e-9))
    return two_figures(factor * decade)
