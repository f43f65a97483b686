"""Reversible jump on a problem that has a screen: each walker walks far on the screen, and that leap is decided as one.

A leap takes milliseconds, so unlike a plain step it is steered from NumPy, and little has to be compiled.

A walker would stick where the screen makes too little of the likelihood. So every few leaps are careful: a walk on the
exact likelihood, which is the longer the more of the other leaps fail. If the screen has no such walk, it is a single
proposal that only the exact likelihood judges.

Warm-up has more to do than for plain steps, since the screen is good only near its guide. The power of the likelihood
first rises to 1, and walkers that are left stranded take the place of others. For most of that time each walker is its
own guide. Then all share the median of the untempered ones, which is held when warm-up ends.
"""

import math
from functools import partial
from typing import Any

import jax
import numpy as np

from bayesant.core.problem import Problem
from bayesant.core.screen import Screen, Walk
from bayesant.runtime.arrays import Array, State, hasty_jit, to_numpy
from bayesant.samplers.mcmc import tempering
from bayesant.samplers.mcmc.sampler import Carry
from bayesant.samplers.mcmc.walkers import decide, place

_PROPOSALS_PER_STEP = 4  # so many proposals on a screen take about the time of a plain step
_WARMING_STEPS = 50  # that a leap counts as during warm-up, when there is much to tune
_SAMPLING_STEPS = 100  # and after it
_STRETCH = 5  # of both, where no leap can fail and no swap waits for it. Starting a leap costs many proposals
LEAST_WARMUP = 5000  # steps; with fewer there is no guide to trust

_CAREFUL_INTERVAL = 5  # leaps
_SHORTEST_EXACT_WALK = 0.02  # against the longest leap
_FAILURE_MEMORY = 20  # leaps
_TARGET_ACCEPTANCE = 0.3  # on the screen
_LEAST_LEAP_ACCEPTANCE = 0.5

_FIRST_POWER = 0.03
_ANNEALING = 0.35  # the part of warm-up in which the power rises
_OWN_GUIDES = 0.8  # the part in which each walker is its own guide
_STRANDED = 12.0  # so far below another in log-likelihood, a walker is replaced
_RESCUE_INTERVAL = 5  # leaps
_GUIDE_MEMORY = 10  # leaps


def move_names(screen: Screen) -> list[str]:
    """The rows of the carry's counts and step sizes. The step size of a leap is its share of the longest."""
    return [*screen.moves, "leap"]


def prepared(problem: Problem, carry: Carry) -> Carry:
    """A first carry of plain steps, with what leaps add to it."""
    assert problem.screen is not None
    counts = {**carry["counts"], "all": np.array(0)}
    guide = np.full(problem.screen.guide_size, np.nan)
    carry = {**carry, "counts": counts, "guide": guide, "failure_rate": np.array(0.0)}
    _leap(problem, np.random.default_rng(0), 0, 0.0, 1, carry)  # compiles, so that sampling is timed alone
    return carry


