"""Sampling a section on rays that are held fixed for a round, and traced anew through its draws."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesant.core.dataset import Dataset
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.forward.refraction.held import HELD, RAY_ARRAYS, HeldRays, choose_rays
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.samplers import Sampler
from bayesant.samplers.export import rms
from bayesant.samplers.mcmc.rounds import run_round, spaced_states
from bayesant.workflows.common.findings.sampling import check_held_rays

_TRACED = 96  # draws through which rays are traced after each round
_EARLY_DRAWS = 32  # of each chain, which are enough to choose the rays
_MAX_SLOPES = 20_000_000
_MAX_PICKS = 5000


def check_size(problem: Problem) -> None:
    """Refuse a problem whose held rays would not fit in memory."""
    picks = len(problem.datasets[0].observed)
    values = problem.model_of(problem.start())["layers"].size
    most = min(_MAX_PICKS, _MAX_SLOPES // (HELD * values))
    if picks > most:
        raise InputError(
            f"rays can be held for {most:,} picks in this section, not {picks:,}; take 0 rounds to trace every "
            "proposal, or use least squares"
        )


def sample_in_rounds(
    problem: Problem,
    sampler: Sampler,
    rounds: int,
    execution: Execution,
    taught_by: Callable[[Result], Sampler] | None = None,
) -> Result:
    """Sample a refraction problem in rounds, of which the last is the result.

    Each pick holds a few rays. Along each, its time is linear in depth and slowness, and the earliest counts,
    so a pick can still change its branch or its turning depth. The result's fit is traced anew, and its
    summary has the error of the held rays: "ray_error" in s, and "ray_error_over_noise".

    `taught_by` gives the sampler that follows a round, if that is to learn from the round's draws.
    """
    (data,) = problem.datasets
    models = [problem.model_of(problem.start())]
    operator = HeldRays(len(data.observed))
    held = problem.replace(
        datasets=Dataset(operator, data.observed, data.sigma, data.noise, name=data.name, units=data.units),
        parameterisation=lambda state: problem.model(state) | {name: state[name] for name in RAY_ARRAYS},
        constants=choose_rays(data.operator, models),
    )
    most_draws = sampler.draws if taught_by else _EARLY_DRAWS
    last = None
    for number in range(1, rounds):
        rounds_left = rounds - 1 - number
        steps = max(sampler.warmup // 2**rounds_left, sampler.stride)  # longer as the rays get better
        brief = replace(sampler, warmup=steps // 4, steps=steps, draws=min(sampler.draws, most_draws))
        last = run_round(held, brief, execution.stage(f"round-{number}"), last, early=True)
        models = models[-_TRACED:] + [
            problem.model_of(state) for state in spaced_states(problem, last, _TRACED)
        ]
        held = held.with_data(constants=choose_rays(data.operator, models))
        if taught_by:
            sampler = taught_by(last)
    result = run_round(held, sampler, execution, last)
    result.groups["constant_data"] = result.constant_data.drop_vars(RAY_ARRAYS)
    _correct_fit(result, problem, held)
    return result


def _correct_fit(result: Result, problem: Problem, held: Problem) -> None:
    """Trace some draws, to correct the mean predictions and to measure what holding the rays cost."""
    (data,) = problem.datasets
    states = spaced_states(problem, result, _TRACED)
    errors = np.array([problem.predict(state)[0] - held.predict(state)[0] for state in states])
    corrected = result.fit[data.name].values + errors.mean(axis=0)
    result.fit[data.name].values = corrected
    noise_level = float(result.mean("time_noise")) if data.unknowns() else 1.0
    over_noise = float(np.sqrt(np.mean((errors / (noise_level * data.sigma)) ** 2)))
    result.summary.update(
        rms=rms(problem, [corrected]),
        ray_error=float(np.sqrt(np.mean(errors**2))),
        ray_error_over_noise=over_noise,
    )
    check_held_rays(over_noise)
