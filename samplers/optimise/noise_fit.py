"""The most probable noise settings for given predictions."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from scipy.optimize import minimize

from bayesant.core.problem import Problem
from bayesant.runtime.arrays import Array, State
from bayesant.samplers.vector import Vector


@jax.jit
@jax.value_and_grad
def _misfit(values: Array, problem: Problem, state: State, predictions: list[Array]) -> Array:
    state = Vector(problem.noise_unknowns).unpack(values, state)
    log_prior = sum(block.log_density(state[name]) for name, block in problem.noise_unknowns.items())
    return -log_prior - problem.log_likelihood(state, predictions)


def fit_noise(problem: Problem, state: State, predictions: list[np.ndarray]) -> State:
    """The state with the most probable noise settings for these predictions."""
    vector = Vector(problem.noise_unknowns)
    return least_misfit(vector, state, lambda values: _misfit(values, problem, state, predictions))


def least_misfit(vector: Vector, state: State, misfit_and_gradient: Callable[[np.ndarray], Any]) -> State:
    """The state with a few settings changed to those of least misfit, within their bounds."""
    positive = vector.lower >= 0  # these are fitted by their logarithm, since they may span decades

    def to_fitted(values: np.ndarray) -> np.ndarray:
        return np.log(values, out=values.copy(), where=positive)

    def to_values(fitted: np.ndarray) -> np.ndarray:
        return np.where(positive, np.exp(fitted * positive), fitted)

    def misfit(fitted: np.ndarray) -> tuple[float, np.ndarray]:
        values = to_values(fitted)
        total, gradient = misfit_and_gradient(values)
        return float(total), np.asarray(gradient) * np.where(positive, values, 1)

    margin = np.where(vector.lower > 0, 1e-12 * vector.lower, 1e-9 * vector.scale)
    lower = to_fitted(vector.lower + margin)
    upper = to_fitted(vector.upper - 1e-9 * vector.scale)
    first = to_fitted(vector.pack(state))
    best = minimize(misfit, first, jac=True, method="L-BFGS-B", bounds=list(zip(lower, upper, strict=True)))
    first_misfit, _ = misfit(first)
    return vector.unpack(to_values(best.x), state) if best.fun < first_misfit else state
