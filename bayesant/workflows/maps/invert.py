"""From the times between stations to a velocity map at each period."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from bayesant.core.result import Result
from bayesant.earth.data.pairs import Pairs
from bayesant.runtime.checkpoint import claim
from bayesant.runtime.errors import BayesantWarning, InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.notices import listening, warn
from bayesant.runtime.parts import Part, run_parts
from bayesant.samplers import Sampler, Solver
from bayesant.samplers.optimise.optimiser import Optimiser
from bayesant.workflows.common.choices import record_settings
from bayesant.workflows.common.patterns import ResolutionTest
from bayesant.workflows.common.resolution import run_resolution_test
from bayesant.workflows.common.solvers import choose_solver, default_method, has_hierarchical_priors
from bayesant.workflows.common.verdict import Parts, judged
from bayesant.workflows.common.weights import needs_weights, tune_weights, widened_sigmas
from bayesant.workflows.maps.defaults import Start, complete, settle_grid, solver_defaults, starting_nodes
from bayesant.workflows.maps.settings import MapMethod, MapSettings
from bayesant.workflows.maps.solving import MapJob
from bayesant.workflows.maps.verdict import judge

MAX_MAPS = 500


@judged
def invert_map(
    pairs: Pairs,
    settings: MapSettings | None = None,
    method: str | Solver | None = MapMethod.method,
    execution: Execution | None = None,
    *,
    start: Start | None = None,
    phase: Result | None = None,
    test: ResolutionTest | None = None,
    **options: Any,
) -> Result:
    """Invert the times of one wave, kind and period for a velocity map.

    Parameters
    ----------
    pairs
        The traveltimes between stations.
    settings
        The grid, the prior and the noise; by default they suit the stations.
    method
        "evidence" or "hmc", under a Matern prior that the data choose; "subspace" or "dls", whose `damping` and
        `smoothing` are given or come from the L-curve; "rj", over Voronoi cells; or a solver. By default it is
        "evidence", or "subspace" if a weight is given. After "hmc", "map" also has "q05" and "q95".
    execution
        Seed, workers, checkpoints and progress.
    start
        A grid and its node velocities, as from `read_vtx`, in place of the uniform start.
    phase
        A map of phase velocity on the same nodes, whose rays these group times follow.
    test
        Afterwards invert this pattern's times, with the same paths and settings. "map" gains "test_truth" and
        "test_velocity", and the summary "recovery".
    **options
        Settings of a solver given by name, such as `iterations` or `chains`. None counts as not given.

    Returns
    -------
    Result
        Besides the solver's groups it has "map": "velocity" and "std" in km/s, and "hits", by "lat" and "lon".
        `map_tables` gives it as tables.

    Examples
    --------
    >>> import itertools
    >>> import numpy as np
    >>> import bayesant as ba
    >>> stations = np.random.default_rng(0).uniform(0, 1, (12, 2))  # latitudes and longitudes
    >>> first, second = np.array(list(itertools.combinations(stations, 2))).transpose(1, 0, 2)
    >>> time = 111.2 * np.linalg.norm(first - second, axis=1) / 3.0
    >>> pairs = ba.Pairs(first, second, period=5.0, time=time, sigma=0.1)
    >>> result = ba.workflows.invert_map(pairs, damping=1, smoothing=1)
    >>> round(float(result.map["velocity"].mean()), 2)
    3.0
    """
    execution = execution or Execution()
    settings = settle_grid(settings or MapSettings(), pairs, start, execution)
    method = method or default_method(options, "subspace", execution)
    solver = choose_solver(method, MapMethod, solver_defaults(method, pairs, options), options)
    settings = complete(settings, pairs, has_hierarchical_priors(solver))
    if test is not None:
        truth = pairs.velocity.mean() * (1 + test.anomaly(settings.grid.shape))
    job = MapJob(pairs, settings, execution.threads, starting_nodes(start, settings.grid))
    if phase is not None:
        job = job.following(phase)

    claim(execution, {"settings": settings})
    posterior = None
    if has_hierarchical_priors(solver):
        posterior = job.solve_field(solver, execution)
        result = posterior.result
    else:
        job, result, solver = _fit_widening(job, solver, needs_weights(method, options), execution)
    record_settings(result, settings, solver, follows_phase_rays=phase is not None)
    judge(result, pairs, settings, job.start)
    if test is not None:
        recover = partial(job.recover, result, truth, posterior or solver)
        run_resolution_test(result, test, result.summary["rms"], execution, recover)
    return result


def _fit_widening(
    job: MapJob, solver: Solver, tuned: bool, execution: Execution
) -> tuple[MapJob, Result, Solver]:
    """Fit, and again if the sigmas prove too small. It gives the job and the solver that were used in the end."""
    result, used_solver = _fit(job, solver, tuned, execution)
    if widened := widened_sigmas(result, job.pairs, job.settings.noise, execution):
        job = replace(job, pairs=widened)
        result, used_solver = _fit(job, solver, tuned, execution.stage("widened"))
    return job, result, used_solver


def _fit(job: MapJob, solver: Solver, tuned: bool, execution: Execution) -> tuple[Result, Solver]:
    """The result, and the solver with the weights that it used."""
    groups = {}
    if tuned and isinstance(solver, Optimiser):
        solver, groups["l_curve"] = tune_weights(job.problem(), solver, execution)
    result = job.solve(solver, execution)
    result.groups.update(groups)
    return result, solver


def invert_maps(
    pairs: Pairs,
    settings: MapSettings | None = None,
    method: str | Solver | None = MapMethod.method,
    execution: Execution | None = None,
    *,
    start: Start | None = None,
    **options: Any,
) -> Iterator[tuple[str, Result]]:
    """Invert a map for each wave, kind and period, all on one grid.

    Group times follow the rays of the phase map of their wave and period, if there is one.

    Parameters
    ----------
    pairs
        The traveltimes between stations, at any periods.
    settings, method, execution, start, **options
        As for `invert_map`.

    Yields
    ------
    tuple
        A map's name, such as "rayleigh_phase_5s", and its result. `stack_maps` joins a dict of them.
    """
    periods = len(np.unique(pairs.period))
    if periods > MAX_MAPS:
        raise InputError(
            f"the data have {periods:,} periods, over the limit of {MAX_MAPS}; round them to a common set"
        )
    execution = execution or Execution()
    # It is chosen once, since the maps that a stopped run has not reached have no checkpoint to tell it by.
    method = method or default_method(options, "subspace", execution)
    settings = settle_grid(settings or MapSettings(), pairs, start, execution)
    settings.grid.locate(pairs.stations, "station")
    invert = partial(_invert_part, settings, method, start, options)
    # A sampler shares out the chains of one map. An optimiser cannot, so a cluster is given whole maps.
    is_sampled = isinstance(method, Sampler) or method in ("rj", "hmc")
    each_map = _in_turn if is_sampled or execution.scheduler is None else _on_the_cluster
    phase_maps: dict[str, Result] = {}
    parts = pairs.by_map()
    verdicts = Parts()
    for kind, of_this_kind in groupby(parts, key=lambda name: parts[name].kind[0]):
        names = list(of_this_kind)
        tasks = [
            (name, (parts[name], phase_maps.pop(name.replace("group", "phase"), None))) for name in names
        ]
        with closing(each_map(invert, tasks, execution)) as results:
            for name in names:
                with verdicts.about(name) if len(parts) > 1 else nullcontext():
                    result = next(results)
                if kind == "phase":
                    # Only the velocities are held until the group times come.
                    velocities = {"map": result.map, "estimate": result.groups.get("estimate", result.map)}
                    phase_maps[name] = Result(velocities, {})
                yield name, result
    verdicts.warn_of_the_rest()


def _invert_part(
    settings: MapSettings,
    method: str | Solver,
    start: Start | None,
    options: dict[str, Any],
    execution: Execution,
    pairs: Pairs,
    phase: Result | None,
) -> Result:
    return invert_map(pairs, settings, method, execution, start=start, phase=phase, **options)


def _in_turn(
    invert: Callable[..., Result], tasks: list[Part], execution: Execution
) -> Generator[Result, None, None]:
    for name, arguments in tasks:
        yield invert(execution.stage(name), *arguments)


def _on_the_cluster(
    invert: Callable[..., Result], tasks: list[Part], execution: Execution
) -> Generator[Result, None, None]:
    """Each map's warnings are raised just before it is yielded, as if it had been made here."""
    for number, (result, heard) in enumerate(run_parts(partial(_in_silence, invert), tasks, execution)):
        execution.report(number + 1, len(tasks), "maps")
        for warning in heard:
            warn(warning)
        result.warnings = [str(warning) for warning in heard]
        yield result


def _in_silence(invert: Callable[..., Result], *arguments: Any) -> tuple[Result, list[BayesantWarning]]:
    heard: list[BayesantWarning] = []

    def hold_back(warning: BayesantWarning) -> bool:
        heard.append(warning)
        return False

    with listening(hold_back):
        return invert(*arguments), heard
