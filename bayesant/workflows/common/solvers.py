"""The solvers and noise models by the names that the commands use."""

from dataclasses import fields
from functools import partial
from typing import Any

from bayesant import samplers
from bayesant.core.noise import CorrelatedNoise, GaussianNoise, LaplaceNoise, StudentNoise
from bayesant.core.priors import Uniform
from bayesant.runtime.errors import InputError
from bayesant.samplers.solver import Solver

NOISES: dict[str, Any] = {
    "gaussian": GaussianNoise,
    "correlated": partial(CorrelatedNoise, correlation=Uniform(0.0, 0.98)),
    "laplace": LaplaceNoise,
    "student": StudentNoise,
}
_SOLVERS = {
    "rj": "ReversibleJump",
    "dls": "DampedLeastSquares",
    "subspace": "Subspace",
    "emcee": "Emcee",
    "nuts": "NUTS",
}


def solver_for(method: str, defaults: dict[str, Any] | None = None, **given: Any) -> Solver:
    """The solver of that name. It takes those `defaults` that it knows, and every setting `given` but None."""
    if method not in _SOLVERS:
        raise InputError(f"there is no method '{method}'; choose from {', '.join(_SOLVERS)}")
    kind = getattr(samplers, _SOLVERS[method])
    known = {field.name for field in fields(kind)}
    settings = {name: value for name, value in given.items() if value is not None}
    if unknown := sorted(settings.keys() - known):
        raise InputError(
            f"the method '{method}' has no setting '{unknown[0]}'; leave it out or change the method"
        )
    return kind(**{name: value for name, value in (defaults or {}).items() if name in known} | settings)


def solver_settings(solver: Solver) -> dict[str, Any]:
    """The solver's method name and those of its settings that are plain numbers, for a result's record."""
    names = {kind: method for method, kind in _SOLVERS.items()}
    plain = {name: value for name, value in vars(solver).items() if isinstance(value, int | float | None)}
    return {"method": names.get(type(solver).__name__, type(solver).__name__), **plain}
