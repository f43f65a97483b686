"""A profile's screen as a plain move, so that `check_move` can judge its proposals."""

import copy

import jax
import numpy as np

from bayesant.samplers import Move


def as_move(problem, steps, only=None):
    """A walk of so many steps on the screen's prior: by all its moves, or by the one of this name."""
    screen = copy.copy(problem.screen)
    screen.table = [move for move in screen.table if only in (None, move.name)]
    screen.moves = tuple(move.name for move in screen.table)

    def walk(key, state, step):
        seed = jax.random.randint(key, (), 0, 2**62)
        sizes = np.ones(len(screen.moves))
        walked = screen.walk(problem, seed, state, 0.0, steps, sizes, np.ones(screen.guide_size))
        return walked.state, walked.log_ratio

    return Move(walk)
