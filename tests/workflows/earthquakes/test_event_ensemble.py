"""The compiled steps of locating, against the general sampler and likelihood."""

import jax
import numpy as np
import pytest

from bayesant import Execution
from bayesant.samplers import RowEnsemble
from bayesant.samplers.driver import Job
from bayesant.samplers.mcmc.posterior import observe
from bayesant.samplers.mcmc.row_ensemble import row_convergence
from bayesant.samplers.mcmc.sampler import kept_draws
from bayesant.samplers.moves.rows import row_densities
from bayesant.workflows import EventSettings
from bayesant.workflows.earthquakes.locate.defaults import complete
from bayesant.workflows.earthquakes.locate.ensemble import EventEnsemble
from bayesant.workflows.earthquakes.locate.event_picks import mean_traveltimes, upper_median
from bayesant.workflows.earthquakes.locate.problem import Locator, picks_of
from bayesant.workflows.synthetics import CRUST, synthetic_catalogue

EVERY_PICK = synthetic_catalogue(3, stations=20)
# The first event has more picks than share one logarithm, and the last has few.
CATALOGUE = EVERY_PICK.select((EVERY_PICK.event < 2) | (EVERY_PICK.station < 4))


def padded_batch(noise):
    locator = Locator(CATALOGUE, CRUST, complete(EventSettings(noise=noise), CATALOGUE), Execution(workers=1))
    _, problem = locator.problems([np.array([0, 1, 2]), np.array([0, 2])])
    return problem, {"hypocentres": locator.starts[:, [0, 2, 0]]}


@pytest.mark.parametrize("noise", ["gaussian", "laplace", "student"])
def test_its_walkers_carry_the_problems_own_densities_however_its_steps_are_divided(noise):
    problem, starts = padded_batch(noise)
    sampler = EventEnsemble()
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


@pytest.mark.parametrize("size", [1, 2, 7, 30])
def test_the_median_by_counting_is_that_by_sorting_also_with_ties(size):
    for values in np.random.default_rng(0).integers(0, 12, (50, size)).astype(float):
        assert upper_median(values) == np.sort(values)[size // 2]
