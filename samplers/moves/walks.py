"""Random-walk steps, and the pieces from which the moves of cells and layers are built."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.core.blocks import Parameter
from bayesant.core.priors import Prior
from bayesant.runtime.arrays import Array, State


def pick(key: Array, count: Array) -> Array:
    """A whole number below `count`."""
    return (jax.random.uniform(key) * count).astype(int)


def put(rows: Array, index: Array, row: Array) -> Array:
    """`rows.at[index].set(row)`, as a selection: under vmap that is far faster than a scatter."""
    chosen = jnp.arange(len(rows)) == index
    other_axes = [1] * (rows.ndim - 1)
    return jnp.where(chosen.reshape(-1, *other_axes), row, rows)


def cell_at(cells: Mapping[str, Array], index: Array) -> dict[str, Array]:
    """The position and values of one cell."""
    return {key: jnp.take(rows, index, axis=0, mode="clip") for key, rows in cells.items() if key != "count"}


def jitter(key: Array, shape: tuple[int, ...], step: Array) -> Array:
    """A symmetric step whose size varies thirtyfold, since elements are constrained very unequally."""
    size_key, normal_key = jax.random.split(key)
    return 0.3 * step * 30 ** (jax.random.uniform(size_key) - 0.5) * jax.random.normal(normal_key, shape)


def shift(prior: Prior, x: Array, amount: Array, scale: Array = None) -> tuple[Array, Array]:
    """Add `amount` spreads of the prior, in the logarithm if it asks for that: (value, log Jacobian)."""
    change = amount * (prior.scale if scale is None else scale)
    if prior.logarithmic:
        return x * jnp.exp(change / prior.centre), jnp.sum(change / prior.centre)
    return x + change, jnp.zeros(())


def walk_element(name: str, block: Parameter, key: Array, state: State, step: Array) -> tuple[State, Array]:
    """Step one free element of a block."""
    choice_key, step_key = jax.random.split(key)
    free = jnp.asarray(np.flatnonzero(~block.frozen))
    chosen = np.arange(block.frozen.size).reshape(block.shape) == free[pick(choice_key, len(free))]
    value, log_ratio = shift(block.prior, state[name], chosen * jitter(step_key, (), step), block.scale)
    return {**state, name: value}, log_ratio
