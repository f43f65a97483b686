"""Reversible-jump Markov chain Monte Carlo (Green 1995), with parallel tempering."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.core.problem import Problem
from bayesant.core.screen import Screen
from bayesant.runtime import late_xarray as xr
from bayesant.runtime.arrays import Array, State, random_key, to_numpy
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn
from bayesant.runtime.settings import POSITIVE, setting
from bayesant.samplers.mcmc import leaps, tempering
from bayesant.samplers.mcmc.sampler import Carry, Sampler, Statistics, acceptance_group
from bayesant.samplers.mcmc.starts import from_prior, starting_states
from bayesant.samplers.mcmc.walkers import cell_count, decide, evaluate, place
from bayesant.samplers.moves.move import ExactMove, Move, default_moves
from bayesant.samplers.settings import TemperingSettings

_MAX_WALKERS = 100_000
_TARGET_ACCEPTANCE = 0.4
_SWAP_INTERVAL = 4
_CERTAIN = 1e300  # a log ratio that accepts any model of non-zero density
_OUTCOMES = ("_death", "", "_birth")  # proposals are counted by what they do to the number of cells


@dataclass(frozen=True, kw_only=True)
class ReversibleJump(TemperingSettings, Sampler):
    """Samples any problem, of fixed or varying dimension, and needs no derivatives.

    If the problem has a `Screen`, the chains walk on that and leap, and four proposals count as a step. They take plain
    steps all the same if `moves` are given, or if `warmup` is below 5000, which is too short to fit the screen.
    """

    chains: int = 16
    warmup: int = 10_000
    max_steps: int = 1_000_000
    moves: Sequence[Move | Callable] | None = setting(
        None, "`Move` objects or plain functions.", otherwise="`default_moves(problem)`"
    )
    batch: int = setting(
        32,
        "About how many walkers one worker advances together. Large batches share the cost of a step; "
        "small ones keep more cores busy.",
        POSITIVE,
    )

    transdimensional = True
    chunk = 1000
    stride = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.chains * self.temperatures > _MAX_WALKERS:
            raise InputError(
                f"{self.chains} chains at {self.temperatures} temperatures are over {_MAX_WALKERS:,} walkers"
            )
        if self.moves is not None:
            moves = tuple(move if isinstance(move, Move) else Move(move) for move in self.moves)
            object.__setattr__(self, "moves", moves)

    @property
    def groups(self) -> int:
        most_chains = max(self.batch // self.temperatures, 1)
        chains_in_group = max(count for count in range(1, most_chains + 1) if self.chains % count == 0)
        return self.chains // chains_in_group

    def check(self, problem: Problem) -> None:
        if not _moves(problem, self.moves):
            raise InputError("there is nothing to sample: no unknown is free, or no move is given")

    def init(self, problem: Problem, seed: int, start: State | None) -> Carry:
        def log_posterior(states: State) -> Array:
            walkers, _ = place(problem, states)
            return walkers["log_prior"] + walkers["log_likelihood"]

        walkers = self.chains // self.groups * self.temperatures
        screen = screen_in_use(self, problem)
        # Leaps anneal from the prior. Its draws are made for the result in any case, so they need no compiling.
        states = from_prior(problem, seed, walkers, log_posterior) if screen and start is None else None
        states = states or starting_states(problem, seed, walkers, start, log_posterior)
        carry = carry_at(problem, states, len(self._move_names(problem)), self.temperatures)
        if screen:
            return leaps.prepared(problem, carry)
        return to_numpy(self.advance(problem, seed, carry, 0))  # compiles, so that sampling is timed alone

    def advance(self, problem: Problem, seed: int, carry: Carry, steps: int) -> Carry:
        if screen_in_use(self, problem):
            return leaps.advance(problem, seed, self.warmup, steps, carry)
        return advance_at_power(self.moves, problem, seed, self.warmup, steps, carry, 1.0)

    def current(self, problem: Problem, carry: Carry) -> dict[str, Any]:
        walkers = carry["walkers"]
        cold = np.asarray(carry["ladder"]["walker"])[:, 0]
        log_density = np.asarray(walkers["log_prior"]) + np.asarray(walkers["log_likelihood"])
        return {
            "state": jax.tree.map(lambda x: np.asarray(x)[cold], walkers["state"]),
            "lp": log_density[cold],
        }

    def statistics(self, problem: Problem, carries: list[Carry]) -> Statistics:
        counts = jax.tree.map(lambda *parts: sum(parts), *(carry["counts"] for carry in carries))
        names = np.array([[name + outcome for outcome in _OUTCOMES] for name in self._move_names(problem)])
        seen = counts["proposed"] > 0
        groups = {"moves": acceptance_group(names[seen], counts["accepted"][seen], counts["proposed"][seen])}
        if self.temperatures > 1:
            groups["tempering"] = _tempering_group([carry["ladder"] for carry in carries])
        proposals = int(counts.get("all", carries[0]["step"] * self.chains * self.temperatures))
        failures = int(counts["failures"])
        if failures:
            warn(f"an operator failed on {failures} of {proposals} proposals, which were rejected")
        return groups, {"proposals": proposals, "operator_failures": failures}

    def _move_names(self, problem: Problem) -> list[str]:
        if screen := screen_in_use(self, problem):
            return leaps.move_names(screen)
        return [move.name for move in _moves(problem, self.moves)]


def screen_in_use(sampler: Sampler, problem: Problem) -> Screen | None:
    """The screen on which this sampler leaps, if any. It has moves of its own, so it gives way to the user's."""
    may_leap = (
        isinstance(sampler, ReversibleJump) and sampler.moves is None and sampler.warmup >= leaps.LEAST_WARMUP
    )
    return problem.screen if may_leap else None


