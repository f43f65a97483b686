"""The settings that locating and joint inversion share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from bayesant.runtime.errors import InputError
from bayesant.runtime.settings import POSITIVE, Limits, Settings, setting
from bayesant.workflows.common.settings import NOISE_HELP, IndependentNoise, Region, require_order

if TYPE_CHECKING:
    from bayesant.earth.data.catalogue import Catalogue

_REGIONAL = Limits(above=0, most=2000)


@dataclass(frozen=True, kw_only=True)
class EventSettings(Settings):
    """Which picks are used, and how far they are trusted."""

    phases: Literal["P", "PS"] = setting("PS", "The picks to use: P alone, or P and S.")
    min_stations: int = setting(4, "An earthquake picked at fewer stations is left out.", Limits(least=1))
    max_distance: float | None = setting(
        None, "Picks further than this (km) from their event's known place are left out.", _REGIONAL
    )
    region: Region | None = setting(
        None,
        "South, north, west and east, in degrees. Events known to lie outside are left out, and the rest are "
        "sought inside.",
        otherwise="from the network",
        metavar="S N W E",
    )
    min_depth: float | None = setting(
        None,
        "The least depth (km) of an event, below sea level. Give it where stations are in boreholes.",
        Limits(least=-10, most=2000),
        otherwise="the ground or sea floor, as the nearest station marks it",
    )
    max_depth: float | None = setting(
        None,
        "The greatest depth (km) of an event.",
        _REGIONAL,
        otherwise="from the size of the network, or from the deepest event",
    )
    pick_error: float = setting(
        0.05, "The standard error (s) of a P pick that states none. An S pick's is twice that.", POSITIVE
    )
    model_error: float = setting(
        0.02,
        "The error of a predicted time, as a fraction of the traveltime. It joins the pick's in quadrature.",
        Limits(least=0, below=1),
    )
    noise: IndependentNoise = setting("student", NOISE_HELP)
    vp_vs: float = setting(1.73, "Vp/Vs, for a model that has no Vs.", Limits(above=1))

    def __post_init__(self) -> None:
        super().__post_init__()
        require_order(self, "min_depth", "max_depth")
        if self.region is not None:
            south, north, west, east = self.region
            if not (-90 <= south < north <= 90 and 0 < (east - west) % 360 < 180):
                raise InputError(f"the region is {self.region}; give south, north, west and east, in degrees")

    def corners(self) -> np.ndarray:
        """The places of the region's corners, at depth 0."""
        assert self.region is not None
        return np.array([(lat, lon, 0.0) for lat in self.region[:2] for lon in self.region[2:]])

    def select(self, catalogue: "Catalogue") -> tuple["Catalogue", dict[str, str]]:
        """The picks to use; and the events left out, by id, with the reason for each."""
        from bayesant.workflows.earthquakes.picks import select

        return select(catalogue, self)

    def sigma(self, catalogue: "Catalogue") -> np.ndarray:
        """Each pick's own error and the model's, in quadrature."""
        from bayesant.workflows.earthquakes.picks import pick_errors

        return pick_errors(catalogue, self)
