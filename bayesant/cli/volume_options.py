"""The options of `bayesant volume`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from typer import Option


@dataclass(frozen=True)
class VolumeOptions:
    """What both methods take."""

    region: Annotated[
        tuple[float, float, float, float] | None, Option(help="The edges, in degrees.", metavar="S N W E")
    ] = None
    nodes: Annotated[
        tuple[int, int] | None, Option(help="Nodes in latitude and longitude.", metavar="LAT LON")
    ] = None
    spacing: Annotated[float | None, Option(help="Or else their spacing, in km.")] = None
    basis: Annotated[Literal["cubic", "linear"], Option(help="Cubic B-splines, or bilinear.")] = "cubic"
    refinement: Annotated[int, Option(help="The eikonal solver's cells in each of the grid's.")] = 2
    noise: Annotated[
        Literal["student", "laplace", "gaussian"],
        Option(help="Of the times. The first two forgive outliers."),
    ] = "student"
    max_depth: Annotated[float | None, Option(help="In km; by default half the longest wavelength.")] = None
    min_vs: Annotated[float | None, Option(help="The least Vs, in km/s.")] = None
    max_vs: Annotated[float | None, Option(help="The greatest Vs, in km/s.")] = None


@dataclass(frozen=True)
class DirectOptions:
    """What only the direct method takes."""

    start: Annotated[
        Path | None, Option(help="direct: a layered model or a volume.csv to start from.", metavar="MODEL")
    ] = None
    depths: Annotated[
        str | None, Option(help="direct: the nodes' depths in km, as 0,0.5,1,2.", metavar="LIST")
    ] = None
    sublayers: Annotated[int | None, Option(help="direct: layers between two depths; by default 3.")] = None
    group_rays: Annotated[
        Literal["phase", "group"] | None,
        Option(help="direct: the velocity that bends the rays of group times; by default phase."),
    ] = None
    wavelet: Annotated[
        str | None,
        Option(help="direct: be sparse in this wavelet (haar, db2, ...), not smooth.", metavar="NAME"),
    ] = None
    sparsity: Annotated[float | None, Option(help="direct: its weight; by default from the L-curve.")] = None


@dataclass(frozen=True)
class TwoStepOptions:
    """What only the two-step method takes."""

    reference: Annotated[
        Path | None, Option(help="two-step: a layered model or a volume.csv to perturb.", metavar="MODEL")
    ] = None
    moho: Annotated[
        Path | None,
        Option(help="two-step: lat, lon, moho_km, to which its crust is stretched.", metavar="FILE"),
    ] = None
    line_spacing: Annotated[float | None, Option(help="two-step: km between places on the line.")] = None
    depth_step: Annotated[float | None, Option(help="two-step: km between reported depths.")] = None
    perturbation: Annotated[
        float | None, Option(help="two-step: greatest fraction by which Vs leaves the reference (0.35).")
    ] = None
    max_layers: Annotated[int | None, Option(help="two-step: the most layers; by default 20.")] = None
    max_drop: Annotated[
        float | None, Option(help="two-step: greatest fraction by which Vs falls with depth.")
    ] = None
    half_space_vs: Annotated[float | None, Option(help="two-step: pin Vs (km/s) below --max-depth.")] = None
    moho_std: Annotated[float | None, Option(help="two-step: uncertainty (km) of the Moho.")] = None
    vp_vs: Annotated[float | None, Option(help="two-step: a fixed Vp/Vs.")] = None
    noise_level: Annotated[
        Literal["scale", "level", "fixed"] | None,
        Option(help="two-step: an unknown scale on the maps' errors, an unknown level, or those errors."),
    ] = None
