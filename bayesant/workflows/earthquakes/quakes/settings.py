"""The settings of a joint inversion for hypocentres and velocity."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from bayesant.runtime.settings import NON_NEGATIVE, POSITIVE, Limits, Settings, setting
from bayesant.workflows.earthquakes.settings import EventSettings

if TYPE_CHECKING:
    from bayesant.earth.data.catalogue import Catalogue
    from bayesant.earth.models.grids import Grid


@dataclass(frozen=True, kw_only=True)
class QuakeMethod(Settings):
    """How hypocentres and velocity are solved for."""

    method: Literal["evidence", "hmc", "dls", "subspace", "rj"] | None = setting(
        None,
        "Under priors that the data choose, the Gaussian approximation of the posterior, or draws from it. Or two "
        "optimisers with weights, or reversible jump over flat layers.",
        otherwise="evidence; dls if a weight is given",
    )


@dataclass(frozen=True, kw_only=True)
class QuakeSettings(EventSettings):
    """The picks and the model of a joint inversion."""

    model_error: float = 0.005  # the model is being fitted
    dimensions: Literal[1, 3] | None = setting(
        None,
        "3 for grid nodes, or 1 for flat layers.",
        otherwise="3, or 1 under reversible jump, which needs it",
    )
    spacing: float | None = setting(
        None,
        "The horizontal distance (km) between grid nodes.",
        POSITIVE,
        otherwise="such that there are about as many nodes as picks",
    )
    depth_step: float | None = setting(
        None,
        "The vertical distance (km) between grid nodes.",
        POSITIVE,
        otherwise="half of `spacing`, or less",
    )
    refinement: int = setting(2, "The eikonal solver's cells along each cell of the grid.", POSITIVE)
    time_term_std: float = setting(
        0.1,
        "The prior standard deviation (s) of a station correction, or the likeliest one where the data choose it; 0 "
        "for none.",
        NON_NEGATIVE,
    )
    max_layers: int = setting(12, "The most layers under reversible jump.", Limits(least=1, most=200))
    rounds: int = setting(
        3, "Runs of Hamiltonian Monte Carlo, between which the rays are traced anew.", POSITIVE
    )

    def completed(self, catalogue: "Catalogue", transdimensional: bool = False) -> "QuakeSettings":
        """These settings with the defaults for this catalogue, all of whose events have a place."""
        from bayesant.workflows.earthquakes.quakes.defaults import complete

        return complete(self, catalogue, transdimensional)

    def grid(self, catalogue: "Catalogue") -> "Grid":
        """Nodes of depth, y and x that hold every station and event, and the region if one is given."""
        from bayesant.workflows.earthquakes.quakes.defaults import model_grid

        return model_grid(self, catalogue)
