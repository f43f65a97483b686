"""P receiver functions of flat layers, for NumPy arrays and as an operator."""

import functools
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from bayesant.forward.dispersion.curves import checked_models
from bayesant.forward.dispersion.models import Models, input_names
from bayesant.forward.dispersion.operator import columns_of
from bayesant.forward.dispersion.plan import as_floats
from bayesant.forward.surface_motion.operator import Traced
from bayesant.forward.surface_motion.pulses import Pulses
from bayesant.forward.surface_motion.ratio import PlaneWaves
from bayesant.runtime.arrays import Array, Model
from bayesant.runtime.errors import InputError

_MODELS_AT_ONCE = 32  # their spectra and traces stay in the processor's cache


def receiver_function(
    thickness: ArrayLike,
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    times: ArrayLike,
    slowness: float,
    gaussian: float,
    *,
    component: str = "radial",
    scaling: str = "area",
    surface_velocities: tuple[float, float] | None = None,
    qp: ArrayLike | None = None,
    qs: ArrayLike | None = None,
) -> np.ndarray:
    r"""The receiver function of a plane P wave that comes up through flat layers. Its spectrum is

    .. math:: \frac{R(\omega)}{Z(\omega)} \exp\left(-\frac{\omega^2}{4 a^2}\right)

    where a is `gaussian`, and R and Z are the radial and upward displacements of the surface, or the sea floor, with
    all conversions and reverberations. The direct P arrives at time 0.

    Parameters
    ----------
    thickness, vp, vs, density
        Layers from the top down, in km, km/s and g/cm3, as for `dispersion_curve`. Leading axes are a batch.
    times
        Evenly spaced, in s.
    slowness
        The ray parameter, in s/km. P must travel in every layer, so it is below 1 / vp.
    gaussian
        The width of the filter, in 1/s.
    component
        "radial" over vertical; or upgoing "sv" over upgoing P, in which the direct P vanishes.
    scaling
        A spike of size 1 becomes a pulse whose "area" is 1, as in Computer Programs in Seismology, or whose "peak"
        is, as in BayHunter.
    surface_velocities
        The Vp and Vs (km/s) with which the records were split into P and SV. By default they are the top layer's.
    qp, qs
        Quality factors, both or neither. Q is constant and causal, and the velocities hold at 1 Hz.

    Returns
    -------
    array
        Shaped (..., times): in 1/s under the scaling "area", and otherwise a plain ratio.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesant.forward import receiver_function
    >>> crust = [35, 0], [6.3, 8.1], [3.6, 4.5], [2.7, 3.3]  # thickness, vp, vs and density
    >>> times = np.arange(-5, 30, 0.05)
    >>> trace = receiver_function(*crust, times, slowness=0.06, gaussian=2.5)
    >>> soon_after_p = (times > 2) & (times < 10)
    >>> round(float(times[soon_after_p][trace[soon_after_p].argmax()]), 2)  # Ps from the Moho
    4.35
    """
    receiver = _Receiver(times, slowness, gaussian, component, scaling, surface_velocities)
    longest_period = 2 * np.pi / np.abs(receiver.pulses.omega[:1])
    models = checked_models(longest_period, False, thickness, vp, vs, density, qp, qs)
    _check_slowness(slowness, _fastest(models))

    traces = np.empty((len(models.arrays[0]), len(receiver.pulses.times)))
    for first in range(0, len(traces), _MODELS_AT_ONCE):
        part = slice(first, first + _MODELS_AT_ONCE)
        arrays = tuple(array[part] for array in models.arrays)
        ratios = receiver.waves.ratios(Models(arrays, arrays[0].shape[:1]), slowness)
        traces[part] = receiver.pulses.traces(receiver.spectra(ratios, arrays, np), scipy.fft)
    return traces.reshape(*models.batch, traces.shape[1])


class ReceiverFunction(Traced):
    """One `receiver_function` of the layers in a model's thickness, vp, vs and density.

    A model that is not physical predicts NaN, and so does one in which P cannot travel at this slowness.

    Parameters
    ----------
    times, slowness, gaussian, component, scaling, surface_velocities
        As for `receiver_function`.
    attenuation
        Include causal Q, which is read from the model's qp and qs.
    """

    def __init__(
        self,
        times: ArrayLike,
        slowness: float,
        gaussian: float,
        *,
        component: str = "radial",
        scaling: str = "area",
        surface_velocities: tuple[float, float] | None = None,
        attenuation: bool = False,
    ) -> None:
        self._receiver = _Receiver(times, slowness, gaussian, component, scaling, surface_velocities)
        self.inputs = input_names(attenuation)
        self.size = len(self._receiver.pulses.times)

    def trace(self, model: Model) -> Array:
        return self._trace(model, True)

    def update(self, model: Model, memory: Any, active: Array) -> tuple[Array, Any, Array]:
        return self._trace(model, active), memory, jnp.zeros((), bool)

    def __repr__(self) -> str:
        return f"ReceiverFunction({self.size} times, slowness={self._receiver.slowness:g})"

    def _trace(self, model: Model, active: Array) -> Array:
        receiver = self._receiver
        columns = columns_of(self, model)
        ratios = receiver.waves.traced_ratios(columns, jnp.where(active, receiver.slowness, jnp.nan))
        return receiver.pulses.traces(receiver.spectra(ratios, columns, jnp), jnp.fft)


