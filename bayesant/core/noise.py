"""Noise models: the likelihood of a residual, with its determinant, and whitening for least squares.

The standard deviation of datum i is `level * sigma[i]`, where sigma is the dataset's (1 if it has
none). So `level` is a scale on given errors, or else the error itself. Each setting is a number, or a
prior that makes it an unknown of the problem.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from scipy import sparse
from scipy.linalg import solve_triangular

from bayesant.core.priors import LOG_ROOT_TWO_PI, Prior, cholesky
from bayesant.runtime.arrays import Array
from bayesant.runtime.errors import InputError

Settings = Mapping[str, Array]
_RANGES = {
    "level": (0.0, np.inf),
    "dof": (0.0, np.inf),
    "correlation": (-1.0, 1.0),
    "colour": (-np.inf, np.inf),
}
_LEAST_POWER = 0.01  # of a filter, where its band ends


@dataclass(frozen=True, eq=False)
class Noise:
    """Base of all noise models. Its methods see residuals already divided by their standard deviations."""

    level: float | Prior = 1.0

    def __post_init__(self) -> None:
        for name, value in self.settings().items():
            if name not in _RANGES:
                continue
            low, high = _RANGES[name]
            least, most = value.bounds if isinstance(value, Prior) else (value, value)
            inside = low < least and most < high
            # A prior may reach the ends of the range, since no draw falls exactly on them.
            prior_inside = isinstance(value, Prior) and low <= least and most <= high
            if not (inside or prior_inside):
                raise InputError(f"{type(self).__name__}: {name} must lie between {low} and {high}")

    def settings(self) -> dict[str, float | Prior]:
        """The numbers and unknowns of the model, by name."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name in _RANGES}

    @property
    def can_draw(self) -> bool:
        """Whether the model can make synthetic errors."""
        return type(self).draw is not Noise.draw

    def independent(self, used: np.ndarray) -> int:
        """How many independent errors these data have."""
        return int(used.sum())

    def check(self, used: np.ndarray) -> None:
        """Refuse a dataset that the model cannot describe."""

    def log_density(self, z: Array, used: Array, settings: Settings) -> Array:
        """The log-density of each scaled residual, given those before it."""
        raise NotImplementedError

    def whitening(self, z: np.ndarray, used: np.ndarray, settings: Settings) -> Any:
        """A matrix W such that -|W z|^2 / 2 has the gradient of the log-density at `z`.

        For independent errors these are the weights of reweighted least squares.
        """
        z = np.maximum(np.abs(z), 1e-2) * np.where(z < 0, -1, 1)
        slope = _slope(self, z, used, dict(settings))
        return sparse.diags_array(np.sqrt(np.maximum(-np.asarray(slope) / z, 0)) * used)

    def draw(self, key: Array, size: int, settings: Settings) -> Array:
        """Scaled errors for a synthetic dataset."""
        raise InputError(f"{type(self).__name__} cannot draw errors; give it a `draw` function")


@jax.jit(static_argnums=0)
def _slope(noise: Noise, z: Array, used: Array, settings: Settings) -> Array:
    return jax.grad(lambda z: noise.log_density(z, used, settings).sum())(z)


@dataclass(frozen=True, eq=False)
class GaussianNoise(Noise):
    r"""Independent normal errors: the least-squares misfit.

    .. math:: p(z) = \exp(-z^2 / 2) / \sqrt{2 \pi}

    Here, as in all noise models, z is a residual over `level` times its sigma.

    Parameters
    ----------
    level
        The factor on the dataset's sigmas; or without sigmas, the error itself in the unit of the data. A prior
        makes it an unknown.

    Examples
    --------
    >>> import bayesant as ba
    >>> unknown_level = ba.GaussianNoise(ba.LogUniform(0.01, 1.0))
    >>> list(ba.Dataset(lambda x: x, [1.0, 2.0], noise=unknown_level, name="time").unknowns())
    ['time_noise']
    """

    def log_density(self, z: Array, used: Array, settings: Settings) -> Array:
        return -0.5 * z**2 - LOG_ROOT_TWO_PI

    def whitening(self, z: np.ndarray, used: np.ndarray, settings: Settings) -> Any:
        return sparse.diags_array(used.astype(float))

    def draw(self, key: Array, size: int, settings: Settings) -> Array:
        return jax.random.normal(key, (size,))


@dataclass(frozen=True, eq=False)
class LaplaceNoise(Noise):
    r"""Independent errors with exponential tails: the L1 misfit.

    .. math:: p(z) = \exp(-\sqrt{2} \, |z|) / \sqrt{2}

    Parameters
    ----------
    level
        The factor on the dataset's sigmas; or without sigmas, the error itself in the unit of the data. A prior
        makes it an unknown.
    """

    def log_density(self, z: Array, used: Array, settings: Settings) -> Array:
        return -(2**0.5) * jnp.abs(z) - 0.5 * np.log(2)

    def draw(self, key: Array, size: int, settings: Settings) -> Array:
        return jax.random.laplace(key, (size,)) / 2**0.5


