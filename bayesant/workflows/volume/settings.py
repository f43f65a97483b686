"""The settings of a direct 3-D inversion, and their defaults from the data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesant.earth.data.curves import Curve
from bayesant.earth.data.pairs import Pairs
from bayesant.earth.models.grids import Grid
from bayesant.runtime.errors import InputError
from bayesant.runtime.rounding import two_figures
from bayesant.workflows.maps.settings import MapSettings
from bayesant.workflows.profile.settings import wavelengths

MAX_VOLUME_NODES = 5_000_000
_DEPTHS = 10


@dataclass(frozen=True, kw_only=True)
class VolumeSettings:
    """How a volume of Vs is described and predicted. Whatever is None is chosen from the data.

    Attributes
    ----------
    region, nodes, spacing, basis, refinement
        The surface nodes, as in `MapSettings`.
    depths, max_depth
        The depths of the nodes in km, from 0. By default ten, further apart downward, to `max_depth` or else
        half the longest wavelength.
    min_vs, max_vs
        Bounds, in km/s. By default half the least and 1.6 times the greatest of the start.
    sublayers, elastic, group_rays
        As for `SurfaceWaveTimes`.
    noise
        "student" or "laplace" weigh outliers down; "gaussian" does not.
    wavelet
        The name of one of PyWavelets' orthogonal wavelets, such as "db2". The change from the start is then
        sparse in that basis, instead of smooth.
    """

    region: tuple[float, float, float, float] | None = None
    nodes: tuple[int, int] | None = None
    spacing: float | None = None
    basis: str = "cubic"
    refinement: int = 2
    depths: tuple[float, ...] | None = None
    max_depth: float | None = None
    min_vs: float | None = None
    max_vs: float | None = None
    sublayers: int = 3
    elastic: Callable[[Any], tuple[Any, Any]] | None = None
    group_rays: str = "phase"
    noise: str = "student"
    wavelet: str | None = None

    def __post_init__(self) -> None:
        self._surface()
        for name in ("max_depth", "min_vs", "max_vs"):
            if (value := getattr(self, name)) is not None and not 0 < value < np.inf:
                raise InputError(f"{name} is {value}; give a positive number")
        if self.min_vs and self.max_vs and self.min_vs >= self.max_vs:
            raise InputError(f"min_vs ({self.min_vs}) must be below max_vs ({self.max_vs})")

    def _surface(self) -> MapSettings:
        names = "region", "nodes", "spacing", "basis", "refinement", "noise"
        return MapSettings(**{name: getattr(self, name) for name in names})

    def with_grid(self, pairs: Pairs) -> "VolumeSettings":
        """The settings with a region, nodes and depths."""
        surface, depths = self._surface().with_grid(pairs), self.depths
        if depths is None:
            shortest, longest = wavelengths(mean_curve(pairs))
            bottom = self.max_depth or longest / 2
            top = min(1.5 * shortest, 2 * bottom)
            depths = tuple(two_figures(z) for z in np.geomspace(top, top + bottom, _DEPTHS)[1:-1] - top)
            depths = (0.0, *depths, self.max_depth or two_figures(bottom))
        if (count := len(depths) * surface.grid.size) > MAX_VOLUME_NODES:
            raise InputError(f"{count:,} nodes are over the limit of {MAX_VOLUME_NODES:,}; widen the spacing")
        return replace(self, region=surface.region, nodes=surface.nodes, depths=tuple(map(float, depths)))

    @property
    def grid(self) -> Grid:
        """The surface nodes."""
        return self._surface().grid


def mean_curve(pairs: Pairs) -> Curve:
    """The mean velocity at each period. Its sigma is the error of that mean, and at least 1 %."""
    if (pairs.kind == "").any():
        raise InputError("say whether the pairs hold phase or group times: pass kind='phase' or 'group'")
    rows = []
    for part in pairs.by_map().values():
        mean, count = part.velocity.mean(), len(part)
        # A few paths say little of their own scatter.
        sigma = max(part.velocity.std() / count**0.5, mean * max(0.01, 0.1 / count))
        rows.append((part.period[0], mean, sigma, part.wave[0], part.kind[0]))
    return Curve(*zip(*rows, strict=True))
