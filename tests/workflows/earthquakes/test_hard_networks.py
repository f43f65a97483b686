"""The defaults of locating and of joint inversion, on networks that are lopsided, wide or on the sea floor."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom, chi2

import bayesant as ba
from bayesant.cli import main
from bayesant.io import read_catalogue, read_stations, read_velocity
from bayesant.runtime.execution import Execution
from bayesant.workflows import EventSettings, QuakeSettings, invert_quakes, locate_events
from bayesant.workflows.earthquakes.groups import moments
from bayesant.workflows.earthquakes.locate.problem import Locator
from bayesant.workflows.earthquakes.network import frame_of
from bayesant.workflows.earthquakes.quakes.groups import hypocentre_moments
from bayesant.workflows.synthetics import CRUST, synthetic_catalogue

CASES = Path(__file__).parents[2] / "fixtures/cases"
pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")


def case(name):
    """The catalogue, the true model, and the true latitude, longitude and depth of each event by its id."""
    folder = CASES / name
    catalogue = read_catalogue(folder / "picks.csv", read_stations(folder / "stations.csv"))
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1, ndmin=2)
    return catalogue, read_velocity(folder / "model.csv"), truth[catalogue.ids.astype(int), 1:]


def misses(result, truth):
    """Each event's error in depth, y and x (km)."""
    frame = ba.Frame(*result.settings["origin"])
    events = result.events
    return frame.local(np.c_[events.lat, events.lon, events.depth_km]) - frame.local(truth)


def assert_the_errors_hold_the_truth(result, truth):
    _, covariance = moments(result.posterior.hypocentres.values)
    miss = misses(result, truth)
    squares = np.einsum("ei,eij,ej->e", miss, np.linalg.inv(covariance[:, :3, :3]), miss)
    assert squares.max() < chi2.isf(0.01 / len(truth), 3)


def test_one_far_picked_event_sends_no_walker_astray():
    catalogue, model, truth = case("locate-stray-walkers")
    result = locate_events(catalogue, model)
    assert result.summary["converged"] and result.warnings == []
    assert_the_errors_hold_the_truth(result, truth)
    assert np.hypot(*misses(result, truth)[:, 1:].T).max() < 0.2


def test_a_wide_network_keeps_fine_traveltimes_near_its_stations():
    """Exact times through layers, sought over 900 km: the tables must err by less than half as much as the picks."""
    catalogue = synthetic_catalogue(30, stations=8, sigma=0.02)
    exact = synthetic_catalogue(30, stations=8, sigma=1e-9).time
    settings = EventSettings(region=(-45.0, -37.0, 175.0, 185.0), max_depth=200)
    locator = Locator(catalogue, CRUST, settings, Execution(workers=1))
    truth = np.c_[frame_of(catalogue).local(catalogue.places), np.zeros(len(catalogue))]
    assert np.sqrt(np.mean((locator.arrivals(truth) - exact) ** 2)) < 0.02 / 2


def test_no_draw_lies_in_the_water():
    catalogue, model, truth = case("locate-above-sea-floor")
    result = locate_events(catalogue, model)
    assert result.posterior.hypocentres.values[..., 0].min() >= 3.0
    assert result.summary["converged"]
    assert_the_errors_hold_the_truth(result, truth)


def test_the_least_depth_may_be_given():
    catalogue, model, _ = case("locate-above-sea-floor")
    depths = locate_events(catalogue, model, EventSettings(min_depth=4.0)).posterior.hypocentres[..., 0]
    assert 4.0 <= depths.min() < 4.1


def test_pn_is_fitted_where_it_comes_before_pg():
    catalogue, model, truth = case("locate-pg-before-pn")
    result = locate_events(catalogue, model)
    assert_the_errors_hold_the_truth(result, truth)
    assert result.summary["rms"] < 0.05  # the stated error of these exact times


@pytest.mark.long
def test_a_few_far_stations_do_not_coarsen_the_grid():
    catalogue, model, truth = case("quakes-wide-network")
    result = invert_quakes(catalogue, model, iterations=2)
    in_errors = misses(result, truth)[:, 0] / result.events.depth_error_km.values
    assert abs(np.median(in_errors)) < 1
    assert np.count_nonzero(np.abs(in_errors) < 1.645) >= binom.ppf(0.001, len(truth), 0.9)


@pytest.mark.parametrize("noise", ["student", "gaussian"])
def test_events_that_come_with_a_place_but_no_time_stay_there_within_their_errors(noise):
    catalogue, model, truth = case("quakes-wide-network")
    result = invert_quakes(catalogue, model, QuakeSettings(dimensions=1, noise=noise))
    assert result.summary["rms_start"] < 1.2 * 0.03  # the noise
    # Programs written against the first release read these from a default run.
    assert result.mean("picks_noise") > 0
    for name in ("hypocentres", "station_terms", "vp"):
        assert result.resolution[name].shape == result.mean(name).shape
    errors = [result.events[f"{axis}_error_km"].values for axis in ("depth", "north", "east")]
    inside = np.abs(misses(result, truth)) < 1.645 * np.transpose(errors)
    assert inside.sum() >= binom.ppf(0.01, inside.size, 0.9)


def test_hypocentres_under_station_delays_and_sharp_layers_lie_in_their_regions():
    catalogue, model, truth = case("quakes-errors-too-small")
    result = invert_quakes(catalogue, model)
    _, covariance = hypocentre_moments(result)
    miss = misses(result, truth)
    squares = np.einsum("ei,eij,ej->e", miss[:, 1:], np.linalg.inv(covariance[:, 1:3, 1:3]), miss[:, 1:])
    fewest = binom.ppf(0.01, len(truth), 0.9)
    assert np.count_nonzero(squares < chi2.ppf(0.9, 2)) >= fewest
    assert np.count_nonzero(np.abs(miss[:, 0]) < 1.645 * result.events.depth_error_km.values) >= fewest


def test_an_event_that_misses_its_picks_is_flagged_and_no_other():
    catalogue = synthetic_catalogue(6)
    scrambled = np.random.default_rng(0).normal(0, 20, len(catalogue.time)) * (catalogue.event == 2)
    result = locate_events(replace(catalogue, time=catalogue.time + scrambled), CRUST)
    assert ["poor fit" in flags for flags in result.events["flags"].values] == [0, 0, 1, 0, 0, 0]
    assert any("1 of 6 events fit their picks poorly" in line for line in result.warnings)


def test_calaveras_agrees_with_hypodd(shared_data, tmp_path):
    folder = shared_data / "calaveras"
    inputs = ["--stations", folder / "station.dat", "--model", folder / "model.csv"]
    assert main(["locate", folder / "Calaveras.pha", *inputs, "--out", tmp_path]) == 0
    result = ba.Result.open(tmp_path / "result.nc")
    relocated = {f"{row[0]:.0f}": row[1:] for row in np.loadtxt(folder / "hypoDD.reloc", usecols=range(4))}
    miss = misses(result, np.array([relocated[name] for name in result.events["id"].values]))
    far = np.linalg.norm(miss - np.median(miss, axis=0), axis=1) > 5
    flags = result.events["flags"].values
    assert json.loads((tmp_path / "summary.json").read_text())["n_events"] == 308
    assert sum("not converged" not in own for own in flags) >= 300
    assert far.sum() <= 10 and (flags[far] != "").all()