@dataclass(frozen=True, eq=False)
class StudentNoise(Noise):
    r"""Independent Student-t errors, which forgive outliers.

    .. math:: p(z) \propto (1 + z^2 / \nu)^{-(\nu + 1) / 2}

    `level` times sigma is the distribution's scale, which is less than its standard deviation.

    Parameters
    ----------
    level
        The factor on the dataset's sigmas; or without sigmas, the error itself in the unit of the data. A prior
        makes it an unknown.
    dof
        The degrees of freedom; fewer give heavier tails. A prior makes them an unknown.
    """

    dof: float | Prior = 4.0

    def log_density(self, z: Array, used: Array, settings: Settings) -> Array:
        dof = settings["dof"]
        norm = gammaln((dof + 1) / 2) - gammaln(dof / 2) - 0.5 * jnp.log(np.pi * dof)
        return norm - (dof + 1) / 2 * jnp.log1p(z**2 / dof)

    def draw(self, key: Array, size: int, settings: Settings) -> Array:
        return jax.random.t(key, settings["dof"], (size,))


@dataclass(frozen=True, eq=False)
class CorrelatedNoise(Noise):
    """Normal errors whose correlation between data i and j is `correlation ** |i - j|`.

    Parameters
    ----------
    level
        The factor on the dataset's sigmas; or without sigmas, the error itself in the unit of the data. A prior
        makes it an unknown.
    correlation
        That between neighbouring data, from -1 to 1. A prior makes it an unknown.
    """

    correlation: float | Prior = 0.5

    @staticmethod
    def _links(used: Array, correlation: Array) -> tuple[Array, Array]:
        """For each datum, the last one in use before it and their correlation. The errors are Markov."""
        index = jnp.arange(len(used))
        previous = jnp.append(-1, jax.lax.cummax(jnp.where(used, index, -1))[:-1])
        link = jnp.where(previous < 0, 0.0, correlation ** (index - previous))
        return jnp.maximum(previous, 0), link

    def log_density(self, z: Array, used: Array, settings: Settings) -> Array:
        previous, link = self._links(used, settings["correlation"])
        variance = 1 - link**2
        return -0.5 * (z - link * z[previous]) ** 2 / variance - 0.5 * jnp.log(variance) - LOG_ROOT_TWO_PI

    def whitening(self, z: np.ndarray, used: np.ndarray, settings: Settings) -> Any:
        previous, link = map(np.asarray, self._links(used, settings["correlation"]))
        earlier = sparse.csr_array((link, (np.arange(len(z)), previous)), shape=(len(z), len(z)))
        return sparse.diags_array(used / np.sqrt(1 - link**2)) @ (sparse.eye_array(len(z)) - earlier)

    def draw(self, key: Array, size: int, settings: Settings) -> Array:
        link = settings["correlation"]
        fresh = jax.random.normal(key, (size + 1,))

        def step(last: Array, new: Array) -> tuple[Array, Array]:
            error = link * last + jnp.sqrt(1 - link**2) * new
            return error, error

        return jax.lax.scan(step, fresh[0], fresh[1:])[1]


@dataclass(frozen=True, eq=False, init=False)
class CovarianceNoise(Noise):
    """Normal errors of covariance `level**2 * covariance`; with sigmas, give the correlation matrix.

    Parameters
    ----------
    covariance
        Shaped (data, data): symmetric and positive definite.
    level
        The factor on the dataset's sigmas; or without sigmas, the error itself in the unit of the data. A prior
        makes it an unknown.
    """

    root: np.ndarray = None  # type: ignore[assignment]
    inverse_root: np.ndarray = None  # type: ignore[assignment]

    def __init__(self, covariance: Array, level: float | Prior = 1.0) -> None:
        root = cholesky(np.asarray(covariance, float), "CovarianceNoise")
        object.__setattr__(self, "root", root)
        object.__setattr__(self, "inverse_root", solve_triangular(root, np.eye(len(root)), lower=True))
        super().__init__(level)

    def check(self, used: np.ndarray) -> None:
        if len(used) != len(self.root):
            raise InputError(f"the covariance has {len(self.root)} rows for {len(used)} data")
        if not used.all():
            raise InputError("CovarianceNoise cannot leave data out; remove their rows and columns instead")

    def log_density(self, z: Array, used: Array, settings: Settings) -> Array:
        whitened = jnp.asarray(self.inverse_root) @ z
        return -0.5 * whitened**2 - np.log(np.diag(self.root)) - LOG_ROOT_TWO_PI

    def whitening(self, z: np.ndarray, used: np.ndarray, settings: Settings) -> Any:
        return self.inverse_root

    def draw(self, key: Array, size: int, settings: Settings) -> Array:
        return jnp.asarray(self.root) @ jax.random.normal(key, (size,))


