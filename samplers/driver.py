"""The one driver: seeds, chunks, workers, progress, checkpoints and export for every solver."""

import time
from collections.abc import Callable
from functools import partial
from itertools import repeat
from typing import Any

import jax
import numpy as np

from bayesant.core.editions import first_edition
from bayesant.core.operator import original_errors
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import State
from bayesant.runtime.checkpoint import Checkpoint, uses_first_defaults
from bayesant.runtime.execution import Execution
from bayesant.runtime.shared import one_blas_thread
from bayesant.samplers.export import last_states
from bayesant.samplers.solver import ROUNDING, Solver

CHECKPOINT_SECONDS = 5.0  # at most this much work, and one chunk, is lost to a crash

# All that a run holds: the groups' "carries", the "history", the "seconds" spent in steps, and a "signature".
Snapshot = dict[str, Any]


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

    Returns
    -------
    Result
        A posterior from a sampler, or an estimate with linearised errors from an optimiser.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> x = np.linspace(0, 1, 20)
    >>> observed = 2 * x + np.random.default_rng(0).normal(0, 0.05, 20)
    >>> problem = ba.Problem({"slope": ba.Uniform(0, 5)}, ba.Dataset(lambda slope: slope * x, observed, 0.05))
    >>> result = ba.samplers.run(problem, ba.samplers.DampedLeastSquares())
    >>> round(float(result.mean("slope")), 1)
    2.0
    """
    began = time.perf_counter()
    execution = execution or Execution()
    if uses_first_defaults(execution):
        problem = first_edition(problem)
    solver.check(problem)
    job = Job(problem, solver, execution.seed, _starts(problem, start))
    result = job.export(job.finish(execution))
    result.summary["seconds"] = time.perf_counter() - began
    return result


class Job:
    """A solver at work on a problem. `starts`, if given, holds the first states along a leading axis."""

    def __init__(self, problem: Problem, solver: Solver, seed: int, starts: State | None = None) -> None:
        self.problem = problem
        self.solver = solver
        self.starts = starts
        seeds = np.random.SeedSequence(seed).generate_state(solver.groups + 1).tolist()
        self.group_seeds = seeds[:-1]
        self.export_seed = seeds[-1]
        # One function for all tasks, since a cluster's workers keep what they have compiled for a function.
        self._task = partial(_perform, problem, solver)

    def checkpoint(self, execution: Execution, name: str = "run") -> Checkpoint:
        """The job's checkpoint, which must have been made with the same problem, solver and starts."""
        problem = self.problem
        data = {
            d.name: {"observed": d.observed, "sigma": d.sigma, "used": d.used, "noise": d.noise}
            for d in problem.datasets
        }
        identity = {
            "names": [*problem.blocks, *data],
            "data": data,
            "unknowns": problem.unknowns,
            "constants": problem.constants,
            "parameterisation": problem.parameterisation,
            "terms": problem.terms,
            "solver": self.solver,
            "start": self.starts,
        }
        return Checkpoint(execution, identity, name, may_round=_shows_in_a_carry)

    def finish(self, execution: Execution) -> Snapshot:
        """Work until the solver has finished, from the checkpoint if there is one."""
        checkpoint = self.checkpoint(execution)
        stored = checkpoint.load()
        execution.report(0, 1, "compiling")
        with execution.pool() as pool, one_blas_thread():
            snapshot = self.begin(pool.map)
            if stored is not None:
                snapshot = self.restore(checkpoint, stored, snapshot)
            saved = snapshot
            saved_at = time.perf_counter()
            try:
                while not (status := self.solver.status(snapshot["history"])).finished:
                    execution.report(status.done, status.total, status.note)
                    snapshot = self.advance(pool.map, snapshot)
                    if time.perf_counter() - saved_at > CHECKPOINT_SECONDS:
                        saved = snapshot
                        saved_at = time.perf_counter()
                        checkpoint.save(named(snapshot))
            finally:
                if snapshot is not saved:
                    checkpoint.save(named(snapshot))
        execution.report(status.done, status.done, status.note)
        return snapshot

    def begin(self, spread: Callable) -> Snapshot:
        """The snapshot before the first step. `spread` maps a function over the groups, as `map` does."""
        # The first group compiles alone, so that the others share its work.
        carries = list(spread(self._task, ["init"], self.group_seeds[:1], [self.starts]))
        carries += spread(self._task, repeat("init"), self.group_seeds[1:], repeat(self.starts))
        history = self.solver.begin(self.problem, carries)
        return {
            "carries": carries,
            "history": history,
            "seconds": np.zeros(()),
            "signature": _signature(carries),
        }

    def restore(self, checkpoint: Checkpoint, stored: dict[str, np.ndarray], fresh: Snapshot) -> Snapshot:
        """The stored snapshot, in the structure of a fresh one of the same run."""
        names = named(fresh)
        in_doubt = ", ".join(checkpoint.in_doubt[:3])
        stored_signature = stored.get("signature", np.empty(0))
        if not (names.keys() <= stored.keys() and stored_signature.shape == fresh["signature"].shape):
            raise checkpoint.mismatch(in_doubt or "the unknowns or operators")
        if not np.allclose(stored_signature, fresh["signature"], rtol=ROUNDING):
            raise checkpoint.mismatch(in_doubt or "a prior, parameterisation or operator gives other values")
        snapshot = from_named(stored, fresh)
        if in_doubt and not all(self._task("could_have_made", carry) for carry in snapshot["carries"]):
            raise checkpoint.mismatch(in_doubt)
        return snapshot

    def advance(self, spread: Callable, snapshot: Snapshot) -> Snapshot:
        """The snapshot after a chunk of every group's work."""
        clock = time.perf_counter()
        outputs = list(spread(self._task, repeat("step"), self.group_seeds, snapshot["carries"]))
        seconds = snapshot["seconds"] + time.perf_counter() - clock
        carries = [carry for carry, _ in outputs]
        records = [record for _, record in outputs]
        history = self.solver.collect(self.problem, snapshot["history"], carries, records)
        return {**snapshot, "carries": carries, "history": history, "seconds": seconds}

    def export(self, snapshot: Snapshot) -> Result:
        """The result of a finished job."""
        with one_blas_thread():
            result = self._task("result", self.export_seed, snapshot["history"], snapshot["carries"])
        if result.kind == "posterior":
            result.summary["sampling_seconds"] = float(snapshot["seconds"])
        return result


