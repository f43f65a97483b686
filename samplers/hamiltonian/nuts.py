"""The No-U-Turn sampler, through BlackJAX."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.mass_matrix import mass_matrix_adaptation
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.adaptation.window_adaptation import build_schedule

from bayesant.core.problem import Problem
from bayesant.runtime.arrays import Array, State, random_key, to_numpy
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn
from bayesant.runtime.settings import FRACTION, setting
from bayesant.samplers.mcmc.sampler import Carry, Sampler, Statistics, acceptance_group
from bayesant.samplers.mcmc.unconstrained import Unconstrained

_DENSE_METRIC = 50  # up to this many unknowns, warm-up learns their full covariance
_LEAST_WARMUP = 20


@dataclass(frozen=True, kw_only=True)
class NUTS(Sampler):
    """For a fixed dimension and a smooth posterior; it needs derivatives. Warm-up follows Stan's windows."""

    warmup: int = 500
    max_steps: int = 5000
    draws: int = 1000
    target_acceptance: float = setting(
        0.8, "Sets the step size that warm-up seeks. Raise it if there are divergences.", FRACTION
    )

    chunk = 50

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if self.warmup < _LEAST_WARMUP:
            raise InputError(f"NUTS needs at least {_LEAST_WARMUP} warm-up steps")

    def init(self, problem: Problem, seed: int, start: State | None) -> Carry:
        (position,) = Unconstrained(problem).starts(seed, 1, start)
        first_step_size, _, _ = dual_averaging_adaptation(self.target_acceptance)
        first_metric, _, _ = mass_matrix_adaptation(len(position) > _DENSE_METRIC)
        carry = {
            "step": np.array(0),
            "position": position,
            "log_density": np.array(0.0),
            "step_size": first_step_size(0.1),
            "metric": first_metric(len(position)),
            "totals": np.zeros(3),  # acceptance, divergences, gradients
        }
        return to_numpy(self.advance(problem, seed, carry, 0))  # compiles, so that sampling is timed alone

    def advance(self, problem: Problem, seed: int, carry: Carry, steps: int) -> Carry:
        return _advance(self.warmup, problem, seed, self.target_acceptance, steps, to_numpy(carry))

    def current(self, problem: Problem, carry: Carry) -> dict[str, Any]:
        positions = np.asarray(carry["position"])[None]
        log_densities = np.asarray(carry["log_density"])[None]
        return Unconstrained(problem).draws(positions, log_densities)

    def statistics(self, problem: Problem, carries: list[Carry]) -> Statistics:
        accepted, divergences, gradients = np.sum([carry["totals"] for carry in carries], axis=0)
        proposed = (int(carries[0]["step"]) - self.warmup) * self.chains
        if divergences:
            warn(
                f"{divergences:.0f} of {proposed} NUTS steps diverged; the posterior has edges or tight curves"
            )
        summary = {"proposals": int(gradients), "divergences": int(divergences)}
        return {"moves": acceptance_group(["nuts"], [accepted], [proposed])}, summary


def _choose(condition: Array, new: Any, old: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b).astype(b.dtype), new, old)


@jax.jit(static_argnums=0)
def _advance(warmup: int, problem: Problem, seed: Array, target: Array, steps: Array, carry: Carry) -> Carry:
    """Warm-up and sampling are one loop, so that NUTS is compiled once and a checkpoint can fall anywhere."""
    log_density = partial(Unconstrained(problem).log_density, differentiable=True)
    restart_size, tune_size, settled_size = dual_averaging_adaptation(target)
    is_diagonal = carry["metric"].inverse_mass_matrix.ndim == 1
    _, learn_metric, adopt_metric = mass_matrix_adaptation(is_diagonal)

    def step(_: Array, carry: Carry) -> Carry:
        number = carry["step"]
        size = carry["step_size"]
        metric = carry["metric"]
        warming = number < warmup
        length = jnp.where(warming, jnp.exp(size.log_step_size), settled_size(size))
        nuts = blackjax.nuts(log_density, length, metric.inverse_mass_matrix)
        key = jax.random.fold_in(random_key(seed), number)
        state, info = nuts.step(key, nuts.init(carry["position"]))

        in_window, window_ends = jnp.take(build_schedule(warmup), number, axis=0, mode="clip") * warming
        size = _choose(warming, tune_size(size, info.acceptance_rate), size)
        metric = _choose(in_window, learn_metric(metric, state.position), metric)
        size = _choose(window_ends, restart_size(settled_size(size)), size)
        metric = _choose(window_ends, adopt_metric(metric), metric)

        counts = [info.acceptance_rate * ~warming, info.is_divergent & ~warming, info.num_integration_steps]
        return {
            "step": number + 1,
            "position": state.position,
            "log_density": state.logdensity,
            "step_size": size,
            "metric": metric,
            "totals": carry["totals"] + jnp.array(counts),
        }

    return jax.lax.fori_loop(0, steps, step, carry)
