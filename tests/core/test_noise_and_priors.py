"""Densities against SciPy's, draws against densities, and whitening against the likelihood."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import bayesant as ba
from bayesant.runtime.arrays import random_key

SIGMA = np.array([0.5, 1.0, 2.0, 1.5, 0.7])
RESIDUAL = np.array([0.3, -1.0, 2.5, 0.1, -0.9])
LAGS = np.abs(np.subtract.outer(np.arange(5), np.arange(5)))
STD = 1.3 * SIGMA
KERNEL = np.exp(-(LAGS**2) / 2)
NOISES = {
    "gaussian": (ba.GaussianNoise(1.3), stats.norm(scale=STD)),
    "laplace": (ba.LaplaceNoise(1.3), stats.laplace(scale=STD / 2**0.5)),
    "student": (ba.StudentNoise(1.3, 7.0), stats.t(7, scale=STD)),
    "correlated": (
        ba.CorrelatedNoise(1.3, -0.6),
        stats.multivariate_normal(cov=(-0.6) ** LAGS * np.outer(STD, STD)),
    ),
    "covariance": (
        ba.CovarianceNoise(KERNEL, 1.3),
        stats.multivariate_normal(cov=KERNEL * np.outer(STD, STD)),
    ),
    "custom": (
        ba.CustomNoise(jax.scipy.stats.logistic.logpdf, 1.3, jax.random.logistic),
        stats.logistic(scale=STD),
    ),
}


def dataset(noise, **more):
    return ba.Dataset(lambda x: x, RESIDUAL, SIGMA, noise, **more)


@pytest.mark.parametrize("name", NOISES)
def test_likelihood_whitening_and_draws(name):
    noise, reference = NOISES[name]
    data = dataset(noise)
    value, gradient = jax.value_and_grad(lambda p: data.log_likelihood(p, {}).sum())(np.zeros(5))
    assert value == pytest.approx(np.sum(reference.logpdf(RESIDUAL)))
    matrix, whitened = data.whitening(np.zeros(5), {})
    np.testing.assert_allclose(matrix.T @ whitened, gradient)
    draws = jax.vmap(lambda key: data.simulate(key, np.zeros(5), {}))(jax.random.split(random_key(0), 40_000))
    covariance = reference.cov if hasattr(reference, "cov") else np.diag(reference.var())
    np.testing.assert_allclose((np.cov(draws.T) - covariance) / np.outer(STD, STD), 0, atol=0.12)


def test_correlated_noise_marginalises_unused_data():
    used = np.array([False, True, False, True, True])
    covariance = (0.8**LAGS * np.outer(SIGMA, SIGMA))[np.ix_(used, used)]
    data = dataset(ba.CorrelatedNoise(1.0, ba.Uniform(0, 0.99)), used=used)
    value = data.log_likelihood(np.where(used, 0, np.nan), {"data_correlation": 0.8}).sum()
    assert value == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(RESIDUAL[used]))


@pytest.mark.parametrize(
    ("prior", "reference"),
    [
        (ba.Uniform(-1, 3), stats.uniform(-1, 4)),
        (ba.LogUniform(0.1, 30), stats.loguniform(0.1, 30)),
        (ba.Gaussian(1, 2), stats.norm(1, 2)),
        (ba.Laplace(1, 2), stats.laplace(1, 2**0.5)),
    ],
)
def test_prior_density_and_draws(prior, reference):
    x = np.array([-5, -0.5, 0.2, 2.5, 40])
    np.testing.assert_allclose(prior.log_density(x), reference.logpdf(x))
    assert stats.kstest(np.asarray(prior.draw(random_key(1), (5000,))), reference.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("prior", "weights"),
    [
        (ba.UniformCount(2, 5), np.ones(4)),
        (ba.InverseCount(2, 5), 1 / np.arange(2, 6)),
        (ba.PoissonCount(3.0, 2, 5), stats.poisson(3).pmf(np.arange(2, 6))),
    ],
)
def test_count_priors(prior, weights):
    expected = np.r_[0, 0, weights / weights.sum(), 0]
    np.testing.assert_allclose(jnp.exp(prior.log_density(np.arange(7))), expected)
    draws = jax.vmap(prior.draw)(jax.random.split(random_key(2), 20_000))
    np.testing.assert_allclose(np.bincount(draws, minlength=7) / 20_000, expected, atol=0.012)


def test_brocher_gives_the_published_values_and_keeps_rising_outside_its_range():
    assert ba.brocher_vp(3.5) == pytest.approx(5.957, abs=1e-3)
    assert ba.brocher_density(6.0) == pytest.approx(2.717, abs=1e-3)
    vp = ba.brocher_vp(vs := np.linspace(0.05, 7, 200))
    assert (np.diff(vp) > 0).all() and (vp > 1.6 * vs).all() and (np.diff(ba.brocher_density(vp)) >= 0).all()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ba.Uniform(2, 1), "must be below"),
        (lambda: ba.LogUniform(0, 1), "positive"),
        (lambda: ba.Gaussian(np.nan, 1), "finite"),
        (lambda: ba.MultivariateGaussian([0, 0], [[1, 2], [2, 1]]), "positive definite"),
        (lambda: ba.GaussianNoise(ba.Gaussian(1, 1)), "level must lie"),
        (lambda: ba.Parameter(ba.Uniform(0, 1), start=2), "outside its prior"),
        (lambda: ba.Dataset(abs, [1, np.nan]), "datum 1 is not finite"),
        (lambda: ba.Dataset(abs, [1, 2], [1, 0]), "datum 1 has no positive sigma"),
        (lambda: dataset(ba.CovarianceNoise(np.eye(3))), "3 rows for 5 data"),
    ],
)
def test_bad_settings_name_their_cause(make, cause):
    with pytest.raises(ba.InputError, match=cause):
        make()