@dataclass(frozen=True, eq=False, init=False)
class FilteredNoise(Noise):
    """Normal errors of a trace that has passed the filter exp(-omega^2 / (4 gaussian^2)), as a receiver function has.

    White noise leaves that filter with the correlation exp(-(gaussian t)^2 / 2) at a lag t. The matrix is singular
    to rounding, so only its eigenvectors in the filter's band are fitted: those with at least a hundredth of the
    greatest eigenvalue. Their variances go as the eigenvalues to the power `colour`.

    Parameters
    ----------
    times, gaussian
        The times of the samples (s), and the width of the filter (1/s).
    level
        The standard deviation of a sample's error in the band.
    colour
        1 for white noise before the filter, 0 for white noise after it, and above 1 for noise of longer period.

    Attributes
    ----------
    basis, log_powers
        The eigenvectors in the band, as rows, and the logarithms of their eigenvalues over the greatest.
    """

    basis: np.ndarray = None  # type: ignore[assignment]
    log_powers: np.ndarray = None  # type: ignore[assignment]
    colour: float | Prior = 1.0

    def __init__(
        self, times: Array, gaussian: float, level: float | Prior = 1.0, colour: float | Prior = 1.0
    ) -> None:
        phases = gaussian * np.asarray(times, float)
        if phases.ndim != 1 or not phases.size or not (gaussian > 0 and np.isfinite(phases).all()):
            raise InputError("FilteredNoise needs a flat list of finite times, and a positive gaussian")
        powers, vectors = np.linalg.eigh(np.exp(-0.5 * np.subtract.outer(phases, phases) ** 2))
        in_band = powers > _LEAST_POWER * powers[-1]
        basis = vectors.T[in_band]
        object.__setattr__(self, "basis", basis * np.sign(basis[:, :1]))  # LAPACK's signs vary by machine
        object.__setattr__(self, "log_powers", np.log(powers[in_band] / powers[-1]))
        object.__setattr__(self, "colour", colour)
        super().__init__(level)

    def check(self, used: np.ndarray) -> None:
        if len(used) != self.basis.shape[1]:
            raise InputError(f"FilteredNoise has {self.basis.shape[1]} times for {len(used)} data")
        if not used.all():
            raise InputError("FilteredNoise cannot leave data out; shorten the trace instead")

    def independent(self, used: np.ndarray) -> int:
        return len(self.basis)

    def _variances(self, settings: Settings) -> Array:
        powers = jnp.exp(settings["colour"] * self.log_powers)
        return self.basis.shape[1] * powers / powers.sum()

    def log_density(self, z: Array, used: Array, settings: Settings) -> Array:
        """The first entries are those of the eigenvectors. The others only take back a datum's term in the level."""
        variances = self._variances(settings)
        parts = jnp.asarray(self.basis) @ z
        in_band = -0.5 * parts**2 / variances - 0.5 * jnp.log(variances) - LOG_ROOT_TWO_PI
        return jnp.append(in_band, jnp.full(len(z) - len(parts), jnp.log(settings["level"])))

    def whitening(self, z: np.ndarray, used: np.ndarray, settings: Settings) -> Any:
        rows = self.basis / np.sqrt(np.asarray(self._variances(settings)))[:, None]
        return np.pad(rows, ((0, len(z) - len(rows)), (0, 0)))

    def draw(self, key: Array, size: int, settings: Settings) -> Array:
        parts = jnp.sqrt(self._variances(settings)) * jax.random.normal(key, self.log_powers.shape)
        return parts @ self.basis


@dataclass(frozen=True, eq=False, init=False)
class CustomNoise(Noise):
    """Independent errors of any distribution, from one JAX function.

    Parameters
    ----------
    log_density
        `log_density(z, **settings)` gives the normalised log-density of each residual over its error.
    level
        The factor on the dataset's sigmas; or without sigmas, the error itself in the unit of the data. A prior
        makes it an unknown.
    draw
        `draw(key, shape, **settings)` gives such residuals. Only synthetic data and predictive checks need it.
    **settings
        Those of the distribution: numbers, or priors that make them unknowns.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> import bayesant as ba
    >>> cauchy = ba.CustomNoise(lambda z: -jnp.log(jnp.pi * (1 + z**2)))
    >>> dataset = ba.Dataset(lambda x: x, [1.0, 2.0], 0.1, cauchy)
    """

    density: Callable[..., Array] = None  # type: ignore[assignment]
    sampler: Callable[..., Array] | None = None
    own: Mapping[str, float | Prior] = None  # type: ignore[assignment]

    def __init__(
        self,
        log_density: Callable[..., Array],
        level: float | Prior = 1.0,
        draw: Callable[..., Array] | None = None,
        **settings: float | Prior,
    ) -> None:
        object.__setattr__(self, "density", log_density)
        object.__setattr__(self, "sampler", draw)
        object.__setattr__(self, "own", settings)
        super().__init__(level)

    def settings(self) -> dict[str, float | Prior]:
        return {"level": self.level, **self.own}

    @property
    def can_draw(self) -> bool:
        return self.sampler is not None

    def log_density(self, z: Array, used: Array, settings: Settings) -> Array:
        return self.density(z, **{name: settings[name] for name in self.own})

    def draw(self, key: Array, size: int, settings: Settings) -> Array:
        if self.sampler is None:
            return super().draw(key, size, settings)
        return self.sampler(key, (size,), **{name: settings[name] for name in self.own})
