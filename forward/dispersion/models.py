"""Layered models as users give them: brought to one shape, and checked."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesant.forward.dispersion.plan import as_floats
from bayesant.forward.dispersion.solver import EARTH_RADIUS
from bayesant.runtime.errors import InputError

NAMES = ("thickness", "vp", "vs", "density", "qp", "qs")


class Models(NamedTuple):
    """A batch of models, one to a row, and its shape as given. Without attenuation, Q has no columns."""

    arrays: tuple[np.ndarray, ...]
    batch: tuple[int, ...]

    @property
    def lossy(self) -> bool:
        return self.arrays[-1].shape[1] > 0


def gather(*values: ArrayLike) -> Models:
    """Broadcast the first four or all six of `NAMES` against each other."""
    arrays = [as_floats(value, name) for name, value in zip(NAMES, values, strict=False)]
    lengths = {array.shape[-1] for array in arrays if array.ndim} or {1}
    try:
        *batch, layers = np.broadcast_shapes((1,), *(array.shape for array in arrays))
    except ValueError:
        layers = 0
    if layers == 0 or len(lengths) > 1:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in zip(NAMES, arrays, strict=False))
        raise InputError(
            f"each array needs one entry for each layer and one for the half-space; got {shapes}"
        )
    rows = np.empty((len(arrays), *batch, layers))
    for row, array in zip(rows, arrays, strict=True):
        row[...] = array
    rows = rows.reshape(len(arrays), -1, layers)
    return Models((*rows, *[np.empty((rows.shape[1], 0))] * (len(NAMES) - len(rows))), tuple(batch))


def check(models: Models, spherical: bool, longest_period: float) -> None:
    """Refuse a model that is not physical, naming the layer. Padding may hold anything."""
    thickness, vp, vs, density, qp, qs = models.arrays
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
            raise InputError(f"{name}[{index}] is {models.arrays[NAMES.index(name)][model, layer]:g}: {rule}")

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
