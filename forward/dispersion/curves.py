"""Dispersion curves and their kernels, for NumPy arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesant.forward.anisotropy import radial
from bayesant.forward.dispersion import batches, disba_engine
from bayesant.forward.dispersion.models import Models, check, gather, input_names
from bayesant.forward.dispersion.plan import Plan, plan_for
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn


class DispersionKernels(NamedTuple):
    """A curve, of shape (..., periods), and its derivatives, each of shape (..., periods, layers)."""

    velocity: np.ndarray
    thickness: np.ndarray
    vp: np.ndarray
    vs: np.ndarray
    density: np.ndarray


class AnisotropicKernels(NamedTuple):
    """The same for radially anisotropic layers. Each derivative holds all the other arrays as they are."""

    velocity: np.ndarray
    thickness: np.ndarray
    vp: np.ndarray
    vs: np.ndarray
    density: np.ndarray
    vph: np.ndarray
    vsh: np.ndarray
    eta: np.ndarray


def dispersion_curve(
    thickness: ArrayLike,
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    periods: ArrayLike,
    wave: ArrayLike = "rayleigh",
    kind: ArrayLike = "phase",
    mode: ArrayLike = 0,
    *,
    spherical: bool = False,
    qp: ArrayLike | None = None,
    qs: ArrayLike | None = None,
    vph: ArrayLike | None = None,
    vsh: ArrayLike | None = None,
    eta: ArrayLike | None = None,
    engine: str = "count",
) -> np.ndarray:
    r"""Surface-wave velocities of a layered model, in km/s; NaN where the mode is not trapped.

    The phase velocity c of a mode is a root of the layers' secular equation, and its group velocity at the period T is

    .. math:: U = c \left/ \left(1 + \frac{T}{c} \frac{dc}{dT}\right) \right.

    Parameters
    ----------
    thickness, vp, vs, density
        Layers from the top down, in km, km/s and g/cm3. The last is the half-space, whatever its
        thickness; others of no thickness are skipped. A top layer with vs = 0 is water. Leading axes
        are a batch, and broadcast.
    periods
        In s, in any order.
    wave, kind, mode
        "rayleigh" or "love"; "phase" or "group"; 0 for the fundamental mode. Each is one value, or
        one for each period.
    spherical
        Correct for the Earth's curvature by flattening the model.
    qp, qs
        Quality factors, both or neither. The velocities then hold at 1 Hz, and at period T are
        v (1 + ln(1/T) / (pi Q)).
    vph, vsh, eta
        Radial anisotropy: the speeds of horizontal P and of horizontally polarised S, and F / (A - 2 L). `vp` and
        `vs` are then those of vertical waves. One that is left out is as in an isotropic layer.
    engine
        "count", or "disba" as a second opinion.

    Returns
    -------
    array
        In km/s, shaped (..., periods).

    Examples
    --------
    >>> from bayesant.forward import dispersion_curve
    >>> dispersion_curve([0], [3**0.5], [1.0], [2.0], periods=[10]).round(4)  # a Poisson half-space
    array([0.9194])
    """
    check_engine(engine, any(x is not None for x in (vph, vsh, eta)))
    plan = plan_for(periods, wave, kind, mode)
    models = checked_models(plan.periods, spherical, thickness, vp, vs, density, qp, qs, vph, vsh, eta)
    return solve(models, bool(spherical), plan, engine)


def dispersion_kernels(
    thickness: ArrayLike,
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    periods: ArrayLike,
    wave: ArrayLike = "rayleigh",
    kind: ArrayLike = "phase",
    mode: ArrayLike = 0,
    *,
    spherical: bool = False,
    qp: ArrayLike | None = None,
    qs: ArrayLike | None = None,
    vph: ArrayLike | None = None,
    vsh: ArrayLike | None = None,
    eta: ArrayLike | None = None,
    engine: str = "count",
) -> DispersionKernels | AnisotropicKernels:
    """The curve of `dispersion_curve` and its exact derivatives by each layer's parameters.

    Thickening a layer pushes those below it down. Derivatives are zero for skipped layers, for the
    half-space's thickness, for the vs of water, and where the mode is not trapped. Only the engine
    "count" has them.

    Parameters
    ----------
    thickness, vp, vs, density, periods, wave, kind, mode, spherical, qp, qs, vph, vsh, eta, engine
        As for `dispersion_curve`.

    Returns
    -------
    named tuple
        `velocity`, shaped (..., periods), and its derivatives by `thickness`, `vp`, `vs` and `density`, each
        shaped (..., periods, layers). With anisotropy it also has `vph`, `vsh` and `eta`.

    Examples
    --------
    >>> from bayesant.forward import dispersion_kernels
    >>> crust = [35, 0], [6.3, 8.1], [3.6, 4.5], [2.7, 3.3]  # thickness, vp, vs and density
    >>> kernels = dispersion_kernels(*crust, periods=[5, 80])
    >>> kernels.vs.argmax(axis=1)  # the short period feels the crust most, and the long one the mantle
    array([0, 1])
    """
    check_engine(engine)
    if engine != "count":
        raise InputError(f"the engine {engine!r} has no analytic kernels: use engine='count'")
    plan = plan_for(periods, wave, kind, mode)
    models = checked_models(plan.periods, spherical, thickness, vp, vs, density, qp, qs, vph, vsh, eta)
    velocities, jacobians = differentiate(models, bool(spherical), plan)
    by_parameter = np.moveaxis(jacobians, -2, 0)
    if models.anisotropy is None:
        return DispersionKernels(velocities, *by_parameter[:4])
    return AnisotropicKernels(velocities, *by_parameter[:4], *by_parameter[-3:])


def check_engine(engine: str, anisotropy: bool = False) -> None:
    if engine not in ("count", "disba"):
        raise InputError(f"engine must be 'count' or 'disba', not {engine!r}")
    if anisotropy and engine == "disba":
        raise InputError("the engine 'disba' has no anisotropy; use the engine 'count'")


def counts_buried_modes(engine: str, wanted: bool | None) -> bool:
    """Whether buried modes count. Unless they are `wanted`, they do so only if the engine cannot tell them."""
    cannot_tell = engine == "disba"
    if wanted is None:
        return cannot_tell
    if cannot_tell and not wanted:
        raise InputError("the engine 'disba' cannot tell which modes are buried; use the engine 'count'")
    return bool(wanted)


def solve(models: Models, spherical: bool, plan: Plan, engine: str) -> np.ndarray:
    if engine == "disba":
        velocities = disba_engine.solve_batch(models, spherical, plan)
    else:
        velocities = _solve_by_counting(models, spherical, plan, None)
    return velocities.reshape(*models.batch, len(plan.periods))


def differentiate(models: Models, spherical: bool, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """The velocities, and the Jacobians as (..., periods, parameters, layers)."""
    count, layers = models.arrays[0].shape
    shape = len(plan.periods), len(models.names), layers
    jacobians = np.empty((count, *shape))
    velocities = _solve_by_counting(models, spherical, plan, jacobians)
    return velocities.reshape(*models.batch, shape[0]), jacobians.reshape(*models.batch, *shape)


def checked_models(periods: np.ndarray, spherical: bool, *values: ArrayLike | None) -> Models:
    """The models with these arrays, in the order of their `input_names`, if they are physical at these periods.

    Q may be None, and so may each array of the anisotropy.
    """
    pairs = zip(input_names(True, True), values, strict=False)
    given = {name: value for name, value in pairs if value is not None}
    if ("qp" in given) != ("qs" in given):
        raise InputError("give both qp and qs, or neither (qp = 2.25 qs if the bulk modulus loses nothing)")
    arrays: dict[str, ArrayLike] = {**dict.fromkeys(input_names(False), np.nan), **given}
    if given.keys() & set(radial.NAMES):
        arrays = {"vph": arrays["vp"], "vsh": arrays["vs"], "eta": 1.0, **arrays}
    models = gather(arrays)
    check(models, spherical, periods.max(initial=1.0))
    return models


def _solve_by_counting(
    models: Models, spherical: bool, plan: Plan, jacobians: np.ndarray | None
) -> np.ndarray:
    """The velocities, one model to a row. It fills the `jacobians` too, if there are any."""
    count = len(models.arrays[0])
    velocities = np.empty((count, len(plan.periods)))
    room = batches.room_to_follow(count, plan.blocks) if models.anisotropy is None else None
    failures = batches.solve_batch(
        models.arrays, spherical, plan.blocks, plan.slots, velocities, jacobians, room, models.anisotropy
    )
    if failures:
        warn(f"the root search failed in {failures} models; those velocities are NaN")
    return velocities
