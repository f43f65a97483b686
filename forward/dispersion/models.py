"""Layered models as users give them: brought to one shape, and checked."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesant.forward.anisotropy import radial
from bayesant.forward.dispersion.plan import as_floats
from bayesant.forward.dispersion.solver import EARTH_RADIUS, are_physical
from bayesant.runtime.errors import InputError

NAMES = ("thickness", "vp", "vs", "density", "qp", "qs")


class Models(NamedTuple):
    """A batch of models, one to a row, and its shape as given. Without attenuation, Q has no columns.

    `anisotropy` is shaped (model, 3, layer), or is None.
    """

    arrays: tuple[np.ndarray, ...]
    batch: tuple[int, ...]
    anisotropy: np.ndarray | None = None

    @property
    def lossy(self) -> bool:
        return self.arrays[-1].shape[1] > 0

    @property
    def names(self) -> tuple[str, ...]:
        """The arrays that it has, in the order of their kernels."""
        return input_names(self.lossy, self.anisotropy is not None)


def input_names(attenuation: bool, anisotropy: bool = False) -> tuple[str, ...]:
    """The arrays of a model that has this physics."""
    return (NAMES if attenuation else NAMES[:4]) + (radial.NAMES if anisotropy else ())


def gather(values: Mapping[str, ArrayLike]) -> Models:
    """Broadcast arrays against each other, which are given under their `input_names`."""
    arrays = {name: as_floats(value, name) for name, value in values.items()}
    *batch, layers = _common_shape(arrays)
    rows = np.empty((len(arrays), *batch, layers))
    for row, array in zip(rows, arrays.values(), strict=True):
        row[...] = array
    by_name = dict(zip(arrays, rows.reshape(len(arrays), -1, layers), strict=True))
    no_columns = np.empty((len(by_name["vs"]), 0))
    anisotropy = np.stack([by_name[name] for name in radial.NAMES], axis=1) if "eta" in arrays else None
    return Models(tuple(by_name.get(name, no_columns) for name in NAMES), tuple(batch), anisotropy)


def _common_shape(arrays: Mapping[str, np.ndarray]) -> tuple[int, ...]:
    shapes = {array.shape for array in arrays.values() if array.ndim} or {(1,)}
    lengths = {shape[-1] for shape in shapes}
    if len(lengths) == 1 and 0 not in lengths:
        with suppress(ValueError):
            return shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    given = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
    raise InputError(f"each array needs one entry for each layer and one for the half-space; got {given}")


def check(models: Models, spherical: bool, longest_period: float) -> None:
    """Refuse a model that is not physical, naming the layer. Padding may hold anything."""
    if not models.lossy and models.anisotropy is None and are_physical(models.arrays, bool(spherical)):
        return  # what follows takes longer than solving the model
    thickness, vp, vs, density, qp, qs = models.arrays
    by_name = dict(zip(NAMES, models.arrays, strict=True))
    used = thickness != 0
    used[:, -1] = False
    water = used & (vs == 0)
    if water.any():
        water &= np.cumsum(used, axis=1) == 1

    def require(good: np.ndarray, name: str, rule: str) -> None:
        if not (good | ~used).all():
            model, layer = np.argwhere(used & ~good)[0]
            index = ", ".join(
                map(str, (*np.unravel_index(model, models.batch or 1)[: len(models.batch)], layer))
            )
            raise InputError(f"{name}[{index}] is {by_name[name][model, layer]:g}: {rule}")

    require((thickness > 0) & (thickness < np.inf), "thickness", "it must be finite and not negative")
    if spherical:
        require(
            np.cumsum(thickness, axis=1) < EARTH_RADIUS, "thickness", "the layers pass the Earth's centre"
        )
    used[:, -1] = True
    require(
        ((vs > 0) & (vs < np.inf)) | water, "vs", "it must be positive; only the top layer may be water (0)"
    )
    require((vp > np.sqrt(4 / 3) * vs) & (vp < np.inf), "vp", "it must exceed 1.155 vs (are they swapped?)")
    require((density > 0) & (density < np.inf), "density", "it must be positive and finite")
    if models.lossy:
        least = max(1.0, np.log(longest_period) / np.pi)
        rule = f"it must exceed {least:.3g}; give Q, not 1/Q, and inf for no attenuation"
        require(qp > least, "qp", rule)
        require((qs > least) | water, "qs", rule)
    if models.anisotropy is not None:
        vph, vsh, eta = models.anisotropy.swapaxes(0, 1)
        by_name.update(vph=vph, vsh=vsh, eta=eta)
        require((vsh > 0) | water, "vsh", "it must be positive")
        require((vph > np.maximum(vs, vsh)) | water, "vph", "it must exceed vs and vsh")
        rule = "with these velocities the layer would be unstable"
        require(radial.is_stable(vp, vs, vph, vsh, eta) | water, "eta", rule)
        used[:, :-1] = False
        rule = "the half-space's SV wavefront would have a cusp along the layering; put a milder half-space below it"
        require(~radial.has_cusp(vp, vs, vph, eta), "eta", rule)
