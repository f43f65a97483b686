"""The prior, physics and noise of a refraction inversion, as options."""

from dataclasses import dataclass
from typing import Annotated, Literal

from typer import Option

_DATA = "from the data"


@dataclass(frozen=True)
class RefractionOptions:
    """The fields of `workflows.RefractionSettings`."""

    layers: Annotated[int | None, Option(help="With no model: the number of layers.", show_default=_DATA)] = (
        None
    )
    spacing: Annotated[
        float | None, Option(help="With no model: the distance between nodes, km.", show_default=_DATA)
    ] = None
    velocity_std: Annotated[float, Option(help="Prior spread of a velocity node, as a fraction of it.")] = 0.1
    depth_std: Annotated[
        float, Option(help="Prior spread of a boundary node, as a fraction of its depth.")
    ] = 0.2
    time_terms: Annotated[
        Literal["none", "shots", "receivers", "both"] | None,
        Option(help="Unknown delays.", show_default="none with a model, else shots"),
    ] = None
    time_term_std: Annotated[float | None, Option(help="Their prior spread, s.", show_default=_DATA)] = None
    noise: Annotated[
        Literal["gaussian", "laplace", "student"] | None,
        Option(help="The distribution of the errors.", show_default="student; gaussian to fit a given model"),
    ] = None
    noise_level: Annotated[
        Literal["scale", "level", "fixed"] | None,
        Option(help="An unknown scale on the sigmas, an unknown level, or the sigmas.", show_default=_DATA),
    ] = None
    noise_floor: Annotated[
        float | None,
        Option(help="Added to the sigmas in quadrature, s.", show_default="0; for a sampler, from the data"),
    ] = None
    rising: Annotated[
        bool | None,
        Option(help="Hold that velocity rises with depth.", show_default="unless a model is given"),
    ] = None
    tolerance: Annotated[
        float, Option(help="dls, subspace, rj: error of ray tracing, as a fraction of the time.")
    ] = 2e-4
    cells: Annotated[
        Literal["bodies", "nodes", "none"], Option(help="rj: what is added to the section in unknown number.")
    ] = "bodies"
    max_cells: Annotated[int, Option(help="rj: the most bodies or added nodes.")] = 12
    perturbation: Annotated[
        float,
        Option(help="rj: the greatest fraction by which one changes a velocity; twice that for a depth."),
    ] = 0.2
    rounds: Annotated[
        int, Option(help="rj: runs between which rays are traced anew; 0 traces every proposal.")
    ] = 4
