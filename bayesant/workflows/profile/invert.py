"""One-dimensional shear velocity from dispersion curves, after Yuan & Bodin (2018), Tectonics 37, 1994."""

from dataclasses import asdict
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from bayesant.core.blocks import Parameter, differences, in_use
from bayesant.core.dataset import Dataset
from bayesant.core.layers import Layers, at_depth, limit_drop, limit_thickness
from bayesant.core.priors import Gaussian, InverseCount, LogUniform, PoissonCount, Uniform, UniformCount
from bayesant.core.problem import Field, Problem
from bayesant.core.result import Result
from bayesant.earth.data.curves import Curve
from bayesant.earth.models.layered import LayeredModel
from bayesant.earth.rocks import brocher_vp, warn_outside_range
from bayesant.forward import Dispersion
from bayesant.runtime.arrays import Array, Model, State
from bayesant.runtime.execution import Execution
from bayesant.samplers import ReversibleJump, run
from bayesant.samplers.solver import Solver
from bayesant.workflows.common.solvers import NOISES, solver_for, solver_settings
from bayesant.workflows.profile.parameterisation import ShearProfile, sea_floor, zones
from bayesant.workflows.profile.settings import ProfileSettings, rough_vs, wavelengths

# A layer's scale is a tenth of its starting velocity. These weights let a layer stray by about a third of
# that velocity, and its change differ from its neighbour's by a tenth.
_REGULARISATION: dict[str, Any] = {"damping": {"layer_vs": 0.3}, "smoothing": {"layer_vs": 1.0}}
# A reference leaves fewer modes than plain bounds do, and a short ladder then gives more samples a second.
_AROUND_A_REFERENCE = {"temperatures": 2, "batch": 16}


def invert_profile(
    curve: Curve,
    reference: LayeredModel | None = None,
    settings: ProfileSettings | None = None,
    method: str | Solver = "rj",
    execution: Execution | None = None,
    *,
    prior_only: bool = False,
    **options: Any,
) -> Result:
    """Invert a dispersion curve for Vs against depth.

    Parameters
    ----------
    curve, reference, settings
        As for `profile_problem`.
    method
        "rj", "dls", "subspace", "emcee" or "nuts", or a solver.
    execution
        Seed, workers, checkpoints and progress.
    prior_only
        Sample with a constant likelihood.
    **options
        Settings of a solver given by name, such as `chains`, `steps` or `smoothing`. None counts as not given.
    """
    defaults = _REGULARISATION | ({} if reference is None else _AROUND_A_REFERENCE)
    solver = solver_for(method, defaults, **options) if isinstance(method, str) else method
    transdimensional = isinstance(solver, ReversibleJump)
    settings = (settings or ProfileSettings()).completed(curve, reference, transdimensional)
    problem = profile_problem(curve, reference, settings, transdimensional=transdimensional)
    result = run(problem.without_data() if prior_only else problem, solver, execution)
    result.settings.update(asdict(settings), **solver_settings(solver), prior_only=prior_only)
    result.settings["elastic"] = getattr(settings.elastic, "__name__", None)
    if not prior_only and settings.elastic is None:
        _warn_of_brocher(result, reference, settings)
    return result


def profile_problem(
    curve: Curve,
    reference: LayeredModel | None = None,
    settings: ProfileSettings | None = None,
    *,
    transdimensional: bool = True,
) -> Problem:
    """The problem of finding Vs against depth from a curve.

    Each branch of the curve is a dataset with its own noise. The unknowns are "layers", which hold "dv" in
    Vs = V0 (1 + dv) or, with no reference V0, "vs" itself; the fields are "vs" and "interface", by depth. If
    not `transdimensional`, the unknowns are "layer_vs", the velocities of fixed layers.
    """
    settings = (settings or ProfileSettings()).completed(curve, reference, transdimensional)
    assert settings.max_depth is not None and settings.depth_step is not None
    depth = np.round(
        np.arange(int(settings.max_depth / settings.depth_step + 1e-6) + 1) * settings.depth_step, 9
    )
    on_depth = partial(Field, coords={"depth": depth}, coord_units={"depth": "km"})
    fields = {"vs": on_depth(lambda state, model: at_depth(model, "vs", depth), units="km/s")}
    terms = [] if settings.max_drop in (None, 1) else [limit_drop(settings.max_drop)]
    unknowns: dict[str, Any]
    if transdimensional:
        constants = zones(reference, settings)
        unknowns = {"layers": _layers(curve, reference, settings)}
        fields["interface"] = on_depth(partial(_interfaces, depth), diagnose=False)
        terms += [limit_thickness(settings.min_thickness)] if settings.min_thickness else []
    else:
        constants = zones(reference, settings, _fixed_boundaries(curve, reference, settings))
        unknowns = {"layer_vs": _fixed_layers(curve, reference, settings, constants)}
    if np.size(settings.vp_vs or 0) == 2:
        unknowns["vp_vs"] = Uniform(*np.ravel(np.asarray(settings.vp_vs)))
    if settings.moho_std:
        unknowns["moho_shift"] = Parameter(Gaussian(0.0, settings.moho_std), units="km")
        fields["moho"] = Field(lambda state, model: state["reference_moho"] + state["moho_shift"], units="km")
        terms.append(_moho_below_surface)
    datasets = [_dataset(name, branch, settings) for name, branch in curve.branches().items()]
    return Problem(
        unknowns, datasets, ShearProfile(settings), terms=terms, fields=fields, constants=constants
    )


