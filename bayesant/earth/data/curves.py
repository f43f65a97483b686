"""Dispersion curves and layered models, checked when they are made."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from bayesant.runtime.errors import InputError

WAVES = ("rayleigh", "love")
KINDS = ("phase", "group")


def _column(name: str, values: ArrayLike, size: int | None = None, dtype: DTypeLike = float) -> NDArray:
    """A read-only 1-D copy. Given `size`, a single value is repeated to fill it."""
    try:
        array = np.array(values, dtype=dtype)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers ({error})") from None
    if array.ndim == 0:
        array = np.full(size or 1, array)
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a list of at least one value, but has shape {array.shape}")
    if size is not None and array.size != size:
        raise InputError(f"{name} has {array.size} values where {size} are needed")
    array.flags.writeable = False
    return array


def _require(name: str, values: NDArray, good: NDArray, rule: str, item: str) -> None:
    if not good.all():
        index = int(np.argmin(good))
        raise InputError(f"{name} must be {rule}, but is {values[index].item()!r} in {item} {index + 1}")


def _positive(name: str, values: ArrayLike, size: int | None, item: str, zero: bool = False) -> NDArray:
    array = _column(name, values, size)
    good = np.isfinite(array) & (array >= 0 if zero else array > 0)
    _require(name, array, good, "zero or positive" if zero else "positive", item)
    return array


def _choice(name: str, values: ArrayLike, size: int, choices: tuple[str, ...]) -> NDArray:
    array = _column(name, np.char.lower(np.asarray(values, dtype=str)), size, str)
    _require(name, array, np.isin(array, choices), " or ".join(map(repr, choices)), "row")
    return array


@dataclass(frozen=True, init=False, eq=False)
class Curve:
    """Surface-wave velocities (km/s) against period (s), with optional standard errors (km/s).

    `wave` ("rayleigh" or "love"), `kind` ("phase" or "group") and `mode` (0 is the fundamental) are given
    once or for each row, and are stored for each row. Rows are sorted by wave, kind, mode and period, so
    the order in which they were given never changes a result.
    """

    period: NDArray[np.float64]
    velocity: NDArray[np.float64]
    sigma: NDArray[np.float64] | None
    wave: NDArray[np.str_]
    kind: NDArray[np.str_]
    mode: NDArray[np.int64]

    def __init__(
        self,
        period: ArrayLike,
        velocity: ArrayLike,
        sigma: ArrayLike | None = None,
        wave: ArrayLike = "rayleigh",
        kind: ArrayLike | None = None,
        mode: ArrayLike = 0,
    ) -> None:
        if kind is None:
            raise InputError("say whether these are phase or group velocities: pass kind='phase' or 'group'")
        periods = _positive("period", period, None, "row")
        size = periods.size
        modes = _positive("mode", mode, size, "row", zero=True)
        _require("mode", modes, (modes == np.round(modes)) & (modes < 2**31), "a whole number", "row")
        columns = {
            "wave": _choice("wave", wave, size, WAVES),
            "kind": _choice("kind", kind, size, KINDS),
            "mode": modes.astype(np.int64),
            "period": periods,
            "velocity": _positive("velocity", np.atleast_1d(velocity), size, "row"),
        }
        if sigma is not None:
            columns["sigma"] = _positive("sigma", sigma, size, "row")
        keys = {**columns, "wave": columns["wave"] != WAVES[0], "kind": columns["kind"] != KINDS[0]}
        order = np.lexsort(list(keys.values())[::-1])
        object.__setattr__(self, "sigma", None)
        for name, values in columns.items():
            object.__setattr__(self, name, _column(name, values[order], size, values.dtype))

    def __len__(self) -> int:
        return self.period.size

    def branches(self) -> dict[str, "Curve"]:
        """Split by wave, kind and mode, under names like "rayleigh_phase" and "love_group_1".

        The branches come in row order: joined end to end, they are this curve.
        """
        parts = {}
        for wave, kind, mode in dict.fromkeys(zip(self.wave, self.kind, self.mode, strict=True)):
            rows = (self.wave == wave) & (self.kind == kind) & (self.mode == mode)
            sigma = None if self.sigma is None else self.sigma[rows]
            name = f"{wave}_{kind}_{mode}" if mode else f"{wave}_{kind}"
            parts[name] = Curve(self.period[rows], self.velocity[rows], sigma, wave, kind, mode)
        return parts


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
        shear = _positive("vs", vs, None, "layer", zero=True)
        size = shear.size
        water = (np.cumsum(shear) == 0) & (np.arange(size) < size - 1)
        _require("vs", shear, (shear > 0) | water, "positive, except in water on top", "layer")
        given = np.ravel(thickness)
        if given.size not in (size - 1, size):
            raise InputError(f"thickness has {given.size} values for {size} layers")
        if size > 1:
            _positive("thickness above the half-space", given[: size - 1], None, "layer")

        def quality(name: str, values: ArrayLike) -> NDArray:
            array = _column(name, values, size)
            _require(name, array, array > 0, "positive", "layer")
            return array

        def store(name: str, values: ArrayLike | None, check: Callable[[str, ArrayLike], NDArray]) -> None:
            object.__setattr__(self, name, None if values is None else check(name, values))

        store("thickness", np.append(given[: size - 1], 0.0), _column)
        store("vs", shear, _column)
        for name, values in (("vp", vp), ("density", density)):
            store(name, values, lambda name, values: _positive(name, values, size, "layer"))
        store("qp", qp, quality)
        store("qs", qs, quality)
        object.__setattr__(self, "spherical", bool(spherical))
        if self.vp is not None:
            rule = "above 1.155 times vs (a positive bulk modulus)"
            _require("vp", self.vp, 3 * self.vp**2 > 4 * shear**2, rule, "layer")

    def __len__(self) -> int:
        return self.vs.size

    @property
    def tops(self) -> NDArray[np.float64]:
        """Depth of the top of each layer (km), starting at 0."""
        return np.concatenate([[0.0], np.cumsum(self.thickness[:-1])])

    def vs_at(self, depth: ArrayLike) -> NDArray[np.float64]:
        """Shear velocity at each depth (km). A boundary belongs to the layer below it."""
        return self.vs[np.searchsorted(self.tops[1:], np.asarray(depth), side="right")]
