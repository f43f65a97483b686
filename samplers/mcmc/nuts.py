"""The No-U-Turn sampler, through BlackJAX."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from blackjax.adaptation.mass_matrix import mass_matrix_adaptation
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.adaptation.window_adaptation import build_schedule

from bayesant.core.problem import Problem
from bayesant.runtime.arrays import Array, State, random_key, to_numpy
from bayesant.runtime.checkpoint import EXTENDS
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn
from bayesant.samplers.mcmc.sampler import Sampler
from bayesant.samplers.mcmc.unconstrained import Unconstrained, chains_at, starting_positions
from bayesant.samplers.solver import require_fixed_dimension

_DENSE_METRIC = 50  # up to this many unknowns, warm-up learns their full covariance


@dataclass(frozen=True, kw_only=True)
class NUTS(Sampler):
    """For a fixed dimension and a smooth posterior; it needs derivatives.

    Besides the settings of `Sampler`, `target_acceptance` sets the step size that warm-up seeks: raise it
    if there are divergences. Warm-up follows Stan's schedule of windows.
    """

    warmup: int = 500
    max_steps: int = field(default=5000, metadata=EXTENDS)
    draws: int = 1000
    target_acceptance: float = 0.8

    chunk = 50

    @property
    def groups(self) -> int:
        return self.chains

    def check(self, problem: Problem) -> None:
        require_fixed_dimension(self, problem)
        if self.warmup < 20 or not 0 < self.target_acceptance < 1:
            raise InputError("NUTS needs at least 20 warm-up steps, and a target acceptance between 0 and 1")

    def init(self, problem: Problem, seed: int, start: State | None) -> dict[str, Any]:
        (position,) = starting_positions(problem, seed, 1, start)
        carry = {
            "step": np.array(0),
            "position": position,
            "log_density": np.array(0.0),
            "step_size": dual_averaging_adaptation(self.target_acceptance)[0](0.1),
            "metric": mass_matrix_adaptation(len(position) > _DENSE_METRIC)[0](len(position)),
            "totals": np.zeros(3),  # acceptance, divergences, gradients
        }
        return to_numpy(self.advance(problem, seed, to_numpy(carry), 0))

    def advance(self, problem: Problem, seed: int, carry: dict[str, Any], steps: int) -> dict[str, Any]:
        return _advance(self.warmup, problem, seed, self.target_acceptance, steps, to_numpy(carry))

    def current(self, problem: Problem, carry: dict[str, Any]) -> dict[str, Any]:
        rows = (np.asarray(carry[name])[None] for name in ("position", "log_density"))
        return chains_at(problem.without_data(), *rows)

    def statistics(
        self, problem: Problem, carries: list[Any]
    ) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
        acceptance, divergences, gradients = np.sum([carry["totals"] for carry in carries], axis=0)
        proposed = (int(carries[0]["step"]) - self.warmup) * self.chains
        if divergences:
            message = f"{divergences:.0f} of {proposed} NUTS steps diverged; the posterior has edges or tight curves"
            warn(message)
        rates = {"acceptance": ("move", [acceptance / proposed]), "proposed": ("move", [proposed])}
        summary = {"proposals": int(gradients), "divergences": int(divergences)}
        return {"moves": xr.Dataset(rates, {"move": ["nuts"]})}, summary


@jax.jit(static_argnums=0)
def _advance(warmup: int, problem: Problem, seed: Array, target: Array, steps: Array, carry: Any) -> Any:
    """Warm-up and sampling are one loop, so that NUTS is compiled once and a checkpoint can fall anywhere."""
    log_density = partial(Unconstrained(problem).log_density, differentiable=True)
    restart, tune, settled = dual_averaging_adaptation(target)
    _, learn, adopt = mass_matrix_adaptation(carry["metric"].inverse_mass_matrix.ndim == 1)

    def choose(condition: Array, new: Any, old: Any) -> Any:
        return jax.tree.map(lambda a, b: jnp.where(condition, a, b).astype(b.dtype), new, old)

    def step(_: Array, carry: Any) -> Any:
        number, size, metric = carry["step"], carry["step_size"], carry["metric"]
        warming = number < warmup
        length = jnp.where(warming, jnp.exp(size.log_step_size), settled(size))
        nuts = blackjax.nuts(log_density, length, metric.inverse_mass_matrix)
        state, info = nuts.step(jax.random.fold_in(random_key(seed), number), nuts.init(carry["position"]))
        in_window, window_ends = jnp.take(build_schedule(warmup), number, axis=0, mode="clip") * warming
        size = choose(warming, tune(size, info.acceptance_rate), size)
        metric = choose(in_window, learn(metric, state.position), metric)
        size, metric = choose(window_ends, (restart(settled(size)), adopt(metric)), (size, metric))
        counts = jnp.array(
            [info.acceptance_rate * ~warming, info.is_divergent & ~warming, info.num_integration_steps]
        )
        moved = {
            "position": state.position,
            "log_density": state.logdensity,
            "totals": carry["totals"] + counts,
        }
        return {**moved, "step": number + 1, "step_size": size, "metric": metric}

    return jax.lax.fori_loop(0, steps, step, carry)
