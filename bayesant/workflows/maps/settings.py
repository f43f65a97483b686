"""The settings of a velocity map, and their defaults from the data."""

from dataclasses import dataclass, replace

import numpy as np

from bayesant.earth.data.pairs import Pairs
from bayesant.earth.geography import KM_PER_DEGREE, along_great_circle, central_longitude, near_longitude
from bayesant.earth.models.grids import MAX_LATITUDE, Grid
from bayesant.runtime.errors import InputError

MAX_MAP_NODES = 1_000_000
_MARGIN = 3  # cells round the great circles, into which rays may bend
_CHOICES = {
    "basis": ("cubic", "linear"),
    "rays": ("eikonal", "straight"),
    "noise": ("gaussian", "laplace", "student"),
}


@dataclass(frozen=True, kw_only=True)
class MapSettings:
    """How a map is described and predicted. Whatever is None is chosen from the data.

    Attributes
    ----------
    region
        South, north, west and east, in degrees. By default it holds every great circle, with a margin.
    nodes, spacing
        The number of nodes in latitude and longitude, or else their spacing in km. By default there is about
        one node for each pair of stations.
    basis
        "cubic" B-splines or "linear" interpolation between nodes.
    rays, refinement
        "eikonal" first arrivals, solved on this many cells to each of the grid's, or "straight" paths.
    min_velocity, max_velocity
        Bounds, in km/s. By default half the mean either way, or wider if paths come near them.
    noise
        "gaussian", or "laplace" or "student" to forgive outliers.
    max_cells, rounds
        For reversible jump: the most Voronoi cells, and the runs between which rays are traced anew.
    """

    region: tuple[float, float, float, float] | None = None
    nodes: tuple[int, int] | None = None
    spacing: float | None = None
    basis: str = "cubic"
    rays: str = "eikonal"
    refinement: int = 2
    min_velocity: float | None = None
    max_velocity: float | None = None
    noise: str = "gaussian"
    max_cells: int | None = None
    rounds: int = 3

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise InputError(f"{name} must be {' or '.join(choices)}, not {getattr(self, name)!r}")
        for name in ("spacing", "refinement", "min_velocity", "max_velocity", "max_cells", "rounds"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise InputError(f"{name} is {value}, but must be positive")
        if self.region is not None and not (
            len(self.region) == 4 and self.region[0] < self.region[1] and self.region[2] != self.region[3]
        ):
            raise InputError(f"the region is {self.region}; give south, north, west and east, in that order")
        if self.nodes is not None and not (
            min(self.nodes) >= 2 and self.nodes[0] * self.nodes[1] <= MAX_MAP_NODES
        ):
            raise InputError(
                f"a map cannot have {self.nodes[0]} by {self.nodes[1]} nodes: give 2 or more each way and at "
                f"most {MAX_MAP_NODES:,} in all, or widen the spacing"
            )

    def with_grid(self, pairs: Pairs) -> "MapSettings":
        """The settings with a region and nodes, which maps of several periods can share."""
        if self.region is not None and self.nodes is not None:
            return self
        ends = np.unique(np.c_[pairs.first, pairs.second], axis=0)
        south, north, west, east = _eastward(self.region) if self.region else _bounds(ends)
        per_degree = KM_PER_DEGREE * np.array([1, np.cos(np.radians((south + north) / 2))])
        sides = np.array([north - south, east - west]) * per_degree
        # A line of stations has no area, so its length sets the spacing.
        even = max(np.sqrt(sides.prod() / len(ends)), sides.max() / (1.5 * np.sqrt(len(ends))))
        spacing = self.spacing or np.clip(even, sides.max() / 300, sides.max() / 12)
        if self.nodes is not None:
            spacing = (sides / np.maximum(np.subtract(self.nodes, 1 + 2 * _MARGIN), 2 * _MARGIN)).max()
        if self.region is None:
            lat, lon = _MARGIN * spacing / per_degree
            places = 2 - int(np.floor(np.log10(lat)))
            south, north = (
                max(south - lat, min(south, -MAX_LATITUDE)),
                min(north + lat, max(north, MAX_LATITUDE)),
            )
            south, north, west, east = np.round([south, north, west - lon, east + lon], places).tolist()
        counts = np.round(np.array([north - south, east - west]) * per_degree / spacing).clip(1, 1e9) + 1
        return replace(
            self,
            region=self.region or (south, north, west, east),
            nodes=self.nodes or (int(counts[0]), int(counts[1])),
        )

    def completed(self, pairs: Pairs) -> "MapSettings":
        """The settings for one map, with nothing left open."""
        mean, (slow, fast) = float(pairs.velocity.mean()), np.quantile(pairs.velocity, [0.01, 0.99]).tolist()
        low, high = (
            self.min_velocity or min(mean / 2, 0.7 * slow),
            self.max_velocity or max(1.5 * mean, 1.3 * fast),
        )
        if not low < mean < high:
            raise InputError(
                f"the mean velocity, {mean:.3g} km/s, is outside {low:.3g} to {high:.3g}; widen the bounds"
            )
        cells = self.max_cells or int(np.clip(len(pairs) // 4, 30, 1500))
        return replace(self.with_grid(pairs), min_velocity=low, max_velocity=high, max_cells=cells)

    def on(self, grid: Grid) -> "MapSettings":
        """The settings with the region and nodes of this grid, unless they name their own."""
        (south, north), (west, east) = (axis[[0, -1]].tolist() for axis in grid.axes)
        nodes = self.nodes or (None if self.region or self.spacing else (grid.shape[0], grid.shape[1]))
        return replace(self, region=self.region or (south, north, west, east), nodes=nodes)

    @property
    def grid(self) -> Grid:
        """The nodes of the map."""
        if self.region is None or self.nodes is None:
            raise InputError("these settings have no grid yet; call with_grid(pairs) first")
        south, north, west, east = _eastward(self.region)
        spacing = np.array([north - south, east - west]) / np.subtract(self.nodes, 1)
        return Grid((south, west), spacing, self.nodes, True, self.basis)


def _eastward(region: tuple[float, float, float, float]) -> tuple[float, float, float, float]:
    south, north, west, east = region
    return south, north, west, east + 360 * (east < west)


def _bounds(ends: np.ndarray) -> tuple[float, float, float, float]:
    """The box round the great circles, with longitudes numbered as in the data where they can be."""
    centre = central_longitude(ends[:, 1::2])
    centre += 360 * (centre < 0 <= ends[:, 1::2].min())
    points = np.concatenate(
        [along_great_circle(ends[:, :2], ends[:, 2:], part) for part in np.linspace(0, 1, 9)]
    )
    lon = near_longitude(points[:, 1], centre)
    return points[:, 0].min(), points[:, 0].max(), lon.min(), lon.max()
