"""The figures of a profile that the verdict tests."""

import numpy as np

from bayesant.core.blocks import Parameter
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.earth.data.curves import Curve
from bayesant.earth.models.layered import LayeredModel
from bayesant.earth.rocks import brocher_vp, warn_outside_range
from bayesant.workflows.common.findings.bounds import Bounds, check_bounds, check_count, draws_of
from bayesant.workflows.common.findings.fit import check_fit
from bayesant.workflows.common.findings.grids import check_depth
from bayesant.workflows.common.findings.sampling import check_one_kind
from bayesant.workflows.profile.defaults import wavelengths
from bayesant.workflows.profile.settings import ProfileSettings


def judge(
    result: Result, problem: Problem, curve: Curve, reference: LayeredModel | None, settings: ProfileSettings
) -> None:
    """Put the result of a curve, under complete settings, to every test that bears on it."""
    assert settings.max_depth is not None
    sigma = None if settings.noise_level == "level" else curve.sigma
    check_fit(result, sigma, settings.noise, scale_is_inferred=settings.noise_level == "scale")
    check_one_kind(result)
    _check_velocity_bounds(result, problem, reference, settings)
    if settings.noise_level == "level":
        _check_noise_bounds(result, problem)
    if "vp_vs" in problem.unknowns:
        low, high = np.ravel(np.asarray(settings.vp_vs))
        widen = "widen --vp-vs-range"
        check_bounds("Vp/Vs", draws_of(result, "vp_vs"), Bounds(low, high, widen, widen))
    if "layers" in problem.unknowns:
        counts = draws_of(result, "layers_count")
        check_count("layers", counts, settings.min_layers, settings.max_layers, "--max-layers")
    if not settings.half_space_vs:  # or else the user has said what lies below
        deepest_interface = 0.0 if reference is None else reference.tops[-1]
        check_depth(max(settings.max_depth, deepest_interface), wavelengths(curve)[1], "--max-depth")
    _check_rock_relations(result, reference, settings)


def _check_velocity_bounds(
    result: Result, problem: Problem, reference: LayeredModel | None, settings: ProfileSettings
) -> None:
    remedies = ("lower --min-vs", "raise --max-vs") if reference is None else ("raise --perturbation",) * 2
    block = problem.unknowns.get("layer_vs")
    if isinstance(block, Parameter):
        free = ~block.frozen
        low, high = (np.broadcast_to(bound, free.shape)[free] for bound in block.prior.bounds)
        check_bounds("Vs", draws_of(result, "layer_vs")[:, free], Bounds(low, high, *remedies), "layers")
        return
    if reference is None:
        assert settings.min_vs and settings.max_vs
        values = draws_of(result, "layers_vs")
        bounds = Bounds(settings.min_vs, settings.max_vs, *remedies)
    else:
        values = draws_of(result, "layers_dv")
        bounds = Bounds(-settings.perturbation, settings.perturbation, *remedies)
    tops = draws_of(result, "layers_position")  # NaN for layers that are not in use
    layer_at_depth = np.transpose(
        [np.sum(tops <= depth, axis=1) - 1 for depth in result.mean("vs")["depth"].values]
    )
    check_bounds("Vs", np.take_along_axis(values, layer_at_depth, axis=1), bounds, "depths")


def _check_noise_bounds(result: Result, problem: Problem) -> None:
    too_precise = (
        "at such precision small errors of the physics matter, such as those of Vp/Vs and density from layer to layer, "
        "and the band leaves them out. Give sigmas that allow for them"
    )
    too_noisy = "check the wave, kind and mode of the data, and the bounds on Vs"
    for dataset in problem.datasets:
        name = f"{dataset.name}_noise"
        low, high = np.log(problem.noise_unknowns[name].prior.bounds)
        levels = np.log(draws_of(result, name))
        check_bounds(f"the noise level of {dataset.name}", levels, Bounds(low, high, too_precise, too_noisy))


def _check_rock_relations(result: Result, reference: LayeredModel | None, settings: ProfileSettings) -> None:
    """Brocher's relations, wherever they were used, must have been fitted for the velocities found."""
    if settings.elastic is not None:
        return
    vs = result.mean("vs").values
    vs = vs[vs > 0]
    vp = brocher_vp(vs) if settings.vp_vs is None else vs * np.mean(settings.vp_vs)
    vp_is_given = settings.vp_vs is not None or (reference is not None and reference.vp is not None)
    density_is_given = reference is not None and reference.density is not None
    warn_outside_range(vs=None if vp_is_given else vs, vp=None if density_is_given else vp)
