"""The settings of the solvers that commands offer as options. They stand apart, since a solver imports JAX."""

from collections.abc import Mapping
from dataclasses import dataclass

from bayesant.runtime.errors import InputError
from bayesant.runtime.settings import Limits, Settings, setting

Weight = float | Mapping[str, float]  # one number, or one for each block by name

# Unlike most settings these may be infinite, which sets no limit.
_POSITIVE = Limits(above=0)
_NON_NEGATIVE = Limits(least=0)
_MAX_DRAWS = 10_000_000


@dataclass(frozen=True, kw_only=True)
class ChainSettings(Settings):
    """How many chains a sampler runs, and for how long."""

    chains: int = setting(4, "The number of chains that sample the posterior.", _POSITIVE)
    warmup: int = setting(
        1000, "Steps of burn-in for each chain, which tune the proposals and are discarded.", _NON_NEGATIVE
    )
    steps: int | None = setting(
        None,
        "Steps of each chain after warm-up.",
        _POSITIVE,
        otherwise="as many as convergence takes, of which the first fifth is then discarded too",
        extends=True,
    )
    max_steps: int = setting(100_000, "The most steps that are spent on converging.", _POSITIVE, extends=True)
    draws: int = setting(
        500,
        "The most draws kept from each chain. Whenever there are more, every second one is dropped.",
        _POSITIVE,
    )
    rhat: float = setting(1.05, "Convergence needs every R-hat below this.", _POSITIVE, extends=True)
    ess: float = setting(
        400.0, "Convergence needs every bulk effective sample size above this.", _POSITIVE, extends=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.chains * self.draws > _MAX_DRAWS:
            raise InputError(
                f"{self.chains} chains of {self.draws} draws are more than {_MAX_DRAWS:,}; keep fewer"
            )


@dataclass(frozen=True, kw_only=True)
class TemperingSettings(Settings):
    """The ladder of parallel tempering."""

    temperatures: int = setting(
        4,
        "Walkers for each chain, whose likelihoods are raised to falling powers and which trade places. "
        "1 turns tempering off.",
        _POSITIVE,
    )


@dataclass(frozen=True, kw_only=True)
class OptimiserSettings(Settings):
    """The regularisation and the length of a least-squares fit."""

    damping: Weight = setting(0.0, "The weight that holds the model to its start.")
    smoothing: Weight = setting(0.0, "The weight on the roughness of the change from the start.")
    iterations: int = setting(30, "The most iterations.", _NON_NEGATIVE, extends=True)