def taught(problem: Problem, warmup: int, carry: Carry, teacher: Carry) -> Carry:
    """A first carry with the states and the tuning that a similar problem had after warm-up, which spares it half."""
    theirs, _ = to_numpy(place(problem, teacher["walkers"]["state"]))
    if not np.isfinite(theirs["log_prior"] + theirs["log_likelihood"]).all():
        return carry
    ladder = {**carry["ladder"], **{name: teacher["ladder"][name] for name in ("walker", "rung", "gaps")}}
    tuning = {name: teacher[name] for name in ("step_sizes", "failure_rate")}
    return {**carry, **tuning, "walkers": theirs, "ladder": ladder, "step": np.array(warmup // 2)}


def advance(problem: Problem, seed: int, warmup: int, steps: int, carry: Carry) -> Carry:
    """Take the leaps that begin within these steps."""
    assert problem.screen is not None
    is_tempered = len(carry["ladder"]["gaps"]) > 0
    stretch = _STRETCH if problem.screen.is_exact and not is_tempered else 1
    shortest = stretch * _WARMING_STEPS
    first = int(carry["step"])
    for step in range(first + -first % shortest, first + steps, shortest):
        span = shortest if step < warmup else stretch * _SAMPLING_STEPS
        if step % span == 0:
            random = np.random.Generator(np.random.Philox(key=[seed, step]))
            carry = _leap(problem, random, step // span, step / warmup, span * _PROPOSALS_PER_STEP, carry)
    return {**carry, "step": np.array(first + steps)}


@hasty_jit
def _walk(problem: Problem, *arguments: Any) -> Walk:
    assert problem.screen is not None
    return jax.vmap(partial(problem.screen.walk, problem))(*arguments)


@hasty_jit
def _own_guides(problem: Problem, states: State) -> Array:
    assert problem.screen is not None
    return jax.vmap(partial(problem.screen.guide, problem))(states)


def _leap(
    problem: Problem, random: np.random.Generator, number: int, progress: float, longest: int, carry: Carry
) -> Carry:
    """One leap of every walker. `progress` is the part of warm-up that has passed, and exceeds 1 after it."""
    assert problem.screen is not None
    old = carry["walkers"]
    ladder = carry["ladder"]
    rung = ladder["rung"]
    cold = ladder["walker"][:, 0]
    is_warming = progress < 1
    is_careful = number % _CAREFUL_INTERVAL == _CAREFUL_INTERVAL - 1 and not problem.screen.is_exact
    power = _FIRST_POWER ** max(1 - progress / _ANNEALING, 0)
    beta = power * tempering.inverse_temperatures(ladder)[rung]

    guide = carry["guide"]
    guides = np.tile(guide, (len(rung), 1))
    if is_warming:
        own_guides = np.asarray(_own_guides(problem, old["state"]))
        guide = _blended(guide, own_guides[cold])
        if progress < _OWN_GUIDES:
            guides = own_guides

    walk, lengths = _walk_each(problem, random, carry, beta, guides, longest, is_careful)
    new, failed = to_numpy(place(problem, walk.state))
    with np.errstate(invalid="ignore"):
        walkers, accepted = decide(old, new, beta, walk.log_ratio, random.uniform(size=len(rung)))
    if _ANNEALING < progress < 1 and number % _RESCUE_INTERVAL == 0:
        walkers = _rescued(random, walkers, cold, beta)

    gain = 2 / (1 + number / 10) ** 0.5 if is_warming else 0.0
    tuned = carry["step_sizes"]
    counts = {**carry["counts"], "all": carry["counts"]["all"] + lengths.sum()}
    counts["failures"] = counts["failures"] + failed.sum()
    failure_rate = carry["failure_rate"]
    if not is_careful:
        if _ANNEALING < progress < 1:
            failure_rate = failure_rate + (np.mean(~accepted[cold]) - failure_rate) / _FAILURE_MEMORY
        proposed, taken = _counts_by_rung(walk, accepted, ladder["walker"])
        if is_warming:
            tuned = _tuned(tuned, proposed, taken, gain)
        else:
            counts.update(proposed=counts["proposed"] + proposed[0], accepted=counts["accepted"] + taken[0])
    if len(ladder["gaps"]):
        uniform = random.uniform(size=(len(cold), len(ladder["gaps"])))
        # A lone pair of rungs has no other to take turns with.
        turn = number if len(ladder["gaps"]) > 1 else 0
        ladder = tempering.swap(ladder, uniform, power * walkers["log_likelihood"], turn, gain / 2)
    return {
        **carry,
        "walkers": walkers,
        "ladder": ladder,
        "step_sizes": tuned,
        "counts": counts,
        "guide": guide,
        "failure_rate": failure_rate,
    }


def _walk_each(
    problem: Problem,
    random: np.random.Generator,
    carry: Carry,
    beta: np.ndarray,
    guides: np.ndarray,
    longest: int,
    is_careful: bool,
) -> tuple[Walk, np.ndarray]:
    """Where each walker's walk on the screen ends, and how many proposals it has made."""
    assert problem.screen is not None
    step_sizes = carry["step_sizes"][:, carry["ladder"]["rung"]].T
    is_exact = is_careful and problem.screen.can_be_exact
    if is_exact:
        # A few failures come from small errors, which hold no walker back.
        share = np.clip((carry["failure_rate"] / (1 - _LEAST_LEAP_ACCEPTANCE)) ** 2, _SHORTEST_EXACT_WALK, 1)
        lengths = np.full(len(beta), math.ceil(longest * share))
    elif is_careful:
        lengths = np.ones(len(beta), int)
        beta = np.zeros_like(beta)
    else:
        lengths = np.ceil(longest * step_sizes[:, -1]).astype(int)
    seeds = random.integers(2**63, size=len(beta))
    states = carry["walkers"]["state"]
    exact = np.full(len(beta), is_exact)
    walk = _walk(problem, seeds, states, beta, lengths, step_sizes[:, :-1], guides, exact)
    return to_numpy(walk), lengths


def _blended(guide: np.ndarray, own_guides: np.ndarray) -> np.ndarray:
    """The shared guide, a little nearer to the median of these. What none of them knows stays as it is."""
    ordered = np.sort(own_guides, axis=0)  # NaN comes last
    median = np.take_along_axis(ordered, np.isfinite(ordered).sum(axis=0, keepdims=True) // 2, axis=0)[0]
    blend = guide + (median - guide) / _GUIDE_MEMORY
    return np.where(np.isnan(blend), np.fmax(guide, median), blend)


def _rescued(random: np.random.Generator, walkers: Any, cold: np.ndarray, beta: np.ndarray) -> Any:
    """The walkers, of which any that fits far worse than a random untempered one has become its copy."""
    fits = walkers["log_likelihood"]
    donors = random.choice(cold, len(beta))
    is_stranded = beta * (fits[donors] - fits) > _STRANDED
    source = np.where(is_stranded, donors, np.arange(len(beta)))
    return jax.tree.map(lambda x: x[source], walkers)


def _counts_by_rung(walk: Walk, accepted: np.ndarray, walker: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The proposals, and those that were accepted, shaped (rung, move, outcome). The last move is the leap."""

    def by_rung(on_screen: np.ndarray, leaps: np.ndarray) -> np.ndarray:
        leap_row = leaps[:, None, None] * np.array([0, 1, 0])
        return np.concatenate([on_screen, leap_row], axis=1)[walker].sum(axis=0)

    return by_rung(walk.proposed, np.isfinite(walk.log_ratio)), by_rung(walk.accepted, accepted)


def _tuned(step_sizes: np.ndarray, proposed: np.ndarray, accepted: np.ndarray, gain: float) -> np.ndarray:
    """The step sizes, a little nearer to those that give the target acceptance."""
    is_leap = np.arange(len(step_sizes)) == len(step_sizes) - 1
    target = np.where(is_leap, _LEAST_LEAP_ACCEPTANCE, _TARGET_ACCEPTANCE)
    tried = proposed[..., 1]  # births and deaths have no size to tune
    surplus = (accepted[..., 1] - target * tried) / np.maximum(tried, 8)
    least = np.where(is_leap, 1e-3, 1e-9)
    largest = np.where(is_leap, 1.0, 1e3)
    return np.clip(step_sizes.T * np.exp(gain * surplus), least, largest).T
