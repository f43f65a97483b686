"""Solving a problem with hierarchical priors, by evidence or by sampling, and what the studies report of it."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import Array, State
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.samplers import EmpiricalBayes, Sampler, Solver, run
from bayesant.workflows.common.fields.held_rays import sample_on_held_rays
from bayesant.workflows.common.tables import std_or_nan

_MAX_DRAWN_VALUES = 250_000_000  # of one field, over all draws: 2 GB
_SHOWN = 4  # draws that figures show
_FELT = 0.9  # of the way from the start to a bound, in the logarithm
_QUANTILES = {"q05": 0.05, "q95": 0.95}


@dataclass(frozen=True)
class Posterior:
    """A problem, its result, and the state at which the evidence is greatest."""

    problem: Problem
    result: Result
    fit: State

    @property
    def settings(self) -> State:
        """The settings of the priors and the noise that the evidence has chosen."""
        return {name: self.fit[name] for name in self.problem.setting_unknowns}

    @property
    def mean_state(self) -> State:
        """The estimate, or the mean of the draws."""
        return {**self.fit, **{name: self.result.mean(name).values for name in self.problem.unknowns}}

    def unresolved(self, name: str) -> np.ndarray:
        """The standard deviation of the part of a Matern field that is finer than its grid."""
        block = self.problem.modes[f"{name}_modes"]
        return block.hierarchy.unresolved_std(block.settings_in(self.fit))

    def spread(self, name: str, unresolved: Array, seed: int) -> dict[str, xr.DataArray]:
        """A field's "std" and, from a sampler, its "q05" and "q95". They include an `unresolved` fraction of it."""
        result = self.result
        mean = result.mean(name)
        spread = {"std": mean.copy(data=np.hypot(std_or_nan(result, name).values, unresolved * mean.values))}
        if result.kind == "posterior":
            draws = result.posterior[name].values.reshape(-1, *mean.shape)
            draws = draws * np.exp(unresolved * np.random.default_rng(seed).standard_normal(draws.shape))
            for label, share in _QUANTILES.items():
                spread[label] = mean.copy(data=np.quantile(draws, share, axis=0)).drop_attrs(deep=False)
        return spread

    def estimate_for(self, made: Problem, execution: Execution, start: State | None = None) -> Result:
        """The estimate for the same problem with made-up data, under the settings that the real data have chosen."""
        solver = EmpiricalBayes(fit_noise=False, errors=False)
        return run(made, solver, execution, start={**self.settings, **(start or {})})

    def keep_only(self, *names: str) -> None:
        """Drop all other arrays of the model from the result, such as the modes. Its single numbers stay."""
        groups = self.result.groups
        for name in groups.keys() & {"posterior", "prior", "estimate", "error", "draws"}:
            group = groups[name]
            groups[name] = group[[key for key in (*names, *self.problem.setting_unknowns) if key in group]]


def solve_posterior(
    problem: Problem,
    solver: Solver,
    rounds: int,
    execution: Execution,
    optimiser: EmpiricalBayes | None = None,
    start: State | None = None,
) -> Posterior:
    """Choose the problem's settings by evidence, and sample under them if the solver is a sampler.

    The summary gains those settings as "evidence". A sampler sets out from the fit of the `optimiser`.
    """
    if isinstance(solver, Sampler):
        optimiser = optimiser or EmpiricalBayes(errors=False)
        estimate = run(problem, optimiser, execution.stage("evidence"), start=start)
        result = _sampled(problem, estimate, solver, rounds, execution)
    else:
        result = estimate = run(problem, solver, execution, start=start)
    fit = _state_of(problem, estimate)
    posterior = Posterior(problem, result, fit)
    result.summary["evidence"] = {name: float(value) for name, value in posterior.settings.items()}
    return posterior


def _state_of(problem: Problem, estimate: Result) -> State:
    return {name: estimate.mean(name).values for name in problem.blocks}


def _sampled(
    problem: Problem, estimate: Result, sampler: Sampler, rounds: int, execution: Execution
) -> Result:
    """The sampler's result. Its start and its time include the estimate's, and a few "draws" are set apart."""
    result = sample_on_held_rays(problem, _state_of(problem, estimate), sampler, rounds, execution)
    (data,) = problem.datasets
    result.fit[f"{data.name}_start"] = estimate.fit[f"{data.name}_start"]
    result.summary["rms_start"] = estimate.summary["rms_start"]
    result.summary["seconds"] += estimate.summary["seconds"]
    last_draws = result.posterior[list(problem.fields)].isel(draw=-1, chain=slice(_SHOWN), drop=True)
    result.groups["draws"] = last_draws.rename(chain="draw")
    return result


def felt_bounds(result: Result, start: Array, low: Array, high: Array) -> tuple[np.ndarray, np.ndarray]:
    """The velocities beyond which the bounds decide a result. A Matern field never reaches the bounds themselves."""
    share = _FELT if "evidence" in result.summary else 1.0
    return start * (low / start) ** share, start * (high / start) ** share


def check_draws(solver: Solver, nodes: int) -> None:
    """Refuse a sampler whose draws of so many nodes would not fit in memory."""
    if isinstance(solver, Sampler) and solver.chains * solver.draws * nodes > _MAX_DRAWN_VALUES:
        raise InputError(
            f"{solver.chains} chains of {solver.draws} draws on {nodes:,} nodes are over the limit of "
            f"{_MAX_DRAWN_VALUES:,} values; keep fewer draws, or widen the spacing"
        )