class _Receiver:
    """All that a receiver function needs but its model."""

    def __init__(
        self,
        times: ArrayLike,
        slowness: float,
        gaussian: float,
        component: str,
        scaling: str,
        surface_velocities: tuple[float, float] | None,
    ) -> None:
        for name, value in (("slowness", slowness), ("gaussian", gaussian)):
            if np.ndim(value) or not isinstance(np.asarray(value).item(), int | float):
                raise InputError(f"{name} must be one number; make a receiver function for each")
        if not 0 < slowness < 1:
            raise InputError(f"slowness is {slowness}; give it in s/km, which is s/degree over 111.19")
        if component not in ("radial", "sv"):
            raise InputError(f"component must be 'radial' or 'sv', not {component!r}")
        if surface_velocities is not None:
            _check_surface(surface_velocities, slowness, component)
        self.slowness = float(slowness)
        times = as_floats(times, "times")
        self.pulses, self.waves = _transform(times.tobytes(), times.shape, float(gaussian), str(scaling))
        self._component = component
        self._surface_velocities = surface_velocities

    def spectra(self, ratios: Array, columns: tuple[Array, ...], xp: Any) -> Array:
        """The component that is wanted, from radial over vertical."""
        if self._component == "radial":
            return ratios
        vp, vs = self._surface_velocities or _top_of_solid(columns, xp)
        return sv_over_p(ratios, vp, vs, self.slowness)


def sv_over_p(ratios: Array, vp: Array, vs: Array, slowness: float) -> Array:
    """Upgoing SV over upgoing P, from radial over vertical at a free surface (Kennett 1991)."""
    shear = 2 * slowness * vs**2
    normal = 1 - shear * slowness
    upgoing_p = vs * (shear * ratios + normal * (1 / vp**2 - slowness**2) ** -0.5)
    upgoing_sv = vp * (normal * (1 / vs**2 - slowness**2) ** -0.5 * ratios - shear)
    return upgoing_sv / upgoing_p


@functools.lru_cache(maxsize=16)
def _transform(
    times: bytes, shape: tuple[int, ...], gaussian: float, scaling: str
) -> tuple[Pulses, PlaneWaves]:
    """It is remembered, since making it takes longer than solving a model."""
    pulses = Pulses(np.frombuffer(times).reshape(shape), gaussian, scaling)
    return pulses, PlaneWaves.incident(pulses.omega)


def _top_of_solid(columns: tuple[Array, ...], xp: Any) -> tuple[Array, Array]:
    """Vp and Vs of the first layer that is neither padding nor water, with a last axis of length 1."""
    thickness, vp, vs = columns[:3]
    is_half_space = np.arange(vs.shape[-1]) == vs.shape[-1] - 1
    top = xp.argmax(((thickness > 0) & (vs > 0)) | is_half_space, axis=-1, keepdims=True)
    return xp.take_along_axis(vp, top, axis=-1), xp.take_along_axis(vs, top, axis=-1)


def _fastest(models: Models) -> float:
    thickness, vp = models.arrays[:2]
    return float(max(vp[thickness > 0].max(initial=0.0), vp[:, -1].max(initial=0.0)))


def _check_slowness(slowness: float, vp: float) -> None:
    if not slowness * vp < 1:
        raise InputError(
            f"at a slowness of {slowness:g} s/km, P cannot travel where Vp is {vp:g} km/s; give one below {1 / vp:.3g}"
        )


def _check_surface(velocities: Any, slowness: float, component: str) -> None:
    if component != "sv":
        raise InputError("surface_velocities split the motion into P and SV; give component='sv' too")
    if np.shape(velocities) != (2,) or not 0 < velocities[1] < velocities[0] < math.inf:
        raise InputError(f"surface_velocities are {velocities}; give Vp and then Vs, in km/s")
    _check_slowness(slowness, velocities[0])
