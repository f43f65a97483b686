"""Priors on real values and on counts. Their arguments broadcast against the value."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import gammaln, logsumexp

from bayesant.runtime.arrays import Array, random_key
from bayesant.runtime.errors import InputError

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class Prior:
    """Base of all priors on real values. A subclass writes `log_density` and `draw`, in JAX.

    The arguments of a prior are numbers, or arrays that broadcast against the value. They have its unit.

    Attributes
    ----------
    logarithmic
        Whether random walks should multiply the value, and not add to it.
    """

    logarithmic = False  # whether random walks should multiply the value instead of adding to it

    def log_density(self, x: Array) -> Array:
        """The normalised log-density of each element of `x`; minus infinity outside the support."""
        raise NotImplementedError

    def draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        """Independent draws."""
        raise NotImplementedError

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The least and greatest value."""
        return -np.inf, np.inf

    @property
    def centre(self) -> Array:
        """A typical value, at which an optimiser starts."""
        return self._quantiles[1]

    @property
    def scale(self) -> Array:
        """A typical spread, which sizes steps."""
        return (self._quantiles[2] - self._quantiles[0]) / 2

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that the prior's own arguments give to a value."""
        return np.broadcast_shapes(np.shape(self.centre), np.shape(self.scale))

    def curvature(self, x: Array) -> Array | None:
        """The precision of a Gaussian that stands in for the prior near `x`, for each element.

        None says that the elements are not independent; least squares then takes the Hessian from JAX.
        """
        return 1 / self.scale**2

    @cached_property
    def _quantiles(self) -> np.ndarray:
        with jax.core.eval_context():
            draws = np.asarray(self.draw(random_key(0), (4096,)))
        return np.quantile(draws, [0.16, 0.5, 0.84], axis=0)


def _as_arrays(prior: Prior, *names: str) -> bool:
    """Store the named arguments as arrays; say whether their values are known, and so can be checked."""
    if any(isinstance(getattr(prior, name), jax.core.Tracer) for name in names):
        return False
    for name in names:
        value = np.asarray(getattr(prior, name), float)
        if not np.isfinite(value).all():
            raise InputError(f"{type(prior).__name__}: {name} must be finite, but is {value}")
        object.__setattr__(prior, name, value[()])
    return True


@dataclass(frozen=True, eq=False)
class Uniform(Prior):
    r"""Every value from `low` to `high` is as likely as any other.

    .. math:: p(x) = \frac{1}{\mathrm{high} - \mathrm{low}}

    Parameters
    ----------
    low, high
        The bounds, in the unit of the value: numbers, or one for each element.

    Examples
    --------
    >>> import bayesant as ba
    >>> float(ba.Uniform(2.0, 5.0).centre)
    3.5
    """

    low: Array
    high: Array

    def __post_init__(self) -> None:
        if _as_arrays(self, "low", "high") and not np.all(self.low < self.high):
            raise InputError(f"{type(self).__name__}: low ({self.low}) must be below high ({self.high})")

    def log_density(self, x: Array) -> Array:
        return jnp.where((x >= self.low) & (x <= self.high), -jnp.log(self.high - self.low), -jnp.inf)

    def draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self.low + (self.high - self.low) * jax.random.uniform(key, shape)

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.low, self.high

    @property
    def centre(self) -> Array:
        return (self.low + self.high) / 2

    @property
    def scale(self) -> Array:
        return (self.high - self.low) / 12**0.5


@dataclass(frozen=True, eq=False)
class LogUniform(Uniform):
    r"""Density proportional to 1/x from `low` to `high`: every decade is as likely as any other.

    .. math:: p(x) = \frac{1}{x \ln(\mathrm{high} / \mathrm{low})}

    Parameters
    ----------
    low, high
        The positive bounds, in the unit of the value: numbers, or one for each element.

    Examples
    --------
    >>> import bayesant as ba
    >>> float(ba.LogUniform(1.0, 100.0).centre)
    10.0
    """

    logarithmic = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if _as_arrays(self, "low") and not np.all(self.low > 0):
            raise InputError(f"LogUniform: low ({self.low}) must be positive")

    def log_density(self, x: Array) -> Array:
        inside = (x >= self.low) & (x <= self.high)
        positive = jnp.where(inside, x, 1.0)  # keeps the gradient finite outside the support
        return jnp.where(inside, -jnp.log(positive * jnp.log(self.high / self.low)), -jnp.inf)

    def draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self.low * jnp.exp(jnp.log(self.high / self.low) * jax.random.uniform(key, shape))

    @property
    def centre(self) -> Array:
        return (self.low * self.high) ** 0.5

    @property
    def scale(self) -> Array:
        log = jnp.log if isinstance(self.centre, jax.core.Tracer) else np.log
        return self.centre * log(self.high / self.low) / 12**0.5

    def curvature(self, x: Array) -> Array:
        return (self.centre / (self.scale * x)) ** 2


