"""The prior, physics and noise of a 1-D inversion, as options."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from bayesant.runtime.errors import InputError

if TYPE_CHECKING:
    from bayesant.workflows.profile.settings import ProfileSettings

_DATA = "from the curve"


@dataclass(frozen=True)
class ProfileOptions:
    """The fields of `ProfileSettings`, which is too slow to import for --help."""

    max_depth: Annotated[float | None, Option(help="Depth of the profile (km).", show_default=_DATA)] = None
    depth_step: Annotated[float | None, Option(help="Its spacing (km).", show_default=_DATA)] = None
    min_vs: Annotated[
        float | None, Option(help="Least Vs (km/s), with no reference.", show_default=_DATA)
    ] = None
    max_vs: Annotated[float | None, Option(help="Greatest Vs (km/s), likewise.", show_default=_DATA)] = None
    perturbation: Annotated[float, Option(help="Greatest fraction by which Vs leaves the reference.")] = 0.35
    min_layers: Annotated[int, Option(help="rj: the fewest layers.")] = 1
    max_layers: Annotated[int, Option(help="rj: the most layers.")] = 20
    count_prior: Annotated[
        Literal["uniform", "inverse", "poisson"], Option(help="rj: the prior on their number.")
    ] = "uniform"
    depth_scale: Annotated[
        Literal["log", "linear"], Option(help="Layers spread evenly in log depth, or in depth.")
    ] = "log"
    layers: Annotated[int | None, Option(help="Other methods: the number of fixed layers.")] = None
    max_drop: Annotated[
        float | None,
        Option(
            help="Greatest fraction by which Vs falls with depth: 0 is monotonic, 1 no limit.",
            show_default=_DATA,
        ),
    ] = None
    min_thickness: Annotated[float | None, Option(help="rj: the thinnest layer (km).")] = None
    half_space_vs: Annotated[float | None, Option(help="Pin Vs (km/s) below --max-depth.")] = None
    moho_std: Annotated[float | None, Option(help="Uncertainty (km) of the reference's Moho.")] = None
    vp_vs: Annotated[
        float | None, Option(help="A fixed Vp/Vs; by default the reference's, or else Brocher's.")
    ] = None
    vp_vs_range: Annotated[
        tuple[float, float] | None, Option(help="Sample Vp/Vs in this range instead.", metavar="LOW HIGH")
    ] = None
    water_depth: Annotated[float | None, Option(help="Water on top (km).")] = None
    spherical: Annotated[
        bool | None, Option(help="Correct for the Earth's curvature; by default as the reference says.")
    ] = None
    attenuation: Annotated[bool, Option(help="Correct for causal Q, taken from the reference.")] = False
    engine: Annotated[Literal["count", "disba"], Option(help="The dispersion solver.")] = "count"
    noise: Annotated[
        Literal["gaussian", "correlated", "laplace", "student"],
        Option(help="The distribution of the errors."),
    ] = "gaussian"
    noise_level: Annotated[
        Literal["scale", "level", "fixed"] | None,
        Option(help="An unknown scale on the sigmas, an unknown level, or the sigmas.", show_default=_DATA),
    ] = None

    def settings(self) -> "ProfileSettings":
        from bayesant.workflows.profile.settings import ProfileSettings

        values = asdict(self)
        if ratios := values.pop("vp_vs_range"):
            if self.vp_vs is not None:
                raise InputError("give --vp-vs or --vp-vs-range, not both")
            values["vp_vs"] = tuple(ratios)
        return ProfileSettings(**values)
