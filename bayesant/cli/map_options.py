"""The options of `bayesant map`, and those of resolution tests, which other commands share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from bayesant.core.errors import InputError

if TYPE_CHECKING:
    from bayesant.core.patterns import ResolutionTest


@dataclass(frozen=True)
class PairsOptions:
    """The keywords of `io.read_pairs`."""

    period: Annotated[
        float | None, Option(help="The period in s, if the file does not say; otherwise selects rows.")
    ] = None
    wave: Annotated[
        Literal["rayleigh", "love"] | None,
        Option(help="The wave, if the file does not say (by default rayleigh); otherwise selects rows."),
    ] = None
    kind: Annotated[
        Literal["phase", "group"] | None,
        Option(help="The kind of velocity, if the file does not say; otherwise selects rows."),
    ] = None
    velocity_unit: Annotated[
        Literal["km/s", "m/s"] | None, Option(help="The unit, if no heading names one (by default km/s).")
    ] = None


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


@dataclass(frozen=True)
class ResolutionOptions:
    """The fields of `ResolutionTest`."""

    test: Annotated[
        Literal["checkerboard", "bands", "spikes"] | None,
        Option(help="Also invert this pattern's data, with the same geometry and settings."),
    ] = None
    test_size: Annotated[int | None, Option(help="Nodes across an anomaly: 2, or 1 for spikes.")] = None
    test_gap: Annotated[int | None, Option(help="Neutral nodes between two: 1, or 5 for spikes.")] = None
    test_amplitude: Annotated[float | None, Option(help="As a fraction; by default 0.075.")] = None
    test_noise: Annotated[float | None, Option(help="In the data's unit; by default the real misfit.")] = None
    test_axis: Annotated[int | None, Option(help="The axis along which bands alternate; by default 0.")] = (
        None
    )

    def settings(self) -> "ResolutionTest | None":
        from bayesant.core.patterns import ResolutionTest

        given = {
            name[5:]: value for name, value in vars(self).items() if name != "test" and value is not None
        }
        if self.test is None and given:
            raise InputError(f"--test-{next(iter(given))} needs a pattern; add --test checkerboard")
        return None if self.test is None else ResolutionTest(self.test, **given)
