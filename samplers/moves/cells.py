"""Moves for cells in any number of dimensions."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.core.blocks import Cells, nearest_cell
from bayesant.core.priors import LOG_ROOT_TWO_PI, Prior
from bayesant.runtime.arrays import Array, State
from bayesant.samplers.moves.walks import cell_at, jitter, pick, put, shift

# A new cell takes its values from the prior, or from the cell that it is born in, give or take one of these
# fractions of the prior's spread. A mixture needs no tuning, and suits loose and tight data alike.
_BIRTH_WIDTHS = np.array([0.4, 0.08])


def move_cell(name: str, block: Cells, key: Array, state: State, step: Array) -> tuple[State, Array]:
    """A random-walk step of one cell's position."""
    choice_key, step_key = jax.random.split(key)
    cells = state[name]
    index = pick(choice_key, cells["count"])
    amount = jitter(step_key, block.position.shape, step)
    position, log_ratio = shift(block.position, cell_at(cells, index)["position"], amount)
    moved = {**cells, "position": put(cells["position"], index, position)}
    return {**state, name: moved}, jnp.where(cells["count"] > 0, log_ratio, -jnp.inf)


def change_value(
    name: str, block: Cells, value: str, key: Array, state: State, step: Array
) -> tuple[State, Array]:
    """A random-walk step of one value of one cell."""
    choice_key, step_key = jax.random.split(key)
    cells = state[name]
    index = pick(choice_key, cells["count"])
    cell = cell_at(cells, index)
    prior = block.priors(cell["position"])[value]
    new, log_ratio = shift(prior, cell[value], jitter(step_key, prior.shape, step))
    changed = {**cells, value: put(cells[value], index, new)}
    return {**state, name: changed}, jnp.where(cells["count"] > 0, log_ratio, -jnp.inf)


def birth_or_death(name: str, block: Cells, key: Array, state: State, step: Array) -> tuple[State, Array]:
    """Add a cell or remove one, on the toss of a coin.

    Both are one calculation, on a cell and the others without it: the ratio is the density with which a
    birth among those others proposes that cell.
    """
    coin_key, choice_key, cell_key, width_key, value_key = jax.random.split(key, 5)
    cells = state[name]
    birth = jax.random.uniform(coin_key) < 0.5
    count = cells["count"]
    index = pick(choice_key, count)
    doomed = cell_at(cells, index)
    last = cell_at(cells, count - 1)
    fresh = block.draw_cell(cell_key)
    # In a death, the last cell fills the row of the one that goes.
    others = {k: jnp.where(birth, cells[k], put(cells[k], index, last[k])) for k in last}
    others["count"] = jnp.where(birth, count, count - 1)
    position = jnp.where(birth, fresh["position"], doomed["position"])
    host = cell_at(others, nearest_cell(others, position, block.position.scale))
    hosted = others["count"] > 0

    choice = pick(width_key, len(_BIRTH_WIDTHS) + 1)
    width = jnp.take(_BIRTH_WIDTHS, choice, mode="clip")
    near_host = hosted & (choice < len(_BIRTH_WIDTHS))
    cell = {"position": position}
    from_prior = 0.0
    from_host = jnp.zeros(len(_BIRTH_WIDTHS))
    for number, (k, prior) in enumerate(block.priors(position).items()):
        noise = jax.random.normal(jax.random.fold_in(value_key, number), prior.shape)
        shifted, _ = shift(prior, host[k], width * noise)
        born = jnp.where(near_host, shifted, fresh[k])
        cell[k] = jnp.where(birth, born, doomed[k])
        from_prior += prior.log_density(cell[k]).sum()
        from_host += jax.vmap(partial(_log_shift_density, prior, host[k], cell[k]))(_BIRTH_WIDTHS)
    mixture = jax.nn.logsumexp(jnp.append(from_host, from_prior)) - np.log(len(_BIRTH_WIDTHS) + 1)
    log_proposal = block.position.log_density(position).sum() + jnp.where(hosted, mixture, from_prior)

    new = {k: jnp.where(birth, put(others[k], count, cell[k]), others[k]) for k in cell}
    new["count"] = jnp.where(birth, count + 1, count - 1)
    return {**state, name: new}, jnp.where(birth, -log_proposal, log_proposal)


def _log_shift_density(prior: Prior, origin: Array, x: Array, width: Array) -> Array:
    """The log-density of `x` under `shift` from `origin` by a normal amount of this width."""
    if prior.logarithmic:
        std = width * prior.scale / prior.centre
        return jnp.sum(-0.5 * (jnp.log(x / origin) / std) ** 2 - jnp.log(std * x) - LOG_ROOT_TWO_PI)
    std = width * prior.scale
    return jnp.sum(-0.5 * ((x - origin) / std) ** 2 - jnp.log(std) - LOG_ROOT_TWO_PI)
