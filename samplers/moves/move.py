"""The proposals of the reversible-jump sampler."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np

from bayesant.core.blocks import Cells
from bayesant.core.layers import Layers
from bayesant.core.problem import Problem
from bayesant.runtime.errors import InputError
from bayesant.samplers.moves.cells import birth_or_death, change_value, move_cell
from bayesant.samplers.moves.layers import move_interface, split_or_merge, trade_value
from bayesant.samplers.moves.rows import walk_rows
from bayesant.samplers.moves.walks import walk_element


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

    propose: Callable[..., Any]
    name: str = ""
    _: KW_ONLY
    weight: float = 1.0
    changes_model: bool = True

    def __post_init__(self) -> None:
        if not 0 < self.weight < np.inf:
            raise InputError(f"a move's weight must be positive, but is {self.weight}")
        object.__setattr__(self, "name", self.name or getattr(self.propose, "__name__", "move"))


class ExactMove(Move):
    """A move that keeps the tempered posterior by itself, and so is always accepted.

    Its function is `propose(problem, key, state, beta)`, and returns only the new state.
    """


def default_moves(problem: Problem) -> list[Move]:
    """Birth and death, position and value moves for cells and layers, and a random walk for other blocks.

    Parameters
    ----------
    problem
        Its unknowns decide the moves.

    Returns
    -------
    list of Move
        Those that `ReversibleJump` takes by default. Add your own, and give the list as its `moves`.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> x = np.linspace(0, 1, 20)
    >>> observed = 2 * x + np.random.default_rng(0).normal(0, 0.05, 20)
    >>> problem = ba.Problem({"slope": ba.Uniform(0, 5)}, ba.Dataset(lambda slope: slope * x, observed, 0.05))
    >>> [move.name for move in ba.samplers.default_moves(problem)]
    ['slope']
    """
    moves = []
    for name, block in problem.unknowns.items():
        if isinstance(block, Cells):
            moves += _moves_of_cells(name, block)
        elif block.rows is not None and not problem.terms:
            moves.append(ExactMove(partial(walk_rows, name), name))
        elif not block.frozen.all():
            free = int((~block.frozen).sum())
            moves.append(Move(partial(walk_element, name, block), name, weight=free**0.5))
    for name, block in problem.prior_unknowns.items():
        moves.append(Move(partial(walk_element, name, block), name))
    model_weight = sum(move.weight for move in moves)
    noise_count = max(len(problem.noise_unknowns), 1)
    share = model_weight / 12 / noise_count**0.5 or 1.0
    for name, block in problem.noise_unknowns.items():
        moves.append(Move(partial(walk_element, name, block), name, weight=share, changes_model=False))
    return moves


def _moves_of_cells(name: str, block: Cells) -> list[Move]:
    layered = isinstance(block, Layers)
    share = 1 / max(len(block.values), 1) ** 0.5
    moves = []

    def add(label: str, weight: float, propose: Callable, *arguments: str) -> None:
        moves.append(Move(partial(propose, name, block, *arguments), label, weight=weight))

    if block.count.low < block.count.high:
        add(name, 3.0, split_or_merge if layered else birth_or_death)
    if not layered:
        add(f"{name}_move", 2.0, move_cell)
    elif block.count.high > 1:
        add(f"{name}_move", 2.0, move_interface)
    for value in block.values:
        add(f"{name}_{value}", (1.0 if layered else 2.5) * share, change_value, value)
        if layered and block.count.high > 1:
            add(f"{name}_{value}_trade", 2.0 * share, trade_value, value)
    return moves
