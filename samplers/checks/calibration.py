"""Checks that a home-made move, prior or whole problem samples what it claims to."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
import xarray as xr
from scipy import stats

from bayesant.core.blocks import Cells
from bayesant.core.checks import Check
from bayesant.core.operator import original_errors
from bayesant.core.problem import Problem
from bayesant.runtime.arrays import State, to_numpy
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.samplers.mcmc.posterior import observe, replicate
from bayesant.samplers.mcmc.prior_draws import sample_prior
from bayesant.samplers.mcmc.reversible_jump import ReversibleJump
from bayesant.samplers.mcmc.sampler import Sampler
from bayesant.samplers.moves.move import Move

_POINTS = 8  # of each array, evenly spaced


def _summaries(problem: Problem, states: State) -> dict[str, np.ndarray]:
    """Numbers that describe each state and do not depend on the order of its cells."""
    one_chain = jax.tree.map(lambda x: x[None], states)
    fields, log_prior = jax.tree.map(lambda x: x[0], observe(problem, one_chain))
    arrays = {name: x for name, x in fields.items() if problem.fields[name].diagnose}
    for name, block in problem.blocks.items():
        if isinstance(block, Cells):
            arrays.update(_cell_moments(name, block, states[name]))
        else:
            arrays[name] = states[name][:, ~block.frozen]
    columns = {"log_prior": np.round(log_prior, 9)}
    for name, array in arrays.items():
        flat = array.reshape(len(array), -1)
        size = flat.shape[1]
        spaced = np.linspace(0, size - 1, min(_POINTS, size)).round().astype(int)
        for index in np.unique(spaced):
            label = name if size == 1 else f"{name}[{index}]"
            columns[label] = flat[:, index].astype(float)
    return columns


def _cell_moments(name: str, block: Cells, cells: State) -> dict[str, np.ndarray]:
    """For each state, its number of cells, and the mean and mean square of their positions and values."""
    count = cells["count"]
    share = (np.arange(block.count.high) < count[:, None]) / count.clip(1)[:, None]
    moments = {f"{name}_count": count}
    for key in ("position", *block.values):
        for power, label in ((1, "mean"), (2, "mean_square")):
            moments[f"{name}_{key}_{label}"] = np.einsum("sc,sc...->s...", share, cells[key] ** power)
    return moments


def _verdict(p_values: dict[str, float], significance: float, details: dict[str, Any], what: str) -> Check:
    """One verdict from many tests: the least p-value, with Bonferroni's correction."""
    worst = min(p_values, key=p_values.__getitem__)
    p = min(p_values[worst] * len(p_values), 1.0)
    variables = {"p_value": ("quantity", list(p_values.values())), **details}
    table = xr.Dataset(variables, {"quantity": list(p_values)})
    message = f"{worst} is furthest from {what} (p = {p:.2g} over {len(p_values)} tests)"
    return Check(p > significance, message, table)


def check_move(
    problem: Problem,
    move: Move | Callable,
    *,
    walkers: int = 4000,
    steps: int = 200,
    significance: float = 1e-3,
    seed: int = 0,
) -> Check:
    """Whether a move returns the prior under a constant likelihood.

    Walkers start at independent draws from the prior and take only this move. If its ratio is right, they
    are still such draws. A move that is never accepted fails. This also shows whether a prior's `draw` and
    `log_density` agree.

    Parameters
    ----------
    problem
        Only its prior is used.
    move
        A `Move`, or its function.
    walkers, steps
        How many walkers, and how many proposals each makes. More find smaller faults.
    significance
        The probability with which a right move fails.
    seed
        Fixes the draws.

    Returns
    -------
    Check
        True if it passed.
    """
    if problem.optional_unknowns:  # or else the sampler would add moves for them
        required = {name: replace(block, optional=False) for name, block in problem.optional_unknowns.items()}
        problem = problem.replace(unknowns=problem.unknowns | required)
    problem = problem.without_data()
    first = sample_prior(problem, walkers, 2 * seed)
    fresh = sample_prior(problem, walkers, 2 * seed + 1)
    sampler = ReversibleJump(chains=walkers, batch=walkers, temperatures=1, warmup=0, moves=[move])
    carry = sampler.init(problem, seed, first)
    carry = to_numpy(sampler.advance(problem, seed, carry, steps))
    moved = _summaries(problem, sampler.current(problem, carry)["state"])
    expected = _summaries(problem, fresh)
    p_values = {
        name: float(stats.ks_2samp(moved[name], expected[name], method="asymp").pvalue) for name in moved
    }
    acceptance = carry["counts"]["accepted"].sum() / carry["counts"]["proposed"].sum()
    check = _verdict(p_values, significance, {"acceptance": acceptance}, "its prior")
    return check if acceptance else Check(False, "the move was never accepted", check.details)


