"""Seeds, workers, checkpoints and the result file."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from same_results import assert_same

import bayesant as ba
from bayesant.core.diagnostics import arviz
from bayesant.samplers import NUTS, DampedLeastSquares, Emcee, ReversibleJump, run

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
TIMES = np.linspace(0, 3, 10)


def decay_problem(power=1):
    data = ba.Dataset(
        lambda size, rate: size * jnp.exp(-rate * TIMES**power), 3 * np.exp(-TIMES), 0.05, units="m"
    )
    return ba.Problem({"size": ba.Parameter(ba.Uniform(0, 9), units="m"), "rate": ba.Uniform(0.1, 8)}, data)


PROBLEM = decay_problem()
RJ = ReversibleJump(chains=4, temperatures=2, batch=4, warmup=1500, steps=3500, draws=40)


def test_a_seed_fixes_the_result_on_any_number_of_workers():
    one, three = (run(PROBLEM, RJ, ba.Execution(seed=5, workers=n)) for n in (1, 3))
    assert_same(one, three)
    assert not np.array_equal(one.posterior.rate, run(PROBLEM, RJ).posterior.rate)
    assert 20 <= one.posterior.sizes["draw"] <= 40
    assert one.summary["proposals"] == 4 * 2 * 5000


@pytest.mark.parametrize(
    ("solver", "shorter"),
    [
        (RJ, {"steps": 1234}),
        (replace(RJ, steps=None, draws=200, max_steps=8000), {"max_steps": 777}),
        (Emcee(chains=16, warmup=250, steps=400), {"steps": 33}),
        (NUTS(chains=1, warmup=70, steps=120), {"steps": 17}),
        (DampedLeastSquares(), {"iterations": 1}),
    ],
)
def test_interrupted_and_extended_runs_equal_an_unbroken_one(solver, shorter, tmp_path):
    def interrupt(done, total, note):
        if done > total / 4 or (done > 0 and note != "warm-up"):
            raise KeyboardInterrupt

    whole = run(PROBLEM, solver)
    with pytest.raises(KeyboardInterrupt):
        run(PROBLEM, solver, ba.Execution(checkpoint=tmp_path / "a", progress=interrupt))
    run(PROBLEM, replace(solver, **shorter), ba.Execution(checkpoint=tmp_path / "b"))
    for folder in "ab":
        seen = []
        execution = ba.Execution(
            checkpoint=tmp_path / folder, resume=True, progress=lambda *p, seen=seen: seen.append(p[0])
        )
        assert_same(whole, run(PROBLEM, solver, execution))
        assert seen[1] > 0


def test_resuming_another_run_is_refused(tmp_path):
    solver, resume = DampedLeastSquares(iterations=1), ba.Execution(checkpoint=tmp_path, resume=True)
    run(PROBLEM, solver, resume)
    for arguments, cause in (
        ((PROBLEM, solver, replace(resume, resume=False)), "earlier run"),
        ((PROBLEM, solver, replace(resume, seed=1)), "seed"),
        ((PROBLEM, replace(solver, damping=1.0), resume), "solver.damping"),
        ((PROBLEM.with_data([PROBLEM.datasets[0].with_data(TIMES)]), solver, resume), "observed"),
        ((decay_problem(power=2), solver, resume), "operator gives other values"),
        ((PROBLEM.replace(terms=[lambda state, model: state["rate"] < 7.9]), solver, resume), "terms"),
    ):
        with pytest.raises(ba.InputError, match=cause):
            run(*arguments)
    (tmp_path / "run.npz").write_bytes(b"PK half a file")
    with pytest.raises(ba.InputError, match="not a readable checkpoint"):
        run(PROBLEM, solver, resume)


def test_a_weight_that_differs_in_its_last_digits_resumes_and_no_other(tmp_path):
    solver = DampedLeastSquares(iterations=1, damping=0.7)
    resume = ba.Execution(checkpoint=tmp_path, resume=True)
    run(PROBLEM, solver, resume)
    with pytest.raises(ba.InputError, match=r"solver\.damping"):
        run(PROBLEM, replace(solver, damping=0.701), resume)
    resumed = run(PROBLEM, replace(solver, damping=0.7 * (1 + 1e-13), iterations=3), resume)
    assert resumed.mean("rate") == pytest.approx(run(PROBLEM, replace(solver, iterations=3)).mean("rate"))


def test_an_unconverged_run_says_so():
    with pytest.warns(ba.BayesantWarning, match="not converged"):
        assert not run(PROBLEM, replace(RJ, steps=None, max_steps=100)).summary["converged"]


def test_a_run_starts_where_a_result_ended():
    estimate = run(PROBLEM, DampedLeastSquares())
    assert run(PROBLEM, DampedLeastSquares(), start=estimate).summary["rms_start"] == estimate.summary["rms"]


@pytest.mark.parametrize("solver", [RJ, DampedLeastSquares()])
def test_result_file_opens_whole_and_is_not_overwritten(solver, tmp_path):
    result, path = run(PROBLEM, solver), tmp_path / "result.nc"
    result.save(path)
    again = ba.Result.open(path)
    assert_same(result, again)
    assert again.summary == result.summary and again.mean("size").units == "m"
    np.testing.assert_array_equal(arviz().from_netcdf(path)["observed_data"]["data"], 3 * np.exp(-TIMES))
    with pytest.raises(ba.InputError, match="exists already"):
        result.save(path)
