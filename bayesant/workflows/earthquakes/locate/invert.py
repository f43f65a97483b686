"""From the picks of a catalogue to a posterior for each event."""

import time
from typing import Any

from bayesant.core.result import Result
from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.models.velocity import VelocityModel
from bayesant.runtime.checkpoint import uses_first_defaults
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.samplers import Sampler
from bayesant.samplers.mcmc.posterior import has_converged
from bayesant.workflows.common.choices import announce_defaults, record_settings
from bayesant.workflows.common.solvers import choose_solver
from bayesant.workflows.common.verdict import judged
from bayesant.workflows.earthquakes.locate.batches import sample_events
from bayesant.workflows.earthquakes.locate.defaults import complete, solver_defaults
from bayesant.workflows.earthquakes.locate.groups import located_result
from bayesant.workflows.earthquakes.locate.problem import Locator
from bayesant.workflows.earthquakes.locate.settings import LocateMethod
from bayesant.workflows.earthquakes.locate.verdict import judge
from bayesant.workflows.earthquakes.network import frame_of
from bayesant.workflows.earthquakes.picks import select
from bayesant.workflows.earthquakes.settings import EventSettings


@judged
def locate_events(
    catalogue: Catalogue,
    model: VelocityModel,
    settings: EventSettings | None = None,
    execution: Execution | None = None,
    *,
    method: str | Sampler = LocateMethod.method,
    **options: Any,
) -> Result:
    """Sample each event's hypocentre and origin time, from a uniform prior over the region.

    Traveltime tables are kept in the user's cache folder.

    Parameters
    ----------
    catalogue
        The stations, the events and their picks. Known places of events are not used.
    model
        The velocities, which stay fixed.
    settings
        The choice of events, the search volume and the noise.
    execution
        Seed, workers, checkpoints and progress.
    method
        "ensemble", which is `RowEnsemble`; "rj", "emcee" or "nuts"; or a sampler. All but the first take one event
        at a time.
    **options
        Settings of a sampler given by name, such as `chains`, `warmup` or `steps`. None counts as not given.

    Returns
    -------
    Result
        Its group "events" has the means, errors and flags. "posterior" has some draws of "hypocentres", as depth, y, x
        (km from settings["origin"]) and seconds after the catalogue's time. `locate_tables` gives it as tables.
    """
    began = time.perf_counter()
    execution = execution or Execution()
    given = settings or EventSettings()
    sampler = choose_solver(method, LocateMethod, solver_defaults(method), options)
    if not isinstance(sampler, Sampler):
        raise InputError("events are located by a sampler; for an optimiser, run it on locate_problem")
    catalogue, left_out = select(catalogue, given)
    settings = complete(given, catalogue)
    announce_defaults(execution, given, settings)

    execution.report(0, 1, "traveltime tables")
    locator = Locator(catalogue, model, settings, execution, uses_first_defaults(execution))
    found, effort = sample_events(locator, sampler, execution)
    converged = has_converged(sampler, found.rhat, found.ess)
    result = located_result(locator, found, converged, effort)
    result.summary["seconds"] = time.perf_counter() - began
    frame = frame_of(catalogue)
    record_settings(result, settings, sampler, origin=[frame.lat, frame.lon], left_out=left_out)
    judge(result, locator, found, converged)
    return result
