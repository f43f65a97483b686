"""The one driver: seeds, chunks, workers, progress, checkpoints and export for every solver."""

import time
from collections.abc import Callable
from functools import partial
from itertools import repeat
from typing import Any

import jax
import numpy as np

from bayesant.core.operator import original_errors
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import State
from bayesant.runtime.checkpoint import Checkpoint
from bayesant.runtime.execution import Execution
from bayesant.runtime.shared import one_blas_thread
from bayesant.samplers.export import last_states
from bayesant.samplers.solver import Solver

CHECKPOINT_SECONDS = 5.0  # at most this much work, and one chunk, is lost to a crash


def run(
    problem: Problem,
    solver: Solver,
    execution: Execution | None = None,
    *,
    start: State | Result | None = None,
) -> Result:
    """Solve a problem.

    Parameters
    ----------
    problem, solver
        The solver refuses a problem that it cannot handle before any work is done.
    execution
        Seed, workers, checkpoints and progress. A seed gives the same result on any number of workers,
        and a resumed run the same result as an unbroken one.
    start
        A state, or an earlier result, from which to start instead of the problem's own start.
    """
    began = time.perf_counter()
    execution = execution or Execution()
    solver.check(problem)
    starts = _starts(problem, start)
    *seeds, export_seed = seeds_for(solver, execution.seed)
    checkpoint = Checkpoint(execution, identity(problem, solver, starts))
    stored = checkpoint.load()
    execution.report(0, 1, "compiling")

    with execution.pool() as pool, one_blas_thread():
        task = partial(perform, problem, solver)
        state = first_state(pool.map, task, problem, solver, seeds, starts)
        if stored is not None:
            state = restore(checkpoint, stored, state)

        saved_state, saved_at = state, time.perf_counter()
        try:
            while not (status := solver.status(state["history"])).finished:
                execution.report(status.done, status.total, status.note)
                state = next_state(pool.map, task, problem, solver, seeds, state)
                if time.perf_counter() - saved_at > CHECKPOINT_SECONDS:
                    saved_state, saved_at = state, time.perf_counter()
                    checkpoint.save(named(state))
        finally:
            if state is not saved_state:
                checkpoint.save(named(state))

        execution.report(status.done, status.done, status.note)
        result = task("result", export_seed, state["history"], state["carries"])
    if result.kind == "posterior":
        result.summary["sampling_seconds"] = float(state["seconds"])
    result.summary["seconds"] = time.perf_counter() - began
    return result


def seeds_for(solver: Solver, seed: int) -> list[int]:
    """A seed for each group, and one for the export."""
    return np.random.SeedSequence(seed).generate_state(solver.groups + 1).tolist()


def perform(problem: Problem, solver: Solver, method: str, *arguments: Any) -> Any:
    """One of the solver's methods, as a worker runs it."""
    with original_errors([dataset.operator for dataset in problem.datasets]):
        return getattr(solver, method)(problem, *arguments)


def first_state(
    spread: Callable, task: Callable, problem: Problem, solver: Solver, seeds: list[int], starts: State | None
) -> dict[str, Any]:
    """All that a run holds, before its first step. `spread` maps `task`, a bound `perform`, over the groups."""
    # The first group compiles alone, so that the others share its work.
    carries = list(spread(task, ["init"], seeds[:1], [starts]))
    carries += spread(task, repeat("init"), seeds[1:], repeat(starts))
    history = solver.begin(problem, carries)
    return {"carries": carries, "history": history, "seconds": np.zeros(()), "signature": _signature(carries)}


def next_state(
    spread: Callable,
    task: Callable,
    problem: Problem,
    solver: Solver,
    seeds: list[int],
    state: dict[str, Any],
) -> dict[str, Any]:
    """The state after a chunk of every group's work."""
    clock = time.perf_counter()
    outputs = list(spread(task, repeat("step"), seeds, state["carries"]))
    carries, records = [carry for carry, _ in outputs], [record for _, record in outputs]
    seconds = state["seconds"] + time.perf_counter() - clock
    history = solver.collect(problem, state["history"], carries, records)
    return {**state, "carries": carries, "history": history, "seconds": seconds}


def _starts(problem: Problem, start: State | Result | None) -> State | None:
    if start is None:
        return None
    if isinstance(start, Result):
        return last_states(problem, start)
    own = problem.start()
    return jax.tree.map(lambda like, x: np.full((1, *like.shape), x, like.dtype), own, {**own, **start})


def identity(problem: Problem, solver: Solver, starts: State | None) -> dict[str, Any]:
    """What a checkpoint must have been made with."""
    data = {
        d.name: {"observed": d.observed, "sigma": d.sigma, "used": d.used, "noise": d.noise}
        for d in problem.datasets
    }
    parts = {name: getattr(problem, name) for name in ("unknowns", "constants", "parameterisation", "terms")}
    return {"names": [*problem.blocks, *data], "data": data, **parts, "solver": solver, "start": starts}


def named(tree: Any) -> dict[str, np.ndarray]:
    leaves = jax.tree.leaves_with_path(tree)
    return {jax.tree_util.keystr(path, simple=True, separator="."): np.asarray(x) for path, x in leaves}


def _signature(carries: list[Any]) -> np.ndarray:
    """Sums of the first carries. They differ if a function has changed, which no digest can see."""
    return np.array([np.abs(x[np.isfinite(x)].astype(float)).sum() for x in named(carries).values()])


def restore(checkpoint: Checkpoint, stored: dict[str, np.ndarray], fresh: Any) -> Any:
    """The stored state, in the structure of a fresh one of the same run."""
    names, before, signature = named(fresh), stored.get("signature", np.empty(0)), fresh["signature"]
    if not (names.keys() <= stored.keys() and before.shape == signature.shape):
        raise checkpoint.mismatch("the unknowns or operators")
    if not np.allclose(before, signature, rtol=1e-7):
        raise checkpoint.mismatch("a prior, parameterisation or operator gives other values")
    return jax.tree.unflatten(jax.tree.structure(fresh), [stored[name] for name in names])
