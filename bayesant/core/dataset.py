"""A dataset: observations, the operator that predicts them and the noise that separates the two."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy import sparse

from bayesant.core.blocks import Parameter
from bayesant.core.noise import GaussianNoise, Noise
from bayesant.core.operator import Operator
from bayesant.core.plugins import Function
from bayesant.core.priors import LogUniform, Prior
from bayesant.runtime.arrays import Array, State
from bayesant.runtime.errors import InputError


class Dataset:
    """Observations with their operator and noise model.

    Parameters
    ----------
    operator
        An `Operator`, or a function whose arguments name entries of the model.
    observed
        A vector.
    sigma
        Standard errors, one or one for each datum.
    noise
        By default Gaussian: with the given sigmas, or else of unknown level. An unknown level joins
        the state as "<name>_noise", and any other unknown setting as "<name>_<setting>".
    further_errors
        Independent errors that join the others in quadrature, such as that of the theory. Each, by name, is a
        pattern with one value for each datum and a factor on it. A prior makes that the unknown "<name>_<its name>".
    name
        Names the data in the result; it must differ between the datasets of a problem.
    used
        False where a datum is predicted but not fitted. Only there may `observed` be NaN.
    units, coords
        Labels for the result; `coords` holds arrays with one value for each datum.
    """

    def __init__(
        self,
        operator: Operator | Callable[..., Array],
        observed: Array,
        sigma: Array = None,
        noise: Noise | None = None,
        *,
        name: str = "data",
        used: Array = True,
        units: str = "",
        coords: Mapping[str, Array] | None = None,
        further_errors: Mapping[str, tuple[Array, float | Prior]] | None = None,
    ) -> None:
        if not name.isidentifier():
            raise InputError(f"a dataset cannot be named {name!r}; use letters, digits and underscores")
        self.operator = operator if isinstance(operator, Operator) else Function(operator)
        self.name = name
        self.units = units
        self.coords = dict(coords or {})
        self.observed, self.sigma, self.used = _checked(name, observed, 1.0 if sigma is None else sigma, used)
        if noise is None and sigma is None:
            size = np.abs(self.observed[self.used]).max(initial=0.0) or 1.0
            noise = GaussianNoise(LogUniform(1e-5 * size, size))
        self.noise = noise or GaussianNoise()
        self.noise.check(self.used)
        self.further_errors = {
            label: (np.asarray(pattern, float), factor)
            for label, (pattern, factor) in (further_errors or {}).items()
        } or None
        for label, (pattern, _) in (further_errors or {}).items():
            if np.shape(pattern) != self.observed.shape or not np.isfinite(pattern).all():
                raise InputError(f"dataset '{name}': the error '{label}' needs a finite value for each datum")
            if label in ("noise", *self.noise.settings()):
                raise InputError(
                    f"dataset '{name}': the noise model has a '{label}'; give the error another name"
                )

    def _block(self, setting: str) -> str:
        return f"{self.name}_{'noise' if setting == 'level' else setting}"

    def unknowns(self) -> dict[str, Parameter]:
        """The unknown settings of the noise model, by their names in the state."""
        units = {"level": self.units if (self.sigma == 1).all() else ""}
        priors = {name: p for name, p in self._given_settings().items() if isinstance(p, Prior)}
        return {self._block(name): Parameter(p, units=units.get(name, "")) for name, p in priors.items()}

    def _given_settings(self) -> dict[str, float | Prior]:
        factors = {label: factor for label, (_, factor) in (self.further_errors or {}).items()}
        return {**self.noise.settings(), **factors}

    def settings(self, state: State) -> dict[str, Array]:
        """The value of each setting of the noise, and of the factor on each further error."""
        settings = self._given_settings().items()
        return {name: state[self._block(name)] if isinstance(p, Prior) else p for name, p in settings}

    def _sigma(self, settings: Mapping[str, Array]) -> Array:
        """The sigmas with the further errors, before the noise's level multiplies them."""
        if self.further_errors is None:
            return self.sigma
        further = sum((settings[label] * pattern) ** 2 for label, (pattern, _) in self.further_errors.items())
        return (self.sigma**2 + further / settings["level"] ** 2) ** 0.5

    def std(self, state: State) -> Array:
        """The scale of each datum's error under the state's noise settings."""
        settings = self.settings(state)
        return settings["level"] * self._sigma(settings)

    def log_likelihood(self, predicted: Array, state: State) -> Array:
        """The log-likelihood of each datum: zero if not used, minus infinity if it has no prediction."""
        settings = self.settings(state)
        level = settings["level"]
        residual = jnp.where(self.used, self.observed - predicted, 0.0)
        sigma = self._sigma(settings)
        z = residual * (1 / sigma) * (1 / level)
        each = self.noise.log_density(z, self.used, settings) - jnp.log(sigma) - jnp.log(level)
        each = jnp.where(jnp.isnan(each), -jnp.inf, each)
        return jnp.where(self.used, each, 0.0)

    def whitening(self, predicted: np.ndarray, state: State) -> tuple[Any, np.ndarray]:
        """The matrix that whitens residuals near these predictions, and the whitened residual."""
        settings = self.settings(state)
        std = np.asarray(self.std(state))
        z = np.where(self.used, self.observed - predicted, 0.0) / std
        matrix = self.noise.whitening(z, self.used, settings)
        return matrix @ sparse.diags_array(1 / std), matrix @ z

    def simulate(self, key: Array, predicted: Array, state: State) -> Array:
        """The predictions with noise added."""
        settings = self.settings(state)
        return predicted + self.std(state) * self.noise.draw(key, len(self.sigma), settings)

    def with_data(self, observed: Array = None, sigma: Array = None, used: Array = None) -> "Dataset":
        """The same operator and noise model with other observations, errors or selection."""
        return Dataset(
            self.operator,
            self.observed if observed is None else observed,
            self.sigma if sigma is None else sigma,
            self.noise,
            name=self.name,
            used=self.used if used is None else used,
            units=self.units,
            coords=self.coords,
            further_errors=self.further_errors,
        )