@dataclass(frozen=True, eq=False)
class LogNormal(Prior):
    r"""Positive values whose logarithm is normal, with the standard deviation `spread`. It suits a scale.

    .. math:: p(x) = \frac{1}{x s \sqrt{2 \pi}} \exp\left(-\frac{\ln^2(x / \mathrm{median})}{2 s^2}\right)

    Parameters
    ----------
    median
        In the unit of the value.
    spread
        s. With 0.7, two values in three lie within a factor of two of the median.
    """

    median: Array
    spread: Array

    logarithmic = True

    def __post_init__(self) -> None:
        if _as_arrays(self, "median", "spread") and not (np.all(self.median > 0) and np.all(self.spread > 0)):
            raise InputError(f"LogNormal: median ({self.median}) and spread ({self.spread}) must be positive")

    def log_density(self, x: Array) -> Array:
        positive = jnp.where(x > 0, x, 1.0)  # keeps the gradient finite outside the support
        standard = jnp.log(positive / self.median) / self.spread
        return jnp.where(
            x > 0, -0.5 * standard**2 - jnp.log(positive * self.spread) - LOG_ROOT_TWO_PI, -jnp.inf
        )

    def draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self.median * jnp.exp(self.spread * jax.random.normal(key, shape))

    @property
    def bounds(self) -> tuple[Array, Array]:
        return 0.0, np.inf

    @property
    def centre(self) -> Array:
        return self.median

    @property
    def scale(self) -> Array:
        return self.median * self.spread

    def curvature(self, x: Array) -> Array:
        return 1 / (self.spread * x) ** 2


@dataclass(frozen=True, eq=False)
class Gaussian(Prior):
    r"""Independent normal values.

    .. math:: p(x) = \frac{1}{\sigma \sqrt{2 \pi}} \exp\left(-\frac{(x - \mu)^2}{2 \sigma^2}\right)

    Parameters
    ----------
    mean, std
        The mean and the standard deviation, in the unit of the value: numbers, or one for each element.
    """

    mean: Array
    std: Array

    def __post_init__(self) -> None:
        if _as_arrays(self, "mean", "std") and not np.all(self.std > 0):
            raise InputError(f"{type(self).__name__}: std ({self.std}) must be positive")

    def log_density(self, x: Array) -> Array:
        return -0.5 * ((x - self.mean) / self.std) ** 2 - jnp.log(self.std) - LOG_ROOT_TWO_PI

    def draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self.mean + self.std * jax.random.normal(key, shape)

    @property
    def centre(self) -> Array:
        return self.mean

    @property
    def scale(self) -> Array:
        return self.std


@dataclass(frozen=True, eq=False)
class Laplace(Gaussian):
    r"""Independent values with a sharp peak and exponential tails, which favour sparse models.

    .. math:: p(x) = \frac{1}{\sigma \sqrt{2}} \exp\left(-\frac{\sqrt{2} \, |x - \mu|}{\sigma}\right)

    Least squares treats it by reweighting.

    Parameters
    ----------
    mean, std
        The mean and the standard deviation, in the unit of the value.
    """

    def log_density(self, x: Array) -> Array:
        distance = (x - self.mean) * jnp.sign(x - self.mean)  # unlike abs, it has no slope at the mean
        return -(2**0.5) * distance / self.std - jnp.log(2**0.5 * self.std)

    def draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self.mean + self.std / 2**0.5 * jax.random.laplace(key, shape)

    def curvature(self, x: Array) -> Array:
        distance = np.abs(x - self.mean)
        # A value that starts on the mean must be free to leave it.
        distance = np.where(distance == 0, self.std, np.maximum(distance, 1e-3 * self.std))
        return 2**0.5 / (self.std * distance)


