"""The settings of a two-step inversion. Its maps take a `MapSettings`, and its places a `ProfileSettings`."""

from dataclasses import dataclass
from typing import Literal

from bayesant.runtime.settings import POSITIVE, Settings, setting

# The settings of a profile that `bayesant volume` offers for its places.
PROFILE_SETTINGS = (
    "max_depth",
    "min_vs",
    "max_vs",
    "depth_step",
    "perturbation",
    "max_layers",
    "max_drop",
    "half_space_vs",
    "moho_std",
    "step_std",
    "vp_vs",
    "vp_vs_std",
    "density_std",
    "soil",
    "water_table",
    "buried_modes",
    "noise_level",
)


@dataclass(frozen=True, kw_only=True)
class PlacesMethod(Settings):
    """How the places are solved for."""

    method: Literal["rj", "dls", "subspace"] = setting(
        "rj", "Reversible jump; or on fixed layers, two optimisers."
    )


@dataclass(frozen=True, kw_only=True)
class LineSettings(Settings):
    """Where the places lie, if they follow a line."""

    spacing: float | None = setting(
        None,
        "The distance (km) between places on the line.",
        POSITIVE,
        otherwise="that between the maps' grid nodes",
        flags=("line-spacing",),
    )