def _moho_below_surface(state: State, model: Model) -> Array:
    return jnp.diff(state["zone_top"] + state["moho_shift"] * state["zone_stretch"]) >= 0


def _interfaces(depth: np.ndarray, state: State, model: Model) -> Array:
    """Whether one of the unknown interfaces lies nearer to each depth than to any other."""
    bins = jnp.where(in_use(state["layers"]), jnp.round(state["layers"]["position"] / depth[1]), len(depth))[
        1:
    ]
    return jnp.zeros(len(depth), bool).at[bins.astype(int)].set(True, mode="drop")


def _shallowest(curve: Curve, reference: LayeredModel | None, settings: ProfileSettings) -> float:
    """The least depth that the curve can tell from the surface of the solid."""
    assert settings.max_depth is not None
    floor = sea_floor(reference, settings)
    return floor + min(wavelengths(curve)[0] / 6, (settings.max_depth - floor) / 10)


def _layers(curve: Curve, reference: LayeredModel | None, settings: ProfileSettings) -> Layers:
    low, high = settings.min_layers, settings.max_layers
    counts: dict[str, Any] = {
        "uniform": UniformCount,
        "inverse": InverseCount,
        "poisson": partial(PoissonCount, low + (high - low) / 3),
    }
    if settings.depth_scale == "log":
        position: Uniform = LogUniform(_shallowest(curve, reference, settings), settings.max_depth)
    else:
        position = Uniform(sea_floor(reference, settings), settings.max_depth)
    if reference is None:
        values = {"vs": Uniform(settings.min_vs, settings.max_vs)}
    else:
        values = {"dv": Uniform(-settings.perturbation, settings.perturbation)}
    return Layers(
        counts[settings.count_prior](low, high), position, values, units={"position": "km", "vs": "km/s"}
    )


def _fixed_boundaries(curve: Curve, reference: LayeredModel | None, settings: ProfileSettings) -> np.ndarray:
    assert settings.max_depth is not None
    if settings.layers is None and reference is not None and len(reference) >= 5:
        return np.empty(0)
    count, floor = settings.layers or 10, sea_floor(reference, settings)
    count += bool(settings.half_space_vs)
    if settings.depth_scale == "linear":
        return np.linspace(floor, settings.max_depth, count)
    top, span = 3 * (_shallowest(curve, reference, settings) - floor), settings.max_depth - floor
    return floor + np.geomspace(top, top + span, count) - top


def _fixed_layers(
    curve: Curve, reference: LayeredModel | None, settings: ProfileSettings, constants: dict[str, np.ndarray]
) -> Parameter:
    tops, free, start = constants["zone_top"], constants["zone_free"], constants["zone_vs"]
    if reference is None:
        prior = Uniform(settings.min_vs, settings.max_vs)
        middle = tops + np.append(np.diff(tops) / 2, np.inf) - sea_floor(reference, settings)
        # The rising trend keeps the wave trapped.
        guess = rough_vs(curve, middle) * (1 + 0.05 * np.linspace(-1, 1, len(tops)))
        start = np.where(
            free, guess.clip(prior.low + 0.1 * prior.scale, prior.high - 0.1 * prior.scale), start
        )
    else:
        prior = Uniform(
            *(np.where(free, start, 1.0) * (1 + sign * settings.perturbation) for sign in (-1, 1))
        )
    roughness = differences(len(tops), order=1)[np.flatnonzero(free[:-1] & free[1:])]
    scale = 0.1 * np.where(free, start, 1.0)
    return Parameter(
        prior, start=start, frozen=~free, scale=scale, roughness=roughness, dims=("layer",), units="km/s"
    )


def _dataset(name: str, branch: Curve, settings: ProfileSettings) -> Dataset:
    physics = {"spherical": bool(settings.spherical), "attenuation": settings.attenuation}
    operator = Dispersion(
        branch.period, branch.wave, branch.kind, branch.mode, engine=settings.engine, **physics
    )
    typical = float(np.median(branch.velocity))
    levels = {
        "level": LogUniform(1e-3 * typical, 0.3 * typical),
        "scale": LogUniform(0.1, 100.0),
        "fixed": 1.0,
    }
    sigma = None if settings.noise_level == "level" else branch.sigma
    noise = NOISES[settings.noise](levels[str(settings.noise_level)])
    return Dataset(
        operator, branch.velocity, sigma, noise, name=name, units="km/s", coords={"period": branch.period}
    )


def _warn_of_brocher(result: Result, reference: LayeredModel | None, settings: ProfileSettings) -> None:
    vs = result.mean("vs").values
    vs = vs[vs > 0]
    own_vp = settings.vp_vs is not None or (reference is not None and reference.vp is not None)
    vp = brocher_vp(vs) if settings.vp_vs is None else vs * np.mean(settings.vp_vs)
    warn_outside_range(None if own_vp else vs, vp if reference is None or reference.density is None else None)