def _shows_in_a_carry(path: str) -> bool:
    """Whether a real number of a job's identity changes the densities in its carries, by which it can be checked."""
    return not path.startswith("solver.") or path.startswith(("solver.damping", "solver.smoothing"))


def _perform(problem: Problem, solver: Solver, method: str, *arguments: Any) -> Any:
    """One of the solver's methods, as a worker runs it."""
    with original_errors([dataset.operator for dataset in problem.datasets]):
        return getattr(solver, method)(problem, *arguments)


def _starts(problem: Problem, start: State | Result | None) -> State | None:
    if start is None:
        return None
    if isinstance(start, Result):
        return last_states(problem, start)
    own = problem.start()
    return jax.tree.map(lambda like, x: np.full((1, *like.shape), x, like.dtype), own, {**own, **start})


def named(tree: Any) -> dict[str, np.ndarray]:
    """The arrays of a tree by their paths, as a checkpoint stores them."""
    leaves = jax.tree.leaves_with_path(tree)
    return {jax.tree_util.keystr(path, simple=True, separator="."): np.asarray(x) for path, x in leaves}


def from_named(arrays: dict[str, np.ndarray], like: Any) -> Any:
    """The inverse of `named`, for a tree with the structure of `like`."""
    return jax.tree.unflatten(jax.tree.structure(like), [arrays[name] for name in named(like)])


def _signature(carries: list[Any]) -> np.ndarray:
    """Sums of the first carries. They differ if a function has changed, which no digest can see."""
    return np.array([np.abs(x[np.isfinite(x)].astype(float)).sum() for x in named(carries).values()])
