"""The resolution test: the data of a known pattern are inverted as the real ones were, and the outcome scored."""

from collections.abc import Callable
from dataclasses import asdict, replace

from bayesant.core.result import Result
from bayesant.runtime.execution import Execution
from bayesant.samplers.checks.experiments import Recovery
from bayesant.samplers.optimise.optimiser import Optimiser
from bayesant.samplers.solver import Solver
from bayesant.workflows.common.patterns import ResolutionTest


def run_resolution_test(
    result: Result,
    test: ResolutionTest,
    misfit: float,
    execution: Execution,
    recover: Callable[[float, Execution], Recovery],
) -> None:
    """Add a test to the result of the real data, whose `misfit` is the test's noise unless that names its own.

    `recover(noise, execution)` is the study's part: it makes the pattern's data, inverts them and scores that.
    """
    noise = misfit if test.noise is None else test.noise
    score = recover(noise, execution.stage("test"))
    record_test(result, replace(test, noise=noise), score)


def record_test(result: Result, test: ResolutionTest, score: Recovery) -> None:
    """Keep a test among a result's settings, and its score as the summary's "recovery"."""
    result.summary["recovery"] = score._asdict()
    result.settings["test"] = asdict(test)


def without_errors(solver: Solver) -> Solver:
    """The solver for a test whose errors nobody reads."""
    return replace(solver, errors=False) if isinstance(solver, Optimiser) else solver
