"""From the times between stations directly to Vs in three dimensions."""

from dataclasses import replace
from functools import partial
from typing import Any

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.earth.data.pairs import Pairs
from bayesant.runtime.checkpoint import claim
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.samplers import run
from bayesant.samplers.optimise.optimiser import Optimiser
from bayesant.workflows.common.choices import announce_defaults, record_settings
from bayesant.workflows.common.noise import robust_std
from bayesant.workflows.common.patterns import ResolutionTest
from bayesant.workflows.common.resolution import run_resolution_test
from bayesant.workflows.common.solvers import choose_solver
from bayesant.workflows.common.verdict import judged
from bayesant.workflows.common.weights import (
    needs_weights,
    optimiser_defaults,
    scale_errors,
    tune_weights,
    widened_sigmas,
)
from bayesant.workflows.volume.defaults import Start, complete
from bayesant.workflows.volume.groups import add_volume, recover
from bayesant.workflows.volume.problem import volume_problem, with_sparsity
from bayesant.workflows.volume.settings import VolumeMethod, VolumeSettings
from bayesant.workflows.volume.verdict import judge

# The iterations of each point of the L-curve, so that a run with more iterations finds the same weights.
_TRIAL_ITERATIONS = 10


@judged
def invert_volume(
    pairs: Pairs,
    settings: VolumeSettings | None = None,
    method: str | Optimiser = VolumeMethod.method,
    execution: Execution | None = None,
    *,
    start: Start = None,
    sparsity: float | None = None,
    test: ResolutionTest | None = None,
    **options: Any,
) -> Result:
    """Invert the times of all waves, kinds and periods at once for Vs. `volume_tables` gives it as tables.

    Besides the solver's groups, the result has "volume": "vs", "std" and "start" by "depth", "lat" and "lon",
    and "hits", the rays of all periods by "lat" and "lon".

    Parameters
    ----------
    method
        "subspace", "dls", or an optimiser. One given by name, with neither `damping` nor `smoothing`, takes
        them from the corner of the L-curve, kept as the group "l_curve".
    start
        As for `volume_problem`.
    sparsity
        With a wavelet, the weight that replaces those two; by default from the L-curve.
    test
        Afterwards invert the times of this pattern, laid on the start, with the same paths and settings.
        "volume" gains "test_truth" and "test_vs", and "recovery" is in the summary and, by depth, a group.
    **options
        Settings of a solver given by name, such as `iterations`. None counts as not given.
    """
    execution = execution or Execution()
    given = settings or VolumeSettings()
    solver = choose_solver(method, VolumeMethod, optimiser_defaults(options), options)
    if not isinstance(solver, Optimiser):
        raise InputError(f"a direct inversion has no method {method!r}; choose subspace or dls")
    tuned = needs_weights(method, options)
    _check_sparsity(given, sparsity, weights_given=isinstance(method, str) and not tuned)
    settings, first = complete(given, pairs, start)
    announce_defaults(execution, given, settings)
    if test is not None:
        truth = first.values * (1 + test.anomaly(first.shape))

    claim(execution, {"settings": settings, "pairs": pairs})
    fit = partial(_fit, settings=settings, start=first, solver=solver, tuned=tuned, sparsity=sparsity)
    result, problem, solver = fit(pairs, execution)
    if widened := widened_sigmas(result, pairs, settings.noise, execution):
        result, problem, solver = fit(widened, execution.stage("widened"))
    final_state = {name: result.mean(name).values for name in problem.unknowns}
    final_nodes = problem.model_of(final_state)["nodes"]
    add_volume(result, problem, pairs, settings.grid, first.values, final_nodes)
    judge(result, pairs, settings, final_nodes)
    if test is not None:
        misfit = robust_std(pairs.time - result.fit["time"].values)
        run_resolution_test(
            result, test, misfit, execution, partial(recover, result, problem, solver, settings.grid, truth)
        )
    return result


def _fit(
    pairs: Pairs,
    execution: Execution,
    *,
    settings: VolumeSettings,
    start: Start,
    solver: Optimiser,
    tuned: bool,
    sparsity: float | None,
) -> tuple[Result, Problem, Optimiser]:
    """The result, and the problem and solver with the weights that it used."""
    problem = volume_problem(pairs, settings, start=start, workers=execution.threads)
    groups = {}
    if settings.wavelet is not None:
        if sparsity is None:
            damped = replace(solver, damping=1.0, smoothing=0.0)
            _, groups["l_curve"] = tune_weights(problem, damped, execution, _TRIAL_ITERATIONS)
            sparsity = groups["l_curve"].attrs["corner"]
        problem = with_sparsity(problem, sparsity)
        solver = replace(solver, damping=0.0, smoothing=0.0)
    elif tuned:
        solver, groups["l_curve"] = tune_weights(problem, solver, execution, _TRIAL_ITERATIONS)
    result = run(problem, solver, execution)
    result.groups.update(groups)
    scale_errors(result, has_sigmas=pairs.sigma is not None)
    record_settings(result, settings, solver, sparsity=sparsity)
    return result, problem, solver


def _check_sparsity(settings: VolumeSettings, sparsity: float | None, weights_given: bool) -> None:
    if settings.wavelet is None and sparsity is not None:
        raise InputError("sparsity needs a wavelet; name one, such as db2")
    if settings.wavelet is not None and weights_given:
        raise InputError("a wavelet takes the place of damping and smoothing; give sparsity instead")
    VolumeMethod(sparsity=sparsity)  # checks its limits
