"""Noise models by the names that the settings use, and robust measures of scatter."""

from functools import partial
from typing import Any

import numpy as np

from bayesant.core.noise import CorrelatedNoise, GaussianNoise, LaplaceNoise, StudentNoise
from bayesant.core.priors import Uniform
from bayesant.earth.data.pairs import Pairs
from bayesant.runtime.errors import InputError

NOISES: dict[str, Any] = {
    "gaussian": GaussianNoise,
    "correlated": partial(CorrelatedNoise, correlation=Uniform(0.0, 0.98)),
    "laplace": LaplaceNoise,
    "student": StudentNoise,
}
# Compiled code knows each by its place among them.
GAUSSIAN, CORRELATED, LAPLACE, STUDENT = range(len(NOISES))
_STD_PER_MEDIAN_DEVIATION = 1.4826  # for a Gaussian


def noise_number(name: str) -> int:
    """The number by which compiled code knows a noise model."""
    return list(NOISES).index(name)


def require_sigmas(noise_level: str | None, sigma: np.ndarray | None) -> None:
    """Refuse a noise level that builds on the data's sigmas, if they have none."""
    if sigma is None and noise_level in ("scale", "fixed"):
        raise InputError(f"noise_level '{noise_level}' needs sigmas, and the data have none; use 'level'")


def robust_std(residuals: np.ndarray) -> float:
    """The standard deviation of residuals about zero, with little regard to outliers."""
    return float(_STD_PER_MEDIAN_DEVIATION * np.median(np.abs(residuals)))


def time_errors(pairs: Pairs) -> np.ndarray | float:
    """The stated errors of the times, or else one for all: their `time_scatter`."""
    return time_scatter(pairs) if pairs.sigma is None else pairs.sigma


def time_scatter(pairs: Pairs) -> float:
    """A robust standard deviation of the times about those of a uniform map at each period."""
    residuals = [part.time - part.distance / part.velocity.mean() for part in pairs.by_map().values()]
    return float(max(robust_std(np.concatenate(residuals)), 1e-3 * pairs.time.mean()))
