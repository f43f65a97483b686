"""The five solvers against the closed form of a linear Gaussian problem, and the optimisers' controls."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import lsq_linear, minimize

from bayesant import (
    Cells,
    Dataset,
    Field,
    Function,
    Gaussian,
    GaussianNoise,
    InputError,
    Laplace,
    LogUniform,
    MultivariateGaussian,
    Parameter,
    Problem,
    StudentNoise,
    Uniform,
    UniformCount,
    differences,
)
from bayesant.samplers import (
    NUTS,
    DampedLeastSquares,
    Emcee,
    ReversibleJump,
    Subspace,
    cross_validate,
    l_curve,
    run,
)
from bayesant.samplers.optimise.tuning import corner

RANDOM = np.random.default_rng(0)
G = RANDOM.normal(size=(12, 4)) + 0.5
DATA = G @ [1.0, -2.0, 0.5, 3.0] + 0.3 * RANDOM.normal(size=12)
PRIOR_MEAN, PRIOR_COVARIANCE = np.array([0.5, 0, 0, 1.0]), np.diag([1.0, 1.0, 1.0, 0.04])
PRIOR_COVARIANCE[:3, :3] += 0.5
COVARIANCE = np.linalg.inv(G.T @ G / 0.09 + np.linalg.inv(PRIOR_COVARIANCE))
MEAN = COVARIANCE @ (G.T @ DATA / 0.09 + np.linalg.solve(PRIOR_COVARIANCE, PRIOR_MEAN))
LINEAR = Problem(
    {"a": MultivariateGaussian(PRIOR_MEAN[:3], PRIOR_COVARIANCE[:3, :3]), "b": Gaussian(1.0, 0.2)},
    Dataset(lambda a, b: G @ jnp.append(a, b), DATA, 0.3),
    fields={"x": Field(lambda state, model: jnp.append(state["a"], state["b"]))},
)


def linear(matrix, data, parameter, sigma=1.0, noise=None, **more):
    return Problem(
        {"x": parameter},
        Dataset(Function(lambda x: matrix @ x, lambda x: matrix, False), data, sigma, noise),
        **more,
    )


@pytest.mark.parametrize("solver", [DampedLeastSquares(), Subspace(dimension=2, tolerance=1e-12)])
def test_optimisers_give_the_closed_form(solver):
    result = run(LINEAR, solver)
    assert result.kind == "estimate" and "linearised" in repr(result)
    np.testing.assert_allclose(result.mean("x"), MEAN, atol=1e-6)
    np.testing.assert_allclose(result.matrices.covariance, COVARIANCE, atol=1e-9)
    np.testing.assert_allclose(result.matrices.resolution, COVARIANCE @ G.T @ G / 0.09, atol=1e-8)
    np.testing.assert_allclose(result.std("x"), np.sqrt(np.diag(COVARIANCE)))


@pytest.mark.parametrize(
    "sampler", [ReversibleJump(warmup=2000, ess=2500), Emcee(warmup=300, ess=2500), NUTS(ess=2500)]
)
def test_samplers_give_the_closed_form(sampler):
    result = run(LINEAR, sampler)
    draws, std = result.posterior.x.values.reshape(-1, 4), np.sqrt(np.diag(COVARIANCE))
    assert result.summary["converged"]
    np.testing.assert_allclose((draws.mean(0) - MEAN) / std, 0, atol=0.08)
    np.testing.assert_allclose((np.cov(draws.T) - COVARIANCE) / np.outer(std, std), 0, atol=0.1)
    likelihood = result.log_likelihood.data.sum("data_index")
    np.testing.assert_allclose(result.sample_stats.lp, result.sample_stats.log_prior + likelihood, atol=1e-8)


@pytest.mark.parametrize("sampler", [Emcee(warmup=200, ess=2000), NUTS(ess=2000)])
def test_unconstraining_keeps_bounded_priors(sampler):
    result = run(Problem({"u": Uniform(2.0, 5.0), "v": LogUniform(0.01, 100.0)}, []), sampler)
    np.testing.assert_allclose(np.quantile(result.posterior.u, [0.1, 0.5, 0.9]), [2.3, 3.5, 4.7], atol=0.12)
    np.testing.assert_allclose(
        np.quantile(np.log10(result.posterior.v), [0.1, 0.5, 0.9]), [-1.6, 0, 1.6], atol=0.16
    )


@pytest.mark.parametrize("solver", [DampedLeastSquares, Subspace])
def test_matrix_free_solution_errors_and_resolution(solver):
    random = np.random.default_rng(1)
    matrix = sparse.random_array((150, 80), density=0.06, rng=random, format="csr")
    data, roughness = matrix @ np.sin(np.arange(80) / 8) + 0.1 * random.normal(size=150), differences(80)
    problem = linear(matrix, data, Parameter(Gaussian(0.0, 2.0), 80, scale=1.0, roughness=roughness), 0.1)
    result = run(problem, solver(damping=0.5, smoothing=3.0, dense=False, probes=60, tolerance=1e-10))
    fisher = (matrix.T @ matrix).toarray() / 0.01
    covariance = np.linalg.inv(fisher + (0.25 + 0.25) * np.eye(80) + 9 * (roughness.T @ roughness).toarray())
    np.testing.assert_allclose(result.mean("x"), covariance @ (matrix.T @ data) / 0.01, atol=1e-4)
    np.testing.assert_allclose(result.std("x"), np.sqrt(np.diag(covariance)), rtol=0.35)
    np.testing.assert_allclose(result.resolution.x, np.diag(covariance @ fisher), atol=0.2)


@pytest.mark.parametrize("solver", [DampedLeastSquares, Subspace])
def test_bounds_and_frozen_elements(solver):
    parameter = Parameter(Uniform(-1.0, 2.5), start=[0, 0, 0.25, 0], frozen=[False, False, True, False])
    result = run(linear(G, DATA, parameter, 0.3), solver(tolerance=1e-12))
    expected = lsq_linear(G[:, [0, 1, 3]], DATA - 0.25 * G[:, 2], (-1, 2.5), tol=1e-12).x
    np.testing.assert_allclose(result.mean("x"), np.insert(expected, 2, 0.25), atol=1e-5)
    assert result.std("x")[2] == 0


def test_robust_weights_and_noise_level_survive_outliers():
    random = np.random.default_rng(2)
    matrix = np.c_[np.ones(200), np.linspace(0, 1, 200)]
    data = matrix @ [1.0, 2.0] + 0.05 * random.normal(size=200) + 30 * (np.arange(200) % 25 == 3)
    result = run(
        linear(matrix, data, Parameter(Uniform(-10, 10), 2), None, StudentNoise(LogUniform(1e-3, 100))),
        DampedLeastSquares(),
    )
    np.testing.assert_allclose(result.mean("x"), [1, 2], atol=0.03)
    assert 0.03 < result.mean("data_noise") < 0.07


def test_unknown_gaussian_level_is_the_residual():
    problem = linear(G, DATA, Parameter(Uniform(-10, 10), 4), None, GaussianNoise(Uniform(0.01, 50)))
    result = run(problem, DampedLeastSquares(tolerance=1e-10))
    assert result.mean("data_noise") == pytest.approx(result.summary["rms"], rel=1e-3)


def test_laplace_prior_soft_thresholds():
    data = np.array([3.0, -2.0, 0.5, -0.2])
    problem = linear(np.eye(4), data, Parameter(Laplace(0.0, 2**0.5), 4))
    result = run(problem, DampedLeastSquares(iterations=60, tolerance=1e-10))
    np.testing.assert_allclose(result.mean("x"), [2, -1, 0, 0], atol=0.01)


def test_step_control_and_soft_terms_on_a_curved_valley():
    def operator(x):
        return jnp.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])

    start = Parameter(Uniform(-5, 5), start=[-1.2, 1.0])
    problem = Problem(
        {"x": start}, Dataset(operator, [0, 0], 0.1), terms=[lambda state, model: -50 * model["x"][1] ** 2]
    )
    result = run(problem, DampedLeastSquares(iterations=100, tolerance=1e-12))
    expected = minimize(
        lambda x: 1e4 * (x[1] - x[0] ** 2) ** 2 / 2 + 50 * (1 - x[0]) ** 2 + 50 * x[1] ** 2, [0, 0]
    ).x
    np.testing.assert_allclose(result.mean("x"), expected, atol=1e-4)
    assert (np.diff(result.history.objective) <= 0).all()


def test_damping_schedule_shortens_early_steps_only():
    problem = linear(G, DATA, Parameter(Gaussian(0.0, 1.0), 4))
    first = run(problem, DampedLeastSquares(step_damping=[5.0, 0.0], iterations=1))
    np.testing.assert_allclose(first.mean("x"), np.linalg.solve(G.T @ G + 26 * np.eye(4), G.T @ DATA))
    last = run(problem, DampedLeastSquares(step_damping=[5.0, 0.0]))
    np.testing.assert_allclose(last.mean("x"), np.linalg.solve(G.T @ G + np.eye(4), G.T @ DATA))


@pytest.mark.parametrize("choose", [l_curve, cross_validate])
def test_sweeps_choose_a_nearly_best_smoothing_for_deblurring(choose):
    x = np.linspace(0, 1, 40)
    matrix, truth = np.exp(-(((np.linspace(0, 1, 120)[:, None] - x) / 0.06) ** 2)), np.sin(2 * np.pi * x) + x
    data = matrix @ truth + 0.1 * np.random.default_rng(3).normal(size=120)
    problem = linear(
        matrix, data, Parameter(Gaussian(0.0, 100.0), 40, scale=1.0, roughness=differences(40)), 0.1
    )
    factors = np.geomspace(0.01, 1e4, 13)
    sweep = choose(problem, DampedLeastSquares(smoothing=1.0), factors, linear=True)
    errors = {
        f: np.std(run(problem, DampedLeastSquares(smoothing=f)).mean("x").values - truth)
        for f in (*factors, sweep.factor)
    }
    assert sweep.solver.smoothing == sweep.factor
    assert errors[sweep.factor] < 3 * min(errors.values()) < min(errors[factors[0]], errors[factors[-1]])


def test_a_corner_does_not_jump_between_two_bends_that_nearly_tie():
    found = []
    for first in (44, 46):
        heading = np.radians(np.cumsum([-90, 0, first, 90 - first, 0]))
        found.append(corner(*np.exp(np.cumsum([[0, *np.cos(heading)], [0, *np.sin(heading)]], axis=1))))
    assert found == pytest.approx([2.5, 2.5], abs=0.05)


@pytest.mark.parametrize("solver", [DampedLeastSquares(), Subspace(), Emcee(), NUTS()])
def test_fixed_dimension_solvers_refuse_cells(solver):
    problem = Problem({"c": Cells(UniformCount(1, 3), Uniform(0, 1), {"v": Uniform(0, 1)})}, [])
    with pytest.raises(InputError, match="fixed dimension, but 'c'"):
        run(problem, solver)