@dataclass(frozen=True, eq=False)
class MultivariateGaussian(Prior):
    r"""A normal vector with a full model covariance.

    .. math:: p(x) \propto \exp\left(-\tfrac{1}{2} (x - \mu)^T C^{-1} (x - \mu)\right)

    Parameters
    ----------
    mean
        Shaped (n,).
    covariance
        C, shaped (n, n): symmetric and positive definite.
    """

    mean: Array
    covariance: Array

    def __post_init__(self) -> None:
        _as_arrays(self, "mean", "covariance")
        cholesky(self.covariance, "MultivariateGaussian")

    @cached_property
    def _root(self) -> np.ndarray:
        return cholesky(self.covariance, "MultivariateGaussian")

    def log_density(self, x: Array) -> Array:
        whitening = solve_triangular(self._root, np.eye(len(self._root)), lower=True)
        whitened = (x - self.mean) @ whitening.T
        return -0.5 * whitened**2 - np.log(np.diag(self._root)) - LOG_ROOT_TWO_PI

    def draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self.mean + jax.random.normal(key, shape) @ self._root.T

    @property
    def centre(self) -> Array:
        return self.mean

    @property
    def scale(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def curvature(self, x: Array) -> None:
        return None


def cholesky(covariance: np.ndarray, owner: str) -> np.ndarray:
    """The lower triangular root of a covariance matrix."""
    if covariance.ndim != 2 or len(set(covariance.shape)) != 1 or not np.allclose(covariance, covariance.T):
        raise InputError(f"{owner}: the covariance must be a square, symmetric matrix")
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        raise InputError(f"{owner}: the covariance is not positive definite; add to its diagonal") from None


class CountPrior:
    """A prior on the number of layers or cells.

    Parameters
    ----------
    low, high
        The least and the greatest number, both allowed.
    log_weight
        A function from an array of counts to their log-probabilities, up to a constant.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> halving = ba.CountPrior(1, 3, lambda count: -count * np.log(2))
    >>> (7 * np.exp(halving.log_probabilities)).round(6)
    array([4., 2., 1.])
    """

    def __init__(self, low: int, high: int, log_weight: Callable[[np.ndarray], Array]) -> None:
        if not (int(low) == low and int(high) == high and 0 <= low <= high and 1 <= high <= 100_000):
            raise InputError(f"a count from {low} to {high} is impossible; give whole numbers up to 100,000")
        self.low = int(low)
        self.high = int(high)
        weights = np.asarray(log_weight(np.arange(self.low, self.high + 1)), float)
        if not np.isfinite(weights).all():
            raise InputError(f"every count from {low} to {high} needs a positive, finite probability")
        self.log_probabilities = weights - logsumexp(weights)

    def log_density(self, count: Array) -> Array:
        """The log-probability of a count; minus infinity outside the range."""
        table = jnp.asarray(np.pad(self.log_probabilities, 1, constant_values=-np.inf))
        return jnp.take(table, count - self.low + 1, mode="clip")

    def draw(self, key: Array) -> Array:
        """One count."""
        edges = np.cumsum(np.exp(self.log_probabilities))[:-1]
        return self.low + jnp.sum(jax.random.uniform(key) >= edges)


class UniformCount(CountPrior):
    """Every count from `low` to `high` is as likely as any other.

    Parameters
    ----------
    low, high
        The least and the greatest number of layers or cells.
    """

    def __init__(self, low: int, high: int) -> None:
        super().__init__(low, high, np.zeros_like)


class InverseCount(CountPrior):
    """Probability proportional to 1/k, from `low` (at least 1) to `high`.

    Parameters
    ----------
    low, high
        The least and the greatest number k of layers or cells.
    """

    def __init__(self, low: int, high: int) -> None:
        if low < 1:
            raise InputError("InverseCount: low must be at least 1")
        super().__init__(low, high, lambda k: -np.log(k))


class PoissonCount(CountPrior):
    r"""A Poisson count of the given mean, cut to the range from `low` to `high`.

    .. math:: p(k) \propto \lambda^k / k!

    Parameters
    ----------
    mean
        That before the cut.
    low, high
        The least and the greatest number k of layers or cells.
    """

    def __init__(self, mean: float, low: int, high: int) -> None:
        if not mean > 0:
            raise InputError(f"PoissonCount: the mean ({mean}) must be positive")
        super().__init__(low, high, lambda k: k * np.log(mean) - gammaln(k + 1))
