"""Locating as a public problem, and under each of the shared solvers."""

import numpy as np
import pytest

import bayesant as ba
from bayesant.samplers import DampedLeastSquares, RowEnsemble, run
from bayesant.workflows import EventSettings, locate_events, locate_problem, locate_tables
from bayesant.workflows.earthquakes.groups import fitted_catalogue
from bayesant.workflows.synthetics import CRUST, synthetic_catalogue

CATALOGUE = synthetic_catalogue(3, stations=8, shots=1)
SETTINGS = EventSettings(noise="gaussian", model_error=0)


@pytest.fixture(scope="module")
def located():
    return locate_events(CATALOGUE, CRUST, SETTINGS)


@pytest.fixture(scope="module")
def problem():
    return locate_problem(CATALOGUE, CRUST, SETTINGS)


def test_the_problem_holds_the_true_places_and_times_of_the_earthquakes(problem):
    result = run(problem, RowEnsemble(steps=None, draws=100))
    assert result.summary["converged"] and (result.rows.rhat < 1.05).all()
    assert result.posterior.event.values.tolist() == ["1", "2"]
    truth = ba.Frame(*problem.constants["origin"]).local(CATALOGUE.places[1:])
    assert (abs(result.mean("hypocentres")[:, :3] - truth) < 4 * result.std("hypocentres")[:, :3]).all()
    assert (abs(result.mean("origin_time")) < 4 * result.std("origin_time")).all()


def test_least_squares_agrees_with_the_posterior(problem, located):
    estimate = run(problem, DampedLeastSquares())
    earthquakes = located.events.isel(event=[1, 2])
    assert (
        abs(estimate.mean("hypocentres")[:, 0].values - earthquakes.depth_km) < earthquakes.depth_error_km
    ).all()
    np.testing.assert_allclose(estimate.std("hypocentres")[:, 1], earthquakes.north_error_km, rtol=0.25)


@pytest.mark.parametrize(("method", "options"), [("rj", {}), ("emcee", {"chains": 32, "warmup": 600})])
def test_another_sampler_gives_the_same_events_within_monte_carlo_error(located, method, options):
    events = locate_events(CATALOGUE, CRUST, SETTINGS, method=method, **options).events
    assert events["flags"].values.tolist() == located.events["flags"].values.tolist()
    error = events.depth_error_km * np.sqrt(1 / events.ess + 1 / located.events.ess)
    assert (abs(events.depth_km - located.events.depth_km) < 4 * error)[1:].all()
    np.testing.assert_allclose(events.time_error_s, located.events.time_error_s, rtol=0.25)


def test_a_stored_result_gives_its_catalogue_and_its_tables_back(located, tmp_path):
    located.save(tmp_path / "result.nc")
    stored = ba.Result.open(tmp_path / "result.nc")
    for name, values in vars(CATALOGUE).items():
        np.testing.assert_array_equal(getattr(fitted_catalogue(stored), name), values)
    np.testing.assert_equal(locate_tables(stored), locate_tables(located))


def test_an_optimiser_is_sent_to_the_problem():
    with pytest.raises(ba.InputError, match="locate_problem"):
        locate_events(CATALOGUE, CRUST, method=DampedLeastSquares())
