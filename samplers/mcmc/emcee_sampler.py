"""emcee's ensemble sampler on a vectorised, compiled log-posterior."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logit

from bayesant.core.operator import original_errors
from bayesant.core.problem import Problem
from bayesant.runtime.arrays import Array, State, to_numpy
from bayesant.runtime.errors import InputError
from bayesant.samplers.mcmc.sampler import Carry, Sampler
from bayesant.samplers.mcmc.unconstrained import Unconstrained
from bayesant.samplers.vector import Vector

_STRETCH_SHARE = 0.2  # of the steps; the rest are by differential evolution
# The length of those, against the best for a Gaussian; a curved posterior accepts only shorter ones.
_SHORTEST_STEP = 0.3


@dataclass(frozen=True, kw_only=True)
class Emcee(Sampler):
    """For a fixed dimension of up to a few dozen unknowns; it needs no derivatives.

    The `chains` are emcee's walkers, in two independent ensembles, so that R-hat compares runs that never
    met. Each ensemble needs twice as many walkers as there are unknowns. Steps are by differential
    evolution and the stretch move. Halfway through warm-up, walkers stranded far below the rest rejoin them.
    """

    chains: int = 128
    warmup: int = 2000
    max_steps: int = 50_000
    draws: int = 200

    chunk = 200
    stride = 5
    move_name = "ensemble"

    @property
    def groups(self) -> int:
        return 2

    def check(self, problem: Problem) -> None:
        super().check(problem)
        least = max(4 * Vector(problem.blocks).size, 16)
        if self.chains < least or self.chains % 4:
            raise InputError(
                f"Emcee has {self.chains} chains; this problem needs a multiple of 4, at least {least}"
            )

    def first_carry(self, problem: Problem, seed: int, start: State | None) -> Carry:
        target = Unconstrained(problem)
        position = target.starts(seed, self.chains // 2, start)
        # emcee moves half of an ensemble at a time, so this compiles what its steps need.
        coordinates, _ = to_numpy(_straightened(problem, position))
        _straight_densities(problem, coordinates[: self.chains // 4]).block_until_ready()
        return {"position": position, "log_density": target.log_densities(position)}

    def advance(self, problem: Problem, seed: int, carry: Carry, steps: int) -> Carry:
        """Take steps without the logistic map, which would bend the straight ridges that an ensemble follows best."""
        coordinates, log_slope = to_numpy(_straightened(problem, carry["position"]))
        carry = {**carry, "position": coordinates, "log_density": carry["log_density"] - log_slope}
        carry = super().advance(problem, seed, carry, steps)
        position, log_slope = to_numpy(_bent(problem, carry["position"]))
        return {**carry, "position": position, "log_density": carry["log_density"] + log_slope}

    def transition(self, problem: Problem, random: np.random.Generator, carry: Carry) -> tuple[Carry, Any]:
        """One step, of a carry that `advance` has straightened."""
        import emcee

        def log_density(rows: np.ndarray) -> tuple[np.ndarray, None]:
            with original_errors([dataset.operator for dataset in problem.datasets]):
                return np.asarray(_straight_densities(problem, rows)), None

        # emcee's moves are driven directly: its sampler object would store every step, and own the seed.
        legacy_random = np.random.RandomState(random.bit_generator)
        walkers = emcee.State(carry["position"], log_prob=carry["log_density"], copy=True)
        if carry["step"] == self.warmup // 2 > 0:
            _recall_strays(walkers, legacy_random)
        if legacy_random.rand() < _STRETCH_SHARE:
            move = emcee.moves.StretchMove()
        else:
            best_for_a_gaussian = 2.38 / (2 * walkers.coords.shape[1]) ** 0.5
            move = emcee.moves.DEMove(gamma0=best_for_a_gaussian * _SHORTEST_STEP ** legacy_random.rand())
        walkers, moved = move.propose(emcee.model.Model(None, log_density, map, legacy_random), walkers)
        return {"position": walkers.coords, "log_density": walkers.log_prob}, moved

    def current(self, problem: Problem, carry: Carry) -> dict[str, Any]:
        return Unconstrained(problem).draws(carry["position"], carry["log_density"])


def _is_between_bounds(problem: Problem) -> np.ndarray:
    vector = Vector(problem.blocks)
    return np.isfinite(vector.lower) & np.isfinite(vector.upper)


def _log_slope(problem: Problem, positions: Array) -> Array:
    """For each row, the log Jacobian of its straight coordinates by its position."""
    bounded = positions[:, _is_between_bounds(problem)]
    return jnp.sum(jax.nn.log_sigmoid(bounded) + jax.nn.log_sigmoid(-bounded), axis=1)


@jax.jit
def _straightened(problem: Problem, positions: Array) -> tuple[Array, Array]:
    """The coordinates in which an unknown between two bounds runs from 0 to 1, and their log slope."""
    coordinates = jnp.where(_is_between_bounds(problem), jax.nn.sigmoid(positions), positions)
    return coordinates, _log_slope(problem, positions)


@jax.jit
def _bent(problem: Problem, coordinates: Array) -> tuple[Array, Array]:
    """The positions of straight coordinates, which are NaN beyond a bound, and the log slope there."""
    positions = jnp.where(_is_between_bounds(problem), logit(coordinates), coordinates)
    return positions, _log_slope(problem, positions)


@jax.jit
def _straight_densities(problem: Problem, coordinates: Array) -> Array:
    positions, log_slope = _bent(problem, coordinates)
    densities = jax.vmap(Unconstrained(problem).log_density)(positions) - log_slope
    return jnp.where(jnp.isfinite(densities), densities, -jnp.inf)


def _recall_strays(walkers: Any, random: np.random.RandomState) -> None:
    """Put walkers that lie further below the median than any Gaussian would allow on top of better ones."""
    median = np.median(walkers.log_prob)
    dimension = walkers.coords.shape[1]
    strays = np.flatnonzero(walkers.log_prob < median - 10 - dimension)
    hosts = random.choice(np.flatnonzero(walkers.log_prob >= median), len(strays), replace=False)
    walkers.coords[strays] = walkers.coords[hosts]
    walkers.log_prob[strays] = walkers.log_prob[hosts]
