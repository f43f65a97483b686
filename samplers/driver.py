"""The one driver: seeds, chunks, workers, progress, checkpoints and export for every solver."""

import time
from functools import partial
from typing import Any

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from bayesant.core.arrays import State
from bayesant.core.checkpoint import Checkpoint
from bayesant.core.execution import Execution
from bayesant.core.operator import original_errors
from bayesant.core.problem import Problem
from bayesant.core.result import Result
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
    *seeds, export_seed = np.random.SeedSequence(execution.seed).generate_state(solver.groups + 1).tolist()
    checkpoint = Checkpoint(execution, _identity(problem, solver, starts))
    stored = checkpoint.load()
    execution.report(0, 1, "compiling")

    # BLAS threads would fight the workers for cores, and make the last digits depend on the machine.
    with execution.pool() as pool, threadpool_limits(1, "blas"):
        call = partial(_guarded, problem)
        # The first group compiles alone, so that the others share its work.
        carries = list(pool.map(partial(call, solver.init), seeds[:1], [starts]))
        carries += pool.map(partial(call, solver.init), seeds[1:], [starts] * len(seeds[1:]))
        state = {"carries": carries, "history": solver.begin(problem, carries), "seconds": np.zeros(())}
        signature = _signature(carries)
        if stored is not None:
            state = _restore(checkpoint, stored, state, signature)

        saved_state, saved_at = state, time.perf_counter()
        try:
            while not (status := solver.status(state["history"])).finished:
                execution.report(status.done, status.total, status.note)
                clock = time.perf_counter()
                outputs = list(pool.map(partial(call, solver.step), seeds, state["carries"]))
                carries, records = [carry for carry, _ in outputs], [record for _, record in outputs]
                seconds = state["seconds"] + time.perf_counter() - clock
                history = solver.collect(problem, state["history"], carries, records)
                state = {"carries": carries, "history": history, "seconds": seconds}
                if time.perf_counter() - saved_at > CHECKPOINT_SECONDS:
                    saved_state, saved_at = state, time.perf_counter()
                    checkpoint.save({"signature": signature, **_named(state)})
        finally:
            if state is not saved_state:
                checkpoint.save({"signature": signature, **_named(state)})

        execution.report(status.done, status.done, status.note)
        result = call(solver.result, export_seed, state["history"], state["carries"])
    if result.kind == "posterior":
        result.summary["sampling_seconds"] = float(state["seconds"])
    result.summary["seconds"] = time.perf_counter() - began
    return result


def _guarded(problem: Problem, method: Any, *arguments: Any) -> Any:
    with original_errors([dataset.operator for dataset in problem.datasets]):
        return method(problem, *arguments)


def _starts(problem: Problem, start: State | Result | None) -> State | None:
    if start is None:
        return None
    if isinstance(start, Result):
        return last_states(problem, start)
    own = problem.start()
    return jax.tree.map(lambda like, x: np.full((1, *like.shape), x, like.dtype), own, {**own, **start})


def _identity(problem: Problem, solver: Solver, starts: State | None) -> dict[str, Any]:
    data = {
        d.name: {"observed": d.observed, "sigma": d.sigma, "used": d.used, "noise": d.noise}
        for d in problem.datasets
    }
    names = [*problem.blocks, *data]
    return {"names": names, "data": data, "unknowns": problem.unknowns, "constants": problem.constants} | {
        "solver": solver,
        "start": starts,
    }


def _named(tree: Any) -> dict[str, np.ndarray]:
    leaves = jax.tree.leaves_with_path(tree)
    return {jax.tree_util.keystr(path, simple=True, separator="."): np.asarray(x) for path, x in leaves}


def _signature(carries: list[Any]) -> np.ndarray:
    """Sums of the first carries. They differ if a function has changed, which no digest can see."""
    return np.array([np.abs(x[np.isfinite(x)].astype(float)).sum() for x in _named(carries).values()])


def _restore(checkpoint: Checkpoint, stored: dict[str, np.ndarray], fresh: Any, signature: np.ndarray) -> Any:
    names, before = _named(fresh), stored.get("signature", np.empty(0))
    if not (names.keys() <= stored.keys() and before.shape == signature.shape):
        raise checkpoint.mismatch("the unknowns or operators")
    if not np.allclose(before, signature, rtol=1e-7):
        raise checkpoint.mismatch("a prior, parameterisation or operator gives other values")
    return jax.tree.unflatten(jax.tree.structure(fresh), [stored[name] for name in names])
