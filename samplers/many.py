"""Many problems that differ only in their numbers, side by side on one compilation."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayesant.core.problem import Problem
from bayesant.runtime.checkpoint import Checkpoint, Mismatch, extensible_settings
from bayesant.runtime.cluster import SchedulerLost
from bayesant.runtime.execution import Execution
from bayesant.runtime.shared import one_blas_thread
from bayesant.samplers import driver
from bayesant.samplers.driver import Job, Snapshot
from bayesant.samplers.solver import Solver

Summary = dict[str, np.ndarray]
Summarise = Callable[[Job, Snapshot], Summary]

# The checkpoint of a finished problem also holds its summary, and the budget under which it finished.
_SUMMARY = "summary."
_BUDGET = "budget"


class _Assignment(NamedTuple):
    """What a worker needs, besides the template, to take up one problem."""

    numbers: Any
    seed: int
    checkpoint: Checkpoint


class _Turn(NamedTuple):
    """Where a problem stands after a few seconds of work."""

    snapshot: Snapshot | None = None
    summary: Summary | None = None
    error: BaseException | None = None


def run_many(
    template: Problem,
    problems: Sequence[Callable[[], Problem]],
    solver: Solver,
    summarise: Summarise,
    execution: Execution,
) -> Iterator[tuple[int, Summary | BaseException]]:
    """Yield each problem's number, with its summary or the error that stopped it, as they finish.

    Each of `problems` makes one from `template.with_data`, when its time comes. `summarise(job, snapshot)` runs
    on the worker. Only the problems at work are held. Their snapshots come home every few seconds and are stored
    from here, so workers need no shared disk, and a lost one costs only its turn.
    """
    solver.check(template)
    take_turn = partial(_take_turn, template, solver, summarise)
    budget = np.array(repr(list(extensible_settings(solver).values())))
    waiting = list(reversed(range(len(problems))))
    running: dict[Future, tuple[int, _Assignment]] = {}
    done = 0
    # On this machine the first turn is short and runs alone, so that the others share its compilation.
    compiling = execution.scheduler is None
    with execution.pool() as pool, one_blas_thread():
        while waiting or running:
            execution.report(done, len(problems), f"{done} of {len(problems)} done")
            slots = 1 if compiling else getattr(pool, "slots", execution.threads)
            if waiting and len(running) < slots:
                number = waiting.pop()
                assignment = _assign(problems[number](), number, solver, execution)
                stored = assignment.checkpoint.load()
                # The first is checked even if it is finished, since a changed function shows in no digest.
                is_trusted = number > 0 and not assignment.checkpoint.in_doubt
                if is_trusted and stored is not None and stored.get(_BUDGET) == budget:
                    done += 1
                    yield number, _stored_summary(stored)
                else:
                    seconds = 0.0 if compiling else driver.CHECKPOINT_SECONDS
                    running[pool.submit(take_turn, assignment, seconds, None, stored)] = number, assignment
                continue
            for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
                compiling = False
                number, assignment = running.pop(future)
                turn = _keep(future, assignment.checkpoint, budget)
                if outcome := turn.error or turn.summary:
                    done += 1
                    yield number, outcome
                else:
                    again = pool.submit(take_turn, assignment, driver.CHECKPOINT_SECONDS, turn.snapshot, None)
                    running[again] = number, assignment
    execution.report(done, done, f"{done} of {done} done")


def _assign(problem: Problem, number: int, solver: Solver, execution: Execution) -> _Assignment:
    seed = execution.stage(str(number)).seed
    checkpoint = Job(problem, solver, seed).checkpoint(execution, f"run-{number}")
    numbers, _ = problem.tree_flatten()
    return _Assignment(numbers, seed, checkpoint)


def _keep(future: Future, checkpoint: Checkpoint, budget: np.ndarray) -> _Turn:
    """Store what a turn brought home. An error that concerns every problem is raised."""
    turn = _Turn(error=future.exception()) if future.exception() else future.result()
    if isinstance(turn.error, Mismatch | SchedulerLost):
        raise turn.error
    if turn.error is None:
        arrays = driver.named(turn.snapshot)
        if turn.summary:
            arrays.update({_SUMMARY + name: values for name, values in turn.summary.items()})
            arrays[_BUDGET] = budget
        checkpoint.save(arrays)
    return turn


def _stored_summary(stored: dict[str, np.ndarray]) -> Summary:
    return {name.removeprefix(_SUMMARY): x for name, x in stored.items() if name.startswith(_SUMMARY)}


def _take_turn(
    template: Problem,
    solver: Solver,
    summarise: Summarise,
    assignment: _Assignment,
    seconds: float,
    snapshot: Snapshot | None,
    stored: dict[str, np.ndarray] | None,
) -> _Turn:
    _, structure = template.tree_flatten()
    job = Job(Problem.tree_unflatten(structure, assignment.numbers), solver, assignment.seed)
    try:
        if snapshot is None:
            snapshot = job.begin(map)
            if stored is not None:
                snapshot = job.restore(assignment.checkpoint, stored, snapshot)
        end = time.perf_counter() + seconds
        while not solver.status(snapshot["history"]).finished:
            snapshot = job.advance(map, snapshot)
            if time.perf_counter() > end:
                return _Turn(snapshot)
        return _Turn(snapshot, summarise(job, snapshot))
    except Exception as error:  # whatever a user's code raises must cost no other problem
        return _Turn(error=error)
