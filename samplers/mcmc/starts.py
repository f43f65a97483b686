"""Spread-out starting states of non-zero posterior density."""

from collections.abc import Callable
from functools import partial
from operator import itemgetter

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.core.blocks import Cells
from bayesant.core.problem import Problem
from bayesant.runtime.arrays import Array, State, hasty_jit, random_key, to_numpy
from bayesant.runtime.errors import InputError

_ATTEMPTS = 2000
_BLOCK = 1000


@hasty_jit
def draw_block(problem: Problem, seed: Array, block: Array) -> tuple[State, Array]:
    """One block of draws from the blocks' priors, and the log of the terms at each."""
    keys = jax.random.split(jax.random.fold_in(random_key(seed), block), _BLOCK)
    states = jax.vmap(problem.draw)(keys)
    return states, jax.vmap(lambda state: problem.log_terms(state, problem.model(state)))(states)


def from_prior(
    problem: Problem, seed: int, count: int, log_posterior: Callable[[State], Array]
) -> State | None:
    """`count` draws from the prior at which the batched `log_posterior` is finite, or None if a block has too few."""
    states, _ = to_numpy(draw_block(problem.without_data(), seed, 0))
    found: list[int] = []
    for first in range(0, _BLOCK - count + 1, count):
        batch = jax.tree.map(itemgetter(slice(first, first + count)), states)
        found.extend(first + np.flatnonzero(np.isfinite(log_posterior(batch))))
        if len(found) >= count:
            return jax.tree.map(itemgetter(found[:count]), states)
    return None


@partial(hasty_jit, static_argnums=(1,))
def _candidates(
    problem: Problem, count: int, seed: Array, attempt: Array, centres: State, given: Array
) -> State:
    """Draws from the prior, drawn in towards the start more and more as attempts fail."""

    def one(key: Array, centre: State) -> State:
        state = problem.draw(key)
        shrink = 0.9 ** (attempt % 50)
        for index, (name, block) in enumerate(problem.blocks.items()):
            own_key = jax.random.fold_in(key, 1000 + index)
            if isinstance(block, Cells):
                few = block.start or min(block.count.low + 3, block.count.high)
                fewer = jnp.maximum(block.count.low, few - attempt % 50 // 5)
                cells = block.draw(own_key, fewer)
                state[name] = jax.tree.map(lambda a, b: jnp.where(given, a, b), centre[name], cells)
                continue
            noise = jax.random.normal(own_key, block.shape)
            spread = jnp.where(given, 1e-3 * (attempt > 0), 0.1)  # a given start is first tried as it is
            nudge = spread * shrink * block.scale * noise * ~block.frozen
            inside = jnp.isfinite(block.prior.log_density(centre[name] + nudge))
            near = centre[name] + jnp.where(inside, nudge, -nudge)
            anywhere = centre[name] + shrink * (state[name] - centre[name])
            state[name] = jnp.where(given | (block.start is not None), near, anywhere)
        return state

    keys = jax.random.split(jax.random.fold_in(random_key(seed), attempt), count)
    return jax.vmap(one)(keys, centres)


def starting_states(
    problem: Problem,
    seed: int,
    count: int,
    start: State | None,
    log_posterior: Callable[[State], Array],
    distinct: bool = False,
) -> State:
    """`count` states at which the batched `log_posterior` is finite; `distinct` forbids two the same."""
    pool = jax.tree.map(lambda x: x[None], problem.start()) if start is None else start
    pool_size = len(jax.tree.leaves(pool)[0])
    rows = np.resize(np.random.default_rng(seed).permutation(pool_size), count)
    centres = jax.tree.map(lambda x: x[rows], pool)
    states = jax.tree.map(np.array, centres)
    found = np.zeros(count, bool)
    first_attempt = 1 if distinct else 0  # attempt 0 would repeat the given starts exactly
    for attempt in range(first_attempt, _ATTEMPTS):
        given = start is not None and attempt < 50  # after that, look elsewhere
        candidates = _candidates(problem.without_data(), count, seed, attempt, centres, given)
        new = np.isfinite(log_posterior(candidates)) & ~found
        for kept, candidate in zip(jax.tree.leaves(states), jax.tree.leaves(candidates), strict=True):
            kept[new] = np.asarray(candidate)[new]
        found |= new
        if found.all():
            return states
    if found.any() and not distinct:
        return jax.tree.map(lambda x: x[np.resize(np.flatnonzero(found), count)], states)
    raise InputError(
        f"no starting model was found in {_ATTEMPTS * count} tries: the prior forbids each one, or an operator "
        "predicts NaN for it. Widen the bounds, relax the constraints, or give a start"
    )
