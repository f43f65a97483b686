"""The posterior on an unbounded vector, for samplers that know nothing of bounds."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import logit

from bayesant.core.problem import Problem
from bayesant.runtime.arrays import Array, State
from bayesant.samplers.mcmc.posterior import predict_cold
from bayesant.samplers.mcmc.starts import starting_states
from bayesant.samplers.vector import Vector


class Unconstrained:
    """Maps real vectors to states: by a logistic function between two bounds, an exponential beyond one."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.vector = problem, (vector := Vector(problem.blocks))
        below, above = np.isfinite(vector.lower), np.isfinite(vector.upper)
        self.between, self.beyond = below & above, below ^ above
        self.log = self.between & (vector.collect(lambda block: block.prior.logarithmic) > 0)
        low, high = (np.log(x, out=x.copy(), where=self.log) for x in (vector.lower, vector.upper))
        self.origin = np.where(below, low, np.where(above, high, vector.start))
        self.span = np.where(self.between, high - low, np.where(above, -vector.scale, vector.scale))

    def state(self, y: Array) -> tuple[State, Array]:
        """The state at `y`, and the log of the map's Jacobian."""
        unit = jnp.where(self.between, jax.nn.sigmoid(y), jnp.where(self.beyond, jnp.exp(y * self.beyond), y))
        slope = jnp.where(self.between, jax.nn.log_sigmoid(y) + jax.nn.log_sigmoid(-y), y * self.beyond)
        x = self.origin + self.span * unit
        log_jacobian = jnp.sum(slope + np.log(np.abs(self.span)) + x * self.log)
        x = jnp.clip(jnp.where(self.log, jnp.exp(x * self.log), x), self.vector.lower, self.vector.upper)
        return self.vector.unpack(x, self.problem.start()), log_jacobian

    def position(self, state: State) -> np.ndarray:
        """The inverse of `state`."""
        x = self.vector.pack(state)
        unit = (np.log(x, out=x.copy(), where=self.log) - self.origin) / self.span
        inside = np.clip(unit, 1e-9, np.where(self.between, 1 - 1e-9, np.inf))
        return np.where(
            self.between, logit(np.minimum(inside, 1)), np.where(self.beyond, np.log(inside), unit)
        )

    def log_density(self, y: Array, differentiable: bool = False) -> Array:
        """The log posterior density of `y`."""
        problem, (state, log_jacobian) = self.problem, self.state(y)
        model = problem.model(state)
        log_prior = problem.log_prior(state, model)
        if differentiable:
            predictions = [dataset.operator.trace(model) for dataset in problem.datasets]
        else:
            predictions = predict_cold(problem, state, log_prior > -jnp.inf)
        total = log_prior + problem.log_likelihood(state, predictions) + log_jacobian
        return jnp.where(jnp.isfinite(total), total, -jnp.inf)


@jax.jit
def log_densities(problem: Problem, positions: Array) -> Array:
    """The log posterior density of each row."""
    return jax.vmap(Unconstrained(problem).log_density)(positions)


@jax.jit
def chains_at(problem: Problem, positions: Array, log_density: Array) -> dict[str, Array]:
    """The "state" of each row, and "lp", its log posterior density as a state."""
    states, log_jacobian = jax.vmap(Unconstrained(problem).state)(positions)
    return {"state": states, "lp": log_density - log_jacobian}


def starting_positions(problem: Problem, seed: int, count: int, start: State | None) -> np.ndarray:
    """Distinct rows of non-zero posterior density."""
    space = Unconstrained(problem)

    def positions(states: State) -> np.ndarray:
        arrays = {name: np.asarray(x) for name, x in states.items()}
        return np.array([space.position({name: x[i] for name, x in arrays.items()}) for i in range(count)])

    return positions(
        starting_states(problem, seed, count, start, lambda s: log_densities(problem, positions(s)), True)
    )
