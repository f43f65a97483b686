"""Reversible-jump profiles at many places, after Yuan & Bodin (2018), section 5.3."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesant.core.result import Result
from bayesant.earth.data.curves import Curve
from bayesant.earth.models.layered import LayeredModel, without_anisotropy
from bayesant.runtime.checkpoint import claim, uses_first_defaults
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.settings import fill
from bayesant.samplers import Sampler, Solver
from bayesant.samplers.many import Summary, run_many
from bayesant.samplers.mcmc.reversible_jump import screen_in_use
from bayesant.samplers.optimise.optimiser import Optimiser
from bayesant.workflows.common.choices import announce_defaults, record_settings
from bayesant.workflows.common.findings.fit import check_fit
from bayesant.workflows.common.findings.grids import check_depth
from bayesant.workflows.common.findings.sampling import check_places
from bayesant.workflows.common.solvers import choose_solver
from bayesant.workflows.common.verdict import judged
from bayesant.workflows.profile.defaults import with_first_defaults
from bayesant.workflows.profile.fields import reported_depths
from bayesant.workflows.profile.scales import wavelengths
from bayesant.workflows.profile.settings import ProfileSettings
from bayesant.workflows.volume.two_step.defaults import complete, on_common_periods, solver_defaults, teachers
from bayesant.workflows.volume.two_step.fits import fit_each
from bayesant.workflows.volume.two_step.groups import places_result, summarise_place
from bayesant.workflows.volume.two_step.problem import place_problems
from bayesant.workflows.volume.two_step.settings import PlacesMethod


@judged
def invert_places(
    curves: Sequence[Curve],
    reference: LayeredModel | Sequence[LayeredModel] | None = None,
    settings: ProfileSettings | None = None,
    method: str | Solver = PlacesMethod.method,
    execution: Execution | None = None,
    **options: Any,
) -> Result:
    """Invert the curve of each place for Vs against depth. A place that fails is reported, and left NaN.

    Parameters
    ----------
    curves
        One for each place. They may lack one another's periods.
    reference
        One layered model, or one for each place.
    settings
        They hold for all places, and so do their defaults.
    method
        "rj", "dls" or "subspace", or such a solver. An optimiser fits fixed layers, as `invert_profile` does.
    execution
        Seed, workers, checkpoints and progress.
    **options
        Settings of a solver given by name.

    Returns
    -------
    Result
        Its group "places" holds "vs" (the mean), "std", "q05", "q50", "q95", "gradient" (of the mean) and "interface"
        (a probability) by "place" and "depth"; and by place "layers" (the mean count), "rms", "rhat", "ess",
        "converged" and "failure". "posterior" holds a short trace of each chain's layer count. The summary has the
        total "bic", by which reference models can be compared. An optimiser's errors are linearised, and it gives no
        "interface", "rhat", "ess" or "posterior".
    """
    began = time.perf_counter()
    execution = execution or Execution()
    solver = choose_place_solver(method, options, execution)
    references: list[Any] = list(reference) if isinstance(reference, Sequence) else [reference] * len(curves)
    if not curves or len(references) != len(curves):
        raise InputError(
            f"there are {len(curves)} curves and {len(references)} references; give one for each place"
        )
    references = [
        None if model is None else without_anisotropy(model, "the reference") for model in references
    ]
    local = on_common_periods(curves)
    given = settings or ProfileSettings()
    first_defaults = uses_first_defaults(execution)
    if first_defaults:
        given = with_first_defaults(given)
    if given.doubtful_modes:
        raise InputError(
            "places share their mode numbers; for doubtful_modes, use invert_profile on each curve"
        )
    settings = complete(given, local, references, solver.transdimensional)
    announce_defaults(execution, given, settings)
    if settings.noise_level == "level":
        local = local._replace(sigma=np.ones_like(local.sigma))
    if isinstance(solver, Sampler):
        template, problems = place_problems(local, references, settings, first_defaults)
        neighbours = teachers(local) if screen_in_use(solver, template) else None
        outcomes = run_many(template, problems, solver, summarise_place, execution, neighbours)
    else:
        # Places under water would otherwise each report from their own sea floor.
        outcomes = fit_each(curves, local, references, fill(settings, min_depth=0.0), solver, execution)

    claim(execution, {"settings": settings, "curves": list(curves)})
    figures: Summary = {}
    failures = {}
    for place, outcome in outcomes:
        if isinstance(outcome, BaseException):
            failures[place] = outcome
            continue
        for name, values in outcome.items():
            if name not in figures:
                figures[name] = np.full((len(curves), *values.shape), np.nan)
            figures[name][place] = values
    if not figures:
        raise failures[0]

    result = places_result(figures, failures, local, reported_depths(settings))
    result.summary["seconds"] = time.perf_counter() - began
    record_settings(result, settings, solver)
    failure = result.places["failure"].values
    if solver.transdimensional:
        stated = None if settings.noise_level == "level" else local.sigma
        check_fit(result, stated, settings.noise, scale_is_inferred=settings.noise_level == "scale")
        if not settings.half_space_vs and references[0] is None:
            check_depth(float(settings.max_depth or 0), wavelengths(local.median)[1], "--max-depth")
        check_places(failure, result.places["converged"].values == 1)
    else:  # each fit has had a verdict of its own
        check_places(failure, np.ones(len(failure), bool))
    return result


def choose_place_solver(method: str | Solver, options: dict[str, Any], execution: Execution) -> Solver:
    """The solver of the places: a sampler that varies the number of layers, or an optimiser."""
    defaults = solver_defaults(method, uses_first_defaults(execution))
    solver = choose_solver(method, PlacesMethod, defaults, options)
    is_reversible_jump = isinstance(solver, Sampler) and solver.transdimensional
    if not (is_reversible_jump or isinstance(solver, Optimiser)):
        raise InputError(
            "places are sampled by reversible jump, or fitted by an optimiser; for another method use invert_profile"
        )
    return solver
