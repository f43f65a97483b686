"""The walkers of reversible jump: each a state with its densities, predictions and operators' memory."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from bayesant.core.blocks import Cells
from bayesant.core.problem import Problem
from bayesant.runtime.arrays import Array, State


def evaluate(
    problem: Problem, state: State, old: Any, allowed: Array, changes_model: Array
) -> tuple[Any, Array]:
    """The walker at a new state, and whether an operator failed. `old` is the walker that proposes it."""
    model = problem.model(state)
    log_prior = problem.log_prior(state, model)
    active = allowed & changes_model & (log_prior > -jnp.inf)
    predictions = []
    memories = []
    failed = jnp.zeros((), bool)
    for index, dataset in enumerate(problem.datasets):
        memory = dataset.operator.memory(model) if old is None else old["memory"][index]
        before = jnp.full(dataset.operator.size, jnp.nan) if old is None else old["predictions"][index]
        predicted, new_memory, failure = dataset.operator.update(model, memory, active)
        predictions.append(jnp.where(active, predicted, before))
        memories.append(jax.tree.map(partial(jnp.where, active), new_memory, memory))
        failed |= active & failure
    log_likelihood = jnp.where(failed, -jnp.inf, problem.log_likelihood(state, predictions))
    walker = {"state": state, "log_prior": log_prior, "log_likelihood": log_likelihood}
    return {**walker, "predictions": predictions, "memory": memories}, failed


@jax.jit
def place(problem: Problem, states: State) -> tuple[Any, Array]:
    """Walkers at these states, and whether an operator failed on each."""
    return jax.vmap(lambda state: evaluate(problem, state, None, True, True))(states)


def decide(old: Any, new: Any, beta: Array, log_ratio: Array, uniform: Array) -> tuple[Any, Array]:
    """The walkers after the Metropolis-Hastings decision, and which have moved. It works in NumPy or in JAX.

    `beta` is the power of each walker's likelihood, and `log_ratio` that of its proposal.
    """
    xp = uniform.__array_namespace__()
    log_chance = beta * (new["log_likelihood"] - old["log_likelihood"]) + new["log_prior"] - old["log_prior"]
    accepted = xp.isfinite(log_ratio) & (xp.log(uniform) < log_chance + log_ratio)

    def chosen(proposed: Array, kept: Array) -> Array:
        return xp.where(accepted.reshape(-1, *[1] * (kept.ndim - 1)), proposed, kept)

    return jax.tree.map(chosen, new, old), accepted


def cell_count(problem: Problem, states: State) -> Array:
    """The number of cells in all blocks together."""
    return sum(states[name]["count"] for name, block in problem.unknowns.items() if isinstance(block, Cells))
