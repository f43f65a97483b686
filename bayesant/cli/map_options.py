"""The options of `bayesant map`."""

from dataclasses import dataclass
from typing import Annotated, Literal

from typer import Option


@dataclass(frozen=True)
class MapOptions:
    """The fields of `MapSettings`."""

    region: Annotated[
        tuple[float, float, float, float] | None,
        Option(help="The map's edges, in degrees.", metavar="S N W E"),
    ] = None
    nodes: Annotated[
        tuple[int, int] | None, Option(help="Nodes in latitude and longitude.", metavar="LAT LON")
    ] = None
    spacing: Annotated[float | None, Option(help="Or else their spacing, in km.")] = None
    basis: Annotated[Literal["cubic", "linear"], Option(help="Cubic B-splines, or bilinear.")] = "cubic"
    rays: Annotated[Literal["eikonal", "straight"], Option(help="First arrivals, or great circles.")] = (
        "eikonal"
    )
    refinement: Annotated[int, Option(help="The eikonal solver's cells in each of the map's.")] = 2
    min_velocity: Annotated[float | None, Option(help="The least velocity, in km/s.")] = None
    max_velocity: Annotated[float | None, Option(help="The greatest velocity, in km/s.")] = None
    noise: Annotated[
        Literal["gaussian", "laplace", "student"], Option(help="The last two forgive outliers.")
    ] = "gaussian"
    max_cells: Annotated[int | None, Option(help="rj: the most Voronoi cells.")] = None
    rounds: Annotated[int, Option(help="rj: runs between which rays are traced anew.")] = 3
