"""The settings of a refraction inversion."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from bayesant.runtime.settings import NON_NEGATIVE, POSITIVE, Limits, Settings, setting
from bayesant.workflows.common.settings import (
    NOISE_HELP,
    NOISE_LEVEL_HELP,
    IndependentNoise,
    NoiseLevel,
)

if TYPE_CHECKING:
    from bayesant.earth.data.picks import Picks

MOST_START_LAYERS = 5


@dataclass(frozen=True, kw_only=True)
class RefractionMethod(Settings):
    """How a section is solved for."""

    method: Literal["evidence", "hmc", "rj", "dls", "subspace", "emcee", "nuts"] | None = setting(
        None,
        "Under priors that the data choose, the Gaussian approximation of the posterior, or draws from it. Or under "
        "fixed priors, reversible jump, two optimisers, or two samplers of fixed nodes.",
        otherwise="evidence; dls if a weight is given",
    )


@dataclass(frozen=True, kw_only=True)
class RefractionSettings(Settings):
    """The prior, physics and noise of a refraction inversion."""

    model_kind: Literal["layers", "grid"] | None = setting(
        None,
        "Layers with sharp boundaries, for any phase; or a smooth grid under the ground, for first arrivals.",
        otherwise="layers; grid if no model is given and most picks have an end in a borehole",
    )
    max_depth: float | None = setting(
        None,
        "How far (km) a grid reaches below the ground.",
        POSITIVE,
        otherwise="a third of the longest offset, and well below the deepest ray",
    )
    layers: int | None = setting(
        None,
        "The number of layers in a start from the picks alone.",
        Limits(least=1, most=MOST_START_LAYERS),
        otherwise="by the Bayesian information criterion",
    )
    spacing: float | None = setting(
        None,
        "The distance (km) between the nodes of such a start, or of a grid.",
        POSITIVE,
        otherwise="three intervals for each shot, from 4 to 16 in all; in a grid, that of the instruments",
    )
    velocity_std: float = setting(
        0.1,
        "The prior spread of a free velocity node, as a fraction of it; in a grid, the likely size of an anomaly.",
        POSITIVE,
    )
    depth_std: float = setting(
        0.2, "The prior spread of a free boundary node, as a fraction of its row's mean depth.", POSITIVE
    )
    vp_vs_std: float = setting(
        0.1,
        "The prior spread of Vp/Vs in a layer that S waves cross, as a fraction of it. With 0 it is fixed.",
        NON_NEGATIVE,
    )
    time_terms: Literal["none", "shots", "receivers", "both"] | None = setting(
        None, "What has an unknown delay.", otherwise="none with a model, else shots"
    )
    time_term_std: float | None = setting(
        None, "The prior spread (s) of those delays.", POSITIVE, otherwise="2 % of the median time"
    )
    noise: IndependentNoise | None = setting(
        None, NOISE_HELP, otherwise="student; gaussian where an optimiser fits a given model"
    )
    noise_level: NoiseLevel | None = setting(
        None,
        NOISE_LEVEL_HELP,
        otherwise="scale; fixed where dls or subspace fits a given model; level if there are no sigmas",
    )
    noise_floor: float | None = setting(
        None,
        "Added to the sigmas in quadrature (s), for ground that scatters the times more than the picking does.",
        NON_NEGATIVE,
        otherwise="0; for a sampler given no `noise_level`, what the picks' scatter about their neighbours needs",
    )
    rising: bool | None = setting(
        None,
        "Hold in the prior that velocity rises with depth, apart from cells.",
        otherwise="unless a model is given",
    )
    tolerance: float = setting(
        2e-4,
        "The error of ray tracing under an optimiser and between rounds, as a fraction of the time.",
        POSITIVE,
    )
    cells: Literal["bodies", "nodes", "none"] = setting(
        "bodies", "What reversible jump adds to the section in unknown number."
    )
    max_cells: int = setting(12, "The most bodies or added nodes.", Limits(least=1, most=200))
    perturbation: float = setting(
        0.2,
        "The greatest fraction by which a cell changes a velocity. It may change a depth by twice that.",
        Limits(above=0, below=0.5),
    )
    rounds: int = setting(
        4,
        "Samplers rj and hmc hold the rays in each of so many runs. With 0, rj traces them for every proposal.",
        NON_NEGATIVE,
    )

    def completed(self, picks: "Picks", modelled: bool, sampled: bool = False) -> "RefractionSettings":
        """The settings with their defaults, given whether there is a model and whether it is sampled."""
        from bayesant.workflows.refraction.defaults import complete

        return complete(self, picks, modelled, sampled)
