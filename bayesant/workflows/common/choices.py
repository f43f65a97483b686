"""Telling what a run has chosen: before its work to whoever listens, and afterwards in its result."""

from typing import TYPE_CHECKING, Any

from bayesant.runtime.execution import Execution
from bayesant.runtime.settings import Settings, declarations
from bayesant.workflows.common.solvers import method_name

if TYPE_CHECKING:  # the studies of records need neither xarray nor JAX
    from bayesant.core.result import Result
    from bayesant.samplers.solver import Solver


def announce_defaults(execution: Execution, given: Settings, completed: Settings) -> None:
    """Announce the settings that were left open, and have now been chosen from the data."""
    left_open = [name for name in declarations(type(given)) if getattr(given, name) is None]
    chosen = {name: getattr(completed, name) for name in left_open}
    execution.announce(**{name: value for name, value in chosen.items() if value is not None})


def record_settings(result: "Result", settings: Settings, solver: "Solver", **more: Any) -> None:
    """Keep in the result the study's settings, functions by name, and those of the solver that are numbers.

    Those that the run has put there already stand.
    """
    found = dict(result.settings)
    for name in declarations(type(settings)):
        value = getattr(settings, name)
        result.settings[name] = getattr(value, "__name__", None) if callable(value) else value
    numbers = {name: value for name, value in vars(solver).items() if isinstance(value, int | float | None)}
    result.settings.update({"method": method_name(solver), **numbers, **found})
    result.settings.update(more)
