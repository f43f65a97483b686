"""Sampling a catalogue a batch of events at a time, and keeping a few figures of each event."""

from dataclasses import asdict
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np

from bayesant.core.dataset import Numbers
from bayesant.core.problem import Problem
from bayesant.runtime.arrays import State
from bayesant.runtime.execution import Execution
from bayesant.runtime.parts import run_parts
from bayesant.samplers import RowEnsemble, Sampler
from bayesant.samplers.driver import Job
from bayesant.samplers.mcmc.row_ensemble import row_convergence
from bayesant.samplers.mcmc.sampler import kept_draws
from bayesant.workflows.earthquakes.groups import moments
from bayesant.workflows.earthquakes.locate.ensemble import EventEnsemble
from bayesant.workflows.earthquakes.locate.problem import Locator, picks_of
from bayesant.workflows.earthquakes.locate.trials import mean_traveltimes

_BATCH = 100  # events that an ensemble samples at once
_KEPT_DRAWS = 10  # of each chain


class Locations(NamedTuple):
    """The figures of some events, each along the first axis. A hypocentre is depth, y, x and origin time."""

    mean: np.ndarray
    covariance: np.ndarray
    draws: np.ndarray  # (event, chain, draw, 4)
    at_bound: np.ndarray  # whether the prior's bounds, and not the picks, end the posterior of depth, y and x
    rhat: np.ndarray
    ess: np.ndarray


class Effort(NamedTuple):
    """What sampling cost."""

    proposals: int
    seconds: float


def sample_events(locator: Locator, sampler: Sampler, execution: Execution) -> tuple[Locations, Effort]:
    """The figures of the locator's earthquakes, in their order. The batches are shared among the workers."""
    by_rows = isinstance(sampler, RowEnsemble)
    batches = _batches(locator, _BATCH if by_rows else 1)
    problems = locator.problems(batches, by_rows)
    sampler.check(problems[0])
    if type(sampler) is RowEnsemble and locator.starts is not None:
        sampler = EventEnsemble(**asdict(sampler))
    most = len(batches[0])
    tasks = (
        (f"batch-{number}", (*_own_numbers(problem), _starts(locator, batch, most), len(batch)))
        for number, (problem, batch) in enumerate(zip(problems, batches, strict=True))
    )
    sample = partial(_sample_batch, problems[0], sampler, locator.low, locator.high)
    locations = None
    efforts = []
    for (part, effort), batch in zip(run_parts(sample, tasks, execution), batches, strict=True):
        if locations is None:
            locations = _room_for(len(locator.earthquakes), like=part)
        rows = np.searchsorted(locator.earthquakes, batch)
        for of_all, of_batch in zip(locations, part, strict=True):
            of_all[rows] = of_batch
        efforts.append(effort)
        execution.report(len(efforts), len(batches), "locating")
    assert locations is not None
    return locations, Effort(*map(sum, zip(*efforts, strict=True)))


def _room_for(events: int, like: Locations) -> Locations:
    return Locations(*(np.empty((events, *figures.shape[1:]), figures.dtype) for figures in like))


def _batches(locator: Locator, size: int) -> list[np.ndarray]:
    """Event numbers, dealt out by their number of picks, so that all batches have about as many."""
    events = locator.earthquakes
    picks = np.bincount(locator.catalogue.event)[events]
    by_picks = events[np.argsort(picks, kind="stable")]
    count = ceil(len(events) / size)
    return [np.sort(by_picks[first::count]) for first in range(count)]


def _starts(locator: Locator, events: np.ndarray, most: int) -> State | None:
    """The starting states of a batch that is padded to the most events."""
    return None if locator.starts is None else {"hypocentres": locator.starts[:, np.resize(events, most)]}


def _own_numbers(batch: Problem) -> tuple[Numbers, State]:
    """Its data and constants, but for the tables, which are large and the same for every batch."""
    constants = {name: values for name, values in batch.constants.items() if name != "tables"}
    return Numbers.of(batch.datasets[0]), constants


def _sample_batch(
    template: Problem,
    sampler: Sampler,
    low: np.ndarray,
    high: np.ndarray,
    execution: Execution,
    data: Numbers,
    constants: State,
    starts: State | None,
    events: int,
) -> tuple[Locations, Effort]:
    problem = template.with_data([data.put_in(template.datasets[0])], constants)
    snapshot = Job(problem, sampler, execution.seed, starts).finish(execution)
    states = kept_draws(sampler, snapshot["history"])["state"]
    sampled = states["hypocentres"][:, :, :events]
    draws = sampled.copy()
    traveltimes = mean_traveltimes(picks_of(problem), draws.reshape(-1, events, 4))
    draws[..., 3] += problem.constants["mean_arrival"][:events] - traveltimes.reshape(draws.shape[:3])

    least, lower, upper, most = np.quantile(draws[..., :3], [0.005, 0.05, 0.95, 0.995], axis=(0, 1))
    tops = problem.constants["top"][:events]
    low = np.c_[tops, np.tile(low[1:], (events, 1))]
    at_bound = np.minimum(least - low, high - most) < 0.02 * (upper - lower)
    count = min(_KEPT_DRAWS, sampler.limit // sampler.stride)
    kept = draws[:, np.linspace(0, draws.shape[1] - 1, count).astype(int)]
    by_event = np.moveaxis(kept, 2, 0).astype(np.float32)
    locations = Locations(*moments(draws), by_event, at_bound, *row_convergence(sampled))
    _, statistics = sampler.statistics(problem, snapshot["carries"])
    return locations, Effort(statistics["proposals"], float(snapshot["seconds"]))