def _ranks(sampler: Sampler, draws: int, problem: Problem, truth: State, seed: int) -> dict[str, float]:
    """Where the truth falls among the draws of one group of chains, from 0 to 1, with ties broken at random."""
    with original_errors([dataset.operator for dataset in problem.datasets]):
        carry = sampler.init(problem, seed, None)
        carry = sampler.advance(problem, seed, carry, sampler.warmup)
        rows = [truth]
        rounds = math.ceil(draws * sampler.groups / sampler.chains)
        for _ in range(rounds):
            carry = sampler.advance(problem, seed, carry, max(sampler.limit // rounds, 1))
            rows.append(to_numpy(sampler.current(problem, carry)["state"]))
        states = jax.tree.map(lambda *parts: np.concatenate(parts), *rows)
        columns = _summaries(problem, states)
        # The likelihood catches a sampler that ignores the data, which every other rank would pass.
        columns["log_likelihood"] = np.hstack(replicate(problem, states, seed)[2]).sum(axis=1)
    random = np.random.default_rng(seed)
    return {
        name: (np.sum(x < x[0]) + random.uniform() * np.sum(x == x[0])) / len(x)
        for name, x in columns.items()
    }


def calibrate(
    problem: Problem,
    sampler: Sampler,
    execution: Execution | None = None,
    *,
    replicates: int = 200,
    draws: int = 64,
    significance: float = 1e-3,
) -> Check:
    """Simulation-based calibration (Talts et al. 2018) of a problem under a sampler.

    Each replicate draws a true state from the prior, simulates its data and samples them. If prior,
    likelihood and moves are right and the chains long enough, the truth's rank among the draws is uniform.

    Parameters
    ----------
    problem
        Its observations are not used.
    sampler
        It needs a set number of `steps`. One of its groups of chains is run for each replicate.
    execution
        Seed, workers and progress.
    replicates
        More find smaller faults.
    draws
        About so many are spread over the steps of each replicate.
    significance
        The probability with which a right problem fails.

    Returns
    -------
    Check
        True if it passed. `bayesant.plots.plot_ranks` draws its details.
    """
    execution = execution or Execution()
    if not isinstance(sampler, Sampler) or sampler.steps is None:
        raise InputError("calibration needs a sampler with a set number of steps")
    sampler.check(problem)
    truths = sample_prior(problem, 10 * replicates, execution.seed)
    data = replicate(problem, truths, execution.seed + 1)[1]
    # A model without predictions has no likelihood, whatever the data, and so is no part of the prior.
    predicted = [np.isfinite(x[:, d.used]).all(axis=1) for x, d in zip(data, problem.datasets, strict=True)]
    chosen = np.flatnonzero(np.all(predicted, axis=0))[:replicates]
    if len(chosen) < replicates:
        raise InputError(
            "under a tenth of the prior's models give data; narrow it, or let the noise model draw"
        )
    problems = []
    for i in chosen:
        simulated = [dataset.with_data(x[i]) for dataset, x in zip(problem.datasets, data, strict=True)]
        problems.append(problem.with_data(simulated))
    states = [jax.tree.map(lambda x, i=i: x[i : i + 1], truths) for i in chosen]
    seeds = np.random.SeedSequence(execution.seed).generate_state(replicates).tolist()
    rows = []
    with execution.pool() as pool:
        for row in pool.map(partial(_ranks, sampler, draws), problems, states, seeds):
            rows.append(row)
            execution.report(len(rows), replicates, "calibrating")
    ranks = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    p_values = {name: float(stats.kstest(x, "uniform").pvalue) for name, x in ranks.items()}
    details = {"rank": (("quantity", "replicate"), list(ranks.values()))}
    return _verdict(p_values, significance, details, "uniform ranks")
