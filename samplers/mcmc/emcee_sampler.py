"""emcee's ensemble sampler on a vectorised, compiled log-posterior."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from bayesant.core.operator import original_errors
from bayesant.core.problem import Problem
from bayesant.runtime.arrays import State
from bayesant.runtime.checkpoint import EXTENDS
from bayesant.runtime.errors import InputError
from bayesant.samplers.mcmc.sampler import Sampler
from bayesant.samplers.mcmc.unconstrained import chains_at, log_densities, starting_positions
from bayesant.samplers.solver import require_fixed_dimension
from bayesant.samplers.vector import Vector


@dataclass(frozen=True, kw_only=True)
class Emcee(Sampler):
    """For a fixed dimension of up to a few dozen unknowns; it needs no derivatives.

    The `chains` are emcee's walkers, in two independent ensembles, so that R-hat compares runs that never
    met. Each ensemble needs twice as many walkers as there are unknowns. Steps are by differential
    evolution and the stretch move. Halfway through warm-up, walkers stranded far below the rest rejoin them.
    """

    chains: int = 128
    warmup: int = 2000
    max_steps: int = field(default=50_000, metadata=EXTENDS)
    draws: int = 200

    chunk = 200
    stride = 5

    @property
    def groups(self) -> int:
        return 2

    def check(self, problem: Problem) -> None:
        require_fixed_dimension(self, problem)
        least = max(4 * Vector(problem.blocks).size, 16)
        if self.chains < least or self.chains % 4:
            raise InputError(
                f"Emcee has {self.chains} chains; this problem needs a multiple of 4, at least {least}"
            )

    def init(self, problem: Problem, seed: int, start: State | None) -> dict[str, Any]:
        position = starting_positions(problem, seed, self.chains // 2, start)
        log_density = np.concatenate([log_densities(problem, half) for half in np.split(position, 2)])
        return {
            "step": np.array(0),
            "position": position,
            "log_density": log_density,
            "accepted": np.array(0),
        }

    def advance(self, problem: Problem, seed: int, carry: dict[str, Any], steps: int) -> dict[str, Any]:
        import emcee

        def log_density(rows: np.ndarray) -> tuple[np.ndarray, None]:
            with original_errors([dataset.operator for dataset in problem.datasets]):
                return np.asarray(log_densities(problem, rows)), None

        # emcee's moves are driven directly: its sampler object would store every step, and own the seed.
        walkers = emcee.State(carry["position"], log_prob=carry["log_density"], copy=True)
        moves, accepted = (emcee.moves.DEMove(), emcee.moves.StretchMove()), carry["accepted"]
        for step in range(carry["step"], carry["step"] + steps):
            random = np.random.RandomState(np.random.Philox(key=[seed, step]))
            if step == self.warmup // 2 > 0:
                _recall_strays(walkers, random)
            model = emcee.model.Model(None, log_density, map, random)
            walkers, moved = moves[random.rand() < 0.2].propose(model, walkers)
            accepted = accepted + moved.sum() * (step >= self.warmup)
        step = carry["step"] + steps
        return {
            "step": step,
            "position": walkers.coords,
            "log_density": walkers.log_prob,
            "accepted": accepted,
        }

    def current(self, problem: Problem, carry: dict[str, Any]) -> dict[str, Any]:
        return chains_at(problem.without_data(), carry["position"], carry["log_density"])

    def statistics(
        self, problem: Problem, carries: list[Any]
    ) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
        steps = int(carries[0]["step"])
        proposed = (steps - self.warmup) * self.chains
        acceptance = sum(carry["accepted"] for carry in carries) / proposed
        moves = xr.Dataset(
            {"acceptance": ("move", [acceptance]), "proposed": ("move", [proposed])}, {"move": ["ensemble"]}
        )
        return {"moves": moves}, {"proposals": steps * self.chains}


def _recall_strays(walkers: Any, random: np.random.RandomState) -> None:
    """Put walkers that lie further below the median than any Gaussian would allow on top of better ones."""
    median = np.median(walkers.log_prob)
    strays = np.flatnonzero(walkers.log_prob < median - 10 - walkers.coords.shape[1])
    hosts = random.choice(np.flatnonzero(walkers.log_prob >= median), len(strays), replace=False)
    walkers.coords[strays], walkers.log_prob[strays] = walkers.coords[hosts], walkers.log_prob[hosts]
