"""Many small, independent posteriors at once, by differential evolution (ter Braak 2006)."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from bayesant.core.diagnostics import convergence
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import Array, State, random_key, to_numpy
from bayesant.runtime.checkpoint import EXTENDS
from bayesant.runtime.errors import InputError
from bayesant.samplers.export import SAMPLE, model_group
from bayesant.samplers.mcmc.posterior import observe
from bayesant.samplers.mcmc.sampler import Sampler
from bayesant.samplers.moves.rows import row_densities

_FIRST_BETA = 1e-2
_STRAY = 12.0  # a walker this far below its row's median log density is stranded


@dataclass(frozen=True, kw_only=True)
class RowEnsemble(Sampler):
    """For a problem whose only unknown is a block with `rows`: each row has an ensemble of its own.

    The `chains` are walkers, in two ensembles that never meet. They start all over the prior, and the likelihood
    is brought in gradually during warm-up, so no starting guess is needed. Steps are differences between other
    walkers, which fit any row's shape without tuning and sometimes jump between its modes.
    """

    chains: int = 48
    warmup: int = 300
    steps: int | None = field(default=480, metadata=EXTENDS)
    draws: int = 32

    chunk = 400
    stride = 15

    @property
    def groups(self) -> int:
        return 2

    def check(self, problem: Problem) -> None:
        blocks = list(problem.blocks.values())
        if len(blocks) != 1 or getattr(blocks[0], "rows", None) is None or problem.terms:
            raise InputError("RowEnsemble needs a problem whose only unknown has rows, and that has no terms")
        if self.steps is None:
            raise InputError("RowEnsemble needs a set number of steps")
        if self.chains % 4 or self.chains < 24:
            raise InputError(f"RowEnsemble has {self.chains} chains; give a multiple of 4, from 24")

    def init(self, problem: Problem, seed: int, start: State | None) -> dict[str, Any]:
        return to_numpy(_advance(problem, seed, self.warmup, 0, _init(problem, self.chains // 2, seed)))

    def advance(self, problem: Problem, seed: int, carry: dict[str, Any], steps: int) -> dict[str, Any]:
        return _advance(problem, seed, self.warmup, steps, carry)

    def current(self, problem: Problem, carry: dict[str, Any]) -> dict[str, Any]:
        rows, prior, fit = (np.concatenate(np.asarray(x)) for x in carry["walkers"])
        return {"state": dict.fromkeys(problem.unknowns, rows), "lp": (prior + fit).sum(axis=1)}

    def result(self, problem: Problem, seed: int, history: Any, carries: list[Any]) -> Result:
        """Only the posterior, and by "row" the R-hat and ESS of the column on which the chains differ most."""
        states = self._kept(history)["state"]
        (draws,) = states.values()
        worst = (draws.mean(1).var(0) / np.maximum(draws.var((0, 1)), 1e-300)).argmax(-1)
        rhat, ess = convergence(draws[:, :, np.arange(len(worst)), worst])
        groups = {
            "posterior": model_group(problem, states, observe(problem, states)[0], SAMPLE),
            "diagnostics": xr.Dataset({"rhat": ("row", rhat), "ess": ("row", ess)}),
        }
        return Result(groups, {"proposals": int(history["step"]) * self.chains * len(worst)})


def _walkers(problem: Problem, rows: Array) -> tuple[Array, Array, Array]:
    (name,) = problem.unknowns
    return rows, *jax.vmap(lambda x: row_densities(problem, name, {name: x}))(rows)


@jax.jit(static_argnums=1)
def _init(problem: Problem, count: int, seed: Array) -> Any:
    (rows,) = jax.vmap(problem.draw)(jax.random.split(random_key(seed), count)).values()
    halves = [x.reshape(2, count // 2, *x.shape[1:]) for x in _walkers(problem, rows)]
    return {"step": jnp.zeros((), int), "walkers": halves}


def _half_step(problem: Problem, key: Array, beta: Array, recall: Array, movers: Any, others: Any) -> Any:
    """Move half of the walkers, shaped (walker, row, ...), by differences within the other half."""
    pick_key, size_key, accept_key = jax.random.split(key, 3)
    count, (_, rows, width) = len(others[0]), movers[0].shape
    first = (np.arange(count) + jax.random.randint(pick_key, (), 0, count)) % count
    second = (first + jax.random.randint(size_key, (), 1, count)) % count
    chance, mix = jax.random.uniform(accept_key, (2, count, rows))
    size = jnp.where(mix > 0.9, 1.0, 2.38 / np.sqrt(2 * width) * (0.3 + mix))
    proposed = movers[0] + size[..., None] * (others[0][first] - others[0][second])
    density = movers[1] + beta * movers[2]
    # In warm-up a stranded walker is offered a place beside another instead.
    stranded = recall & (density < jnp.median(others[1] + beta * others[2], axis=0) - _STRAY)
    new = _walkers(
        problem, jnp.where(stranded[..., None], others[0][first] + 0.1 * (proposed - movers[0]), proposed)
    )
    accepted = jnp.log(chance) < new[1] + beta * new[2] - density
    return [
        jnp.where(accepted if a.ndim == 2 else accepted[..., None], a, b)
        for a, b in zip(new, movers, strict=True)
    ]


@jax.jit
def _advance(problem: Problem, seed: Array, warmup: Array, steps: Array, carry: Any) -> Any:
    def half(_: Array, carry: Any) -> Any:
        step, (movers, others) = carry["step"] // 2, ([x[i] for x in carry["walkers"]] for i in (0, 1))
        beta = _FIRST_BETA ** jnp.clip(1 - step / jnp.maximum(0.6 * warmup, 1), 0, 1)
        key = jax.random.fold_in(random_key(seed), carry["step"] + 1)
        moved = partial(_half_step, problem, key, beta, step < 0.8 * warmup)(movers, others)
        return {
            "step": carry["step"] + 1,
            "walkers": [jnp.stack(pair) for pair in zip(others, moved, strict=True)],
        }

    carry = jax.lax.fori_loop(0, 2 * steps, half, {**carry, "step": 2 * carry["step"]})
    return {**carry, "step": carry["step"] // 2}
