"""Solvers written from the public bases, as a user would write them."""

import runpy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from same_results import assert_same

import bayesant as ba
from bayesant.samplers import Sampler, Solver, Status, Unconstrained, run
from bayesant.workflows import locate_events, synthetics

EXAMPLE = Path(__file__).parents[2] / "examples/own_sampler.py"
X = np.linspace(0, 1, 5)
LINE = ba.Problem({"slope": ba.Uniform(0, 5)}, ba.Dataset(lambda slope: slope * X, 2 * X, 0.1))
SLOPE_ERROR = 0.1 / np.linalg.norm(X)


@dataclass(frozen=True, kw_only=True)
class Metropolis(Sampler):
    """One chain to a group, with every default of the base."""

    width: float = 0.15

    def first_carry(self, problem, seed, start):
        position = Unconstrained(problem).starts(seed, 1, start)
        return {"position": position, "density": Unconstrained(problem).log_densities(position)}

    def transition(self, problem, random, carry):
        position = carry["position"] + self.width * random.normal(size=carry["position"].shape)
        density = Unconstrained(problem).log_densities(position)
        moved = np.log(random.uniform()) < density[0] - carry["density"][0]
        return {"position": position, "density": density} if moved else {}, moved

    def current(self, problem, carry):
        return Unconstrained(problem).draws(carry["position"], carry["density"])


@dataclass(frozen=True)
class RandomSearch(Solver):
    """Keeps the best of its draws from the prior."""

    groups = 2

    def init(self, problem, seed, start):
        return {"state": problem.start(), "misfit": np.array(np.inf), "round": np.array(0)}

    def step(self, problem, seed, carry):
        for slope in np.random.default_rng([seed, int(carry["round"])]).uniform(0, 5, 50):
            state = {"slope": np.array(slope)}
            misfit = np.sum((problem.predict(state)[0] - problem.datasets[0].observed) ** 2)
            if misfit < carry["misfit"]:
                carry = {**carry, "state": state, "misfit": misfit}
        return {**carry, "round": carry["round"] + 1}, None

    def status(self, history):
        return Status(history["step"] >= 5, history["step"], 5)


def stopped_and_resumed(solver, folder):
    def stop(done, total, note):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(LINE, solver, ba.Execution(checkpoint=folder, progress=stop))
    reports = []
    result = run(
        LINE, solver, ba.Execution(checkpoint=folder, resume=True, progress=lambda *r: reports.append(r))
    )
    assert reports[1][0] > reports[1][1] / 2  # after "compiling", it goes on from where it was
    return result


def test_a_small_sampler_gives_the_closed_form_on_any_workers_and_after_a_stop(tmp_path):
    sampler = Metropolis(warmup=200, steps=1500, draws=1500)
    result = run(LINE, sampler, ba.Execution(workers=1))
    assert result.summary["converged"]
    monte_carlo_error = SLOPE_ERROR / result.summary["ess_min"] ** 0.5
    assert result.mean("slope") == pytest.approx(2, abs=4 * monte_carlo_error)
    assert result.std("slope") == pytest.approx(SLOPE_ERROR, abs=4 * monte_carlo_error)
    # A Gaussian step s on a Gaussian of spread 1 is accepted at the rate (2 / pi) atan(2 / s).
    step = sampler.width * 5 * 0.4 * 0.6 / SLOPE_ERROR  # through the logistic function's slope at 2 of 5
    assert result.moves.acceptance.item() == pytest.approx(2 / np.pi * np.arctan(2 / step), abs=0.03)
    assert_same(result, stopped_and_resumed(sampler, tmp_path))
    with pytest.raises(ba.InputError, match=r"solver\.width"):
        run(LINE, Metropolis(warmup=200, draws=1500, width=1), ba.Execution(checkpoint=tmp_path, resume=True))


def test_a_small_search_gives_an_estimate_and_resumes(tmp_path):
    result = run(LINE, RandomSearch(), ba.Execution(workers=1))
    assert result.kind == "estimate"
    assert result.mean("slope") == pytest.approx(2, abs=0.05)  # 500 draws all miss that with a chance of 4e-5
    assert_same(result, stopped_and_resumed(RandomSearch(), tmp_path))


def test_a_solver_is_not_given_cells_unless_it_says_that_it_takes_them():
    layers = ba.Layers(ba.UniformCount(1, 3), ba.Uniform(0, 1), {"v": ba.Gaussian(0, 1)})
    with pytest.raises(ba.InputError, match="Metropolis needs a fixed dimension"):
        run(ba.Problem({"layers": layers}, []), Metropolis())


def test_the_example_is_short_and_finds_a_profile_and_a_location(tmp_path, monkeypatch):
    assert len(EXAMPLE.read_text().splitlines()) < 60
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(EXAMPLE))
    profile, location = names["profile"], names["location"]
    assert profile.summary["converged"] and location.summary["converged"]
    assert profile.summary["rms"] < 2 * 0.05  # the curve's sigma
    assert location.summary["steps"] == 2000

    catalogue = synthetics.synthetic_catalogue(events=1)
    by_the_default = locate_events(catalogue, synthetics.CRUST).events.isel(event=0)
    tolerance = (
        4 * by_the_default.depth_error_km * (1 / by_the_default.ess + 1 / location.summary["ess_min"]) ** 0.5
    )
    assert abs(location.mean("hypocentres")[0, 0] - by_the_default.depth_km) < tolerance
