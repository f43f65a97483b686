"""emcee's ensemble sampler on a vectorised, compiled log-posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesant.core.operator import original_errors
from bayesant.core.problem import Problem
from bayesant.runtime.arrays import State
from bayesant.runtime.errors import InputError
from bayesant.samplers.mcmc.sampler import Carry, Sampler
from bayesant.samplers.mcmc.unconstrained import Unconstrained
from bayesant.samplers.vector import Vector

_STRETCH_SHARE = 0.2  # of the steps; the rest are by differential evolution
# The length of those, against the best for a Gaussian; a curved posterior accepts only shorter ones.
_SHORTEST_STEP = 0.2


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
        import emcee

        def log_density(rows: np.ndarray) -> tuple[np.ndarray, None]:
            with original_errors([dataset.operator for dataset in problem.datasets]):
                return Unconstrained(problem).log_densities(rows), None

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


def _recall_strays(walkers: Any, random: np.random.RandomState) -> None:
    """Put walkers that lie further below the median than any Gaussian would allow on top of better ones."""
    median = np.median(walkers.log_prob)
    dimension = walkers.coords.shape[1]
    strays = np.flatnonzero(walkers.log_prob < median - 10 - dimension)
    hosts = random.choice(np.flatnonzero(walkers.log_prob >= median), len(strays), replace=False)
    walkers.coords[strays] = walkers.coords[hosts]
    walkers.log_prob[strays] = walkers.log_prob[hosts]
