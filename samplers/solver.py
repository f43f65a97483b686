"""What the driver asks of a solver."""

from typing import Any, NamedTuple

from bayesant.core.blocks import Cells
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import State
from bayesant.runtime.errors import InputError


class Status(NamedTuple):
    """How far a run has come."""

    finished: bool
    done: float
    total: float
    note: str = ""


class Solver:
    """Base of samplers and optimisers.

    The work falls into groups that run side by side, each with its own seed and its own carry. After
    every `step` their records join the history. Carries and history are trees of NumPy arrays whose
    names never change; the driver stores them, so a solver keeps nothing else between calls.
    """

    @property
    def groups(self) -> int:
        """The number of independent parts."""
        return 1

    def check(self, problem: Problem) -> None:
        """Refuse a problem that the solver cannot handle, naming what is missing."""

    def init(self, problem: Problem, seed: int, start: State | None) -> Any:
        """The first carry of a group. `start`, if given, holds states along a leading axis."""
        raise NotImplementedError

    def begin(self, problem: Problem, carries: list[Any]) -> Any:
        """The history before the first step."""
        raise NotImplementedError

    def step(self, problem: Problem, seed: int, carry: Any) -> tuple[Any, Any]:
        """Do a chunk of one group's work: (new carry, record)."""
        raise NotImplementedError

    def collect(self, problem: Problem, history: Any, carries: list[Any], records: list[Any]) -> Any:
        """The history after a step of every group."""
        raise NotImplementedError

    def status(self, history: Any) -> Status:
        """Whether to go on."""
        raise NotImplementedError

    def result(self, problem: Problem, seed: int, history: Any, carries: list[Any]) -> Result:
        """Export the run."""
        raise NotImplementedError


def require_fixed_dimension(solver: Solver, problem: Problem) -> None:
    """Refuse a problem whose number of unknowns varies."""
    for name, block in problem.unknowns.items():
        if isinstance(block, Cells):
            raise InputError(
                f"{type(solver).__name__} needs a fixed dimension, but '{name}' has a varying number of cells; "
                "use ReversibleJump, or describe the model with Parameter blocks"
            )


def require_positive(solver: Solver, *names: str, zero: bool = False) -> None:
    """Refuse settings that are not positive (or zero, if that is allowed). None passes."""
    for name in names:
        value = getattr(solver, name)
        if value is not None and not (value > 0 or (zero and value == 0)):
            raise InputError(f"{name} is {value}; give a {'non-negative' if zero else 'positive'} number")
