"""The base of every solver: what the driver asks of it."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayesant.core.blocks import Cells
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import State
from bayesant.runtime.errors import InputError
from bayesant.runtime.settings import Settings
from bayesant.samplers.estimates import estimate_result, log_posterior

ROUNDING = 1e-7  # the relative difference within which two runs count as the same


class Status(NamedTuple):
    """How far a run has come.

    Attributes
    ----------
    finished
        Whether it should stop.
    done, total
        The work so far, and all of it, in any unit.
    note
        A few words to show beside the progress.
    """

    finished: bool
    done: float
    total: float
    note: str = ""


class Solver(Settings):
    """Base of everything that `run` can drive. For a Markov chain, start from `Sampler` instead.

    The work falls into groups that run side by side, each with its own seed and its own carry: all that it
    remembers between two steps. The driver shares the groups among the workers, shows progress, and stores the
    carries in checkpoints. So a carry is a tree of NumPy arrays whose names never change, and a solver keeps
    nothing else between calls. Make a subclass a frozen dataclass, so that a checkpoint knows its settings.

    A search for the best model writes `init`, `step` and `status`, and keeps its best state so far in
    carry["state"]. Its result is the most probable of the groups' states. A solver that needs a history of its
    own, or another kind of result, also writes `begin`, `collect` and `result`.
    """

    # Whether the number of unknowns may vary. Workflows then give it layers or cells that come and go.
    transdimensional: ClassVar[bool] = False

    @property
    def groups(self) -> int:
        """The number of independent parts."""
        return 1

    def check(self, problem: Problem) -> None:
        """Refuse a problem that the solver cannot handle, naming what is missing."""
        for name, block in problem.unknowns.items():
            if isinstance(block, Cells) and not self.transdimensional:
                raise InputError(
                    f"{type(self).__name__} needs a fixed dimension, but '{name}' has a varying number of "
                    "cells; use ReversibleJump, or describe the model with Parameter blocks"
                )

    def init(self, problem: Problem, seed: int, start: State | None) -> Any:
        """The first carry of a group. `start`, if given, holds states along a leading axis."""
        raise NotImplementedError(f"{type(self).__name__} has no init method")

    def begin(self, problem: Problem, carries: list[Any]) -> Any:
        """The history before the first step. By default history["step"] counts the steps."""
        return {"step": np.array(0)}

    def step(self, problem: Problem, seed: int, carry: Any) -> tuple[Any, Any]:
        """Do a second or so of one group's work, and return its new carry and a record for `collect`.

        The seed is the group's own, and the same in every call. Combine it with a count kept in the carry.
        """
        raise NotImplementedError(f"{type(self).__name__} has no step method")

    def collect(self, problem: Problem, history: Any, carries: list[Any], records: list[Any]) -> Any:
        """The history after a step of every group."""
        return {**history, "step": history["step"] + 1}

    def could_have_made(self, problem: Problem, carry: Any) -> bool:
        """Whether a stored carry agrees with those of the settings that leave no mark on a first one."""
        return True

    def status(self, history: Any) -> Status:
        """Whether the run has finished, and how far it has come."""
        raise NotImplementedError(f"{type(self).__name__} has no status method")

    def result(self, problem: Problem, seed: int, history: Any, carries: list[Any]) -> Result:
        """The result of the finished run."""
        states = [carry["state"] for carry in carries]
        predictions = [problem.predict(state) for state in states]
        densities = [log_posterior(problem, *pair) for pair in zip(states, predictions, strict=True)]
        best = int(np.argmax(np.nan_to_num(densities, nan=-np.inf)))
        result = estimate_result(problem, states[best], problem.predict(problem.start()), predictions[best])
        result.summary["solver"] = type(self).__name__
        return result
