"""The No-U-Turn sampler, through BlackJAX."""

import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import numpy as np
import xarray as xr

from bayesant.core.arrays import Array, State, random_key
from bayesant.core.checkpoint import EXTENDS
from bayesant.core.errors import BayesantWarning, InputError
from bayesant.core.problem import Problem
from bayesant.samplers.sampler import Sampler
from bayesant.samplers.solver import require_fixed_dimension
from bayesant.samplers.unconstrained import Unconstrained, chains_at, log_densities, starting_positions

_DENSE_METRIC = 50  # up to this many unknowns, warm-up learns their full covariance


@dataclass(frozen=True, kw_only=True)
class NUTS(Sampler):
    """For a fixed dimension and a smooth posterior; it needs derivatives.

    Besides the settings of `Sampler`, `target_acceptance` sets the step size that warm-up seeks: raise it
    if there are divergences. Warm-up is done in one piece.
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
        position = starting_positions(problem, seed, 1, start)
        size = position.shape[1]
        carry = {
            "step": np.array(0),
            "position": position[0],
            "log_density": np.asarray(log_densities(problem, position))[0],
            "step_size": np.array(1.0),
            "inverse_mass_matrix": np.eye(size) if size <= _DENSE_METRIC else np.ones(size),
            "totals": np.zeros(3),  # acceptance, divergences, gradients
        }
        _warm_up.lower(self.warmup, problem, seed, self.target_acceptance, carry).compile()
        return jax.tree.map(np.asarray, _sample(problem, seed, 0, carry))

    def advance(self, problem: Problem, seed: int, carry: dict[str, Any], steps: int) -> dict[str, Any]:
        step = int(carry["step"])
        if step == 0:
            carry = _warm_up(self.warmup, problem, seed, self.target_acceptance, carry)
        idle = min(max(self.warmup - step, 0), steps)
        return _sample(problem, seed, steps - idle, {**carry, "step": np.array(step + idle)})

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
            warnings.warn(message, BayesantWarning, stacklevel=1)
        rates = {"acceptance": ("move", [acceptance / proposed]), "proposed": ("move", [proposed])}
        summary = {"proposals": int(gradients), "divergences": int(divergences)}
        return {"moves": xr.Dataset(rates, {"move": ["nuts"]})}, summary


@jax.jit(static_argnums=0)
def _warm_up(steps: int, problem: Problem, seed: Array, target: Array, carry: Any) -> Any:
    import blackjax

    adaptation = blackjax.window_adaptation(
        blackjax.nuts,
        partial(Unconstrained(problem).log_density, differentiable=True),
        is_mass_matrix_diagonal=carry["inverse_mass_matrix"].ndim == 1,
        target_acceptance_rate=target,
        adaptation_info_fn=lambda state, info, adaptation: info.num_integration_steps,
    )
    (state, tuned), gradients = adaptation.run(
        jax.random.fold_in(random_key(seed), 0), carry["position"], steps
    )
    settings = {name: tuned[name] for name in ("step_size", "inverse_mass_matrix")}
    totals = carry["totals"].at[2].add(gradients.sum())
    return {
        **carry,
        **settings,
        "position": state.position,
        "log_density": state.logdensity,
        "totals": totals,
    }


@jax.jit
def _sample(problem: Problem, seed: Array, steps: Array, carry: Any) -> Any:
    import blackjax

    log_density = partial(Unconstrained(problem).log_density, differentiable=True)
    nuts = blackjax.nuts(log_density, carry["step_size"], carry["inverse_mass_matrix"])

    def step(_: Array, carry: Any) -> Any:
        state, info = nuts.step(
            jax.random.fold_in(random_key(seed), carry["step"]), nuts.init(carry["position"])
        )
        counts = jax.numpy.array([info.acceptance_rate, info.is_divergent, info.num_integration_steps])
        moved = {"position": state.position, "log_density": state.logdensity}
        return {**carry, **moved, "step": carry["step"] + 1, "totals": carry["totals"] + counts}

    return jax.lax.fori_loop(0, steps, step, carry)
