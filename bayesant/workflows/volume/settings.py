"""The settings of a direct 3-D inversion."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from bayesant.runtime.settings import POSITIVE, Limits, Settings, setting
from bayesant.workflows.common.settings import (
    NOISE_HELP,
    IndependentNoise,
    SurfaceGridSettings,
    require_order,
)

if TYPE_CHECKING:
    from bayesant.earth.data.pairs import Pairs


@dataclass(frozen=True, kw_only=True)
class VolumeMethod(Settings):
    """How a volume is solved for."""

    method: Literal["evidence", "hmc", "subspace", "dls"] | None = setting(
        None,
        "The solver of the volume, or of a two-step run's maps. The first two have a prior that the data choose, and "
        "the others have weights.",
        otherwise="evidence; subspace if a weight or a `wavelet` is given",
        flags=("optimiser",),
    )
    sparsity: float | None = setting(
        None,
        "With a `wavelet`, the weight that replaces damping and smoothing: 0.1 over the standard deviation of "
        "the coefficients' Laplace prior.",
        POSITIVE,
        otherwise="the damping at the corner of their L-curve",
    )


@dataclass(frozen=True, kw_only=True)
class VolumeSettings(SurfaceGridSettings):
    """How a volume of Vs is described and predicted."""

    depths: tuple[float, ...] | None = setting(
        None,
        "The depths (km) of the grid nodes, from 0.",
        otherwise="ten, further apart downward, to `max_depth`",
    )
    max_depth: float | None = setting(
        None, "The greatest depth (km) of the model.", POSITIVE, otherwise="half the longest wavelength"
    )
    min_vs: float | None = setting(
        None,
        "The least Vs (km/s).",
        POSITIVE,
        otherwise="half the least of the start; two-step, as for a profile",
    )
    max_vs: float | None = setting(
        None,
        "The greatest Vs (km/s).",
        POSITIVE,
        otherwise="1.6 times the greatest of the start; two-step, as for a profile",
    )
    sublayers: int = setting(3, "Uniform layers between two depths of nodes.", Limits(least=1, most=20))
    elastic: Callable[[Any], tuple[Any, Any]] | None = setting(
        None, "A JAX function from Vs to Vp and density.", otherwise="Brocher's relations", python_only=True
    )
    group_rays: Literal["phase", "group"] = setting(
        "phase", "The velocity that bends the rays of group times."
    )
    noise: IndependentNoise = setting("student", NOISE_HELP)
    wavelet: str | None = setting(
        None,
        "One of PyWavelets' orthogonal wavelets, such as haar or db2. The change from the start is then sparse "
        "in that basis, instead of smooth.",
        metavar="NAME",
    )
    rounds: int = setting(
        3, "Runs of Hamiltonian Monte Carlo, between which the rays are traced anew.", POSITIVE
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_order(self, "min_vs", "max_vs")

    def with_grid(self, pairs: "Pairs") -> "VolumeSettings":
        """The settings with a region, nodes and depths."""
        from bayesant.workflows.volume.defaults import choose_nodes

        return choose_nodes(self, pairs)
