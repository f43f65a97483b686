"""The verdict of a run: every warning that it raises, from whichever part, gathered in one place."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from bayesant.runtime.errors import BayesantWarning
from bayesant.runtime.notices import listening, warn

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


class Parts:
    """The warnings of a job with many like parts. Each names its part, and one kind of fault is worded only once."""

    def __init__(self) -> None:
        self._parts_by_fault: dict[str, list[str]] = {}

    @contextmanager
    def about(self, part: str) -> Iterator[None]:
        """The warnings of this block are about that part."""

        def is_first_of_its_kind(warning: BayesantWarning) -> bool:
            fault = re.sub(r"\d[\d.,e+-]*", "N", re.split(r"[:;]", str(warning))[0])
            parts = self._parts_by_fault.setdefault(fault, [])
            parts.append(part)
            warning.args = (f"{part}: {warning}",)
            return len(parts) == 1

        with listening(is_first_of_its_kind):
            yield

    def warn_of_the_rest(self) -> None:
        """Name the parts whose warnings were held back."""
        for fault, (first, *rest) in self._parts_by_fault.items():
            if rest:
                warn(f"as for {first} ({fault}), so for {', '.join(dict.fromkeys(rest))}")


def _attach(outcome: Any, lines: list[str]) -> None:
    if hasattr(outcome, "attrs"):  # an xarray object shows these as its own attributes
        outcome.attrs["warnings"] = lines
    else:
        outcome.warnings = lines