def carry_at(problem: Problem, states: State, kinds: int, temperatures: int) -> Carry:
    """The first carry of walkers at these states, which fill one ladder after another, for so many kinds of move."""
    walkers, _ = to_numpy(place(problem, states))
    counts = np.zeros((kinds, len(_OUTCOMES)), int)
    return {
        "step": np.array(0),
        "walkers": walkers,
        "ladder": tempering.init(len(walkers["log_prior"]) // temperatures, temperatures),
        "step_sizes": np.ones((kinds, temperatures)),
        "counts": {"proposed": counts, "accepted": counts, "failures": np.array(0)},
    }


def _tempering_group(ladders: list[Any]) -> xr.Dataset:
    temperatures = [1 / np.asarray(tempering.inverse_temperatures(ladder)) for ladder in ladders]
    swap_rates = [ladder["swapped"] / np.maximum(ladder["tried"], 1) for ladder in ladders]
    return xr.Dataset(
        {"temperature": (("group", "rung"), temperatures), "swap_rate": (("group", "gap"), swap_rates)}
    )


def _moves(problem: Problem, moves: Any) -> Sequence[Move]:
    if moves is None:
        return default_moves(problem)
    # A list that was written without the optional unknowns in mind must not leave them standing.
    unmoved = problem.optional_unknowns.keys() - {move.name for move in moves}
    if not unmoved:
        return moves
    return [*moves, *(move for move in default_moves(problem) if move.name in unmoved)]


def _propose(
    problem: Problem, move: Move, keys: Array, states: State, step_sizes: Array, beta: Array
) -> tuple[State, Array]:
    if isinstance(move, ExactMove):
        return jax.vmap(partial(move.propose, problem))(keys, states, beta), jnp.full(keys.shape, _CERTAIN)
    proposed, log_ratio = jax.vmap(move.propose)(keys, states, step_sizes)
    if jax.tree.map(jnp.shape, proposed) != jax.tree.map(jnp.shape, states) or log_ratio.shape != keys.shape:
        raise InputError(f"move '{move.name}' must return the whole state, in its old shapes, and one number")
    return jax.tree.map(lambda new, old: new.astype(old.dtype), proposed, states), log_ratio.astype(float)


def _step(
    problem: Problem, moves: Sequence[Move], key: Array, warmup: Array, power: Array, carry: Any
) -> Any:
    """One proposal for every walker.

    All walkers of a batch try the same kind of move, so that only that one is computed. Each move keeps
    the posterior by itself, so the chains stay independent given the sequence of moves.
    """
    step = carry["step"]
    old = carry["walkers"]
    ladder = carry["ladder"]
    step_sizes = carry["step_sizes"]
    move_key, propose_key, accept_key, swap_key = jax.random.split(jax.random.fold_in(key, step), 4)
    weights = np.array([move.weight for move in moves])
    kind = jnp.sum(jax.random.uniform(move_key) >= np.cumsum(weights / weights.sum())[:-1])
    rung = ladder["rung"]
    beta = power * tempering.inverse_temperatures(ladder)[rung]

    keys = jax.random.split(propose_key, len(rung))
    proposals = [partial(_propose, problem, move) for move in moves]
    states, log_ratio = jax.lax.switch(kind, proposals, keys, old["state"], step_sizes[kind, rung], beta)
    changes_model = jnp.array([move.changes_model for move in moves])[kind]
    evaluate_each = jax.vmap(partial(evaluate, problem), (0, 0, 0, None))
    new, failed = evaluate_each(states, old, jnp.isfinite(log_ratio), changes_model)
    walkers, accepted = decide(old, new, beta, log_ratio, jax.random.uniform(accept_key, rung.shape))

    # During warm-up, each temperature's step size for this move is tuned towards the target acceptance.
    chosen = (np.arange(len(moves)) == kind)[:, None]
    gain = jnp.where(step < warmup, 0.1 * (1 + step / (20 * len(moves))) ** -0.5, 0.0)
    on_rung = accepted[ladder["walker"]]
    step_sizes *= 1 + gain * chosen * (on_rung.mean(0) - _TARGET_ACCEPTANCE) * 4

    # After it, the proposals of the untempered chains are counted.
    new_cells = jnp.zeros_like(rung) + cell_count(problem, states) - cell_count(problem, old["state"])
    outcome = jnp.sign(new_cells) + 1
    cold = ladder["walker"][:, 0]
    tally = (outcome[cold, None] == np.arange(len(_OUTCOMES))) & (step >= warmup)
    counts = {
        "proposed": carry["counts"]["proposed"] + chosen * tally.sum(0),
        "accepted": carry["counts"]["accepted"] + chosen * (tally & on_rung[:, :1]).sum(0),
        "failures": carry["counts"]["failures"] + failed.sum(),
    }
    if len(ladder["gaps"]):

        def swapped() -> Any:
            uniform = jax.random.uniform(swap_key, (len(cold), len(ladder["gaps"])))
            return tempering.swap(ladder, uniform, walkers["log_likelihood"], step // _SWAP_INTERVAL, gain)

        ladder = jax.lax.cond(step % _SWAP_INTERVAL == 0, swapped, lambda: ladder)
    step_sizes = jnp.clip(step_sizes, 1e-9, 1e3)
    return {
        "step": step + 1,
        "walkers": walkers,
        "ladder": ladder,
        "step_sizes": step_sizes,
        "counts": counts,
    }


@jax.jit(static_argnums=0)
def advance_at_power(
    moves: Any, problem: Problem, seed: Array, warmup: Array, steps: Array, carry: Any, power: Array
) -> Any:
    """Take steps, with the likelihood raised to a power. Any but 1 needs ladders of one temperature."""
    step = partial(_step, problem, _moves(problem, moves), random_key(seed), warmup, power)
    return jax.lax.fori_loop(0, steps, lambda _, carry: step(carry), carry)
