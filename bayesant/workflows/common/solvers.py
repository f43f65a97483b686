"""Choosing a solver by the name that the commands use."""

from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from bayesant import samplers
from bayesant.runtime.checkpoint import uses_first_defaults
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.settings import Settings, declarations

if TYPE_CHECKING:
    from bayesant.samplers.solver import Solver

# By name, so that a run imports only the solver that it uses.
_SOLVERS = {
    "rj": "ReversibleJump",
    "dls": "DampedLeastSquares",
    "subspace": "Subspace",
    "emcee": "Emcee",
    "nuts": "NUTS",
    "evidence": "EmpiricalBayes",
    "hmc": "HMC",
    "ensemble": "RowEnsemble",
}


def default_method(options: Mapping[str, Any], optimiser: str, execution: Execution) -> str:
    """The method of a run that names none: "evidence", or else the study's `optimiser`.

    That is for `options` that give a weight or size a subspace, and for a run which the first release began.
    """
    needs_optimiser = any(options.get(name) is not None for name in ("damping", "smoothing", "dimension"))
    return optimiser if needs_optimiser or uses_first_defaults(execution) else "evidence"


def has_hierarchical_priors(solver: "Solver") -> bool:
    """Whether a study gives this solver priors whose settings the evidence chooses."""
    return method_name(solver) in ("evidence", "hmc")


def choose_solver(
    method: "str | Solver", offered: type[Settings], defaults: Mapping[str, Any], options: Mapping[str, Any]
) -> "Solver":
    """The solver for a workflow's `method`. One that is a solver already is taken as it is.

    Parameters
    ----------
    offered
        The study's settings that declare "method", with its choices.
    defaults
        The study's settings for its solvers. Each takes those that it knows.
    options
        The user's settings, all of which it must know. None counts as not given.
    """
    if not isinstance(method, str):
        return method
    choices = declarations(offered)["method"].choices
    if method not in choices:
        raise InputError(f"there is no method '{method}' for this study; choose from {', '.join(choices)}")
    kind = getattr(samplers, _SOLVERS[method])
    known = {field.name for field in fields(kind)}
    given = {name: value for name, value in options.items() if value is not None}
    if unknown := sorted(given.keys() - known):
        raise InputError(
            f"the method '{method}' has no setting '{unknown[0]}'; leave it out or change the method"
        )
    suited = {name: value for name, value in defaults.items() if name in known}
    return kind(**suited | given)


def method_name(solver: "Solver") -> str:
    """The name by which a solver is chosen; for a user's own, that of its class."""
    methods = {kind: method for method, kind in _SOLVERS.items()}
    return methods.get(type(solver).__name__, type(solver).__name__)
