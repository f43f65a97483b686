"""Synthetic tests, predictive checks, comparison and calibration."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import bayesant as ba
from bayesant import samplers
from bayesant.plots import plot_predictive, plot_ranks
from bayesant.workflows import ProfileSettings, profile_problem

X = np.linspace(-1, 1, 40)
SAMPLER = samplers.ReversibleJump(warmup=1000, temperatures=1, ess=2000)


def polynomial(terms, observed=X):
    basis = np.polynomial.legendre.legvander(X, terms - 1)
    return ba.Problem(
        {"c": ba.Parameter(ba.Gaussian(0, 1), terms)}, ba.Dataset(lambda c: basis @ c, observed, 0.1)
    )


@pytest.fixture(scope="module")
def parabola():
    problem = samplers.synthetic(polynomial(3), {"c": np.array([0.5, -1.0, 0.8])}, seed=3)
    return problem, samplers.run(problem, SAMPLER)


def test_synthetic_data_have_the_asked_noise_and_recover_the_truth():
    problem = ba.Problem(
        {"x": ba.Parameter(ba.Gaussian(0, 1), 600)}, ba.Dataset(lambda x: x, np.zeros(600), 1.0)
    )
    truth = np.random.default_rng(0).normal(size=600)
    np.testing.assert_array_equal(
        samplers.synthetic(problem, model={"x": truth}, noise=0).datasets[0].observed, truth
    )
    result = samplers.run(samplers.synthetic(problem, {"x": truth}), samplers.DampedLeastSquares())
    # Equal prior and noise variances: the estimate is half of the data.
    np.testing.assert_allclose(
        samplers.recovery(result, "x", truth), [0.5**0.5, 0.5, 0.9, 0.5**0.5], atol=0.05
    )


def test_narrowing_and_leave_one_out_match_closed_forms(parabola):
    problem, result = parabola
    basis, observed = np.polynomial.legendre.legvander(X, 2), problem.datasets[0].observed
    spread = np.sqrt(np.diag(np.linalg.inv(basis.T @ basis / 0.01 + np.eye(3))))
    np.testing.assert_allclose(1 - samplers.narrowing(result, "c"), spread, rtol=0.1)

    line = samplers.run(polynomial(2, observed), SAMPLER)
    table = samplers.compare({"line": line, "parabola": result})
    precision = np.linalg.inv(basis @ basis.T + 0.01 * np.eye(40))
    exact = stats.norm.logpdf(
        precision @ observed / np.diag(precision), scale=np.diag(precision) ** -0.5
    ).sum()
    assert list(table.index) == ["parabola", "line"]
    assert table.elpd_loo["parabola"] == pytest.approx(exact, abs=0.3)
    assert table.bic["parabola"] == pytest.approx(40 * np.log(result.summary["rms"] ** 2) + 3 * np.log(40))


def test_predictive_checks_tell_a_fit_from_a_misfit(parabola):
    problem, result = parabola
    check = samplers.predictive_check(problem, result)
    assert 0.02 < check.data_p_value < 0.98 and check.data_coverage > 0.8
    line = polynomial(2, problem.datasets[0].observed)
    assert (
        samplers.predictive_check(line, samplers.run(line, samplers.DampedLeastSquares())).data_p_value == 0
    )
    prior = samplers.predictive_check(problem, draws=3000)
    assert prior.data[:, -1].std() == pytest.approx(3.01**0.5, rel=0.05)
    assert plot_predictive(problem, prior)._repr_png_().startswith(b"\x89PNG")  # as a notebook asks


@pytest.mark.long
def test_calibration_passes_the_dispersion_inversion_and_fails_a_wrong_move():
    curve = ba.Curve(np.geomspace(3, 30, 8), np.full(8, 3.3), 0.1, kind="group")
    reference = ba.LayeredModel([30, 0], [3.4, 4.7])
    problem = profile_problem(
        curve, reference, ProfileSettings(max_layers=5, perturbation=0.15, noise_level="fixed")
    )
    sampler = samplers.ReversibleJump(chains=4, temperatures=1, warmup=600, steps=1600)
    right = samplers.calibrate(problem, sampler, replicates=150)
    assert right, right
    assert len(plot_ranks(right).axes) >= 8

    def drift(key, state, step):
        """It favours faster layers, and does not own up to it in its ratio."""
        change = 0.03 * (jax.random.normal(key, (5,)) + 0.7)
        return {**state, "layers": {**state["layers"], "dv": state["layers"]["dv"] + change}}, jnp.zeros(())

    wrong = replace(sampler, moves=[*samplers.default_moves(problem), samplers.Move(drift, weight=5)])
    assert not samplers.calibrate(problem, wrong, replicates=60)
