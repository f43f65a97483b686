"""A model of uniform layers, checked when it is made."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesant.earth.validation import column, positive_column, require
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn


@dataclass(frozen=True, init=False, eq=False)
class LayeredModel:
    """Uniform layers from the top down. The last is the half-space.

    Parameters
    ----------
    thickness
        In km. That of the half-space may be left off, and is stored as 0.
    vs, vp
        In km/s, one for each layer. Water is a top layer with `vs` 0.
    density
        In g/cm3.
    qp, qs
        Quality factors, infinite where nothing is lost.
    spherical
        Whether the layers are shells of a spherical Earth.
    vph, vsh, eta
        Radial anisotropy, as for `bayesant.forward.dispersion_curve`; `vp` and `vs` are then Vpv and Vsv. One
        that is left out is filled in as for an isotropic layer, though `vph` only if there is a `vp`. All three
        are None if every layer is isotropic.

    Examples
    --------
    >>> import bayesant as ba
    >>> ba.LayeredModel(thickness=[15, 20], vs=[3.4, 3.8, 4.5]).tops
    array([ 0., 15., 35.])
    """

    thickness: NDArray[np.float64]
    vs: NDArray[np.float64]
    vp: NDArray[np.float64] | None
    density: NDArray[np.float64] | None
    qp: NDArray[np.float64] | None
    qs: NDArray[np.float64] | None
    spherical: bool
    vph: NDArray[np.float64] | None = None
    vsh: NDArray[np.float64] | None = None
    eta: NDArray[np.float64] | None = None

    def __init__(
        self,
        thickness: ArrayLike,
        vs: ArrayLike,
        vp: ArrayLike | None = None,
        density: ArrayLike | None = None,
        qp: ArrayLike | None = None,
        qs: ArrayLike | None = None,
        spherical: bool = False,
        *,
        vph: ArrayLike | None = None,
        vsh: ArrayLike | None = None,
        eta: ArrayLike | None = None,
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
        for name, values in _anisotropy(self.vp, shear, vph, vsh, eta).items():
            object.__setattr__(self, name, values)

    def __len__(self) -> int:
        return self.vs.size

    @property
    def tops(self) -> NDArray[np.float64]:
        """Depth of the top of each layer (km), starting at 0."""
        return np.concatenate([[0.0], np.cumsum(self.thickness[:-1])])

    def vs_at(self, depth: ArrayLike) -> NDArray[np.float64]:
        """Shear velocity at each depth (km). A boundary belongs to the layer below it."""
        return self.vs[np.searchsorted(self.tops[1:], np.asarray(depth), side="right")]


def without_anisotropy(model: LayeredModel, role: str) -> LayeredModel:
    """The model for a study that cannot use anisotropy, with a warning if it has any. `role` names it to the user."""
    if model.vsh is None:
        return model
    warn(f"the anisotropy of {role} is not used: its Vpv and Vsv are taken as Vp and Vs")
    return replace(model, vph=None, vsh=None, eta=None)


def _anisotropy(
    vp: NDArray | None, vs: NDArray, vph: ArrayLike | None, vsh: ArrayLike | None, eta: ArrayLike | None
) -> dict[str, NDArray | None]:
    """The checked vph, vsh and eta by name, or None for each if they are those of isotropic layers."""
    if vp is None and vph is not None:
        raise InputError("vph needs vp, the speed of vertical P; give both or neither")
    horizontal_p = vp if vph is None else positive_column("vph", vph, vs.size, "layer")
    horizontal_s = vs if vsh is None else positive_column("vsh", vsh, vs.size, "layer", zero=True)
    etas = positive_column("eta", 1.0 if eta is None else eta, vs.size, "layer")
    require("vsh", horizontal_s, (horizontal_s > 0) == (vs > 0), "0 in water and positive below it", "layer")
    isotropic = (horizontal_s == vs) & (etas == 1)
    if vp is not None and horizontal_p is not None:
        isotropic &= horizontal_p == vp
        require("vph", horizontal_p, horizontal_p > np.maximum(vs, horizontal_s), "above vs and vsh", "layer")
    require("vs", vs, (vs > 0) | isotropic, "positive in an anisotropic layer", "layer")
    if isotropic.all():
        return dict.fromkeys(("vph", "vsh", "eta"))
    return {"vph": horizontal_p, "vsh": horizontal_s, "eta": etas}
