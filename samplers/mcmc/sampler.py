"""What all Markov chain samplers share: warm-up, thinning, and running until converged."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import numpy as np

from bayesant.core.diagnostics import convergence
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime import late_xarray as xr
from bayesant.runtime.arrays import State, to_numpy
from bayesant.runtime.errors import InputError
from bayesant.samplers.mcmc.posterior import (
    diagnosed_quantities,
    has_converged,
    posterior_result,
    worst_convergence,
)
from bayesant.samplers.settings import ChainSettings
from bayesant.samplers.solver import Solver, Status

Carry = dict[str, Any]
Statistics = tuple[dict[str, "xr.Dataset"], dict[str, Any]]

_CHECK_GROWTH = 1.15  # convergence is judged whenever the run has grown by this factor
_EARLY_CHECK_GROWTH = 1.4  # or by this, while it has under a third of the effective samples that it needs
_LIKELIEST_OFFENDERS = 4
_MANY_QUANTITIES = 2000  # arviz takes minutes over whole fields, so their slowest elements are tried first
_SUSPECTS_AMONG_MANY = 100


@dataclass(frozen=True, kw_only=True)
class Sampler(ChainSettings, Solver):
    """Base of the Markov chain samplers.

    A subclass writes `first_carry`, `transition` and `current`, for the chains of one group. It gets workers,
    seeds, checkpoints, progress, thinning, diagnostics and the result from this class and from `run`. Make it a
    frozen dataclass, so that a checkpoint knows its settings. A sampler that compiles a whole loop of steps
    writes `init`, `advance` and `statistics` in place of the first two.

    The run has converged when every cell count, fixed-size unknown and field passes `rhat` and `ess`.
    """

    chunk: ClassVar[int] = 100  # steps between two calls to the driver
    stride: ClassVar[int] = 1  # steps between draws, until there are too many
    move_name: ClassVar[str] = "transition"  # labels the acceptance rate in the result
    most_prior_draws: ClassVar[int] = 6000  # that the result keeps beside the posterior's
    diagnoses_whole_fields: ClassVar[bool] = False  # or else a large one is judged at 250 of its elements

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.limit < self.stride:
            raise InputError(f"{self.limit} steps give no draw; take at least {self.stride}")
        if self.chains % self.groups:
            raise InputError(
                f"{type(self).__name__} has {self.chains} chains; give a multiple of {self.groups}"
            )

    @property
    def groups(self) -> int:
        """The number of groups among which the chains are shared evenly. By default each chain is one."""
        return self.chains

    @property
    def limit(self) -> int:
        """The most steps after warm-up."""
        return self.steps or self.max_steps

    # What a subclass writes.

    def first_carry(self, problem: Problem, seed: int, start: State | None) -> Carry:
        """The NumPy arrays, by name, that a group's chains begin with. `start` is as for `Solver.init`."""
        raise NotImplementedError(f"{type(self).__name__} has no first_carry method")

    def transition(self, problem: Problem, random: np.random.Generator, carry: Carry) -> tuple[Carry, Any]:
        """Take one step of each of the group's chains: the arrays that change, and which chains moved.

        Draw from `random` alone, and leave the old arrays as they are. carry["step"] counts the steps so far:
        tune the proposal only while it is below `warmup`.
        """
        raise NotImplementedError(f"{type(self).__name__} has no transition method")

    def current(self, problem: Problem, carry: Carry) -> dict[str, Any]:
        """The "state" and log posterior density "lp" of each of the group's chains, along a leading axis."""
        raise NotImplementedError(f"{type(self).__name__} has no current method")

    # What a compiled sampler writes instead.

    def init(self, problem: Problem, seed: int, start: State | None) -> Carry:
        """A group's first carry, whose "step" is 0."""
        return {**self.first_carry(problem, seed, start), "step": np.array(0), "accepted": np.array(0)}

    def advance(self, problem: Problem, seed: int, carry: Carry, steps: int) -> Carry:
        """Take steps, and add them to carry["step"]. What is random depends on seed and step number alone."""
        first = int(carry["step"])
        for step in range(first, first + steps):
            random = np.random.Generator(np.random.Philox(key=[seed, step]))
            changed, moved = self.transition(problem, random, carry)
            accepted = carry["accepted"] + np.sum(moved) * (step >= self.warmup)
            carry = {**carry, **changed, "step": np.array(step + 1), "accepted": accepted}
        return carry

    def statistics(self, problem: Problem, carries: list[Carry]) -> Statistics:
        """The sampler's own groups and summary figures, "proposals" among them."""
        steps = int(carries[0]["step"])
        proposed = (steps - self.warmup) * self.chains
        accepted = sum(carry["accepted"] for carry in carries)
        moves = acceptance_group([self.move_name], [accepted], [proposed])
        return {"moves": moves}, {"proposals": steps * self.chains}

    # What the driver calls.

    def begin(self, problem: Problem, carries: list[Carry]) -> dict[str, Any]:
        draws = _join([_stack([self.current(problem, carry)]) for carry in carries], axis=0)
        return {
            "step": np.array(0),
            "sampled_at": np.zeros(0, int),
            "draws": jax.tree.map(lambda x: x[:, :0], draws),
            "checked_at": np.array(0),
            "worst": np.array([np.inf, 0.0]),
        }

    def step(self, problem: Problem, seed: int, carry: Carry) -> tuple[Carry, Any]:
        step = int(carry["step"])
        last = min((step // self.chunk + 1) * self.chunk, self.warmup + self.limit)
        spacing = self._spacing(last - self.warmup)
        first_draw = self.warmup + spacing * (max(step - self.warmup, 0) // spacing + 1)
        stops = range(first_draw, last + 1, spacing)
        draws = []
        for stop in stops:
            carry = self.advance(problem, seed, carry, stop - step)
            step = stop
            draws.append(jax.tree.map(np.array, self.current(problem, carry)))
        if step < last:
            carry = self.advance(problem, seed, carry, last - step)
        record = {"sampled_at": np.array(stops, int) - self.warmup, "draws": _stack(draws) if draws else None}
        return to_numpy(carry), record

    def collect(self, problem: Problem, history: Any, carries: list[Carry], records: list[Any]) -> Any:
        step = np.asarray(carries[0]["step"])
        history = {**history, "step": step}
        if records[0]["draws"] is None:
            return history
        new_draws = _join([record["draws"] for record in records], axis=0)
        draws = _join([history["draws"], new_draws], axis=1)
        sampled_at = np.concatenate([history["sampled_at"], records[0]["sampled_at"]])
        keep = sampled_at % self._spacing(int(step) - self.warmup) == 0
        if not keep.all():
            sampled_at = sampled_at[keep]
            draws = jax.tree.map(lambda x: x[:, keep], draws)
        history.update(sampled_at=sampled_at, draws=draws)

        _, last_ess = history["worst"]
        growth = _EARLY_CHECK_GROWTH if last_ess < self.ess / 3 else _CHECK_GROWTH
        check_is_due = step % self.chunk == 0 and step >= growth * history["checked_at"]
        if self.steps is None and check_is_due:
            states = kept_draws(self, history)["state"]
            quantities = diagnosed_quantities(problem, states, self.diagnoses_whole_fields)
            history.update(checked_at=step, worst=np.array(self._worst(quantities)))
        return history

    def status(self, history: Any) -> Status:
        step = int(history["step"])
        total = self.warmup + self.limit
        rhat, ess = history["worst"]
        finished = step >= total or (self.steps is None and bool(has_converged(self, rhat, ess)))
        if step <= self.warmup:
            return Status(finished, step, total, "warm-up")
        return Status(finished, step, total, f"R-hat {rhat:.3f}, ESS {ess:.0f}" if ess else "sampling")

    def result(self, problem: Problem, seed: int, history: Any, carries: list[Carry]) -> Result:
        from bayesant.samplers.mcmc.prior_draws import sample_prior  # it is built on a subclass

        draws = kept_draws(self, history)
        prior = None
        if problem.datasets:
            prior = sample_prior(problem, min(draws["lp"].size, self.most_prior_draws), seed)
        result = posterior_result(problem, seed, draws, prior, self, self.diagnoses_whole_fields)
        groups, summary = self.statistics(problem, carries)
        result.groups.update(groups)
        result.summary.update(summary, solver=type(self).__name__, steps=int(history["step"]) - self.warmup)
        return result

    def _spacing(self, sampled: int) -> int:
        """The steps between kept draws, after so many steps of sampling."""
        spacing = self.stride
        while sampled // spacing > self.draws:
            spacing *= 2
        return spacing

    def _worst(self, quantities: np.ndarray) -> tuple[float, float]:
        """Greatest R-hat and least ESS. If the likeliest offenders fail, the rest are not looked at."""
        offenders = np.argsort(-share_between_chains(quantities))[:_LIKELIEST_OFFENDERS]
        worst = worst_convergence(*convergence(quantities[..., offenders]))
        if has_converged(self, *worst) and quantities.shape[2] > _MANY_QUANTITIES:
            suspects = np.argsort(-share_between_chains(_in_tenths(quantities)))[:_SUSPECTS_AMONG_MANY]
            worst = worst_convergence(*convergence(quantities[..., suspects]))
        if has_converged(self, *worst):
            worst = worst_convergence(*convergence(quantities))
        return worst


def kept_draws(sampler: Sampler, history: Any) -> dict[str, Any]:
    """The "state" and "lp" of the draws that count, shaped (chain, draw, ...)."""
    sampled_at = history["sampled_at"]
    # A run that goes on until it has converged forgets a slow start.
    first = np.searchsorted(sampled_at, sampled_at[-1] / 5) if sampler.steps is None else 0
    return jax.tree.map(lambda x: x[:, first:], history["draws"])


def share_between_chains(draws: np.ndarray) -> np.ndarray:
    """The part of each quantity's variance that lies between the chains: a cheap guide to the greatest R-hat."""
    return draws.mean(axis=1).var(axis=0) / np.maximum(draws.var(axis=(0, 1)), 1e-300)


def _in_tenths(draws: np.ndarray) -> np.ndarray:
    """Each tenth of a chain as a chain. What lies between those is a guide to the least ESS."""
    length = max(draws.shape[1] // 10, 1)
    return draws[:, draws.shape[1] % length :].reshape(-1, length, draws.shape[2])


def acceptance_group(names: Any, accepted: Any, proposed: Any) -> xr.Dataset:
    """The result's group "moves", from the counts of each kind of move."""
    rates = {"acceptance": ("move", np.divide(accepted, proposed)), "proposed": ("move", proposed)}
    return xr.Dataset(rates, {"move": names})


def _stack(draws: list[Any]) -> Any:
    return jax.tree.map(lambda *rows: np.stack(rows, axis=1), *draws)


def _join(trees: list[Any], axis: int) -> Any:
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis), *trees)
