"""Sampling in rounds, between which a workflow renews its problem."""

from operator import itemgetter

import jax
import numpy as np

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import State
from bayesant.runtime.execution import Execution
from bayesant.runtime.notices import listening
from bayesant.samplers.driver import run
from bayesant.samplers.export import states_of
from bayesant.samplers.mcmc.posterior import NotConverged
from bayesant.samplers.mcmc.sampler import Sampler


def run_round(
    problem: Problem,
    sampler: Sampler,
    execution: Execution,
    last: Result | None,
    *,
    early: bool = False,
    start: State | None = None,
) -> Result:
    """Go on from the `last` round, counting its proposals and time too. An `early` round need not converge.

    With a `start`, the chains set out from there instead.
    """
    with listening(lambda warning: not (early and isinstance(warning, NotConverged))):
        result = run(problem, sampler, execution, start=start or last)
    if last is not None:
        for name in ("proposals", "sampling_seconds", "seconds"):
            result.summary[name] += last.summary[name]
    return result


def spaced_states(problem: Problem, result: Result, most: int) -> list[State]:
    """At most so many of a round's draws, evenly spaced through all its chains."""
    states = states_of(problem, result.posterior)
    count = len(jax.tree.leaves(states)[0])
    rows = np.unique(np.linspace(0, count - 1, most).astype(int))
    return [jax.tree.map(itemgetter(row), states) for row in rows]
