"""Forward operators. They know no prior and no noise level."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayesant.forward.dispersion.curves import dispersion_curve, dispersion_kernels
    from bayesant.forward.dispersion.operator import Dispersion
    from bayesant.forward.eikonal.fields import Traveltimes, traveltime_field
    from bayesant.forward.eikonal.operator import Eikonal, FixedRays, StraightRays
    from bayesant.forward.eikonal.rays import Rays
    from bayesant.forward.eikonal.voronoi import VoronoiRays, voronoi_map
    from bayesant.forward.refraction.operator import Refraction, trace_rays
    from bayesant.forward.surface_waves import SurfaceWaveTimes

__all__ = [
    "Dispersion",
    "Eikonal",
    "FixedRays",
    "Rays",
    "Refraction",
    "StraightRays",
    "SurfaceWaveTimes",
    "Traveltimes",
    "VoronoiRays",
    "dispersion_curve",
    "dispersion_kernels",
    "trace_rays",
    "traveltime_field",
    "voronoi_map",
]

# A name's module is imported on first use: most users need only one, and some need no JAX.
_MODULES = {
    "SurfaceWaveTimes": "surface_waves",
    "Refraction": "refraction.operator",
    "trace_rays": "refraction.operator",
    "Eikonal": "eikonal.operator",
    "FixedRays": "eikonal.operator",
    "StraightRays": "eikonal.operator",
    "Rays": "eikonal.rays",
    "Traveltimes": "eikonal.fields",
    "traveltime_field": "eikonal.fields",
    "VoronoiRays": "eikonal.voronoi",
    "voronoi_map": "eikonal.voronoi",
    "Dispersion": "dispersion.operator",
    "dispersion_curve": "dispersion.curves",
    "dispersion_kernels": "dispersion.curves",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
