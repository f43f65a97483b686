"""From the times between stations directly to Vs in three dimensions."""

from functools import partial
from typing import Any

from bayesant.core.result import Result
from bayesant.earth.data.pairs import Pairs
from bayesant.runtime.checkpoint import claim
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.samplers import Solver
from bayesant.samplers.optimise.optimiser import Optimiser
from bayesant.workflows.common.choices import announce_defaults
from bayesant.workflows.common.noise import robust_std
from bayesant.workflows.common.patterns import ResolutionTest
from bayesant.workflows.common.resolution import run_resolution_test
from bayesant.workflows.common.solvers import choose_solver, has_hierarchical_priors
from bayesant.workflows.common.verdict import judged
from bayesant.workflows.common.weights import (
    needs_weights,
    optimiser_defaults,
)
from bayesant.workflows.volume.defaults import Start, complete, volume_method
from bayesant.workflows.volume.groups import recover
from bayesant.workflows.volume.settings import VolumeMethod, VolumeSettings
from bayesant.workflows.volume.solving import solve_field, solve_with_weights
from bayesant.workflows.volume.verdict import judge


@judged
def invert_volume(
    pairs: Pairs,
    settings: VolumeSettings | None = None,
    method: str | Solver | None = VolumeMethod.method,
    execution: Execution | None = None,
    *,
    start: Start = None,
    sparsity: float | None = None,
    test: ResolutionTest | None = None,
    **options: Any,
) -> Result:
    """Invert the times of all waves, kinds and periods at once for Vs in three dimensions.

    Parameters
    ----------
    pairs
        The traveltimes between stations.
    settings
        The grid, the prior and the noise; by default they suit the stations and the periods.
    method
        "evidence" or "hmc", under a Matern prior that the data choose; "subspace" or "dls", whose `damping` and
        `smoothing` are given or come from the L-curve; or one of those solvers. By default it is "evidence", or
        "subspace" if a weight or a wavelet is given. After "hmc", "volume" also has "q05" and "q95".
    execution
        Seed, workers, checkpoints and progress.
    start
        As for `volume_problem`.
    sparsity
        With a wavelet, the weight that replaces those two; by default from the L-curve.
    test
        Afterwards invert the times of this pattern, laid on the start, with the same paths and settings.
        "volume" gains "test_truth" and "test_vs", and "recovery" is in the summary and, by depth, a group.
    **options
        Settings of a solver given by name, such as `iterations`. None counts as not given.

    Returns
    -------
    Result
        Besides the solver's groups it has "volume": "vs", "std" and "start" in km/s by "depth", "lat" and "lon", and
        "hits", the rays of all periods by "lat" and "lon". `volume_tables` gives it as tables.
    """
    execution = execution or Execution()
    given = settings or VolumeSettings()
    method = volume_method(method, given, options, execution)
    solver = choose_solver(method, VolumeMethod, optimiser_defaults(method, options), options)
    tuned = needs_weights(method, options)
    _check_sparsity(given, sparsity, weights_given=method in ("subspace", "dls") and not tuned)
    settings, first = complete(given, pairs, start)
    announce_defaults(execution, given, settings)
    if test is not None:
        truth = first.values * (1 + test.anomaly(first.shape))

    claim(execution, {"settings": settings, "pairs": pairs})
    if has_hierarchical_priors(solver):
        solved = solve_field(pairs, settings, first, solver, execution)
    elif isinstance(solver, Optimiser):
        solved = solve_with_weights(pairs, settings, first, solver, execution, tuned=tuned, sparsity=sparsity)
    else:
        raise InputError(
            f"a direct inversion has no method {method!r}; choose evidence, hmc, subspace or dls"
        )
    result, problem, final_nodes, like = solved
    judge(result, pairs, settings, final_nodes)
    if test is not None:
        misfit = robust_std(pairs.time - result.fit["time"].values)
        run_resolution_test(
            result, test, misfit, execution, partial(recover, result, problem, like, settings.grid, truth)
        )
    return result


def _check_sparsity(settings: VolumeSettings, sparsity: float | None, weights_given: bool) -> None:
    if settings.wavelet is None and sparsity is not None:
        raise InputError("sparsity needs a wavelet; name one, such as db2")
    if settings.wavelet is not None and weights_given:
        raise InputError("a wavelet takes the place of damping and smoothing; give sparsity instead")
    VolumeMethod(sparsity=sparsity)  # checks its limits
