"""A map under the prior that its data choose: its errors hold the truth, and shared errors are no structure."""

from pathlib import Path

import jax
import numpy as np
import pytest
import xarray as xr

from bayesant import Execution, Pairs, Problem, plots
from bayesant.io import read_pairs
from bayesant.samplers.padding import padded, padded_problem
from bayesant.workflows import MapSettings, invert_map, map_problem, map_tables
from bayesant.workflows.synthetics import synthetic_pairs

CASE = Path(__file__).parents[2] / "fixtures/cases/map-std-too-small"
PAIRS = read_pairs(CASE / "pairs.csv")
ONE = Execution(workers=1)


@pytest.fixture(scope="module")
def default():
    return invert_map(PAIRS, execution=ONE)


def test_ninety_percent_intervals_hold_the_truth(default):
    lat, lon, truth = map(xr.DataArray, np.loadtxt(CASE / "truth.csv", delimiter=",", skiprows=1).T)
    found = default.map.sel(lat=lat, lon=lon, method="nearest")
    error = found["velocity"] - truth
    assert 0.82 < np.mean(abs(error) < 1.645 * found["std"]) < 0.97
    assert np.sqrt(np.mean(error**2)) < 0.078  # that of the L-curve
    assert not default.warnings


def test_the_default_keeps_what_a_fit_with_weights_offers(default):
    weighted = invert_map(PAIRS, execution=ONE, smoothing=default.settings["smoothing"])
    assert weighted.settings["damping"] == pytest.approx(default.settings["damping"])
    apart = (weighted.map["velocity"] - default.map["velocity"]) / default.map["std"]
    assert np.mean(apart**2) < 1  # as near as the truth is
    assert (
        weighted.groups.keys() <= default.groups.keys() and weighted.summary.keys() <= default.summary.keys()
    )
    assert default.matrices["unknown"].equals(weighted.matrices["unknown"])
    np.testing.assert_allclose(
        np.diag(default.matrices["covariance"]), default.std("nodes").values.ravel() ** 2
    )
    assert plots.plot_l_curve(default).axes


def test_hmc_agrees_with_the_gaussian_approximation_of_weak_anomalies(default):
    sampled = invert_map(
        PAIRS, MapSettings(rounds=2), "hmc", ONE, chains=2, warmup=20, steps=150, ess=50, rhat=1.1
    )
    table = map_tables(sampled, PAIRS)["map"]
    crossed = table["hits"] > 0
    gaussian = {name: default.map[name].values.ravel() for name in ("velocity", "std")}
    standard_error = sampled.summary["ess_min"] ** -0.5
    assert (
        np.abs((table["velocity_km_s"] - gaussian["velocity"]) / gaussian["std"]).max() < 4 * standard_error
    )
    width = (table["q95"] - table["q05"]) / (2 * 1.645 * gaussian["std"])
    assert np.mean(width[crossed]) == pytest.approx(1, abs=standard_error)
    assert 0 < sampled.summary["ray_error_over_noise"] < 0.5
    assert plots.plot_draws(sampled).axes


@pytest.mark.filterwarnings("ignore:the fit is no better than the start")
def test_station_delays_do_not_pass_for_structure():
    random = np.random.default_rng(0)
    ends = np.unique(np.r_[PAIRS.first, PAIRS.second], axis=0, return_inverse=True)[1].reshape(2, -1)
    delays = random.normal(0, 0.7, len(PAIRS.stations))
    times = PAIRS.distance / 3 + delays[ends].sum(axis=0) + random.normal(0, 0.2, len(PAIRS))
    pairs = Pairs(PAIRS.first, PAIRS.second, 10, times, sigma=0.2, kind="phase")
    result = invert_map(pairs, execution=ONE)
    assert (abs(result.map["velocity"] - 3) < 3 * result.map["std"]).all()
    # Each delay is measured by 24 paths, to 0.04 s, but may trade a little with the velocity round its station.
    assert np.std(result.stations["delay_s"] - delays) < 0.1


def test_maps_of_like_size_on_one_grid_share_their_programs():
    settings = MapSettings(region=(-0.4, 0.4, -0.4, 0.4), nodes=(8, 8))
    programs = []
    for pairs in synthetic_pairs([3.0], stations=12), synthetic_pairs([6.0], stations=13):
        problem = map_problem(pairs, settings, matern=True)
        longer = padded_problem(problem)
        state = problem.start()
        predictions = padded(longer, [pairs.time + 0.1])
        assert longer.log_likelihood(state, predictions) == pytest.approx(
            problem.log_likelihood(state, [pairs.time + 0.1])
        )
        model = jax.jit(Problem.model).lower(problem.without_data(), state)
        likelihood = jax.jit(Problem.log_likelihood).lower(longer, state, predictions)
        programs.append((model.as_text(), likelihood.as_text()))
    assert programs[0] == programs[1]
