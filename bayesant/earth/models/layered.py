"""A model of uniform layers, checked when it is made."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesant.earth.validation import column, positive_column, require
from bayesant.runtime.errors import InputError


@dataclass(frozen=True, init=False, eq=False)
class LayeredModel:
    """Uniform layers from the top down, in km, km/s and g/cm3. The last is the half-space.

    The half-space's thickness may be left off, and is stored as 0. Water is a top layer with `vs` 0.
    `qp` and `qs` are quality factors, infinite where nothing is lost. `spherical` says that the layers
    are shells of a spherical Earth.
    """

    thickness: NDArray[np.float64]
    vs: NDArray[np.float64]
    vp: NDArray[np.float64] | None
    density: NDArray[np.float64] | None
    qp: NDArray[np.float64] | None
    qs: NDArray[np.float64] | None
    spherical: bool

    def __init__(
        self,
        thickness: ArrayLike,
        vs: ArrayLike,
        vp: ArrayLike | None = None,
        density: ArrayLike | None = None,
        qp: ArrayLike | None = None,
        qs: ArrayLike | None = None,
        spherical: bool = False,
    ) -> None:
        shear = positive_column("vs", vs, None, "layer", zero=True)
        size = shear.size
        water = (np.cumsum(shear) == 0) & (np.arange(size) < size - 1)
        require("vs", shear, (shear > 0) | water, "positive, except in water on top", "layer")
        given = np.ravel(thickness)
        if given.size not in (size - 1, size):
            raise InputError(f"thickness has {given.size} values for {size} layers")
        if size > 1:
            positive_column("thickness above the half-space", given[: size - 1], None, "layer")

        def quality(name: str, values: ArrayLike) -> NDArray:
            array = column(name, values, size)
            require(name, array, array > 0, "positive", "layer")
            return array

        def store(name: str, values: ArrayLike | None, check: Callable[[str, ArrayLike], NDArray]) -> None:
            object.__setattr__(self, name, None if values is None else check(name, values))

        store("thickness", np.append(given[: size - 1], 0.0), column)
        store("vs", shear, column)
        for name, values in (("vp", vp), ("density", density)):
            store(name, values, lambda name, values: positive_column(name, values, size, "layer"))
        store("qp", qp, quality)
        store("qs", qs, quality)
        object.__setattr__(self, "spherical", bool(spherical))
        if self.vp is not None:
            rule = "above 1.155 times vs (a positive bulk modulus)"
            require("vp", self.vp, 3 * self.vp**2 > 4 * shear**2, rule, "layer")

    def __len__(self) -> int:
        return self.vs.size

    @property
    def tops(self) -> NDArray[np.float64]:
        """Depth of the top of each layer (km), starting at 0."""
        return np.concatenate([[0.0], np.cumsum(self.thickness[:-1])])

    def vs_at(self, depth: ArrayLike) -> NDArray[np.float64]:
        """Shear velocity at each depth (km). A boundary belongs to the layer below it."""
        return self.vs[np.searchsorted(self.tops[1:], np.asarray(depth), side="right")]
