"""Hamiltonian Monte Carlo on rays that are held for a round, and traced anew through its draws.

A first arrival changes branch abruptly, which makes the exact posterior too rough for a trajectory. So the mean
difference between traced and held times corrects the predictions, and its spread joins the noise (Kaipio & Somersalo
2007).
"""

from dataclasses import replace

import jax
import numpy as np

from bayesant.core.dataset import Dataset
from bayesant.core.noise import Noise
from bayesant.core.operator import Operator
from bayesant.core.priors import LogNormal, Prior
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.forward.delays import Delayed
from bayesant.runtime.arrays import Model, State
from bayesant.runtime.checkpoint import Checkpoint
from bayesant.runtime.execution import Execution
from bayesant.runtime.shared import one_blas_thread
from bayesant.samplers import Sampler
from bayesant.samplers.mcmc.rounds import run_round, spaced_states
from bayesant.samplers.optimise.approximation import Approximation
from bayesant.samplers.optimise.system import System
from bayesant.samplers.vector import Vector
from bayesant.workflows.common.findings.sampling import check_held_rays

_TRACED = 32  # draws through which rays are traced after each round
_EARLY_WARMUP = 25
_NOISE_SCALE = LogNormal(1.0, 0.5)  # on the errors that the evidence has chosen


def sample_on_held_rays(
    problem: Problem, fit: State, sampler: Sampler, rounds: int, execution: Execution
) -> Result:
    """Sample a problem of one dataset, under the priors and the pattern of errors of its `fit`.

    The first of several rounds draws from the Gaussian approximation, and the last is the result.
    Its summary has the spread of traced about held times: "ray_error" in s, and "ray_error_over_noise".
    """
    (data,) = problem.datasets
    held_priors = {name: block.held(fit) for name, block in problem.modes.items()}
    fixed = problem.replace(unknowns={**problem.unknowns, **held_priors})
    noise = _of_unknown_scale(data, fit)
    noise_std = np.asarray(data.std(fit))
    early_steps = sampler.stride * max(_TRACED // sampler.chains, 4)
    brief = replace(sampler, warmup=min(sampler.warmup, _EARLY_WARMUP), steps=early_steps)

    start = {name: fit[name] for name in problem.unknowns}
    operator = data.operator.held(problem.model_of(fit))
    ray_std = np.zeros(len(noise_std))
    last = None
    for number in range(1, rounds):
        stage = execution.stage(f"round-{number}")
        if number == 1:  # the first guess at the rays' error needs no chains
            models = _gaussian_models(problem, fit, stage)
        else:
            held = _on(fixed, operator, noise, noise_std, ray_std)
            last = run_round(held, brief, stage, last, early=True, start=start)
            models = _drawn_models(held, last)
        mean_model = jax.tree.map(lambda *values: np.mean(values, axis=0), *models)
        operator = data.operator.held(mean_model)
        differences = _traced_less_held(data.operator, operator, models)
        operator = Delayed(operator, differences.mean(axis=0))
        ray_std = differences.std(axis=0)

    held = _on(fixed, operator, noise, noise_std, ray_std)
    result = run_round(held, sampler, execution, last, start=start)
    differences = _traced_less_held(data.operator, operator, _drawn_models(held, result))[:, data.used]
    mean_scale = {name: result.mean(name).values for name in held.noise_unknowns}
    errors = np.asarray(held.datasets[0].std(mean_scale))[data.used]
    over_noise = float(np.sqrt(np.mean((differences / errors) ** 2)))
    result.summary.update(ray_error=float(np.sqrt(np.mean(differences**2))), ray_error_over_noise=over_noise)
    if rounds == 1:  # otherwise the errors hold it
        check_held_rays(over_noise)
    return result


def _of_unknown_scale(data: Dataset, fit: State) -> Noise:
    """The dataset's noise with the settings of the fit. A level that was unknown is now a factor near 1."""
    settings = {
        name: float(value) for name, value in data.settings(fit).items() if name in data.noise.settings()
    }
    level = _NOISE_SCALE if isinstance(data.noise.level, Prior) else 1.0
    return replace(data.noise, **{**settings, "level": level})


def _on(
    problem: Problem, operator: Operator, noise: Noise, sigma: np.ndarray, ray_std: np.ndarray
) -> Problem:
    """The problem with another operator and other errors. The noise's scale leaves that of the rays as it is."""
    (old,) = problem.datasets
    new = Dataset(
        operator,
        old.observed,
        sigma,
        noise,
        name=old.name,
        used=old.used,
        units=old.units,
        coords=old.coords,
        further_errors={"rays": (ray_std, 1.0)},
    )
    return problem.replace(datasets=new)


def _gaussian_models(problem: Problem, fit: State, execution: Execution) -> list[Model]:
    """Draws from the Gaussian approximation. A checkpoint keeps them, since they differ a little between machines."""
    checkpoint = Checkpoint(execution, {}, "draws")
    vector = Vector(problem.unknowns)
    stored = checkpoint.load()
    if stored is None:
        with one_blas_thread():
            approximation = Approximation(System.of(problem, fit), is_rough=True)
            stored = {"steps": approximation.solved_draws(np.random.default_rng(execution.seed), _TRACED).T}
        checkpoint.save(stored)
    values = np.clip(vector.pack(fit) + vector.scale * stored["steps"], vector.lower, vector.upper)
    return [problem.model_of(vector.unpack(row, fit)) for row in values]


def _drawn_models(problem: Problem, result: Result) -> list[Model]:
    return [problem.model_of(state) for state in spaced_states(problem, result, _TRACED)]


def _traced_less_held(traced: Operator, held: Operator, models: list[Model]) -> np.ndarray:
    return np.array([traced.predict(model) - held.predict(model) for model in models])
