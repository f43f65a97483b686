"""Traveltime picks along a line."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from bayesant.earth.models.section import Nodes
from bayesant.runtime.errors import InputError

MAX_PICKS = 200_000


@dataclass(frozen=True, eq=False)
class Picks:
    """The picks of one line. Each attribute down to `shot_z` has one value for each pick, or one for all.

    Attributes
    ----------
    shot_x, receiver_x
        Distances along the line, in km.
    time, sigma
        Traveltimes and their standard errors, in s. Sigma may be None.
    phase
        Labels. "first" is the first arrival.
    shot, receiver
        Names, which share time terms; by default the distances, with any depths.
    rays
        Ray codes such as "2.1+2.3", of which the earliest counts. Where empty, the label decides.
    shot_depth, receiver_depth
        How far each lies below the surface, in km: in a borehole, or in water.
    shot_z
        The depth of the shot below the model's datum, as RAYINVR gives it. Where it is NaN, `shot_depth` counts.
    surface
        The depth of the surface, if the file gave elevations.
    columns
        The columns of the table from which the picks came, to repeat beside the residuals.
    """

    shot_x: Any
    receiver_x: Any
    time: Any = 0.0
    sigma: Any = None
    phase: Any = "first"
    _: KW_ONLY
    shot: Any = None
    receiver: Any = None
    rays: Any = ""
    shot_depth: Any = 0.0
    receiver_depth: Any = 0.0
    shot_z: Any = np.nan
    surface: Nodes | None = None
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        numeric_names = "shot_x", "receiver_x", "time", "sigma", "shot_depth", "receiver_depth", "shot_z"
        names = *numeric_names, "phase", "shot", "receiver", "rays"
        values = {name: getattr(self, name) for name in names}
        given = {name: np.atleast_1d(value) for name, value in values.items() if value is not None}
        count = max(array.size for array in given.values())
        if count > MAX_PICKS:
            raise InputError(f"{count:,} picks are over the limit of {MAX_PICKS:,}")
        for name, array in given.items():
            if array.shape not in ((1,), (count,)):
                raise InputError(f"picks: {name} has shape {array.shape} for {count} picks")
            numeric = name in numeric_names
            array = np.broadcast_to(array, count)
            # NumPy pads every name to the longest, so names that come as Python strings stay so.
            is_unpadded = name in ("shot", "receiver") and all(type(item) is str for item in array)
            text = object if is_unpadded else str
            array = array.astype(float if numeric else text)
            if numeric and name != "shot_z" and not np.isfinite(array).all():
                raise InputError(f"picks: {name} is not finite for pick {np.argmin(np.isfinite(array))}")
            object.__setattr__(self, name, array)
        if self.sigma is not None and not (self.sigma > 0).all():
            raise InputError(f"picks: sigma is not positive for pick {np.argmin(self.sigma > 0)}")
        for name in ("shot", "receiver"):
            depth = getattr(self, f"{name}_depth")
            if (depth < 0).any():
                raise InputError(
                    f"picks: {name}_depth is negative for pick {depth.argmin()}; it counts downwards"
                )
            if getattr(self, name) is None:
                object.__setattr__(self, name, _names_of_places(getattr(self, f"{name}_x"), depth))

    def __len__(self) -> int:
        return len(self.time)

    @property
    def offset(self) -> np.ndarray:
        """The distance from shot to receiver, in km."""
        return np.abs(self.receiver_x - self.shot_x)

    @property
    def extent(self) -> tuple[float, float]:
        """The least and greatest distance of any shot or receiver."""
        x = np.append(self.shot_x, self.receiver_x)
        return float(x.min()), float(x.max())

    def burial(self, surface: Nodes | None = None) -> np.ndarray:
        """How far each shot and receiver lie below this surface, by default the picks' own, as two rows in km."""
        surface = surface or self.surface or Nodes(0.0, 0.0)
        from_datum = self.shot_z - surface.at(self.shot_x)
        return np.array([np.where(np.isnan(self.shot_z), self.shot_depth, from_datum), self.receiver_depth])

    def with_phases(self, phases: Mapping[str, str]) -> "Picks":
        """The picks with ray codes for some labels, as in {"Pg": "1.1+2.1"}."""
        if unknown := sorted(set(phases) - set(self.phase)):
            raise InputError(
                f"no pick has phase '{unknown[0]}'; they have {', '.join(np.unique(self.phase))}"
            )
        rays = [phases.get(phase, codes) for phase, codes in zip(self.phase, self.rays, strict=True)]
        return replace(self, rays=rays)


def _names_of_places(x: np.ndarray, depth: np.ndarray) -> np.ndarray:
    names = np.char.mod("%.8g", x)
    if not depth.any():
        return names
    return np.char.add(names, np.where(depth > 0, np.char.mod(" at %.8g", depth), ""))
