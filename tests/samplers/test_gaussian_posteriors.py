"""Empirical Bayes and Hamiltonian Monte Carlo on linear problems, whose posteriors and evidence have closed forms."""

from dataclasses import replace
from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, sparse, stats

import bayesant as ba
from bayesant.samplers import HMC, EmpiricalBayes, run
from bayesant.samplers.hamiltonian.row_steps import RowSteps
from bayesant.samplers.optimise.approximation import Approximation
from bayesant.samplers.optimise.system import System

RANDOM = np.random.default_rng(0)
X = np.linspace(0, 100, 60)
BLUR = np.exp(-(((RANDOM.uniform(10, 70, (300, 1)) - X) / RANDOM.uniform(1, 6, (300, 1))) ** 2))
EVENT = np.arange(300) // 6
BY_EVENT = sparse.csr_array(
    (RANDOM.normal(size=600), (np.arange(600) // 2, EVENT.repeat(2) * 2 + [0, 1] * 300))
)
GROWTH = np.linspace(0, 1, 300)


class Linear(ba.Operator):
    inputs = ("field", "events")
    size = len(BLUR)

    def predict(self, model):
        return BLUR @ model["field"] + BY_EVENT @ model["events"].ravel()

    def linearise(self, model):
        return ba.Linearisation(self.predict(model), {"field": BLUR, "events": BY_EVENT})


def root_of(std, length):
    prior = ba.Matern([X], std, length)
    return np.asarray(prior.from_modes(np.diag(prior.spectrum(prior.settings())))).T


def data_covariance(std, length, level, theory):
    design = np.c_[BLUR @ root_of(std, length), BY_EVENT.toarray()]
    return design @ design.T + np.diag(level**2 + (theory * GROWTH) ** 2)


TRUE = 0.5, 15.0, 0.05, 0.2
OBSERVED = RANDOM.multivariate_normal(np.zeros(300), data_covariance(*TRUE))


def linear_problem(std, length, level, theory):
    unknowns = {
        "field": ba.Matern([X], std, length),
        "events": ba.Parameter(ba.Gaussian(0, 1), (50, 2), rows="event"),
    }
    errors = {"theory": (GROWTH, theory)}
    data = ba.Dataset(Linear(), OBSERVED, 1.0, ba.GaussianNoise(level), further_errors=errors)
    return ba.Problem(unknowns, data, constants={"event": EVENT})


@pytest.fixture(scope="module")
def known():
    """The problem with its true settings, and the exact mean, error and resolution of its field and its events."""
    std, length, _, _ = TRUE
    root = root_of(std, length)
    prior = sparse.block_diag([root @ root.T, np.eye(100)]).toarray()
    design = np.c_[BLUR, BY_EVENT.toarray()]
    gain = prior @ design.T @ np.linalg.inv(data_covariance(*TRUE))
    figures = gain @ OBSERVED, np.sqrt(np.diag(prior - gain @ design @ prior)), np.diag(gain @ design)
    return linear_problem(*TRUE), *figures


def joined(figure):
    return np.r_[figure("field").values, figure("events").values.ravel()]


@pytest.mark.parametrize("dense", [True, False])
def test_the_gaussian_approximation_of_a_linear_problem_is_exact(known, dense):
    problem, mean, std, resolution = known
    result = run(problem, EmpiricalBayes(dense=dense))
    assert np.abs((joined(result.mean) - mean) / std).max() < 0.01
    # Directions are left out only where the data add under a fifth to the prior's precision.
    assert (joined(result.std) > 0.999 * std).all() and (joined(result.std) < 1.2**0.5 * std).all()
    np.testing.assert_allclose(joined(result.resolution.get), resolution, atol=0.05)


def test_the_settings_maximise_the_exact_evidence():
    priors = [ba.LogNormal(3 * value, 1.0) for value in TRUE]
    result = run(linear_problem(*priors), EmpiricalBayes(errors=False))
    found = np.log([result.mean(name) for name in ("field_std", "field_length", "data_noise", "data_theory")])

    def misfit(logarithms):
        covariance = data_covariance(*np.exp(logarithms))
        from_prior = np.sum((logarithms - np.log(3 * np.array(TRUE))) ** 2)
        return (
            from_prior + OBSERVED @ np.linalg.solve(covariance, OBSERVED) + np.linalg.slogdet(covariance)[1]
        ) / 2

    # The settings' own posterior loses 2 on average from its peak, a half for each.
    assert result.summary["settled"]
    assert misfit(found) - optimize.minimize(misfit, found, tol=1e-3).fun < 0.5


def test_hmc_matches_the_closed_form(known):
    problem, mean, std, _ = known
    result = run(problem, HMC(warmup=20))
    assert result.summary["converged"]
    standard_error = result.summary["ess_min"] ** -0.5
    assert np.abs((joined(result.mean) - mean) / std).max() < 4 * standard_error
    assert np.abs(joined(result.std) / std - 1).max() < 4 * standard_error / 2**0.5


def test_hmc_is_resumed_to_an_unbroken_run(known, tmp_path):
    sampler = HMC(chains=2, warmup=15, steps=30)
    with pytest.warns(ba.BayesantWarning, match="not converged"):
        unbroken = run(known[0], sampler, ba.Execution(workers=2))
        run(known[0], replace(sampler, steps=15), ba.Execution(workers=1, checkpoint=tmp_path))
        resumed = run(known[0], sampler, ba.Execution(workers=1, checkpoint=tmp_path, resume=True))
    assert resumed.posterior.equals(unbroken.posterior)


def test_hmc_samples_a_peak_on_a_bound_and_an_unknown_noise():
    level = ba.GaussianNoise(ba.LogUniform(1e-3, 1e3))
    values = RANDOM.normal(size=8)
    datasets = [
        ba.Dataset(lambda depth: depth[None], [-0.5], 1.0, name="shallow"),
        ba.Dataset(lambda mean: mean * np.ones(8), values, noise=level, name="repeats"),
    ]
    result = run(ba.Problem({"depth": ba.Uniform(0, 30), "mean": ba.Gaussian(0, 100)}, datasets), HMC())
    exact = {
        "depth": stats.truncnorm(0.5, np.inf, loc=-0.5),
        "mean": stats.t(7, values.mean(), stats.sem(values)),
    }
    for name, distribution in exact.items():
        distance = stats.kstest(result.posterior[name].values.ravel(), distribution.cdf).statistic
        assert distance < 1.95 / result.summary["ess_min"] ** 0.5  # Kolmogorov's bound at 0.1 %


def test_hmc_follows_a_curved_sheet_on_which_shared_errors_make_up_for_the_model():
    """Each datum has a large error of its own, and next to no noise. Straight steps would be a few hundredths long."""
    observed = np.array([1.9, 0.4, 1.2])
    unknowns = {"x": ba.Gaussian(0, 0.5), "error": ba.Parameter(ba.Gaussian(0, 1), (3, 1), rows="datum")}
    data = ba.Dataset(lambda x, error: jnp.exp(x) + error[:, 0], observed, 0.001)
    sampler = HMC(chains=2, warmup=50, steps=300, ess=200)
    result = run(ba.Problem(unknowns, data, constants={"datum": np.arange(3)}), sampler)
    assert result.summary["converged"]
    assert result.summary["proposals"] < 8 * 2 * 350  # a step of 0.2 makes a quarter of a turn in 8

    x = np.linspace(-3, 3, 2001)
    density = stats.norm.pdf(x, 0, 0.5) * stats.norm.pdf(observed[:, None], np.exp(x)).prod(axis=0)
    cdf = partial(np.interp, xp=x, fp=np.cumsum(density) / density.sum())
    distance = stats.kstest(result.posterior["x"].values.ravel(), cdf).statistic
    assert distance < 1.95 / result.summary["ess_min"] ** 0.5


def test_steps_of_rows_keep_a_posterior_of_three_unlike_peaks():
    """The rows are independent draws from it before the steps, and so must be after them."""
    count = 8000
    observed = np.repeat([0.0, 5.0, 30.0], [2, 2, 7])
    rows = ba.Parameter(ba.Uniform(-20, 60), start=np.zeros((count, 1)), scale=1.0, rows="row")
    sigma = np.repeat([0.3, 0.3, 5.0], [2, 2, 7])
    data = ba.Dataset(
        lambda rows, offset: rows[:, 0].repeat(len(observed)) + offset,
        np.tile(observed, count),
        np.tile(sigma, count),
        ba.StudentNoise(dof=1.0),
    )
    constants = {"row": np.arange(count).repeat(len(observed))}
    problem = ba.Problem({"rows": rows, "offset": ba.Gaussian(0, 1)}, data, constants=constants)
    steps = RowSteps(Approximation(System.of(problem, problem.start())))

    offset = 3.0
    x = np.linspace(-20, 60, 16001)
    density = stats.cauchy.pdf(x[:, None] + offset, observed, sigma).prod(axis=1)
    shares = np.cumsum(density) / density.sum()
    random = np.random.default_rng(0)
    before = np.interp(random.uniform(size=(count, 1)), shares, x)
    after = steps.walk({"rows": before, "offset": np.array(offset)}, random)["rows"]
    far_share = np.mean(before > 18)
    crossings_if_independent = 2 * far_share * (1 - far_share)
    assert np.mean((before > 18) != (after > 18)) > crossings_if_independent / 2
    assert stats.kstest(after[:, 0], partial(np.interp, xp=x, fp=shares)).pvalue > 0.001


@pytest.mark.long
def test_hmc_visits_the_far_peaks_of_rows_whose_data_disagree():
    """Each row's first value has two pairs of data sixty errors apart, under Cauchy's noise.

    The last row's second value is frozen.
    """
    count = 3
    frozen = np.arange(2 * count).reshape(count, 2) == 2 * count - 1
    rows = ba.Parameter(ba.Uniform(-5, 90), start=np.zeros((count, 2)), frozen=frozen, scale=1.0, rows="row")
    observed = np.tile([0.0, 0.0, 60.0, 60.0, 10.0], count)
    data = ba.Dataset(lambda rows: rows[:, [0, 0, 0, 0, 1]].ravel(), observed, 1.0, ba.StudentNoise(dof=1.0))
    unknowns = {"rows": rows, "idle": ba.Gaussian(0, 1)}
    problem = ba.Problem(unknowns, data, constants={"row": np.arange(count).repeat(5)})
    result = run(problem, HMC(chains=2, warmup=20, max_steps=400, ess=100))
    assert result.summary["converged"]

    x = np.linspace(-5, 90, 9001)
    density = (stats.cauchy.pdf(x) * stats.cauchy.pdf(x, 60)) ** 2
    cdf = partial(np.interp, xp=x, fp=np.cumsum(density) / density.sum())
    distance = stats.kstest(result.posterior["rows"].values[..., 0].ravel(), cdf).statistic
    assert distance < 1.95 / (count * result.summary["ess_min"]) ** 0.5
