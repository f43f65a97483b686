"""Gaussian priors with settings that may themselves be unknown, such as the amplitude of a field.

Such a prior is a sum of fixed modes with independent weights. The state holds the weights in units of their standard
deviations, so that every solver sees standard normal unknowns, whatever the settings are.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesant.core.blocks import Parameter
from bayesant.core.priors import Gaussian, Prior
from bayesant.runtime.arrays import Array, State
from bayesant.runtime.errors import InputError

Settings = Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Hierarchical:
    """Base of these priors. A subclass has a `shape`, and writes `settings` and `spectrum`.

    Unless each mode is one element, it also writes `from_modes` and `from_dual_modes`.
    """

    def __post_init__(self) -> None:
        for name, value in self.settings().items():
            is_positive = value.bounds[0] >= 0 if isinstance(value, Prior) else 0 < value < np.inf
            if not is_positive:
                raise InputError(
                    f"{type(self).__name__}: {name} must be a positive number, or a prior on positive numbers"
                )

    def settings(self) -> dict[str, float | Prior]:
        """The numbers and unknowns of the prior, by name."""
        raise NotImplementedError

    @property
    def rows_by(self) -> str | None:
        """The `rows` of its `Parameter`, if each row of the modes moves only that row of the values."""
        return None

    @property
    def mean_values(self) -> Array:
        """The values about which the modes vary."""
        return 0.0

    def spectrum(self, settings: Settings) -> Array:
        """The standard deviation of each mode's weight, for NumPy and JAX alike."""
        raise NotImplementedError

    def from_modes(self, weights: Array) -> Array:
        """The values that the modes have with these weights, for NumPy and JAX alike."""
        return weights

    def from_dual_modes(self, weights: Array) -> Array:
        """The same for the inverse transpose of that map."""
        return weights


@dataclass(frozen=True, eq=False)
class Pooled(Hierarchical):
    """Independent normal values about zero that share one standard deviation, such as station corrections.

    Parameters
    ----------
    shape
        That of the values.
    std
        A number, or a prior that makes it the unknown "<name>_std".

    Examples
    --------
    >>> import bayesant as ba
    >>> unknowns = {"delay": ba.Pooled(3, std=ba.LogNormal(0.1, 1.0))}
    >>> problem = ba.Problem(unknowns, ba.Dataset(lambda delay: delay, [0.2, -0.1, 0.0], 0.05))
    >>> list(problem.blocks)
    ['delay_modes', 'delay_std']
    """

    shape: Any
    std: float | Prior

    def settings(self) -> dict[str, float | Prior]:
        return {"std": self.std}

    def spectrum(self, settings: Settings) -> Array:
        return settings["std"] * np.ones(self.shape)


@dataclass(frozen=True, eq=False, kw_only=True)
class Modes(Parameter):
    """The block that a problem makes of a hierarchical prior, which it knows by `name`."""

    name: str
    hierarchy: Any

    @classmethod
    def of(cls, name: str, hierarchy: Any) -> Self:
        """The block for this prior."""
        return cls(
            Gaussian(0.0, 1.0), hierarchy.shape, rows=hierarchy.rows_by, name=name, hierarchy=hierarchy
        )

    def unknowns(self) -> dict[str, Parameter]:
        """The prior's unknown settings, by their names in the state."""
        settings = self.hierarchy.settings().items()
        return {f"{self.name}_{key}": Parameter(p) for key, p in settings if isinstance(p, Prior)}

    def settings_in(self, state: State) -> dict[str, Array]:
        """The value of each of the prior's settings."""
        settings = self.hierarchy.settings().items()
        return {key: state[f"{self.name}_{key}"] if isinstance(p, Prior) else p for key, p in settings}

    def spectrum(self, state: State) -> Array:
        """The standard deviation of each mode's weight. The state may hold it already, as "<name>_spectrum"."""
        known = state.get(f"{self.name}_spectrum")
        return self.hierarchy.spectrum(self.settings_in(state)) if known is None else known

    def values(self, state: State) -> Array:
        """The values that the state's modes and settings describe."""
        weights = self.spectrum(state) * state[f"{self.name}_modes"]
        return self.hierarchy.mean_values + self.hierarchy.from_modes(weights)

    def held(self, state: State) -> Self:
        """The block with its settings fixed at those of the state."""
        numbers = {key: float(value) for key, value in self.settings_in(state).items()}
        return replace(self, hierarchy=replace(self.hierarchy, **numbers))
