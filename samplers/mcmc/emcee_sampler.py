"""emcee's ensemble sampler on a vectorised, compiled log-posterior."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import expit

from bayesant.core.operator import original_errors
from bayesant.core.problem import Problem
from bayesant.runtime.arrays import Array, State
from bayesant.runtime.errors import InputError
from bayesant.samplers.mcmc.sampler import Carry, Sampler
from bayesant.samplers.mcmc.unconstrained import Transform, Unconstrained
from bayesant.samplers.vector import Vector

_STRETCH_SHARE = 0.05  # of the steps; the rest are by differential evolution, which goes twice as far
# The length of those, against the best for a Gaussian; a curved posterior accepts only shorter ones.
_SHORTEST_STEP = 0.4
_RECIPROCAL_SHARE = 0.7  # of the steps
_WIDEST_RATIO = 100  # of two bounds between which a reciprocal is taken


@dataclass(frozen=True, kw_only=True)
class Emcee(Sampler):
    """For a fixed dimension of up to a few dozen unknowns; it needs no derivatives.

    The `chains` are emcee's walkers, in two independent ensembles, so that R-hat compares runs that never
    met. Each ensemble needs twice as many walkers as there are unknowns. Steps are by differential
    evolution and the stretch move. Halfway through warm-up, walkers stranded far below the rest rejoin them.

    An ensemble follows straight ridges best. So an unknown between two bounds is stepped as it is, not through a
    logistic function; and if both are positive, mostly as its reciprocal, since times are linear in slowness.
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
        position = Unconstrained(problem).starts(seed, self.chains // 2, start)
        chart, _ = _charts(problem)
        coordinates = chart.coordinates(position)
        # emcee moves half of an ensemble at a time, so this compiles what its steps need.
        halves = [_log_densities(problem, chart.shift, half) for half in np.split(coordinates, 2)]
        return {"position": position, "log_density": np.concatenate(halves) + chart.log_slope(coordinates)}

    def transition(self, problem: Problem, random: np.random.Generator, carry: Carry) -> tuple[Carry, Any]:
        import emcee

        plain, reciprocal = _charts(problem)
        chart = reciprocal if random.random() < _RECIPROCAL_SHARE else plain

        def log_density(coordinates: np.ndarray) -> tuple[np.ndarray, None]:
            with original_errors([dataset.operator for dataset in problem.datasets]):
                return np.asarray(_log_densities(problem, chart.shift, coordinates)), None

        # emcee's moves are driven directly: its sampler object would store every step, and own the seed.
        legacy_random = np.random.RandomState(random.bit_generator)
        positions = carry["position"]
        densities = carry["log_density"]
        if carry["step"] == self.warmup // 2 > 0:
            sources = _without_strays(densities, positions.shape[1], legacy_random)
            positions = positions[sources]
            densities = densities[sources]

        coordinates = chart.coordinates(positions)
        walkers = emcee.State(coordinates, log_prob=densities - chart.log_slope(coordinates))
        move = _choose_move(positions.shape[1], legacy_random)
        walkers, moved = move.propose(emcee.model.Model(None, log_density, map, legacy_random), walkers)
        positions = np.where(moved[:, None], chart.positions(walkers.coords), positions)
        densities = np.where(moved, walkers.log_prob + chart.log_slope(walkers.coords), densities)
        return {"position": positions, "log_density": densities}, moved

    def current(self, problem: Problem, carry: Carry) -> dict[str, Any]:
        return Unconstrained(problem).draws(carry["position"], carry["log_density"])


class _Chart(NamedTuple):
    """The coordinates of a step, in which an unknown between two bounds runs from 0 to 1.

    They are the logistic function of the position plus a shift. With no shift they are linear in the unknown, and with
    a shift of ln(upper / lower) in its reciprocal.
    """

    is_bounded: np.ndarray
    shift: Array

    def coordinates(self, positions: np.ndarray) -> np.ndarray:
        return np.where(self.is_bounded, expit(positions + self.shift), positions)

    def positions(self, coordinates: Array) -> Array:
        """In NumPy or in JAX. They are NaN beyond a bound."""
        xp = coordinates.__array_namespace__()
        shares = xp.where(self.is_bounded, coordinates, 0.5)
        return xp.where(self.is_bounded, xp.log(shares / (1 - shares)) - self.shift, coordinates)

    def log_slope(self, coordinates: Array) -> Array:
        """For each row, the log Jacobian of its coordinates by its position, in NumPy or in JAX."""
        xp = coordinates.__array_namespace__()
        shares = coordinates[:, self.is_bounded]
        return xp.log(shares * (1 - shares)).sum(axis=1)


@lru_cache(maxsize=1)  # making them takes longer than a step
def _charts(problem: Problem) -> tuple[_Chart, _Chart]:
    """The chart of the unknowns themselves, and that of their reciprocals where they have two positive bounds."""
    transform = Transform(problem)
    vector = transform.vector
    is_bounded = transform.is_between
    is_far_from_zero = vector.lower > np.abs(vector.upper) / _WIDEST_RATIO
    has_reciprocal = is_bounded & ~transform.is_logarithmic & is_far_from_zero
    ratios = np.divide(vector.upper, vector.lower, out=np.ones(vector.size), where=has_reciprocal)
    return _Chart(is_bounded, np.zeros(vector.size)), _Chart(is_bounded, np.log(ratios))


@jax.jit
def _log_densities(problem: Problem, shift: Array, coordinates: Array) -> Array:
    """The log posterior density of each row of coordinates, in the chart that has this shift."""
    chart = _Chart(Transform(problem).is_between, shift)
    densities = jax.vmap(Unconstrained(problem).log_density)(chart.positions(coordinates))
    densities -= chart.log_slope(coordinates)
    return jnp.where(jnp.isfinite(densities), densities, -jnp.inf)


def _choose_move(dimension: int, random: np.random.RandomState) -> Any:
    import emcee

    if random.rand() < _STRETCH_SHARE:
        return emcee.moves.StretchMove()
    best_for_a_gaussian = 2.38 / (2 * dimension) ** 0.5
    return emcee.moves.DEMove(gamma0=best_for_a_gaussian * _SHORTEST_STEP ** random.rand())


def _without_strays(densities: np.ndarray, dimension: int, random: np.random.RandomState) -> np.ndarray:
    """Each walker's index, or that of a better one if it lies further below the median than a Gaussian would allow."""
    median = np.median(densities)
    sources = np.arange(len(densities))
    is_stray = densities < median - 10 - dimension
    sources[is_stray] = random.choice(sources[densities >= median], is_stray.sum(), replace=False)
    return sources
