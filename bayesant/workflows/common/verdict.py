"""The verdict of a run: every warning that it raises, from whichever part, gathered in one place."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from bayesant.runtime.errors import BayesantWarning
from bayesant.runtime.notices import listening

P = ParamSpec("P")
T = TypeVar("T")


class Verdict:
    """The distinct warnings of a run, in the order in which they arose. A clean run has none."""

    def __init__(self) -> None:
        self.warnings: list[BayesantWarning] = []

    def add(self, warning: BayesantWarning) -> bool:
        """Keep a warning, and say whether it is new."""
        is_new = all(warning.args != seen.args for seen in self.warnings)
        if is_new:
            self.warnings.append(warning)
        return is_new

    @property
    def lines(self) -> list[str]:
        """The warnings as text."""
        return [str(warning) for warning in self.warnings]


class JudgedList(list[T]):
    """A list of measurements that also holds the `warnings` of the run that made them."""

    warnings: list[str]


def judged(workflow: Callable[P, T]) -> Callable[P, T]:
    """Make a workflow raise each of its warnings once, and keep them all as `warnings` on what it returns."""

    @wraps(workflow)
    def judged_workflow(*arguments: P.args, **options: P.kwargs) -> T:
        verdict = Verdict()
        with listening(verdict.add):
            outcome = workflow(*arguments, **options)
        _attach(outcome, verdict.lines)
        return outcome

    return judged_workflow


def _attach(outcome: Any, lines: list[str]) -> None:
    if hasattr(outcome, "attrs"):  # an xarray object shows these as its own attributes
        outcome.attrs["warnings"] = lines
    else:
        outcome.warnings = lines
