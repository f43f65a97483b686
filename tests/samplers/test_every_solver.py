"""Every operator under every solver."""

import functools

import numpy as np
import pytest
from problems import CASES

from bayesant.samplers import NUTS, DampedLeastSquares, Emcee, ReversibleJump, Subspace, run, synthetic

SOLVERS = {
    "rj": ReversibleJump(chains=2, temperatures=2, warmup=600, steps=200),
    "dls": DampedLeastSquares(),
    "subspace": Subspace(),
    "emcee": Emcee(chains=48, warmup=120, steps=40),
    "nuts": NUTS(chains=1, warmup=100, steps=10),
}


@functools.cache
def problem_with_data(name):
    problem, truth = CASES[name]()
    return synthetic(
        problem, {key: problem.start()[key] for key in problem.noise_unknowns} | truth, seed=1
    ), truth


@pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", CASES)
def test_solver_fits_the_data_about_as_well_as_the_truth(name, solver):
    problem, truth = problem_with_data(name)
    result = run(problem, SOLVERS[solver])
    residuals = [
        d.observed - p
        for d, p in zip(problem.datasets, problem.predict(problem.start() | truth), strict=True)
    ]
    noise = np.sqrt(np.mean(np.concatenate(residuals) ** 2))
    assert result.summary["rms_start"] > 3 * noise, "the case cannot tell the truth from the start"
    assert result.summary["rms"] < 1.5 * noise
    assert all(np.isfinite(result.std(key)).all() for key in truth)
