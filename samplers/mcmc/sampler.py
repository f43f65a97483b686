"""What all Markov chain samplers share: warm-up, thinning, and running until converged."""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import xarray as xr

from bayesant.core.diagnostics import convergence
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import Array
from bayesant.runtime.checkpoint import EXTENDS
from bayesant.runtime.errors import InputError
from bayesant.samplers.mcmc.posterior import diagnosed_quantities, posterior_result
from bayesant.samplers.solver import Solver, Status, require_positive

_CHECK_GROWTH = 1.15  # convergence is judged whenever the run has grown by this factor


@dataclass(frozen=True, kw_only=True)
class Sampler(Solver):
    """Base of the samplers. A subclass writes `init`, `advance` and `current`.

    Attributes
    ----------
    chains
        The number of chains that sample the posterior.
    warmup
        Steps of each chain during which proposals are tuned. They are discarded.
    steps
        Steps of each chain after warm-up. By default, as many as convergence takes; the first fifth of
        them is then discarded too, so that a slow start is forgotten.
    max_steps
        The budget for that.
    draws
        The most draws kept from each chain. Whenever there are more, every second one is dropped, so
        memory does not grow with the length of the run.
    rhat, ess
        The run has converged when every cell count, fixed-size unknown and field has an R-hat below
        `rhat` and a bulk effective sample size above `ess`.
    """

    chains: int = 4
    warmup: int = 1000
    steps: int | None = field(default=None, metadata=EXTENDS)
    max_steps: int = field(default=100_000, metadata=EXTENDS)
    draws: int = 500
    rhat: float = field(default=1.05, metadata=EXTENDS)
    ess: float = field(default=400.0, metadata=EXTENDS)

    chunk = 100  # steps between two calls to the driver
    stride = 1  # steps between draws, until there are too many

    def __post_init__(self) -> None:
        require_positive(self, "chains", "steps", "max_steps", "draws", "rhat", "ess")
        require_positive(self, "warmup", zero=True)
        if self.limit < self.stride:
            raise InputError(f"{self.limit} steps give no draw; take at least {self.stride}")
        if self.chains * self.draws > 10_000_000:
            raise InputError(
                f"{self.chains} chains of {self.draws} draws are more than 10 million; keep fewer"
            )

    def advance(self, problem: Problem, seed: int, carry: dict[str, Any], steps: int) -> dict[str, Any]:
        """Take steps, and add them to carry["step"]. What is random depends on seed and step number alone."""
        raise NotImplementedError

    def current(self, problem: Problem, carry: dict[str, Any]) -> dict[str, Any]:
        """The "state" and log posterior density "lp" of each of the group's chains."""
        raise NotImplementedError

    def statistics(
        self, problem: Problem, carries: list[Any]
    ) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
        """The sampler's own groups and summary figures, "proposals" among them."""
        raise NotImplementedError

    @property
    def limit(self) -> int:
        """The most steps after warm-up."""
        return self.steps or self.max_steps

    def _spacing(self, sampled: int) -> int:
        spacing = self.stride
        while sampled // spacing > self.draws:
            spacing *= 2
        return spacing

    def begin(self, problem: Problem, carries: list[Any]) -> dict[str, Any]:
        draws = _join([_stack([self.current(problem, carry)]) for carry in carries], axis=0)
        return {
            "step": np.array(0),
            "sampled_at": np.zeros(0, int),
            "draws": jax.tree.map(lambda x: x[:, :0], draws),
            "checked_at": np.array(0),
            "worst": np.array([np.inf, 0.0]),
        }

    def step(self, problem: Problem, seed: int, carry: Any) -> tuple[Any, Any]:
        step = int(carry["step"])
        last = min((step // self.chunk + 1) * self.chunk, self.warmup + self.limit)
        spacing = self._spacing(last - self.warmup)
        first_draw = self.warmup + spacing * (max(step - self.warmup, 0) // spacing + 1)
        stops, draws = range(first_draw, last + 1, spacing), []
        for stop in stops:
            carry, step = self.advance(problem, seed, carry, stop - step), stop
            draws.append(jax.tree.map(np.array, self.current(problem, carry)))
        if step < last:
            carry = self.advance(problem, seed, carry, last - step)
        record = {"sampled_at": np.array(stops, int) - self.warmup, "draws": _stack(draws) if draws else None}
        return jax.tree.map(np.asarray, carry), record

    def collect(self, problem: Problem, history: Any, carries: list[Any], records: list[Any]) -> Any:
        history = {**history, "step": np.asarray(carries[0]["step"])}
        sampled = int(history["step"]) - self.warmup
        if records[0]["draws"] is None:
            return history
        sampled_at = np.concatenate([history["sampled_at"], records[0]["sampled_at"]])
        draws = _join([history["draws"], _join([record["draws"] for record in records], axis=0)], axis=1)
        keep = sampled_at % self._spacing(sampled) == 0
        if not keep.all():
            sampled_at, draws = sampled_at[keep], jax.tree.map(lambda x: x[:, keep], draws)
        history.update(sampled_at=sampled_at, draws=draws)
        due = history["step"] % self.chunk == 0 and history["step"] >= _CHECK_GROWTH * history["checked_at"]
        if self.steps is None and due:
            worst = self._worst(diagnosed_quantities(problem, self._kept(history)["state"]))
            history.update(checked_at=history["step"], worst=np.array(worst))
        return history

    def _kept(self, history: Any) -> Any:
        sampled_at = history["sampled_at"]
        first = np.searchsorted(sampled_at, sampled_at[-1] / 5) if self.steps is None else 0
        return jax.tree.map(lambda x: x[:, first:], history["draws"])

    def _passes(self, rhat: float, ess: float) -> bool:
        return bool(rhat < self.rhat and ess > self.ess)

    def _worst(self, quantities: np.ndarray) -> tuple[float, float]:
        """Greatest R-hat and least ESS. If the likeliest offenders fail, the rest are not looked at."""
        between = quantities.mean(1).var(0) / np.maximum(quantities.var((0, 1)), 1e-300)
        for columns in (np.argsort(-between)[:4], slice(None)):
            rhat, ess = convergence(quantities[..., columns])
            worst = (np.nanmax(rhat), np.nanmin(ess)) if not np.isnan(rhat).all() else (np.inf, 0.0)
            if not self._passes(*worst):
                break
        return worst

    def status(self, history: Any) -> Status:
        step, total, (rhat, ess) = int(history["step"]), self.warmup + self.limit, history["worst"]
        finished = step >= total or (self.steps is None and self._passes(rhat, ess))
        if step <= self.warmup:
            return Status(finished, step, total, "warm-up")
        return Status(finished, step, total, f"R-hat {rhat:.3f}, ESS {ess:.0f}" if ess else "sampling")

    def result(self, problem: Problem, seed: int, history: Any, carries: list[Any]) -> Result:
        from bayesant.samplers.mcmc.prior_draws import sample_prior  # it is built on a subclass

        kept = self._kept(history)
        prior = sample_prior(problem, min(kept["lp"].size, 6000), seed) if problem.datasets else None
        result = posterior_result(problem, seed, kept, prior, self.rhat, self.ess)
        groups, summary = self.statistics(problem, carries)
        result.groups.update(groups)
        result.summary.update(summary, solver=type(self).__name__, steps=int(history["step"]) - self.warmup)
        return result


def _stack(draws: list[Any]) -> Any:
    return jax.tree.map(lambda *rows: np.stack(rows, axis=1), *draws)


def _join(trees: list[Any], axis: int) -> Array:
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis), *trees)
