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


def cell_count(problem: Problem, states: State) -> Array:
    """The number of cells in all blocks together."""
    return sum(states[name]["count"] for name, block in problem.unknowns.items() if isinstance(block, Cells))
