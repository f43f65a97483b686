"""The evidence against closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import bayesant as ba
from bayesant.samplers import evidence

RUNS = 12
ERRORS = stats.t.isf(0.0005, RUNS - 1)  # a miss of more is one in a thousand


def assert_agrees(problem, exact):
    found = evidence(problem, runs=RUNS, steps=30)
    assert abs(found.log_evidence - np.log(exact)) < ERRORS * found.error
    assert found.error < 0.1  # well below 1, the least difference that is worth a mention


def test_an_unknown_number_of_cells():
    def total(state):
        return {"total": jnp.sum(jnp.where(ba.in_use(state["c"]), state["c"]["v"], 0.0), keepdims=True)}

    cells = ba.Cells(ba.UniformCount(1, 6), ba.Uniform(0, 1), {"v": ba.Gaussian(0, 1)})
    problem = ba.Problem({"c": cells}, ba.Dataset(lambda total: total, [6.0], 0.1), total)
    assert_agrees(problem, stats.norm.pdf(6.0, scale=np.sqrt(np.arange(1, 7) + 0.1**2)).mean())


def test_a_constraint_is_normalised_and_a_missing_prediction_is_not():
    """The constraint leaves a quarter of the prior, and a third of that predicts nothing."""
    data = ba.Dataset(lambda x: jnp.where(x > 2, jnp.nan, x) * jnp.ones(1), [1.0], 0.01)
    problem = ba.Problem({"x": ba.Uniform(0, 12)}, data, terms=[lambda state, model: state["x"] < 3])
    assert_agrees(problem, 1 / 3)
    assert evidence(problem, ba.Execution(workers=1), steps=5) == evidence(
        problem, ba.Execution(workers=2), steps=5
    )


def test_runs_that_disagree_say_so():
    matrix = np.random.default_rng(0).normal(size=(20, 20))
    data = ba.Dataset(lambda x: matrix @ x, matrix.sum(axis=1), 0.05)
    problem = ba.Problem({"x": ba.Parameter(ba.Gaussian(0, 1), 20)}, data)
    with pytest.warns(ba.BayesantWarning, match="take more steps or walkers"):
        evidence(problem, walkers=16, steps=2)


def test_refusals():
    problem = ba.Problem(
        {"x": ba.Uniform(0, 1)}, ba.Dataset(lambda x: jnp.log(x - 2) * jnp.ones(1), [1.0], 1.0)
    )
    for arguments, options, cause in [
        (problem.without_data(), {}, "give the problem a dataset"),
        (problem, {"runs": 1}, "at least 2 runs"),
        (problem, {}, "hardly any draw"),
    ]:
        with pytest.raises(ba.InputError, match=cause):
            evidence(arguments, **options)
