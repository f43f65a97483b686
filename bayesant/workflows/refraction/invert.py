"""From the picks of a line to a section: of layers here, or of a grid in grid/."""

from dataclasses import replace
from functools import partial
from typing import Any

from bayesant.core.result import Result
from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import Section
from bayesant.runtime.checkpoint import uses_first_defaults
from bayesant.runtime.execution import Execution
from bayesant.samplers import Sampler, Solver
from bayesant.workflows.common.choices import announce_defaults
from bayesant.workflows.common.patterns import ResolutionTest
from bayesant.workflows.common.resolution import run_resolution_test
from bayesant.workflows.common.solvers import choose_solver, default_method, has_hierarchical_priors
from bayesant.workflows.common.verdict import judged
from bayesant.workflows.refraction.defaults import complete, model_kind, solver_defaults
from bayesant.workflows.refraction.grid.invert import invert_grid
from bayesant.workflows.refraction.problem import start_from_picks
from bayesant.workflows.refraction.resolution import misfit_without_outliers, patterned, recover
from bayesant.workflows.refraction.settings import RefractionMethod, RefractionSettings
from bayesant.workflows.refraction.solving import adds_cells, solve
from bayesant.workflows.refraction.start import intercept_layers
from bayesant.workflows.refraction.verdict import judge


@judged
def invert_refraction(
    picks: Picks,
    section: Section | None = None,
    settings: RefractionSettings | None = None,
    method: str | Solver | None = RefractionMethod.method,
    execution: Execution | None = None,
    *,
    test: ResolutionTest | None = None,
    **options: Any,
) -> Result:
    """Invert the picks of a line for a section of P velocity.

    Parameters
    ----------
    picks, section, settings
        As for `refraction_problem`.
    method
        "evidence" or "hmc", under priors that the data choose; "dls", "subspace", "rj", "emcee" or "nuts"; or a
        solver. By default it is "evidence", or "dls" if a weight is given.
    execution
        Seed, workers, checkpoints and progress.
    test
        Also invert the times of this pattern, laid on the fitted section, with the same rays and settings.
    **options
        Settings of a solver given by name, such as `iterations` or `chains`. None counts as not given.

    Returns
    -------
    Result
        `fitted_section` gives it as a section, and `refraction_tables` as tables. Its group "picks" has their
        positions and labels, and whether each is an "outlier". That of a grid has the field "vp", by "depth"
        below the ground and "x", and the group "section": its "std", its "start", the "hits" of rays, and the
        depth of the "ground".

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> x = np.arange(1.0, 40.0)
    >>> picks = ba.Picks(0.0, x, time=np.minimum(x / 3, x / 6 + 2 / 3**0.5), sigma=0.01)  # 2 km of 3 km/s, on 6 km/s
    >>> start = ba.Section([ba.Nodes(0, 0.0, flag=0), 2.5, ba.Nodes(0, 10.0, flag=0)], upper=[3.2, 5.8])
    >>> result = ba.workflows.invert_refraction(picks, start, method="dls")
    >>> round(float(ba.workflows.fitted_section(result).boundaries[1].at(20)), 1)
    2.0
    """
    execution = execution or Execution()
    given = settings or RefractionSettings()
    modelled = section is not None
    method = method or default_method(options, "dls", execution)
    if model_kind(given, picks, modelled) == "grid":
        return invert_grid(picks, section, given, method, execution, test, options)
    first_defaults = uses_first_defaults(execution)
    defaults = solver_defaults(method, given, modelled, first_defaults)
    solver = choose_solver(method, RefractionMethod, defaults, options)
    matern = has_hierarchical_priors(solver)
    settings = complete(given, picks, modelled, isinstance(solver, Sampler), matern)
    announce_defaults(execution, given, settings)
    start = section
    if start is None:
        layers = settings.layers or len(intercept_layers(picks, refined=not first_defaults)[0])
        start = start_from_picks(
            picks, replace(settings, layers=layers), adds_cells(solver, settings), matern
        )
        if settings.layers is None:
            execution.announce(layers=layers)
    if test is not None:
        patterned(start, picks, test)  # refuses a pattern that does not fit, before any work

    result = solve(picks, start, settings, solver, execution)
    judge(result, picks, settings)
    if test is not None:
        misfit = misfit_without_outliers(result, picks)
        run_resolution_test(
            result, test, misfit, execution, partial(recover, result, picks, test, settings, solver)
        )
    return result
