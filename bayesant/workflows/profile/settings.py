"""The settings of a 1-D inversion, and their defaults from the curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesant.earth.data.curves import Curve
from bayesant.earth.models.layered import LayeredModel
from bayesant.runtime.errors import InputError
from bayesant.runtime.rounding import two_figures

_CHOICES = {
    "count_prior": ("uniform", "inverse", "poisson"),
    "depth_scale": ("log", "linear"),
    "noise": ("gaussian", "correlated", "laplace", "student"),
    "noise_level": ("scale", "level", "fixed"),
    "engine": ("count", "disba"),
}
_POSITIVE = (
    "max_depth",
    "depth_step",
    "min_vs",
    "max_vs",
    "half_space_vs",
    "moho_std",
    "min_thickness",
    "water_depth",
)
_MAX_LAYERS, _MAX_DEPTHS = 200, 2000


@dataclass(frozen=True, kw_only=True)
class ProfileSettings:
    """The prior, physics and noise of a 1-D inversion. None asks for a default from the data.

    Attributes
    ----------
    max_depth, depth_step
        The depth (km) to which interfaces are placed and results reported, by default half the longest
        wavelength; and the spacing of the reported depths. The deepest layer goes on below it.
    min_vs, max_vs
        Bounds on Vs (km/s) where there is no reference.
    perturbation
        With a reference V0, Vs = V0 (1 + dV) and |dV| is at most this.
    min_layers, max_layers, count_prior
        The number of layers under reversible jump, and its prior: "uniform", "inverse" (1/k) or "poisson"
        (whose mean is a third of the way up the range).
    depth_scale
        Interfaces are equally likely in each octave of depth ("log"), as surface waves see the ground, or in
        each kilometre ("linear").
    layers
        The number of layers for the other methods, thickening downward. By default 10, or the reference's
        own layers if it has five or more.
    max_drop
        No layer is slower than a layer above it by more than this fraction: 0 is monotonic, 1 no limit.
        Between wide bounds, thin fast and slow layers in turn fit any curve and swamp the posterior, so
        reversible jump without a reference has a limit of 0.3, or more if the curve itself falls. Otherwise
        the default is 1. A limit also makes many layers less likely than `count_prior` says.
    min_thickness
        No unknown layer is thinner than this (km).
    half_space_vs
        Pins Vs below `max_depth`.
    moho_std
        The uncertainty (km) of the reference's Moho: its largest step up to 4.2 km/s or more. The crust
        stretches with it.
    vp_vs
        A fixed ratio, or a (low, high) range in which one ratio for all layers is sampled. By default the
        reference's ratios if it has Vp, or else Brocher's relation. Density is the reference's, or Brocher's.
    elastic
        Instead of those: a JAX function from Vs to (Vp, density).
    water_depth
        Water (km) on top, where the reference has none. Depths count from its surface.
    spherical, attenuation, engine
        Correct for the Earth's curvature (by default as the reference says) and for causal Q (from the
        reference); and which dispersion solver to use.
    noise, noise_level
        The errors of each branch are "gaussian", "correlated" (by an unknown amount), "laplace" or "student".
        Their size is an unknown "scale" on the given sigmas, an unknown "level" in km/s, or "fixed" at the
        sigmas. The default is a scale, unless there are no sigmas or a branch's span a factor of 100.
    """

    max_depth: float | None = None
    depth_step: float | None = None
    min_vs: float | None = None
    max_vs: float | None = None
    perturbation: float = 0.35
    min_layers: int = 1
    max_layers: int = 20
    count_prior: str = "uniform"
    depth_scale: str = "log"
    layers: int | None = None
    max_drop: float | None = None
    min_thickness: float | None = None
    half_space_vs: float | None = None
    moho_std: float | None = None
    vp_vs: float | tuple[float, float] | None = None
    elastic: Callable[[Any], tuple[Any, Any]] | None = None
    water_depth: float | None = None
    spherical: bool | None = None
    attenuation: bool = False
    engine: str = "count"
    noise: str = "gaussian"
    noise_level: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (*choices, None):
                raise InputError(f"{name} is {getattr(self, name)!r}; choose from {', '.join(choices)}")
        for name in _POSITIVE:
            if getattr(self, name) is not None and not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} is {getattr(self, name)}; give a positive number")
        if not 0 < self.perturbation < 1:
            raise InputError(f"perturbation is {self.perturbation}; give a fraction between 0 and 1")
        if not 1 <= self.min_layers <= self.max_layers <= _MAX_LAYERS:
            raise InputError(
                f"{self.min_layers} to {self.max_layers} layers: give a range within 1 to {_MAX_LAYERS}"
            )
        if self.layers is not None and not 1 <= self.layers <= _MAX_LAYERS:
            raise InputError(f"layers is {self.layers}; give a number from 1 to {_MAX_LAYERS}")
        if self.vp_vs is not None and not (np.size(self.vp_vs) <= 2 and np.min(self.vp_vs) > (4 / 3) ** 0.5):
            raise InputError(f"vp_vs is {self.vp_vs}; give one ratio, or a low and a high one, above 1.155")
        if self.min_vs and self.max_vs and self.min_vs >= self.max_vs:
            raise InputError(f"min_vs ({self.min_vs}) must be below max_vs ({self.max_vs})")

    def completed(
        self, curve: Curve, reference: LayeredModel | None = None, transdimensional: bool = True
    ) -> "ProfileSettings":
        """These settings with the defaults for this curve filled in."""
        self._check_against(curve, reference)
        shortest, longest = wavelengths(curve)
        max_depth = self.max_depth or two_figures(longest / 2 + (self.water_depth or 0))
        step = self.depth_step or _ruler_step(max(min(max_depth / 60, shortest / 4), max_depth / 150))
        if not 2 <= max_depth / step <= _MAX_DEPTHS:
            raise InputError(
                f"a depth_step of {step} km to {max_depth} km must give 2 to {_MAX_DEPTHS} depths"
            )
        bounds: dict[str, Any] = {}
        if reference is None:
            # Group velocity falls further below the deepest Vs than phase velocity does.
            fastest = curve.velocity.max()
            reach = (curve.velocity * np.where(curve.kind == "group", 3.0, 2.0)).max()
            bounds["min_vs"] = self.min_vs or two_figures(0.6 * curve.velocity.min())
            bounds["max_vs"] = self.max_vs or two_figures(min(reach, max(5.2, 1.3 * fastest)))
        max_drop = _plausible_drop(curve) if transdimensional and reference is None else 1.0
        return replace(
            self,
            max_drop=max_drop if self.max_drop is None else self.max_drop,
            max_depth=max_depth,
            depth_step=step,
            spherical=bool(reference and reference.spherical) if self.spherical is None else self.spherical,
            noise_level=self.noise_level or ("scale" if _sigmas_are_weights(curve) else "level"),
            **bounds,
        )

    def _check_against(self, curve: Curve, reference: LayeredModel | None) -> None:
        if curve.sigma is None and self.noise_level in ("scale", "fixed"):
            raise InputError(
                f"noise_level '{self.noise_level}' needs sigmas, and the curve has none; use 'level'"
            )
        if reference is not None and (self.min_vs or self.max_vs):
            raise InputError("min_vs and max_vs are for runs without a reference; set perturbation instead")
        if self.attenuation and (reference is None or reference.qs is None or reference.qp is None):
            raise InputError("attenuation needs a reference model with Qp and Qs")
        if self.moho_std and reference is None:
            raise InputError("moho_std needs a reference model that has a Moho")
        if self.water_depth and reference is not None and reference.vs[0] == 0:
            raise InputError("the reference has a water layer already; leave water_depth out")


def wavelengths(curve: Curve) -> tuple[float, float]:
    """Roughly the shortest and longest wavelength (km) in a curve."""
    lengths = curve.period * curve.velocity * np.where(curve.kind == "group", 1.15, 1.0)
    return float(lengths.min()), float(lengths.max())


def rough_vs(curve: Curve, depth: np.ndarray) -> np.ndarray:
    """A first guess: a wave of wavelength L travels at roughly 0.9 of Vs at depth L / 3. It never falls."""
    order = np.argsort(felt := curve.period * curve.velocity / 3)
    rising = np.maximum.accumulate((curve.velocity * np.where(curve.kind == "group", 1.25, 1.1))[order])
    return np.interp(depth, felt[order], rising)


def _sigmas_are_weights(curve: Curve) -> bool:
    """Sigmas that span two decades within a branch hold placeholders, and would let a few data decide all."""
    return all(b.sigma is not None and b.sigma.max() < 100 * b.sigma.min() for b in curve.branches().values())


def _plausible_drop(curve: Curve) -> float:
    """0.3, or twice the most that a branch's velocity falls with period, if that is more.

    Group velocity falls even where Vs only rises, so it counts half.
    """
    drops = [0.3]
    for branch in curve.branches().values():
        fall = 1 - (branch.velocity / np.maximum.accumulate(branch.velocity)).min()
        drops.append(fall * (2 if branch.kind[0] == "phase" else 1))
    return min(two_figures(max(drops)), 1.0)


def _ruler_step(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is at most `most`."""
    decade = 10.0 ** math.floor(math.log10(most))
    return two_figures(max(factor for factor in (1, 2, 5) if factor * decade <= most * (1 + 1e-9)) * decade)
