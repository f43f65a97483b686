"""Moves that propose the cells of an earlier run."""

import jax.numpy as jnp
import numpy as np
import pytest

import bayesant as ba
from bayesant.core.blocks import in_use
from bayesant.samplers import ReversibleJump, check_move, run
from bayesant.samplers.moves.familiar import FamiliarCells

BLOCK = ba.Cells(
    ba.UniformCount(0, 3), ba.Uniform(np.zeros(2), np.array([1.0, 4.0])), {"size": ba.LogUniform(0.1, 10.0)}
)
BINS = {"position": [5, 2], "size": 3}


def familiar(places):
    """The moves after a run that held one cell at each of these places."""
    places = np.array(places)
    draws = {
        "count": np.ones(len(places), int),
        "position": places[:, None].repeat(3, axis=1),
        "size": np.full((len(places), 3), 3.0),
    }
    return FamiliarCells("cells", BLOCK, draws, BINS).moves(1.0)


def is_in_corner(cells, side):
    place = cells["position"][:, 0]
    return in_use(cells) & (jnp.abs(place - side) < 0.2) & (cells["position"][:, 1] < 2)


@pytest.mark.parametrize("number", [0, 1])
def test_each_keeps_the_prior_however_lopsided_the_earlier_run(number):
    problem = ba.Problem({"cells": BLOCK}, [])
    assert check_move(problem, familiar([(0.1, 0.5)] * 3 + [(0.9, 3.0)])[number], steps=60)


def test_rivals_get_their_true_odds_whatever_the_earlier_run_found():
    """The data want exactly one cell, in one of two equal corners, and fit the left one e times better."""

    def parameterisation(state):
        cells = state["cells"]
        left, right = (is_in_corner(cells, side).sum() for side in (0, 1))
        misfits = [20.0 * (cells["count"] - 1), 20.0 * (left + right - 1), 2**0.5 * right]
        return {"misfits": jnp.array(misfits)}

    problem = ba.Problem(
        {"cells": BLOCK}, ba.Dataset(lambda misfits: misfits, np.zeros(3), 1.0), parameterisation
    )
    moves = familiar([(0.1, 0.5)] + [(0.9, 0.5)] * 4)
    problem = problem.replace(fields={"misfit": ba.Field(lambda state, model: model["misfits"][-1])})
    result = run(problem, ReversibleJump(moves=moves, warmup=500, steps=10_000))
    is_left = result.posterior["cells_position"].values[:, :, 0, 0] < 0.5
    error = is_left.mean(axis=1).std(ddof=1) / len(is_left) ** 0.5
    assert error < 0.02
    assert is_left.mean() == pytest.approx(np.e / (1 + np.e), abs=4 * error)
