"""From the picks of a catalogue to hypocentres, station corrections and velocity together."""

from typing import Any

from bayesant.core.result import Result
from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.models.velocity import VelocityModel
from bayesant.runtime.checkpoint import uses_first_defaults
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.samplers import Solver
from bayesant.workflows.common.choices import announce_defaults, record_settings
from bayesant.workflows.common.patterns import ResolutionTest
from bayesant.workflows.common.solvers import choose_solver, default_method
from bayesant.workflows.common.verdict import judged
from bayesant.workflows.earthquakes.network import frame_of
from bayesant.workflows.earthquakes.quakes.defaults import (
    complete,
    model_grid,
    placed_catalogue,
    solver_settings,
)
from bayesant.workflows.earthquakes.quakes.groups import add_events, drawn_volumes, node_values, volume_group
from bayesant.workflows.earthquakes.quakes.resolution import described, score_where_covered
from bayesant.workflows.earthquakes.quakes.settings import QuakeMethod, QuakeSettings
from bayesant.workflows.earthquakes.quakes.solving import solve
from bayesant.workflows.earthquakes.quakes.verdict import judge


@judged
def invert_quakes(
    catalogue: Catalogue,
    model: VelocityModel,
    settings: QuakeSettings | None = None,
    method: str | Solver | None = QuakeMethod.method,
    execution: Execution | None = None,
    *,
    test: ResolutionTest | VelocityModel | None = None,
    **options: Any,
) -> Result:
    """Invert picks for hypocentres, station corrections and velocity.

    Parameters
    ----------
    catalogue
        The stations, the events and their picks. Shots keep their places and times.
    model
        The starting velocities, in layers or in 3-D.
    settings
        The choice of events, the grid and the priors.
    method
        "evidence" or "hmc", under Matern priors that the data choose; "dls" or "subspace", with weights; or "rj",
        which samples layers. By default it is "evidence", or "dls" if a weight is given.
    execution
        Seed, workers, checkpoints and progress.
    test
        Invert the data of this pattern, or of this model, instead. They have the same picks and errors, and their
        events start displaced. "volume" then holds "true" too.
    **options
        Settings of a solver given by name. `damping` and `smoothing` act on the velocities.

    Returns
    -------
    Result
        Besides the solver's groups it has "events", "stations" and "volume": "vp", "std" and "start" in km/s and, for S
        picks, "vp_vs", by "depth", "lat" and "lon". A 3-D volume also counts each node's "hits". `quakes_tables` gives
        it as tables.
    """
    execution = execution or Execution()
    given = settings or QuakeSettings()
    catalogue, left_out = placed_catalogue(catalogue, model, given, execution)
    method = method or default_method(options, "dls", execution)
    solver = choose_solver(method, QuakeMethod, *solver_settings(method, catalogue, options))
    settings = complete(given, catalogue, solver.transdimensional, uses_first_defaults(execution))
    announce_defaults(execution, given, settings)
    if test is not None and settings.dimensions != 3:
        raise InputError("a resolution test needs a 3-D model")
    problem, result, spread, true_vp = solve(catalogue, model, settings, solver, execution, test)

    frame = frame_of(catalogue)
    grid = model_grid(settings, catalogue)
    starting_vp, _ = model.on(grid, frame, settings.vp_vs)
    add_events(result, problem, catalogue, settings.sigma(catalogue))
    nodes = node_values(result, problem, catalogue, starting_vp, spread)
    if test is not None:
        assert true_vp is not None
        nodes["true"] = true_vp
        result.summary["recovery"] = score_where_covered(result, nodes)._asdict()
        result.settings["test"] = described(test)
    result.groups["volume"] = volume_group(grid, frame, nodes)
    if "draws" in result.groups:
        result.groups["draws"] = drawn_volumes(grid, frame, result.draws)
    record_settings(result, settings, solver, left_out=left_out, origin=[frame.lat, frame.lon])
    if test is None:
        judge(result, problem, catalogue, model, settings)
    return result
