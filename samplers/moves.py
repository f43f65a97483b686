"""The proposals of the reversible-jump sampler."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.core.arrays import Array, State
from bayesant.core.blocks import Cells, Parameter, nearest_cell
from bayesant.core.errors import InputError
from bayesant.core.priors import LOG_ROOT_TWO_PI, Prior
from bayesant.core.problem import Problem

# A new cell takes its values from the prior, or from the cell that it is born in, give or take one of these
# fractions of the prior's spread. A mixture needs no tuning, and suits loose and tight data alike.
_BIRTH_WIDTHS = np.array([0.4, 0.08])


@dataclass(frozen=True)
class Move:
    """One kind of proposal. A plain function in a sampler's `moves` stands for `Move(function)`.

    Attributes
    ----------
    propose
        `propose(key, state, step)` returns a new state and log q(old | new) - log q(new | old), plus
        the log of any Jacobian: zero for a symmetric proposal. It is JAX, for one chain. The sampler
        deals with prior and likelihood, and rejects what the prior forbids: never redraw. `step` is a
        positive number, 1 at first, that warm-up tunes for each temperature; larger should be bolder.
    name
        For the result; by default the function's.
    weight
        How often the move is chosen, relative to the others.
    changes_model
        False if it changes noise settings only, so that nothing need be predicted.
    """

    propose: Callable[[Array, State, Array], tuple[State, Array]]
    name: str = ""
    _: KW_ONLY
    weight: float = 1.0
    changes_model: bool = True

    def __post_init__(self) -> None:
        if not 0 < self.weight < np.inf:
            raise InputError(f"a move's weight must be positive, but is {self.weight}")
        object.__setattr__(self, "name", self.name or getattr(self.propose, "__name__", "move"))


def default_moves(problem: Problem) -> list[Move]:
    """Birth and death, position and value moves for cells, and a random walk for every other block."""
    moves = []
    for name, block in problem.unknowns.items():
        if isinstance(block, Cells):
            if block.count.low < block.count.high:
                moves.append(Move(partial(_birth_or_death, name, block), name, weight=3))
            moves.append(Move(partial(_move_cell, name, block), f"{name}_move", weight=1.5))
            for key in block.values:
                weight = 2.5 / len(block.values) ** 0.5
                moves.append(Move(partial(_change_value, name, block, key), f"{name}_{key}", weight=weight))
        elif free := int((~block.frozen).sum()):
            moves.append(Move(partial(_walk_element, name, block), name, weight=free**0.5))
    share = sum(move.weight for move in moves) / 12 / max(len(problem.noise_unknowns), 1) ** 0.5 or 1.0
    for name, block in problem.noise_unknowns.items():
        moves.append(Move(partial(_walk_element, name, block), name, weight=share, changes_model=False))
    return moves


def _index(key: Array, count: Array) -> Array:
    return (jax.random.uniform(key) * count).astype(int)


def _put(rows: Array, index: Array, row: Array) -> Array:
    """`rows.at[index].set(row)`, as a selection: under vmap that is far faster than a scatter."""
    return jnp.where((jnp.arange(len(rows)) == index).reshape(-1, *[1] * (rows.ndim - 1)), row, rows)


def _row(cells: Mapping[str, Array], index: Array) -> dict[str, Array]:
    return {key: jnp.take(rows, index, axis=0, mode="clip") for key, rows in cells.items() if key != "count"}


def _jitter(key: Array, shape: tuple[int, ...], step: Array) -> Array:
    """A symmetric step whose size varies thirtyfold, since elements are constrained very unequally."""
    size_key, normal_key = jax.random.split(key)
    return 0.3 * step * 30 ** (jax.random.uniform(size_key) - 0.5) * jax.random.normal(normal_key, shape)


def _shift(prior: Prior, x: Array, amount: Array, scale: Array = None) -> tuple[Array, Array]:
    """Add `amount` spreads of the prior, in the logarithm if it asks for that: (value, log Jacobian)."""
    change = amount * (prior.scale if scale is None else scale)
    if prior.logarithmic:
        return x * jnp.exp(change / prior.centre), jnp.sum(change / prior.centre)
    return x + change, jnp.zeros(())


def _walk_element(name: str, block: Parameter, key: Array, state: State, step: Array) -> tuple[State, Array]:
    choice_key, step_key = jax.random.split(key)
    free = jnp.asarray(np.flatnonzero(~block.frozen))
    chosen = np.arange(block.frozen.size).reshape(block.shape) == free[_index(choice_key, len(free))]
    value, log_ratio = _shift(block.prior, state[name], chosen * _jitter(step_key, (), step), block.scale)
    return {**state, name: value}, log_ratio


def _move_cell(name: str, block: Cells, key: Array, state: State, step: Array) -> tuple[State, Array]:
    choice_key, step_key = jax.random.split(key)
    cells = state[name]
    index = _index(choice_key, cells["count"])
    amount = _jitter(step_key, block.position.shape, step)
    position, log_ratio = _shift(block.position, _row(cells, index)["position"], amount)
    moved = {**cells, "position": _put(cells["position"], index, position)}
    return {**state, name: moved}, jnp.where(cells["count"] > 0, log_ratio, -jnp.inf)


def _change_value(
    name: str, block: Cells, value: str, key: Array, state: State, step: Array
) -> tuple[State, Array]:
    choice_key, step_key = jax.random.split(key)
    cells = state[name]
    index = _index(choice_key, cells["count"])
    cell = _row(cells, index)
    prior = block.priors(cell["position"])[value]
    new, log_ratio = _shift(prior, cell[value], _jitter(step_key, prior.shape, step))
    changed = {**cells, value: _put(cells[value], index, new)}
    return {**state, name: changed}, jnp.where(cells["count"] > 0, log_ratio, -jnp.inf)


def _birth_or_death(name: str, block: Cells, key: Array, state: State, step: Array) -> tuple[State, Array]:
    """Add a cell or remove one, on the toss of a coin.

    Both are one calculation, on a cell and the others without it: the ratio is the density with which a
    birth among those others proposes that cell.
    """
    coin_key, choice_key, cell_key, width_key, value_key = jax.random.split(key, 5)
    cells, birth = state[name], jax.random.uniform(coin_key) < 0.5
    count, index = cells["count"], _index(choice_key, cells["count"])
    doomed, last, fresh = _row(cells, index), _row(cells, count - 1), block.draw_cell(cell_key)
    others = {k: jnp.where(birth, cells[k], _put(cells[k], index, last[k])) for k in last}
    others["count"] = jnp.where(birth, count, count - 1)
    position = jnp.where(birth, fresh["position"], doomed["position"])
    host = _row(others, nearest_cell(others, position, block.position.scale))
    hosted = others["count"] > 0

    choice = _index(width_key, len(_BIRTH_WIDTHS) + 1)
    width = jnp.take(_BIRTH_WIDTHS, choice, mode="clip")
    cell, from_prior, from_host = {"position": position}, 0.0, jnp.zeros(len(_BIRTH_WIDTHS))
    for number, (k, prior) in enumerate(block.priors(position).items()):
        noise = jax.random.normal(jax.random.fold_in(value_key, number), prior.shape)
        born = jnp.where(
            hosted & (choice < len(_BIRTH_WIDTHS)), _shift(prior, host[k], width * noise)[0], fresh[k]
        )
        cell[k] = jnp.where(birth, born, doomed[k])
        from_prior += prior.log_density(cell[k]).sum()
        from_host += jax.vmap(partial(_log_shift_density, prior, host[k], cell[k]))(_BIRTH_WIDTHS)
    mixture = jax.nn.logsumexp(jnp.append(from_host, from_prior)) - np.log(len(_BIRTH_WIDTHS) + 1)
    log_proposal = block.position.log_density(position).sum() + jnp.where(hosted, mixture, from_prior)

    new = {k: jnp.where(birth, _put(others[k], count, cell[k]), others[k]) for k in cell}
    new["count"] = jnp.where(birth, count + 1, count - 1)
    return {**state, name: new}, jnp.where(birth, -log_proposal, log_proposal)


def _log_shift_density(prior: Prior, origin: Array, x: Array, width: Array) -> Array:
    """The log-density of `x` under `_shift` from `origin` by a normal amount of this width."""
    if prior.logarithmic:
        std = width * prior.scale / prior.centre
        return jnp.sum(-0.5 * (jnp.log(x / origin) / std) ** 2 - jnp.log(std * x) - LOG_ROOT_TWO_PI)
    std = width * prior.scale
    return jnp.sum(-0.5 * ((x - origin) / std) ** 2 - jnp.log(std) - LOG_ROOT_TWO_PI)
