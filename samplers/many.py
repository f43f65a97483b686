"""Many problems that differ only in their numbers, side by side on one compilation."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from bayesant.samplers.mcmc import leaps
from bayesant.samplers.solver import Solver

Summary = dict[str, np.ndarray]
Lesson = dict[str, np.ndarray]  # the carries of a problem at the end of its warm-up, by name
Summarise = Callable[[Job, Snapshot], Summary]

# The checkpoint of a finished problem also holds its summary, and the budget under which it finished.
_SUMMARY = "summary."
_BUDGET = "budget"
_LESSON = "lesson."  # that of a teacher holds its lesson too


class _Assignment(NamedTuple):
    """What a worker needs, besides the template, to take up one problem."""

    numbers: Any
    seed: int
    checkpoint: Checkpoint
    teaches: bool


class _Turn(NamedTuple):
    """Where a problem stands after a few seconds of work."""

    snapshot: Snapshot | None = None
    summary: Summary | None = None
    error: BaseException | None = None
    lesson: Lesson | None = None


def run_many(
    template: Problem,
    problems: Sequence[Callable[[], Problem]],
    solver: Solver,
    summarise: Summarise,
    execution: Execution,
    teachers: Mapping[int, int] | None = None,
) -> Iterator[tuple[int, Summary | BaseException]]:
    """Yield each problem's number, with its summary or the error that stopped it, as they finish.

    Each of `problems` makes one from `template.with_data`, when its time comes. `summarise(job, snapshot)` runs
    on the worker. Only the problems at work are held. Their snapshots come home every few seconds and are stored
    from here, so workers need no shared disk, and a lost one costs only its turn.

    `teachers` gives, for some problems, the number of a similar one. They wait until that one has warmed up, and then
    begin with what it has learnt, which needs a sampler that leaps. A teacher has no teacher of its own.
    """
    teachers = teachers or {}
    # A teacher that has ended without a lesson leaves None, and its pupils begin by themselves.
    lessons: dict[int, Lesson | None] = {}
    solver.check(template)
    take_turn = partial(_take_turn, template, solver, summarise)
    budget = np.array(repr(list(extensible_settings(solver).values())))
    waiting = sorted(range(len(problems)), key=lambda number: (number in teachers, number), reverse=True)
    first = waiting[-1] if waiting else None
    running: dict[Future, tuple[int, _Assignment]] = {}
    done = 0
    # On this machine the first turn is short and runs alone, so that the others share its compilation.
    compiling = execution.scheduler is None
    with execution.pool() as pool, one_blas_thread():
        while waiting or running:
            execution.report(done, len(problems), f"{done} of {len(problems)} done")
            slots = 1 if compiling else getattr(pool, "slots", execution.threads)
            if waiting and len(running) < slots and _may_begin(waiting[-1], teachers, lessons):
                number = waiting.pop()
                assignment = _assign(
                    problems[number](), number, solver, execution, number in teachers.values()
                )
                stored = assignment.checkpoint.load()
                if stored is not None and (lesson := _stored_part(stored, _LESSON)):
                    lessons[number] = lesson
                # The first is checked even if it is finished, since a changed function shows in no digest.
                is_trusted = number != first and not assignment.checkpoint.in_doubt
                if is_trusted and stored is not None and stored.get(_BUDGET) == budget:
                    done += 1
                    lessons.setdefault(number, None)
                    yield number, _stored_part(stored, _SUMMARY)
                else:
                    seconds = 0.0 if compiling else driver.CHECKPOINT_SECONDS
                    taught = lessons[teachers[number]] if number in teachers else None
                    future = pool.submit(take_turn, assignment, seconds, None, stored, taught)
                    running[future] = number, assignment
                continue
            for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
                compiling = False
                number, assignment = running.pop(future)
                turn = _outcome(future)
                if turn.lesson:
                    lessons[number] = turn.lesson
                _keep(turn, assignment.checkpoint, budget, lessons.get(number))
                if outcome := turn.error or turn.summary:
                    done += 1
                    lessons.setdefault(number, None)
                    yield number, outcome
                else:
                    again = pool.submit(take_turn, assignment, driver.CHECKPOINT_SECONDS, turn.snapshot)
                    running[again] = number, assignment
    execution.report(done, done, f"{done} of {done} done")


def _may_begin(number: int, teachers: Mapping[int, int], lessons: Mapping[int, Lesson | None]) -> bool:
    return number not in teachers or teachers[number] in lessons


def _assign(
    problem: Problem, number: int, solver: Solver, execution: Execution, teaches: bool
) -> _Assignment:
    seed = execution.stage(str(number)).seed
    checkpoint = Job(problem, solver, seed).checkpoint(execution, f"run-{number}")
    numbers, _ = problem.tree_flatten()
    return _Assignment(numbers, seed, checkpoint, teaches)


def _outcome(future: Future) -> _Turn:
    """What a turn brought home. An error that concerns every problem is raised."""
    turn = _Turn(error=future.exception()) if future.exception() else future.result()
    if isinstance(turn.error, Mismatch | SchedulerLost):
        raise turn.error
    return turn


def _keep(turn: _Turn, checkpoint: Checkpoint, budget: np.ndarray, lesson: Lesson | None) -> None:
    if turn.error is not None:
        return
    arrays = driver.named(turn.snapshot)
    arrays.update({_LESSON + name: values for name, values in (lesson or {}).items()})
    if turn.summary:
        arrays.update({_SUMMARY + name: values for name, values in turn.summary.items()})
        arrays[_BUDGET] = budget
    checkpoint.save(arrays)


def _stored_part(stored: dict[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): x for name, x in stored.items() if name.startswith(prefix)}


def _take_turn(
    template: Problem,
    solver: Any,
    summarise: Summarise,
    assignment: _Assignment,
    seconds: float,
    snapshot: Snapshot | None,
    stored: dict[str, np.ndarray] | None = None,
    lesson: Lesson | None = None,
) -> _Turn:
    _, structure = template.tree_flatten()
    job = Job(Problem.tree_unflatten(structure, assignment.numbers), solver, assignment.seed)
    try:
        if snapshot is None:
            snapshot = job.begin(map)
            if stored is not None:
                snapshot = job.restore(assignment.checkpoint, stored, snapshot)
            elif lesson is not None:
                pairs = zip(snapshot["carries"], driver.from_named(lesson, snapshot["carries"]), strict=True)
                snapshot["carries"] = [
                    leaps.taught(job.problem, solver.warmup, own, teacher) for own, teacher in pairs
                ]
        end = time.perf_counter() + seconds
        while not solver.status(snapshot["history"]).finished:
            may_teach = assignment.teaches and snapshot["history"]["step"] < solver.warmup
            snapshot = job.advance(map, snapshot)
            if may_teach and snapshot["history"]["step"] >= solver.warmup:
                return _Turn(snapshot, lesson=driver.named(snapshot["carries"]))
            if time.perf_counter() > end:
                return _Turn(snapshot)
        return _Turn(snapshot, summarise(job, snapshot))
    except Exception as error:  # whatever a user's code raises must cost no other problem
        return _Turn(error=error)
