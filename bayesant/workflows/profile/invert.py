"""From dispersion, receiver functions and ellipticity to Vs against depth."""

from collections.abc import Sequence
from typing import Any

from bayesant.core.result import Result
from bayesant.earth.data.curves import Curve
from bayesant.earth.data.motion import EllipticityCurve, ReceiverTrace
from bayesant.earth.models.layered import LayeredModel, without_anisotropy
from bayesant.runtime.checkpoint import uses_first_defaults
from bayesant.runtime.execution import Execution
from bayesant.samplers import Solver, run
from bayesant.samplers.optimise.optimiser import Optimiser
from bayesant.workflows.common.choices import announce_defaults, record_settings
from bayesant.workflows.common.solvers import choose_solver
from bayesant.workflows.common.verdict import judged
from bayesant.workflows.profile.defaults import (
    complete,
    from_the_sea_floor,
    solver_defaults,
    with_few_walkers,
    with_first_defaults,
    with_layers_for_overtones,
)
from bayesant.workflows.profile.groups import add_figures, add_kinds
from bayesant.workflows.profile.problem import profile_problem
from bayesant.workflows.profile.settings import ProfileMethod, ProfileSettings
from bayesant.workflows.profile.sounding import prepare
from bayesant.workflows.profile.start import with_start_from_lowest_mode, with_trapping_start
from bayesant.workflows.profile.verdict import judge


@judged
def invert_profile(
    curve: Curve | None,
    reference: LayeredModel | None = None,
    settings: ProfileSettings | None = None,
    method: str | Solver = ProfileMethod.method,
    execution: Execution | None = None,
    *,
    receiver_functions: ReceiverTrace | Sequence[ReceiverTrace] = (),
    ellipticity: EllipticityCurve | None = None,
    prior_only: bool = ProfileMethod.prior_only,
    **options: Any,
) -> Result:
    """Invert any mix of a dispersion curve, receiver functions and ellipticity for Vs against depth.

    Parameters
    ----------
    curve, reference, settings, receiver_functions, ellipticity
        As for `profile_problem`.
    method
        "rj", "dls", "subspace", "emcee" or "nuts", or a solver. Only a transdimensional one varies the layers.
    execution
        Seed, workers, checkpoints and progress.
    prior_only
        Sample with a constant likelihood.
    **options
        Settings of a solver given by name, such as `chains`, `steps` or `smoothing`. None counts as not given.

    Returns
    -------
    Result
        Its field "vs" is in km/s, by "depth" in km. `profile_tables` gives it as tables, and `result.plot()` draws it.

    Examples
    --------
    >>> import bayesant as ba
    >>> periods = [2, 3, 5, 8, 12, 20]
    >>> curve = ba.Curve(periods, velocity=[3.2] * 6, sigma=0.02, kind="phase")  # a half-space has no dispersion
    >>> result = ba.workflows.invert_profile(curve, method="dls")
    >>> round(float(result.mean("vs").interp(depth=5)), 1)
    3.5
    """
    execution = execution or Execution()
    if reference is not None:
        reference = without_anisotropy(reference, "the reference")
    given = settings or ProfileSettings()
    first_defaults = uses_first_defaults(execution)
    if first_defaults:
        given = with_first_defaults(given)
    sounding = prepare(curve, receiver_functions, ellipticity, given)
    defaults = solver_defaults(method, sounding, reference, first_defaults)
    solver = choose_solver(method, ProfileMethod, defaults, options)
    settings = complete(from_the_sea_floor(given, reference), sounding, reference, solver.transdimensional)
    is_new_fit = isinstance(solver, Optimiser) and not first_defaults
    if is_new_fit:
        settings = with_layers_for_overtones(settings, curve, reference)
    announce_defaults(execution, given, settings)

    problem = profile_problem(
        curve,
        reference,
        settings,
        transdimensional=solver.transdimensional,
        receiver_functions=receiver_functions,
        ellipticity=ellipticity,
    )
    if is_new_fit:
        problem = with_start_from_lowest_mode(problem, curve, reference, settings)
        problem = with_trapping_start(problem)
    if method == "emcee" and options.get("chains") is None and not first_defaults:
        solver = with_few_walkers(solver, problem)
    result = run(problem.without_data() if prior_only else problem, solver, execution)
    record_settings(result, settings, solver, prior_only=prior_only)
    if not prior_only:
        add_kinds(result)
        add_figures(result, sounding)
        judge(result, problem, sounding, reference, settings)
    return result
