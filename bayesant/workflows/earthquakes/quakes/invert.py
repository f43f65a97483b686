"""From the picks of a catalogue to hypocentres, station corrections and velocity together."""

from typing import Any

from bayesant.core.result import Result
from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.models.velocity import VelocityModel
from bayesant.runtime.checkpoint import uses_first_defaults
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.samplers import Solver, run
from bayesant.workflows.common.choices import announce_defaults, record_settings
from bayesant.workflows.common.patterns import ResolutionTest
from bayesant.workflows.common.resolution import record_test
from bayesant.workflows.common.solvers import choose_solver
from bayesant.workflows.common.verdict import judged
from bayesant.workflows.earthquakes.network import frame_of
from bayesant.workflows.earthquakes.quakes.defaults import (
    complete,
    model_grid,
    placed_catalogue,
    solver_settings,
)
from bayesant.workflows.earthquakes.quakes.errors import widen_hypocentre_errors
from bayesant.workflows.earthquakes.quakes.groups import add_events, node_values, volume_group
from bayesant.workflows.earthquakes.quakes.problem import quakes_problem, with_fitted_origin_times
from bayesant.workflows.earthquakes.quakes.resolution import patterned_problem, score_where_covered
from bayesant.workflows.earthquakes.quakes.settings import QuakeMethod, QuakeSettings
from bayesant.workflows.earthquakes.quakes.verdict import judge


@judged
def invert_quakes(
    catalogue: Catalogue,
    model: VelocityModel,
    settings: QuakeSettings | None = None,
    method: str | Solver = QuakeMethod.method,
    execution: Execution | None = None,
    *,
    test: ResolutionTest | None = None,
    **options: Any,
) -> Result:
    """Invert picks for hypocentres, station corrections and velocity, starting from `model`.

    Besides the solver's groups the result has "events", "stations" and "volume": "vp", "std", "start" and, for S
    picks, "vp_vs", by "depth", "lat" and "lon". A 3-D volume also counts each node's "hits". `quakes_tables` gives
    the result as tables.

    Parameters
    ----------
    method
        "dls" separates each hypocentre from the rest by its null space; "subspace"; or "rj", which samples layers.
    test
        Invert this pattern's data instead, from the same events, displaced. "volume" then holds "true" too.
    **options
        Settings of a solver given by name. `damping` and `smoothing` act on the velocities.
    """
    execution = execution or Execution()
    given = settings or QuakeSettings()
    catalogue, left_out = placed_catalogue(catalogue, model, given, execution)
    solver = choose_solver(method, QuakeMethod, *solver_settings(method, catalogue, options))
    first_defaults = uses_first_defaults(execution)
    settings = complete(given, catalogue, solver.transdimensional, first_defaults)
    announce_defaults(execution, given, settings)
    problem = quakes_problem(catalogue, model, settings, transdimensional=solver.transdimensional)
    if not solver.transdimensional and not first_defaults:
        problem = with_fitted_origin_times(problem)

    if test is None:
        result = run(problem, solver, execution.stage("joint"))
    elif settings.dimensions == 3:
        problem, start, true_vp = patterned_problem(problem, test, execution.seed)
        result = run(problem, solver, execution.stage("test"), start=start)
    else:
        raise InputError("a resolution test needs a 3-D model")

    frame = frame_of(catalogue)
    grid = model_grid(settings, catalogue)
    starting_vp, _ = model.on(grid, frame, settings.vp_vs)
    if not first_defaults:  # a run that the first release began ends with its tables
        widen_hypocentre_errors(result, problem)
    add_events(result, problem, catalogue)
    nodes = node_values(result, problem, catalogue, starting_vp)
    if test is not None:
        nodes["true"] = true_vp
        record_test(result, test, score_where_covered(result, nodes))
    result.groups["volume"] = volume_group(grid, frame, nodes)
    record_settings(result, settings, solver, left_out=left_out, origin=[frame.lat, frame.lon])
    if test is None:
        judge(result, problem, catalogue, model, settings)
    return result
