"""The choices and the checks that the settings of several studies share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from bayesant.runtime.errors import InputError
from bayesant.runtime.settings import POSITIVE, Limits, Settings, setting

if TYPE_CHECKING:
    from bayesant.earth.models.grids import Grid

MAX_SURFACE_NODES = 1_000_000

AnyMethod = Literal["rj", "dls", "subspace", "emcee", "nuts"]
IndependentNoise = Literal["gaussian", "laplace", "student"]
NoiseLevel = Literal["scale", "level", "fixed"]
Region = tuple[float, float, float, float]  # south, north, west and east, in degrees

NOISE_HELP = (
    "The distribution of the errors. Laplace's and Student's weigh outliers down; no datum is dropped."
)
NOISE_LEVEL_HELP = (
    "The size of the errors: an unknown scale on the sigmas, an unknown level, or fixed at the sigmas."
)


def require_order(settings: Settings, lower: str, upper: str) -> None:
    """Refuse two bounds, given by name, that are both set and in the wrong order."""
    low = getattr(settings, lower)
    high = getattr(settings, upper)
    if low is not None and high is not None and low >= high:
        raise InputError(f"{lower} ({low}) must be below {upper} ({high})")


@dataclass(frozen=True, kw_only=True)
class SurfaceGridSettings(Settings):
    """The grid nodes on the Earth's surface, for maps and volumes alike."""

    region: Region | None = setting(
        None,
        "South, north, west and east, in degrees. A station outside them is an error.",
        otherwise="every great circle between the stations, and three cells more",
        metavar="S N W E",
    )
    nodes: tuple[int, int] | None = setting(
        None,
        "The number of grid nodes in latitude and in longitude.",
        Limits(least=2),
        otherwise="from `spacing`",
        metavar="LAT LON",
    )
    spacing: float | None = setting(
        None,
        "The distance between grid nodes (km).",
        POSITIVE,
        otherwise="about one node for each pair of stations",
    )
    basis: Literal["cubic", "linear"] = setting(
        "cubic", "The interpolation between nodes: cubic B-splines, as in FMST, or bilinear."
    )
    refinement: int = setting(2, "The eikonal solver's cells along each cell of the grid.", POSITIVE)

    def __post_init__(self) -> None:
        super().__post_init__()
        region = self.region
        if region is not None and not (len(region) == 4 and region[0] < region[1] and region[2] != region[3]):
            raise InputError(f"the region is {region}; give south, north, west and east, in that order")
        if self.nodes is not None and self.nodes[0] * self.nodes[1] > MAX_SURFACE_NODES:
            raise InputError(
                f"a map cannot have {self.nodes[0]} by {self.nodes[1]} nodes: give at most "
                f"{MAX_SURFACE_NODES:,} in all, or widen the spacing"
            )

    @property
    def grid(self) -> "Grid":
        """The grid nodes on the surface."""
        from bayesant.workflows.common.surface import surface_grid

        return surface_grid(self)
