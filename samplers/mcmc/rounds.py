"""Sampling in rounds, between which a workflow renews its problem."""

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import State
from bayesant.runtime.execution import Execution
from bayesant.runtime.notices import listening
from bayesant.samplers.driver import run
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
