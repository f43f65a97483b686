"""The compiled walk over a map's Voronoi cells keeps the prior, and with data the posterior."""

import copy

import jax
import numpy as np
import pytest

from bayesant import Pairs
from bayesant.core.diagnostics import convergence
from bayesant.earth.geography import distance
from bayesant.samplers.mcmc.prior_draws import sample_prior
from bayesant.samplers.mcmc.walkers import place
from bayesant.workflows import MapSettings, map_problem

RANDOM = np.random.default_rng(0)
STATIONS = RANDOM.uniform(0, 1, (5, 2))
FIRST, SECOND = (STATIONS[index] for index in np.triu_indices(5, 1))
SLOWNESS = np.where(FIRST[:, 1] + SECOND[:, 1] > 1, 0.29, 0.38)
TIMES = distance(FIRST, SECOND) * SLOWNESS + RANDOM.normal(0, 0.5, 10)
WALKERS = 200
LEAPS = 40


def small_problem(noise):
    pairs = Pairs(FIRST, SECOND, 5.0, TIMES, sigma=RANDOM.uniform(0.4, 0.8, 10), kind="phase")
    settings = MapSettings(region=(-0.1, 1.1, -0.1, 1.1), nodes=(6, 6), max_cells=4, noise=noise)
    return map_problem(pairs, settings, transdimensional=True)


def figures(states):
    """For each state: its number of cells, its noise, and the velocity and latitude of its first cell."""
    cells = states["cells"]
    columns = (
        cells["count"],
        np.log(states["time_noise"]),
        cells["velocity"][:, 0],
        cells["position"][:, 0, 0],
    )
    return np.transpose(columns)


def walked(problem, states, power, refits, leaps=LEAPS):
    """The figures of chains that change their cells only with refits, or only without, shaped (chain, draw, figure)."""
    screen = copy.copy(problem.screen)
    screen.table = [move._replace(refits=refits) for move in screen.table]
    sizes = np.ones(len(screen.moves))
    walk = jax.jit(jax.vmap(lambda seed, state: screen.walk(problem, seed, state, power, 100, sizes, None)))
    rows = []
    for leap in range(leaps):
        before, _ = place(problem, states)
        states, log_ratio, _, accepted = walk(leap * WALKERS + np.arange(WALKERS), states)
        after, _ = place(problem, states)
        gain = (
            after["log_prior"]
            - before["log_prior"]
            + power * (after["log_likelihood"] - before["log_likelihood"])
        )
        has_moved = accepted.any(axis=(1, 2))
        np.testing.assert_allclose(
            gain, np.where(has_moved, -log_ratio, 0), atol=1e-6
        )  # so no leap is rejected
        rows.append(figures(with_a_random_cell_first(states)))
    return np.stack(rows[leaps // 4 :], axis=1)


def with_a_random_cell_first(states):
    """A walk keeps the distribution of the set of cells, but not of their order."""
    cells = jax.tree.map(np.asarray, states["cells"])
    chosen = np.arange(len(cells["count"])), RANDOM.integers(cells["count"])
    first = {name: cells[name][chosen][:, None] for name in ("position", "velocity")}
    return {**states, "cells": {**cells, **first}}


@pytest.mark.parametrize(
    ("noise", "power", "refits"),
    [("gaussian", 0.0, True), ("gaussian", 1.0, True), ("student", 1.0, True), ("laplace", 0.5, False)],
)
def test_the_walk_agrees_with_weighted_draws_from_the_prior(noise, power, refits):
    problem = small_problem(noise)
    states = sample_prior(problem, 200_000)
    log_weights = power * np.asarray(place(problem, states)[0]["log_likelihood"])
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    exact = weights @ figures(states)
    error_of_exact = np.sqrt(weights**2 @ (figures(states) - exact) ** 2)

    starts = RANDOM.choice(len(weights), WALKERS, p=weights)
    draws = walked(problem, jax.tree.map(lambda x: x[starts], states), power, refits)
    error_of_walk = draws.std(axis=(0, 1)) / np.sqrt(convergence(draws)[1])
    assert (np.abs(draws.mean(axis=(0, 1)) - exact) < 4 * np.hypot(error_of_exact, error_of_walk)).all()


def test_a_walk_over_many_cells_and_pixels_keeps_track_of_its_fit():
    random = np.random.default_rng(1)
    first, second = random.uniform(0, 1, (2, 300, 2))
    pairs = Pairs(first, second, 5.0, distance(first, second) / random.normal(3, 0.1, 300), kind="phase")
    settings = MapSettings(region=(-0.1, 1.1, -0.1, 1.1), nodes=(30, 30), max_cells=80)
    problem = map_problem(pairs, settings, transdimensional=True)
    walked(problem, sample_prior(problem, WALKERS), power=0.01, refits=True, leaps=4)  # it checks each leap