class Numbers(NamedTuple):
    """The arrays of a dataset that compiled code takes as arguments. `patterns` are those of its further errors."""

    observed: Array
    sigma: Array
    used: Array
    patterns: dict[str, Array]

    @classmethod
    def of(cls, dataset: Dataset) -> "Numbers":
        """Those of a dataset."""
        patterns = {label: pattern for label, (pattern, _) in (dataset.further_errors or {}).items()}
        return cls(dataset.observed, dataset.sigma, dataset.used, patterns)

    def put_in(self, dataset: Dataset) -> Dataset:
        """A copy of the dataset that has these arrays. They are not checked."""
        other = copy.copy(dataset)
        other.observed, other.sigma, other.used, patterns = self
        if dataset.further_errors is not None:
            errors = dataset.further_errors.items()
            other.further_errors = {label: (patterns[label], factor) for label, (_, factor) in errors}
        return other


def _checked(name: str, observed: Array, sigma: Array, used: Array) -> tuple[Array, Array, Array]:
    observed = np.array(observed, float)
    if observed.ndim != 1 or not observed.size:
        raise InputError(f"dataset '{name}': observed must be a vector, but has shape {observed.shape}")
    for label, values in (("sigma", sigma), ("used", used)):
        if np.shape(values) not in ((), observed.shape):
            raise InputError(
                f"dataset '{name}': {label} has shape {np.shape(values)} for {observed.size} data"
            )
    used = np.full(observed.shape, used, bool)
    sigma = np.full(observed.shape, sigma, float)
    valid_sigma = np.isfinite(sigma) & (sigma > 0)
    for rule, good in (("is not finite", np.isfinite(observed)), ("has no positive sigma", valid_sigma)):
        if (used & ~good).any():
            index = np.argmax(used & ~good)
            raise InputError(f"dataset '{name}': datum {index} {rule}; mend it, or leave it out with `used`")
    return observed, np.where(valid_sigma, sigma, 1.0), used
