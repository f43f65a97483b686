"""The posterior on an unbounded vector, for samplers that know nothing of bounds."""

from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import logit

from bayesant.core.problem import Problem
from bayesant.runtime.arrays import Array, State, to_numpy
from bayesant.samplers.mcmc.posterior import predict_cold
from bayesant.samplers.mcmc.starts import starting_states
from bayesant.samplers.vector import Vector


class Unconstrained:
    """A problem of fixed dimension as a density over real vectors, or positions, with no bounds.

    A position holds every free unknown, noise levels included. One between two bounds passes through a logistic
    function, and one beyond a single bound through an exponential, so that all have spreads of about 1 under
    the prior. The density includes the Jacobian of that map. An object costs nothing to make, and what it
    compiles is kept with the problem.

    Parameters
    ----------
    problem
        It may have no `Cells` or `Layers`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def _transform(self) -> "Transform":
        return Transform(self.problem)

    def starts(self, seed: int, count: int, start: State | None = None) -> np.ndarray:
        """`count` distinct positions of non-zero density, as rows: near `start`, or else spread over the prior."""

        def positions(states: State) -> np.ndarray:
            arrays = to_numpy(states)
            rows = [{name: values[row] for name, values in arrays.items()} for row in range(count)]
            return np.array([self._transform.position(state) for state in rows])

        def densities(states: State) -> np.ndarray:
            return self.log_densities(positions(states))

        return positions(starting_states(self.problem, seed, count, start, densities, distinct=True))

    def log_densities(self, positions: Array) -> np.ndarray:
        """The log posterior density of each row, up to a constant; minus infinity where a model is forbidden."""
        return np.asarray(_log_densities(self.problem, positions))

    def log_density(self, position: Array, differentiable: bool = False) -> Array:
        """The same for one position, in JAX. `differentiable` goes through the operators' derivatives."""
        problem = self.problem
        state, log_jacobian = self.state(position)
        model = problem.model(state)
        log_prior = problem.log_prior(state, model)
        if differentiable:
            predictions = [dataset.operator.trace(model) for dataset in problem.datasets]
        else:
            predictions = predict_cold(problem, state, log_prior > -jnp.inf)
        total = log_prior + problem.log_likelihood(state, predictions) + log_jacobian
        return jnp.where(jnp.isfinite(total), total, -jnp.inf)

    def state(self, position: Array) -> tuple[State, Array]:
        """The state at a position, and the log of the map's Jacobian there, in JAX."""
        values, log_jacobian = self._transform.values(position)
        return self._transform.vector.unpack(values, self.problem.start()), log_jacobian

    def draws(self, positions: Array, log_densities: Array) -> dict[str, Array]:
        """What `Sampler.current` returns for chains at these positions, whose densities are known."""
        return _draws(self.problem.without_data(), positions, log_densities)


class Transform:
    """The map between a position and the vector of free unknowns."""

    def __init__(self, problem: Problem) -> None:
        self.vector = vector = Vector(problem.blocks)
        has_lower = np.isfinite(vector.lower)
        has_upper = np.isfinite(vector.upper)
        self.is_between = has_lower & has_upper
        self.is_beyond = has_lower ^ has_upper
        self.is_logarithmic = self.is_between & (vector.collect(lambda block: block.prior.logarithmic) > 0)
        low = self._in_logarithm(vector.lower)
        high = self._in_logarithm(vector.upper)
        self._origin = np.select([has_lower, has_upper], [low, high], vector.start)
        self._span = np.select([self.is_between, has_upper], [high - low, -vector.scale], vector.scale)

    def _in_logarithm(self, values: np.ndarray) -> np.ndarray:
        return np.log(values, out=values.copy(), where=self.is_logarithmic)

    def values(self, position: Array) -> tuple[Array, Array]:
        """The unknowns at a position, and the log of the map's Jacobian."""
        parts = [self._values_in(part, position[part]) for part in self.vector.slices.values()]
        values = jnp.concatenate([jnp.zeros(0), *(values for values, _ in parts)])
        return values, sum(log_jacobian for _, log_jacobian in parts) + np.log(np.abs(self._span)).sum()

    def _values_in(self, part: slice, position: Array) -> tuple[Array, Array]:
        """The same for one block, without the Jacobian's constant. One that has no bounds costs little."""
        origin = self._origin[part]
        span = self._span[part]
        is_between = self.is_between[part]
        is_beyond = self.is_beyond[part]
        is_logarithmic = self.is_logarithmic[part]
        if not (is_between | is_beyond).any():
            return origin + span * position, jnp.zeros(())

        log_one_sided = position * is_beyond
        unit = jnp.where(is_beyond, jnp.exp(log_one_sided), position)
        unit = jnp.where(is_between, jax.nn.sigmoid(position), unit)
        log_two_sided = jax.nn.log_sigmoid(position) + jax.nn.log_sigmoid(-position)
        log_slope = jnp.where(is_between, log_two_sided, log_one_sided)

        linear = origin + span * unit
        log_jacobian = jnp.sum(log_slope + linear * is_logarithmic)
        values = jnp.where(is_logarithmic, jnp.exp(linear * is_logarithmic), linear)
        return jnp.clip(values, self.vector.lower[part], self.vector.upper[part]), log_jacobian

    def position(self, state: State) -> np.ndarray:
        """The position of a state. One on a bound is moved just inside."""
        unit = (self._in_logarithm(self.vector.pack(state)) - self._origin) / self._span
        inside = np.clip(unit, 1e-9, np.where(self.is_between, 1 - 1e-9, np.inf))
        return np.select(
            [self.is_between, self.is_beyond], [logit(np.minimum(inside, 1)), np.log(inside)], unit
        )


@jax.jit
def _log_densities(problem: Problem, positions: Array) -> Array:
    return jax.vmap(Unconstrained(problem).log_density)(positions)


@jax.jit
def _draws(problem: Problem, positions: Array, log_densities: Array) -> dict[str, Array]:
    states, log_jacobian = jax.vmap(Unconstrained(problem).state)(positions)
    return {"state": states, "lp": log_densities - log_jacobian}
