"""Blocks whose rows each touch their own data, such as the hypocentres of a catalogue; see `Parameter.rows`."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.core.blocks import Parameter
from bayesant.core.problem import Problem
from bayesant.runtime.arrays import Array, State
from bayesant.samplers.mcmc.posterior import predict_cold


def row_densities(problem: Problem, name: str, state: State) -> tuple[Array, Array]:
    """The log prior and log-likelihood of each row, in JAX."""
    block = problem.unknowns[name]
    assert isinstance(block, Parameter) and block.rows is not None
    predictions = predict_cold(problem, state, jnp.ones((), bool))
    each = [d.log_likelihood(p, state) for d, p in zip(problem.datasets, predictions, strict=True)]
    log_prior = jnp.where(block.frozen, 0.0, block.prior.log_density(state[name])).sum(axis=1)
    if not each:
        return log_prior, jnp.zeros_like(log_prior)
    return log_prior, jax.ops.segment_sum(
        jnp.concatenate(each), problem.constants[block.rows], block.shape[0]
    )


def walk_rows(name: str, problem: Problem, key: Array, state: State, beta: Array) -> State:
    """A Metropolis step of every row at once, each accepted or rejected by itself."""
    block = problem.unknowns[name]
    assert isinstance(block, Parameter)
    size_key, step_key, accept_key = jax.random.split(key, 3)
    size = 0.7 * 10 ** (jax.random.uniform(size_key, (block.shape[0], 1)) - 0.5)
    proposed = state[name] + size * np.where(block.frozen, 0, block.scale) * jax.random.normal(
        step_key, block.shape
    )
    densities = partial(row_densities, problem, name)
    (old_prior, old_fit), (new_prior, new_fit) = densities(state), densities({**state, name: proposed})
    accepted = jnp.log(jax.random.uniform(accept_key, old_fit.shape)) < new_prior - old_prior + beta * (
        new_fit - old_fit
    )
    return {**state, name: jnp.where(accepted[:, None], proposed, state[name])}
