"""emcee's ensemble sampler on a vectorised, compiled log-posterior."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import expit, logit

from bayesant.core.operator import original_errors
from bayesant.core.problem import Problem
from bayesant.runtime.arrays import State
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
        log_density = np.concatenate([target.log_densities(half) for half in np.split(position, 2)])
        return {"position": position, "log_density": log_density}

    def transition(self, problem: Problem, random: np.random.Generator, carry: Carry) -> tuple[Carry, Any]:
        """Step without the logistic map, which would bend the straight ridges that an ensemble follows best."""
        import emcee

        is_bounded = _is_between_bounds(problem)

        def straight_density(coordinates: np.ndarray) -> tuple[np.ndarray, None]:
            positions = np.where(is_bounded, logit(coordinates), coordinates)
            is_inside = np.isfinite(positions).all(axis=1)
            positions[~is_inside] = np.nan
            with original_errors([dataset.operator for dataset in problem.datasets]):
                densities = Unconstrained(problem).log_densities(positions)
            return np.where(is_inside, densities - _log_slope(positions[:, is_bounded]), -np.inf), None

        # emcee's moves are driven directly: its sampler object would store every step, and own the seed.
        legacy_random = np.random.RandomState(random.bit_generator)
        positions = carry["position"]
        densities = carry["log_density"]
        if carry["step"] == self.warmup // 2 > 0:
            sources = _without_strays(densities, positions.shape[1], legacy_random)
            positions = positions[sources]
            densities = densities[sources]

        coordinates = np.where(is_bounded, expit(positions), positions)
        walkers = emcee.State(coordinates, log_prob=densities - _log_slope(positions[:, is_bounded]))
        move = _choose_move(positions.shape[1], legacy_random)
        walkers, moved = move.propose(emcee.model.Model(None, straight_density, map, legacy_random), walkers)

        reached = np.where(is_bounded, logit(walkers.coords), walkers.coords)
        positions = np.where(moved[:, None], reached, positions)
        densities = np.where(moved, walkers.log_prob + _log_slope(positions[:, is_bounded]), densities)
        return {"position": positions, "log_density": densities}, moved

    def current(self, problem: Problem, carry: Carry) -> dict[str, Any]:
        return Unconstrained(problem).draws(carry["position"], carry["log_density"])


@lru_cache(maxsize=1)  # it takes longer than a step
def _is_between_bounds(problem: Problem) -> np.ndarray:
    """Which unknowns have two bounds. In emcee's straight coordinates they run from 0 to 1."""
    vector = Vector(problem.blocks)
    return np.isfinite(vector.lower) & np.isfinite(vector.upper)


def _log_slope(positions: np.ndarray) -> np.ndarray:
    """For each row, the log Jacobian of the logistic function."""
    distances = np.abs(positions)
    return -np.sum(distances + 2 * np.log1p(np.exp(-distances)), axis=1)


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
