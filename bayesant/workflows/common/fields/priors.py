"""Velocity as a Matern field: the priors on its settings, and the way from its anomaly to the nodes of a model."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from bayesant.core.hierarchy import Pooled
from bayesant.core.matern import Matern, MaternRows, MaternSeries
from bayesant.core.noise import Noise, StudentNoise
from bayesant.core.priors import LogNormal, Prior
from bayesant.runtime.arrays import Array
from bayesant.workflows.common.noise import NOISES

# The Earth's velocities vary by a few percent, and on all scales. Each spread is that of the logarithm.
_STD = LogNormal(0.05, 0.7)
_SMOOTHNESS = LogNormal(0.5, 0.5)
_ROW_STD = LogNormal(0.5, 0.7)  # in units of the spread of a row as a whole
_LOG_PERIODS_ALIKE = LogNormal(1.0, 0.7)
_DEGREES_OF_FREEDOM = LogNormal(4.0, 1.0)
_DELAY_SPREAD = 1.5
_LENGTH_SPREAD = 1.0
_LENGTHS_ACROSS = 6  # the usual number of correlation lengths across a model
THEORY_ERROR = LogNormal(0.003, 1.5)  # as a fraction of the time
_LEAST_ROOM = 1e-9  # for a start that lies on its bound


def anomaly_prior(horizontal_axes: Sequence[np.ndarray], depths: np.ndarray | None = None) -> Matern:
    """The prior of the logarithm of the velocity over its start, on nodes at these coordinates in km."""
    length = _length_prior(max(np.ptp(axis) for axis in horizontal_axes))
    if depths is None:
        return Matern(horizontal_axes, _STD, length, _SMOOTHNESS)
    vertical_length = _length_prior(np.ptp(depths))
    return Matern([depths, *horizontal_axes], _STD, length, _SMOOTHNESS, vertical_length=vertical_length)


def profile_prior(depths: np.ndarray) -> Matern:
    """The prior of the part of that logarithm which is the same everywhere at a depth: the error of a 1-D start."""
    return Matern([depths], _STD, np.ptp(depths) / _LENGTHS_ACROSS)


def rows_prior(
    rows: Sequence[np.ndarray], start: np.ndarray, spread: np.ndarray, extent: float
) -> MaternRows:
    """The prior of a section's nodes, which lie in rows at these distances along a line of this extent."""
    return MaternRows(rows, start, spread, _ROW_STD, _length_prior(extent), _SMOOTHNESS)


def path_prior(count: int, log_periods: np.ndarray) -> MaternSeries:
    """The prior of the errors of so many dispersion curves, as fractions of a time. Close periods share them."""
    return MaternSeries(
        [log_periods], THEORY_ERROR, _LOG_PERIODS_ALIKE, 1.5, count=count, row_of_datum="curve"
    )


def delay_prior(count: int, likely_std: Array) -> Pooled:
    """The prior of so many station corrections."""
    return Pooled(count, LogNormal(likely_std, _DELAY_SPREAD))


def _length_prior(extent: float) -> LogNormal:
    return LogNormal(extent / _LENGTHS_ACROSS, _LENGTH_SPREAD)


def noise_model(name: str, level: float | Prior) -> Noise:
    """The noise of this name. The tails of Student's are unknown, so that Gaussian errors lose nothing by it."""
    return StudentNoise(level, _DEGREES_OF_FREEDOM) if name == "student" else NOISES[name](level)


def path_errors(
    times: np.ndarray, fraction: float = THEORY_ERROR.median
) -> dict[str, tuple[np.ndarray, LogNormal]]:
    """Errors of the theory, as a dataset's `further_errors`, that are likely to be this fraction of these times.

    One grows as the path's length does. The other, from structure too fine for the grid, grows as the root of that.
    """
    if not fraction:
        return {}
    factor = LogNormal(fraction, THEORY_ERROR.spread)
    return {"theory": (times, factor), "scattering": (root_growth(times), factor)}


def root_growth(times: np.ndarray) -> np.ndarray:
    """A pattern that grows as the root of these times, as a random walk does, and equals them at their median."""
    return np.sqrt(times * np.median(times))


def changed(start: Array, log_change: Array, low: Array, high: Array) -> Array:
    """The start times the exponential of the change, which levels off towards each bound.

    Halfway to a bound the change has lost under 2 % of its size. A sharper bend would pile draws up on the bound, and
    its sudden change of slope would hold HMC to short steps.
    """
    start = jnp.clip(start, low, high)
    room = jnp.where(log_change > 0, jnp.log(high / start), jnp.log(start / low))
    fullness = log_change / jnp.maximum(room, _LEAST_ROOM)
    return start * jnp.exp(log_change / (1 + fullness**4) ** 0.25)
