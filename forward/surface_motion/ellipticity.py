"""The ellipticity of Rayleigh waves, for NumPy arrays and as an operator."""

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from bayesant.forward.dispersion import curves
from bayesant.forward.dispersion.operator import Dispersion, columns_of
from bayesant.forward.dispersion.plan import plan_for
from bayesant.forward.surface_motion.operator import Traced
from bayesant.forward.surface_motion.ratio import PlaneWaves
from bayesant.runtime.arrays import Array, Model
from bayesant.runtime.errors import InputError


def ellipticity(
    thickness: ArrayLike,
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    periods: ArrayLike,
    mode: ArrayLike = 0,
    *,
    spherical: bool = False,
    qp: ArrayLike | None = None,
    qs: ArrayLike | None = None,
) -> np.ndarray:
    """A Rayleigh wave's radial over its vertical displacement at the surface, or the sea floor.

    It is positive where the motion is retrograde, and NaN where the mode is not trapped. It changes sign through a
    pole, where the vertical motion vanishes, and through a zero.

    Parameters
    ----------
    thickness, vp, vs, density
        Layers from the top down, in km, km/s and g/cm3, as for `dispersion_curve`. Leading axes are a batch.
    periods
        In s, in any order.
    mode
        0 for the fundamental mode: one value, or one for each period.
    spherical, qp, qs
        As for `dispersion_curve`.

    Returns
    -------
    array
        Shaped (..., periods).

    Examples
    --------
    >>> from bayesant.forward import ellipticity
    >>> ellipticity([0.0], [3**0.5], [1.0], [2.0], [10.0]).round(4)  # a Poisson half-space
    array([0.6813])
    """
    plan = plan_for(periods, "rayleigh", "phase", mode)
    models = curves.checked_models(plan.periods, spherical, thickness, vp, vs, density, qp, qs)
    velocities = curves.solve(models, bool(spherical), plan, "count")
    if not velocities.size:
        return velocities
    return PlaneWaves.guided(plan.periods, bool(spherical)).ratios(models, 1 / velocities).imag


class Ellipticity(Traced):
    """The `ellipticity` of the layers in a model's thickness, vp, vs and density.

    A mode that is not trapped predicts NaN, and so does a model that is not physical.

    Parameters
    ----------
    periods, mode, spherical, attenuation, buried_modes
        As for `Dispersion`.
    absolute
        Leave out the sign, which most measurements lack.
    angle
        Predict the arctangent, in degrees. Unlike the ratio, it is bounded at a pole. If it is also `absolute`, it is
        continuous there; with its sign it jumps from 90 to -90.
    near
        An angle for each period, such as the observed one. A signed angle is then given within 90 degrees of it, so
        that a residual does not jump at a pole.
    """

    def __init__(
        self,
        periods: ArrayLike,
        mode: ArrayLike = 0,
        *,
        absolute: bool = False,
        angle: bool = False,
        near: ArrayLike | None = None,
        spherical: bool = False,
        attenuation: bool = False,
        buried_modes: bool = False,
    ) -> None:
        self._roots = Dispersion(
            periods, mode=mode, spherical=spherical, attenuation=attenuation, buried_modes=buried_modes
        )
        self._waves = PlaneWaves.guided(np.array(periods, float, ndmin=1), bool(spherical))
        self._absolute = absolute
        self._angle = angle
        self.inputs = self._roots.inputs
        self.size = self._roots.size
        if near is not None and (absolute or not angle or np.shape(near) != (self.size,)):
            raise InputError("near is for a signed angle, and holds one value for each period")
        self._near = None if near is None else np.array(near, float)

    def trace(self, model: Model) -> Array:
        return self._at_roots(model, self._roots.trace(model))

    def memory(self, model: Model) -> Array:
        """The chain's roots, from which the next search starts."""
        return self._roots.memory(model)

    def update(self, model: Model, memory: Array, active: Array) -> tuple[Array, Array, Array]:
        velocities, memory, failed = self._roots.update(model, memory, active)
        return self._at_roots(model, velocities), memory, failed

    def __repr__(self) -> str:
        return f"Ellipticity({self.size} data)"

    def _at_roots(self, model: Model, velocities: Array) -> Array:
        """NaN is kept out of the arithmetic, where it would spread to the other data's derivatives."""
        is_trapped = velocities > 0
        slownesses = is_trapped / jnp.where(is_trapped, velocities, 1.0)
        ratios = self._waves.traced_ratios(columns_of(self, model), slownesses).imag
        values = jnp.where(is_trapped, ratios, 1.0)
        if self._absolute:
            values = jnp.abs(values)
        if self._angle:
            values = jnp.degrees(jnp.arctan(values))
        if self._near is not None:
            values -= 180 * jnp.round((values - self._near) / 180)
        return jnp.where(is_trapped, values, jnp.nan)
