"""The evidence of a problem, by annealing populations from its prior (Del Moral, Doucet & Jasra 2006)."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from bayesant.core.operator import original_errors
from bayesant.core.problem import Problem
from bayesant.runtime.arrays import to_numpy
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.notices import warn
from bayesant.samplers.mcmc.prior_draws import sample_prior
from bayesant.samplers.mcmc.reversible_jump import ReversibleJump, advance_at_power, carry_at
from bayesant.samplers.moves.move import default_moves

_KEPT = 0.7  # the effective share of a population that each rise in the power leaves
_FEWEST_WALKERS = 16
# Beyond this spread of their logarithms a few rare runs carry the mean, which is then biased low.
_WIDEST_SPREAD = 1.0


class Evidence(NamedTuple):
    """The outcome of `evidence`.

    Attributes
    ----------
    log_evidence
        The natural logarithm of the evidence.
    error
        Its Monte Carlo standard error.
    """

    log_evidence: float
    error: float


def evidence(
    problem: Problem,
    execution: Execution | None = None,
    *,
    runs: int = 6,
    walkers: int = 256,
    steps: int = 200,
) -> Evidence:
    r"""The probability density of the data under a problem's prior: the integral of likelihood times prior.

    Of two problems for the same data, the one with the greater evidence is the more probable, by the exponential of
    the difference in `log_evidence`. The prior counts as normalised, constraints and other terms included.

    Each run draws a population from the prior, and raises the likelihood from the power 0 to 1 in stages. A stage
    weighs the walkers by the rise, resamples them, and moves them by reversible jump. The mean weights multiply to
    the evidence.

    .. math:: Z = \int p(d \mid m) \, p(m) \, dm

    Parameters
    ----------
    problem
        Of fixed or varying dimension.
    execution
        Seed, workers and progress. No checkpoints are kept.
    runs
        Independent populations. Their scatter gives the error.
    walkers, steps
        The size of a population, and the proposals that each walker makes at each stage.

    Returns
    -------
    Evidence
        It warns if the runs scatter too widely for their error to be trusted.
    """
    if not problem.datasets:
        raise InputError("the evidence is that of some data; give the problem a dataset")
    if runs < 2 or walkers < _FEWEST_WALKERS or steps < 1:
        raise InputError(f"the evidence needs at least 2 runs, {_FEWEST_WALKERS} walkers and 1 step")
    ReversibleJump().check(problem)
    execution = execution or Execution()
    seeds = np.random.SeedSequence(execution.seed).generate_state(runs).tolist()
    each = np.array(execution.map(partial(_anneal, problem, walkers, steps), seeds, "annealing"))
    spread = each.std(ddof=1)
    if spread > _WIDEST_SPREAD:
        warn(
            f"the runs' log evidences scatter by {spread:.2g}, so their mean may be too low by more than its "
            "error; take more steps or walkers"
        )
    return Evidence(float(logsumexp(each) - np.log(runs)), float(spread / np.sqrt(runs)))


def _anneal(problem: Problem, count: int, steps: int, seed: int) -> float:
    """The log evidence from one population."""
    random = np.random.default_rng(seed)
    log_evidence = 0.0
    power = 0.0
    with original_errors([dataset.operator for dataset in problem.datasets]):
        carry = carry_at(
            problem, sample_prior(problem, count, seed), len(default_moves(problem)), temperatures=1
        )
        while True:
            log_likelihood = carry["walkers"]["log_likelihood"]
            rise = _rise(log_likelihood, most=1 - power)
            log_weights = rise * log_likelihood
            log_evidence += logsumexp(log_weights) - np.log(count)
            if rise == 1 - power:
                return float(log_evidence)
            power += rise
            rows = _resampled(softmax(log_weights), random)
            survivors = jax.tree.map(lambda x, rows=rows: x[rows], carry["walkers"])
            # Every stage is a warm-up of its own, since the steps must shrink as the power rises.
            carry = {**carry, "walkers": survivors, "step": np.array(0)}
            carry = to_numpy(
                advance_at_power(None, problem, random.integers(2**32), steps, steps, carry, power)
            )


def _rise(log_likelihood: np.ndarray, most: float) -> float:
    """The rise in the power after which the effective share `_KEPT` is left of the walkers that explain the data."""
    possible = log_likelihood[np.isfinite(log_likelihood)]
    if len(possible) < 2:
        raise InputError("hardly any draw from the prior predicts all the data; take more walkers")

    def surplus(log_rise: float) -> float:
        weights = softmax(np.exp(log_rise) * possible)
        return 1 / np.sum(weights**2) - _KEPT * len(possible)

    if surplus(np.log(most)) >= 0:
        return most
    harmless = 1e-3 / np.ptp(possible)
    return float(np.exp(brentq(surplus, np.log(harmless), np.log(most), xtol=1e-3)))


def _resampled(weights: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The rows of a systematic sample, which adds less noise than independent draws do."""
    points = (np.arange(len(weights)) + random.uniform()) / len(weights)
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative / cumulative[-1], points, side="right")
