"""The compiled steps of locating, against the general sampler and likelihood."""

import jax
import numpy as np
import pytest
from numba import njit
from scipy import stats
from scipy.interpolate import RegularGridInterpolator

from bayesant import Execution
from bayesant.earth.models.grids import Grid
from bayesant.forward.arrivals.lookup import grid_numbers
from bayesant.forward.lanes import WIDTH
from bayesant.samplers import RowEnsemble
from bayesant.samplers.driver import Job
from bayesant.samplers.mcmc.posterior import observe
from bayesant.samplers.mcmc.row_ensemble import row_convergence
from bayesant.samplers.mcmc.sampler import kept_draws
from bayesant.samplers.moves.rows import row_densities
from bayesant.workflows import EventSettings
from bayesant.workflows.common.noise import STUDENT
from bayesant.workflows.earthquakes.locate.defaults import complete
from bayesant.workflows.earthquakes.locate.ensemble import EventEnsemble, upper_median
from bayesant.workflows.earthquakes.locate.event_picks import by_event
from bayesant.workflows.earthquakes.locate.problem import Locator, picks_of
from bayesant.workflows.earthquakes.locate.trials import (
    find_median_origins,
    find_misfits,
    find_times,
    mean_traveltimes,
    new_trials,
)
from bayesant.workflows.synthetics import CRUST, synthetic_catalogue

EVERY_PICK = synthetic_catalogue(3, stations=20)
# The last event has few picks.
CATALOGUE = EVERY_PICK.select((EVERY_PICK.event < 2) | (EVERY_PICK.station < 4))


def padded_batch(noise):
    locator = Locator(CATALOGUE, CRUST, complete(EventSettings(noise=noise), CATALOGUE), Execution(workers=1))
    _, problem = locator.problems([np.array([0, 1, 2]), np.array([0, 2])])
    return problem, {"hypocentres": locator.starts[:, [0, 2, 0]]}


@pytest.mark.parametrize(("noise", "chains"), [("gaussian", 48), ("laplace", 48), ("student", 80)])
def test_its_walkers_carry_the_problems_own_densities_however_its_steps_are_divided(noise, chains):
    """With 80 chains, half of an ensemble has more walkers than there are lanes."""
    problem, starts = padded_batch(noise)
    sampler = EventEnsemble(chains=chains)
    first = sampler.init(problem, 0, starts)
    carry = sampler.advance(problem, 0, first, 50)
    in_two = sampler.advance(problem, 0, sampler.advance(problem, 0, first, 20), 30)
    np.testing.assert_equal(in_two, carry)

    rows, *densities = (np.concatenate(x) for x in carry["walkers"])
    assert (
        rows != np.concatenate(first["walkers"][0])
    ).all()  # the event that pads the batch too, or it could never converge
    of_walker = jax.jit(jax.vmap(lambda x: row_densities(problem, "hypocentres", {"hypocentres": x})))
    np.testing.assert_allclose(densities, of_walker(rows), atol=1e-9)


def test_it_samples_the_posterior_of_the_general_ensemble():
    problem, starts = padded_batch("student")
    draws = []
    for kind in (EventEnsemble, RowEnsemble):
        sampler = kind(steps=3000, draws=200)
        snapshot = Job(problem, sampler, 0, starts).finish(Execution(workers=1))
        states = kept_draws(sampler, snapshot["history"])["state"]
        draws.append(states["hypocentres"][:, :, :2])
    compiled, general = draws
    error = np.sqrt(sum(1 / row_convergence(x)[1] for x in draws))[:, None]
    for share in (0.05, 0.5, 0.95):
        below = np.mean(compiled < np.quantile(general, share, axis=(0, 1)), axis=(0, 1))
        assert (abs(below - share) < 4 * np.sqrt(share * (1 - share)) * error).all()

    fields, _ = observe(problem, states)
    rows = general.reshape(-1, 2, 4)
    origin_times = (
        rows[..., 3] + problem.constants["mean_arrival"][:2] - mean_traveltimes(picks_of(problem), rows)
    )
    np.testing.assert_allclose(origin_times, fields["origin_time"][..., :2].reshape(-1, 2), atol=1e-10)


def one_events_picks(grid, tables, stations, time):
    count = len(stations)
    event_and_table = np.c_[np.zeros(count, int), np.arange(count) % len(tables)]
    weights = np.full(count, 1 / count)
    return by_event(
        tables, grid_numbers(grid), event_and_table, stations, time, np.ones(count), weights, events=1
    )


def without_traveltimes(time):
    return one_events_picks(Grid([0, 0], [1, 1], (2, 2)), np.zeros((1, 2, 2)), np.zeros((len(time), 3)), time)


@njit
def median_origins(picks, trials):
    find_median_origins((picks, len(picks.time), trials))


@pytest.mark.parametrize("shape", [(5, 7), (5, 6, 7)])
def test_lanes_interpolate_tables_as_scipy_does_and_hold_the_edges_beyond_them(shape):
    random = np.random.default_rng(0)
    grid = Grid(np.zeros(len(shape)), np.linspace(1, 2, len(shape)), shape)
    tables = random.uniform(0.1, 0.3, (3, *shape))
    stations = random.uniform(0, 4, (3, 3))
    picks = one_events_picks(grid, tables, stations, np.arange(3.0))
    places = random.uniform(-2, 14, (WIDTH - 1, 3))
    trials = new_trials(picks)
    find_times(picks, places, trials)

    for table, station, times in zip(tables, stations, trials.times, strict=True):
        apart = places - station
        points = places if len(shape) == 3 else np.c_[places[:, 0], np.hypot(apart[:, 1], apart[:, 2])]
        within = points.clip(0, [axis[-1] for axis in grid.axes])
        slowness = RegularGridInterpolator(grid.axes, table)(within)
        np.testing.assert_allclose(times[: len(places)], slowness * np.linalg.norm(apart, axis=1), rtol=1e-12)


def test_students_misfit_of_many_wild_picks_does_not_overflow():
    residuals = np.geomspace(1e-2, 1e8, 400)
    picks = without_traveltimes(residuals)
    trials = new_trials(picks)
    find_times(picks, np.zeros((1, 3)), trials)
    find_misfits(picks, STUDENT, 4.0, 1, trials)
    below_perfect = stats.t.logpdf(0, 4) - stats.t.logpdf(residuals, 4)
    assert trials.misfit[0] == pytest.approx(below_perfect.sum(), rel=1e-12)


@pytest.mark.parametrize("size", [1, 2, 7, 30])
def test_the_median_by_counting_is_that_by_sorting_also_with_ties(size):
    values = np.random.default_rng(0).integers(0, 12, (size, WIDTH)).astype(float)
    by_sorting = np.sort(values, axis=0)[size // 2]
    np.testing.assert_equal([upper_median(lane.copy()) for lane in values.T], by_sorting)

    picks = without_traveltimes(np.zeros(size))
    trials = new_trials(picks)
    trials.times[:] = -values
    median_origins(picks, trials)
    np.testing.assert_equal(trials.origin_time, by_sorting)
