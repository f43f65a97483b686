"""The Matern prior against its closed form."""

import jax
import numpy as np
import pytest
from scipy.special import gamma, kv

import bayesant as ba

DEPTHS = np.geomspace(20, 220, 81) - 20  # unevenly spaced
X = np.linspace(0, 400, 101)


def correlation(scaled_distance, smoothness):
    x = np.sqrt(2 * smoothness) * scaled_distance
    return 2 ** (1 - smoothness) / gamma(smoothness) * x**smoothness * kv(smoothness, x)


@pytest.mark.parametrize("smoothness", [0.25, 0.5, 1.5])
def test_its_covariance_is_the_closed_form(smoothness):
    prior = ba.Matern([DEPTHS, X], 0.1, 30.0, smoothness, vertical_length=10.0)

    @jax.jit
    def covariance_with(spike):
        variances = prior.spectrum(prior.settings()) ** 2
        (weights,) = jax.linear_transpose(prior.from_modes, spike)(spike)
        return prior.from_modes(variances * weights)

    middle = 52, 50
    spike = np.zeros(prior.shape)
    spike[middle] = 1
    found = np.asarray(covariance_with(spike))
    distance = np.hypot((DEPTHS[:, None] - DEPTHS[middle[0]]) / 10, (X - X[middle[1]]) / 30)
    # Within a few cells the waves that the grid cannot hold still count, and the nearest mirror lies 7 lengths away.
    apart = distance > 0.7
    np.testing.assert_allclose(found[apart], 0.01 * correlation(distance[apart], smoothness), atol=2e-4)
    assert found[middle] + prior.unresolved_std()[middle] ** 2 == pytest.approx(0.01, rel=0.02)


def test_a_problem_finds_the_field_and_its_unknown_settings():
    prior = ba.Matern([X[:4], X[:3], X[:5]], ba.LogNormal(0.1, 0.5), 10.0)
    problem = ba.Problem({"field": prior}, ba.Dataset(lambda field: field[0, 0], np.zeros(5), 1.0))
    assert list(problem.blocks) == ["field_modes", "field_std"]
    state = {**problem.start(), "field_modes": np.ones((4, 3, 5))}
    (usual,) = problem.predict(state)
    (doubled,) = problem.predict({**state, "field_std": np.array(0.2)})
    assert usual.any()
    np.testing.assert_allclose(doubled, 2 * usual)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ba.Matern(X, 0.1, 10.0), "a list of one to three axes"),
        (lambda: ba.Matern([X[::-1]], 0.1, 10.0), "rising coordinates"),
        (lambda: ba.Matern([X], 0.1, 0.0), "length must be a positive number"),
        (lambda: ba.Pooled(3, ba.Gaussian(0, 1)), "a prior on positive numbers"),
        (lambda: ba.Matern([X], ba.LogNormal(1, 1), 10.0).unresolved_std(), "std is unknown"),
        (lambda: ba.Dataset(abs, [1.0, 2.0], further_errors={"theory": ([1.0], 0.1)}), "for each datum"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(ba.InputError, match=cause):
        make()
