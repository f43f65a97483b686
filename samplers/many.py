"""Many problems that differ only in their numbers, side by side on one compilation."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayesant.core.problem import Problem
from bayesant.runtime.checkpoint import EXTENDS, Checkpoint, Mismatch
from bayesant.runtime.cluster import SchedulerLost
from bayesant.runtime.execution import Execution
from bayesant.runtime.shared import one_blas_thread
from bayesant.samplers import driver
from bayesant.samplers.solver import Solver

Summary = dict[str, np.ndarray]
_SUMMARY, _BUDGET = "summary.", "budget"


class _Turn(NamedTuple):
    """Where a problem stands after a few seconds of work."""

    state: Any = None
    summary: Summary | None = None
    error: Exception | None = None


def run_many(
    template: Problem,
    problems: Sequence[Callable[[], Problem]],
    solver: Solver,
    summarise: Callable[[Problem, Any, int, Any], Summary],
    execution: Execution,
) -> Iterator[tuple[int, Summary | Exception]]:
    """Yield each problem's number, with its summary or the error that stopped it, as they finish.

    Each of `problems` makes one from `template.with_data`, when its time comes. `summarise(problem, solver,
    seed, state)` runs on the worker. Only the problems at work are held. Their states come home every few
    seconds and are stored from here, so workers need no shared disk, and a lost one costs only its turn.
    """
    solver.check(template)
    turn = partial(_turn, template, solver, summarise)
    budget = np.array(repr([getattr(solver, f.name) for f in fields(solver) if f.metadata == EXTENDS]))  # type: ignore[arg-type]
    waiting, done = list(reversed(range(len(problems)))), 0
    running: dict[Future, tuple[int, Checkpoint, tuple]] = {}
    with execution.pool() as pool, one_blas_thread():
        cold = (
            execution.scheduler is None
        )  # the first turn runs alone, so that the others share its compilation
        while waiting or running:
            execution.report(done, len(problems), f"{done} of {len(problems)} done")
            if waiting and len(running) < (1 if cold else getattr(pool, "slots", execution.threads)):
                number = waiting.pop()
                problem, seed = problems[number](), execution.stage(str(number)).seed
                checkpoint = Checkpoint(execution, driver.identity(problem, solver, None), f"run-{number}")
                stored = checkpoint.load()
                # The first is checked even if it is finished, since a changed function shows in no digest.
                if number and stored is not None and stored.get(_BUDGET) == budget:
                    done += 1
                    yield (
                        number,
                        {k.removeprefix(_SUMMARY): x for k, x in stored.items() if k.startswith(_SUMMARY)},
                    )
                    continue
                given = problem.tree_flatten()[0], seed, checkpoint
                seconds = 0.0 if cold else driver.CHECKPOINT_SECONDS
                running[pool.submit(turn, *given, seconds, None, stored)] = number, checkpoint, given
                continue
            for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
                (number, checkpoint, given), cold = running.pop(future), False
                state, summary, error = _Turn(error=e) if (e := future.exception()) else future.result()  # type: ignore[arg-type]
                if isinstance(error, Mismatch | SchedulerLost):
                    raise error
                if error is None:
                    ending = (
                        {_SUMMARY + k: x for k, x in summary.items()} | {_BUDGET: budget} if summary else {}
                    )
                    checkpoint.save(driver.named(state) | ending)
                if outcome := error or summary:
                    done += 1
                    yield number, outcome
                else:
                    running[pool.submit(turn, *given, driver.CHECKPOINT_SECONDS, state, None)] = (
                        number,
                        checkpoint,
                        given,
                    )
    execution.report(done, done, f"{done} of {done} done")


def _turn(
    template: Problem,
    solver: Solver,
    summarise: Callable[[Problem, Any, int, Any], Summary],
    numbers: Any,
    seed: int,
    checkpoint: Checkpoint,
    seconds: float,
    state: Any,
    stored: dict[str, np.ndarray] | None,
) -> _Turn:
    problem = Problem.tree_unflatten(template.tree_flatten()[1], numbers)
    task, (*seeds, export_seed) = partial(driver.perform, problem, solver), driver.seeds_for(solver, seed)
    try:
        if state is None:
            state = driver.first_state(map, task, problem, solver, seeds, None)
            state = state if stored is None else driver.restore(checkpoint, stored, state)
        end = time.perf_counter() + seconds
        while not solver.status(state["history"]).finished:
            state = driver.next_state(map, task, problem, solver, seeds, state)
            if time.perf_counter() > end:
                return _Turn(state)
        return _Turn(state, summarise(problem, solver, export_seed, state))
    except Exception as error:  # whatever a user's code raises must cost no other problem
        return _Turn(error=error)
