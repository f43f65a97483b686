"""The steps of `RowEnsemble`, compiled for the batches of a `Locator`, and taken an event at a time."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import njit

from bayesant.core.blocks import Parameter
from bayesant.core.noise import Noise
from bayesant.core.problem import Problem
from bayesant.forward.lanes import WIDTH
from bayesant.runtime.ffi import inlined
from bayesant.samplers import RowEnsemble
from bayesant.samplers.mcmc.row_ensemble import RECALLING, STRAY, WHOLE_STEPS
from bayesant.samplers.mcmc.sampler import Carry
from bayesant.workflows.common.noise import NOISES
from bayesant.workflows.earthquakes.locate.event_picks import EventPicks, of_event
from bayesant.workflows.earthquakes.locate.problem import picks_of
from bayesant.workflows.earthquakes.locate.trials import (
    Trials,
    find_mean_times,
    find_misfits,
    find_times,
    new_trials,
)

_STEP = 2.38 / math.sqrt(2 * 4)  # ter Braak's, for four unknowns
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True, kw_only=True)
class EventEnsemble(RowEnsemble):
    """For a locator's batch only: it assumes that prior and noise, and starts that need no annealing."""

    def advance(self, problem: Problem, seed: int, carry: Carry, steps: int) -> Carry:
        (dataset,) = problem.datasets
        block = problem.unknowns["hypocentres"]
        assert isinstance(block, Parameter)
        low, high = block.prior.bounds
        rules = _Rules(
            low, high, problem.constants["top"], RECALLING * self.warmup, *_described(dataset.noise)
        )
        rows, log_prior, log_likelihood = (np.array(x) for x in carry["walkers"])
        first = int(carry["step"])
        _walk(picks_of(problem), rules, seed, first, first + steps, rows, log_likelihood)
        return {**carry, "step": np.array(first + steps), "walkers": [rows, log_prior, log_likelihood]}


class _Rules(NamedTuple):
    """The prior's bounds, with each event's least depth; the step at which recalling ends; and the noise."""

    low: np.ndarray
    high: np.ndarray
    top: np.ndarray
    recalls_until: float
    noise: int
    dof: float
    log_density_at_zero: float


@lru_cache(1)
def _described(noise: Noise) -> tuple[int, float, float]:
    settings = noise.settings()
    at_zero = noise.log_density(np.zeros(()), True, settings)
    return list(NOISES.values()).index(type(noise)), getattr(noise, "dof", 0.0), float(at_zero)


@njit(cache=True, nogil=True, error_model="numpy")
def _walk(
    picks: EventPicks,
    rules: _Rules,
    seed: int,
    first: int,
    last: int,
    rows: np.ndarray,
    log_likelihood: np.ndarray,
) -> None:
    """Move the walkers, whose arrays are shaped (half, walker, event, ...)."""
    for event in range(len(picks.bounds) - 1):
        walkers = rows[:, :, event].copy()
        densities = log_likelihood[:, :, event].copy()
        stream = _mixed(_mixed(np.uint64(seed)) + np.uint64(event))
        _walk_event(of_event(picks, event), rules, rules.top[event], stream, first, last, walkers, densities)
        rows[:, :, event] = walkers
        log_likelihood[:, :, event] = densities


@njit(cache=True, nogil=True, error_model="numpy")
def _walk_event(
    picks: EventPicks,
    rules: _Rules,
    top: float,
    stream: np.uint64,
    first_step: int,
    last_step: int,
    walkers: np.ndarray,
    densities: np.ndarray,
) -> None:
    """The halves take turns. No walker's proposal depends on its own half, so all of a turn's are made first."""
    count = walkers.shape[1]
    proposed = np.empty((count, 4))
    misfits = np.empty(count)
    trials = new_trials(picks)
    greatest = np.sum(rules.log_density_at_zero + np.log(picks.weight))
    for turn in range(2 * first_step, 2 * last_step):
        half = turn % 2
        key = _mixed(stream + np.uint64(turn))
        stranded_below = -np.inf
        if turn // 2 < rules.recalls_until:
            stranded_below = upper_median(densities[1 - half]) - STRAY
        _propose(walkers, densities, half, stranded_below, key, proposed)
        for first in range(0, count, WIDTH):
            _fit(picks, rules, top, proposed[first : first + WIDTH], trials, misfits[first:])
        for walker in range(count):
            density = greatest - misfits[walker]
            if _uniform(key, 2 * walker + 3) < math.exp(density - densities[half, walker]):
                densities[half, walker] = density
                for axis in range(4):
                    walkers[half, walker, axis] = proposed[walker, axis]


@inlined
def _propose(
    walkers: np.ndarray,
    densities: np.ndarray,
    half: int,
    stranded_below: float,
    key: np.uint64,
    proposed: np.ndarray,
) -> None:
    """Add differences within the other half. A stranded walker is offered a place beside another instead."""
    count = len(proposed)
    offset = int(_uniform(key, 0) * count)
    gap = 1 + int(_uniform(key, 1) * (count - 1))
    for walker in range(count):
        first = (walker + offset) % count
        second = (first + gap) % count
        mix = _uniform(key, 2 * walker + 2)
        size = 1.0 if mix > 1 - WHOLE_STEPS else _STEP * (0.3 + mix)
        for axis in range(4):
            step = size * (walkers[1 - half, first, axis] - walkers[1 - half, second, axis])
            if densities[half, walker] < stranded_below:
                proposed[walker, axis] = walkers[1 - half, first, axis] + 0.1 * step
            else:
                proposed[walker, axis] = walkers[half, walker, axis] + step


@inlined
def _fit(
    picks: EventPicks, rules: _Rules, top: float, rows: np.ndarray, trials: Trials, misfits: np.ndarray
) -> None:
    """Fill in the misfits of up to `WIDTH` rows. They are infinite outside the prior."""
    find_times(picks, rows, trials)
    find_mean_times((picks, len(picks.time), trials))
    for row in range(len(rows)):
        trials.origin_time[row] = rows[row, 3] - trials.mean_time[row]
    find_misfits(picks, rules.noise, rules.dof, len(rows), trials)
    for row in range(len(rows)):
        is_inside = rows[row, 0] >= top
        for axis in range(4):
            is_inside &= (rules.low[axis] <= rows[row, axis]) & (rows[row, axis] <= rules.high[axis])
        misfits[row] = trials.misfit[row] if is_inside else np.inf


@inlined
def upper_median(values: np.ndarray) -> float:
    """By counting the values below each candidate, which vector units do faster than any sort."""
    below = -np.inf
    above = np.inf
    for candidate in values:
        if below < candidate < above:
            smaller = 0
            for index in range(len(values)):
                smaller += values[index] < candidate
            if smaller <= len(values) // 2:
                below = candidate
            else:
                above = candidate
    return below


@inlined
def _uniform(key: np.uint64, number: int) -> float:
    """That number of the key's stream, from 0 to below 1."""
    return np.int64(_mixed(key + np.uint64(number) * _GOLDEN) >> np.uint64(11)) * 2.0**-53


@inlined
def _mixed(bits: np.uint64) -> np.uint64:
    """SplitMix64 (Steele et al. 2014). It needs no state, so a step's numbers depend on seed and step alone."""
    bits += _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
