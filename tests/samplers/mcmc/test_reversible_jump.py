"""The reversible-jump sampler against its prior and against a closed-form posterior over dimension."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from bayesant import (
    BayesantWarning,
    Cells,
    Dataset,
    Gaussian,
    GaussianNoise,
    InverseCount,
    Layers,
    LogUniform,
    Operator,
    PoissonCount,
    Problem,
    Uniform,
    UniformCount,
    at_depth,
    in_use,
    limit_drop,
    limit_thickness,
    stack_layers,
)
from bayesant.samplers import ReversibleJump, Surrogate, check_move, default_moves, run
from bayesant.samplers.mcmc.prior_draws import sample_prior

BLOCKS = {
    "layers": Layers(UniformCount(1, 6), Uniform(0, 10), {"v": Uniform(-1, 1)}),
    "log layers": Layers(
        InverseCount(2, 6),
        LogUniform(0.1, 10),
        {"v": lambda z: LogUniform(1 + z / 5, 5 + z), "w": Gaussian(0, 2)},
    ),
    "cells": Cells(
        PoissonCount(2, 0, 6),
        Uniform([0, 0], [1, 5]),
        {"v": lambda x: Uniform(x[0], 3), "w": LogUniform(1, 9)},
    ),
}


def test_constant_likelihood_returns_the_prior():
    noise = GaussianNoise(LogUniform(0.01, 1.0))
    problem = Problem(
        {"layers": BLOCKS["layers"]}, Dataset(lambda layers_v: layers_v[:1], [0.0], noise=noise)
    )
    draws = run(problem.without_data(), ReversibleJump(warmup=1000, steps=100_000, temperatures=2)).posterior
    count = draws.layers_count.values.ravel()
    np.testing.assert_allclose(np.bincount(count)[1:] / count.size, 1 / 6, atol=0.025)
    for values, low, high in (
        (draws.layers_position[..., 1:], 0, 10),
        (draws.layers_v, -1, 1),
        (np.log10(draws.data_noise), -2, 0),
    ):
        values = values.values[np.isfinite(values.values)]
        assert stats.kstest(values, stats.uniform(low, high - low).cdf).statistic < 0.025


@pytest.mark.parametrize("name", BLOCKS)
def test_each_default_move_keeps_the_prior(name):
    problem = Problem({"block": BLOCKS[name]}, [])
    for move in default_moves(problem):
        assert check_move(problem, move, steps=60), move.name


def test_a_wrong_ratio_and_a_dead_move_are_caught():
    problem = Problem({"x": Uniform(1.0, 4.0)}, [])

    def multiply(key, state, step):
        factor = jnp.exp(0.3 * jax.random.normal(key))
        return {"x": state["x"] * factor}, jnp.log(factor)

    assert check_move(problem, multiply)
    assert not check_move(problem, lambda *arguments: (multiply(*arguments)[0], 0.0))
    assert (
        "never accepted" in check_move(problem, lambda key, state, step: ({"x": state["x"] + 9}, 0.0)).message
    )


DEPTHS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
OBSERVED = np.array([1.0, 1.2, -0.3, -0.5, 0.4])


def exact_count_posterior(most, sigma):
    """Given which gaps between data hold an interface, the data are Gaussian; sum over those patterns."""
    evidence = np.zeros(most)
    for pattern in np.ndindex(2, 2, 2, 2):
        layer, cut = np.cumsum([0, *pattern]), sum(pattern)
        density = stats.multivariate_normal(cov=(layer[:, None] == layer) + sigma**2 * np.eye(5)).pdf(
            OBSERVED
        )
        for interfaces in range(
            most
        ):  # they fall in those gaps, 0.2 wide, each at least once, or outside the data
            terms = [
                (-1) ** (cut - j) * stats.binom.pmf(j, cut, 0.5) * 2**cut * (0.2 + 0.2 * j) ** interfaces
                for j in range(cut + 1)
            ]
            evidence[interfaces] += density * sum(terms)
    return evidence / evidence.sum()


@pytest.mark.parametrize("temperatures", [1, 4])
def test_closed_form_posterior_over_dimension(temperatures):
    problem = Problem(
        {"layers": Layers(UniformCount(1, 6), Uniform(0, 1), {"v": Gaussian(0, 1)})},
        Dataset(lambda thickness, v: at_depth({"thickness": thickness, "v": v}, "v", DEPTHS), OBSERVED, 0.35),
        lambda state: stack_layers(state["layers"]),
    )
    result = run(problem, ReversibleJump(warmup=1000, steps=60_000, draws=1000, temperatures=temperatures))
    count = result.posterior.layers_count.values.ravel()
    np.testing.assert_allclose(
        np.bincount(count, minlength=7)[1:] / count.size, exact_count_posterior(6, 0.35), atol=0.015
    )
    assert {"layers_birth", "layers_death", "layers_move"} <= set(result.moves.move.values)


@pytest.mark.long
def test_a_biased_screen_leaves_the_closed_form_posterior():
    def exact(thickness, v):
        return at_depth({"thickness": thickness, "v": v}, "v", DEPTHS)

    def biased(thickness, v):
        return 0.85 * exact(thickness, v) + 0.1

    problem = Problem(
        {"layers": Layers(UniformCount(1, 6), Uniform(0, 1), {"v": Gaussian(0, 1)})},
        Dataset(exact, OBSERVED, 0.35),
        lambda state: stack_layers(state["layers"]),
    )
    sampler = ReversibleJump(chains=32, temperatures=1, warmup=5000, steps=25_000)
    result = run(problem.replace(screen=Surrogate(problem, biased)), sampler)
    count = result.posterior.layers_count.values.ravel()
    error = 0.5 / np.sqrt(result.diagnostics.ess.sel(quantity="layers_count").item())  # at most, of a share
    shares = np.bincount(count, minlength=7)[1:] / count.size
    np.testing.assert_allclose(shares, exact_count_posterior(6, 0.35), atol=4 * error)
    assert error < 0.01 and result.moves.acceptance.sel(move="leap") < 0.95  # the screen's bias was felt


def test_closed_form_posterior_over_the_number_of_cells():
    def total(state):
        return {"total": jnp.sum(jnp.where(in_use(state["c"]), state["c"]["v"], 0.0), keepdims=True)}

    cells = Cells(UniformCount(1, 6), Uniform(0, 1), {"v": Gaussian(0, 1)})
    problem = Problem({"c": cells}, Dataset(lambda total: total, [2.5], 0.5), total)
    count = run(
        problem, ReversibleJump(warmup=1000, steps=40_000, draws=1000)
    ).posterior.c_count.values.ravel()
    evidence = stats.norm.pdf(2.5, scale=np.sqrt(np.arange(1, 7) + 0.25))
    np.testing.assert_allclose(np.bincount(count)[1:] / count.size, evidence / evidence.sum(), atol=0.015)


def test_constraints_compose_into_the_truncated_prior():
    """k values are in order with chance 1 / k!, and n interfaces leave 1 km above each with (1 - n / 10)^n."""
    terms = [limit_drop(0.0, "v"), limit_thickness(1.0)]
    problem = Problem(
        {"layers": BLOCKS["layers"]}, [], lambda state: stack_layers(state["layers"]), terms=terms
    )
    count, k = sample_prior(problem, 6000)["layers"]["count"], np.arange(1, 7)
    expected = (1 - (k - 1) / 10) ** (k - 1) / np.cumprod(k)
    np.testing.assert_allclose(
        np.bincount(count, minlength=7)[1:] / 6000, expected / expected.sum(), atol=0.025
    )


def test_a_soft_term_tilts_the_prior():
    problem = Problem({"x": Gaussian(0, 1)}, [], terms=[lambda state, model: 2 * state["x"]])
    assert stats.kstest(sample_prior(problem, 3000)["x"], stats.norm(2).cdf).pvalue > 1e-3


def test_stack_keeps_fixed_boundaries_and_pads_with_the_half_space():
    layers = {"count": 3, "position": np.array([0, 2.0, 7.0, 1.0, 3.0]), "v": np.array([1.0, 2, 3, 8, 9])}
    model = stack_layers(layers, [5.0, 10.0])
    np.testing.assert_array_equal(model["thickness"], [2, 3, 2, 3, 0, 0, 0])
    np.testing.assert_array_equal(model["v"], [1, 2, 2, 3, 3, 3, 3])
    np.testing.assert_array_equal(model["zone"], [0, 0, 1, 1, 2, 2, 2])


def test_failures_are_counted_apart_from_missing_predictions():
    class Fragile(Operator):
        inputs, size = ("x",), 1

        def predict(self, model):
            return np.zeros(1)

        def update(self, model, memory, active):
            return jnp.where(model["x"] < 0.2, jnp.nan, jnp.zeros(1)), memory, model["x"] > 0.8

    with pytest.warns(BayesantWarning, match="operator failed on"):
        result = run(
            Problem({"x": Uniform(0, 1)}, Dataset(Fragile(), [0.0], 1.0)), ReversibleJump(warmup=100)
        )
    assert 0.2 <= result.posterior.x.min() < result.posterior.x.max() <= 0.8
    assert 0 < result.summary["operator_failures"] < result.summary["proposals"] / 3
