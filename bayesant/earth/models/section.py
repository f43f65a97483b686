"""Layered 2-D velocity sections, in the form of Zelt & Smith (1992), Geophys. J. Int. 108, 16."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesant.runtime.errors import InputError

FREE = 1
FIXED = 0
TIED = -1
MAX_LAYERS = 50
MAX_NODES = 2000
USUAL_POISSON = 0.25
FLUID = 0.5  # its Poisson's ratio


@dataclass(frozen=True, eq=False)
class Nodes:
    """A depth or a velocity along a line: linear between its nodes, and constant beyond them.

    Attributes
    ----------
    x, value
        Distances in km, rising, and the values there. One node means a constant.
    flag
        For each node or for all: 1 free, 0 fixed, -1 tied. A tied node changes by as much as the boundary
        or velocity above it does.
    """

    x: Any
    value: Any
    flag: Any = FREE

    def __post_init__(self) -> None:
        x = np.atleast_1d(np.array(self.x, float))
        if x.ndim != 1 or not x.size or {np.size(self.value), np.size(self.flag)} - {1, x.size}:
            raise InputError("nodes need one value and one flag for each x, or one for all")
        value = np.full(x.shape, self.value, float)
        flag = np.full(x.shape, self.flag)
        if not (np.isfinite(x).all() and np.isfinite(value).all() and (np.diff(x) > 0).all()):
            raise InputError("nodes must be finite, and their x must rise")
        if not np.isin(flag, (FREE, FIXED, TIED)).all():
            raise InputError("a node's flag must be 1 (free), 0 (fixed) or -1 (tied)")
        object.__setattr__(self, "x", x)
        object.__setattr__(self, "value", value)
        object.__setattr__(self, "flag", flag.astype(int))

    def at(self, x: Any) -> np.ndarray:
        """The values at any distances."""
        return np.interp(x, self.x, self.value)

    def weights(self, x: np.ndarray) -> np.ndarray:
        """The matrix that takes the nodes' values to the values at x."""
        return np.stack([np.interp(x, self.x, unit) for unit in np.eye(len(self.x))], axis=1)


@dataclass(frozen=True, eq=False)
class Section:
    """Layers whose velocity is linear in depth from top to bottom. A number stands for one free node.

    Attributes
    ----------
    boundaries
        Depths in km: the surface, then the base of each layer. Boundaries that meet pinch a layer out.
    upper
        The velocity at the top of each layer, in km/s. None continues the layer above.
    lower
        That at its bottom. None means no gradient.
    reflectors
        Floating reflectors, which reflect between their first and last nodes and change no velocity.
    poisson
        Poisson's ratio in all layers, or in each from the top, which gives the velocity of S waves. Layers beyond
        the list have 0.25. With 0.5 a layer is water, which an S wave crosses as P; a lone 0.5 is the top layer's.
    """

    boundaries: Sequence[Any]
    upper: Sequence[Any]
    lower: Sequence[Any] = ()
    reflectors: Sequence[Nodes] = ()
    poisson: Any = USUAL_POISSON

    def __post_init__(self) -> None:
        count = len(self.upper)
        if not len(self.lower):
            object.__setattr__(self, "lower", [None] * count)
        for name in ("boundaries", "upper", "reflectors", "lower"):
            object.__setattr__(self, name, tuple(map(_as_nodes, getattr(self, name))))
        if not 1 <= count <= MAX_LAYERS or len(self.lower) != count or len(self.boundaries) != count + 1:
            raise InputError(f"a section has 1 to {MAX_LAYERS} layers, and one more boundary than layers")
        if self.upper[0] is None or None in self.boundaries:
            raise InputError("every boundary needs a depth, and the first layer an upper velocity")
        object.__setattr__(self, "poisson", _for_each_layer(self.poisson, count))
        x = self.columns()
        if len(x) > MAX_NODES:
            raise InputError(
                f"the section has nodes at {len(x):,} distances, over the limit of {MAX_NODES:,}"
            )
        for row in self.rows("velocity"):
            if not 0 < row.value.min() <= row.value.max() <= 20:
                raise InputError("a section's velocities must be positive, and in km/s (20 at most)")
        if any(len(row.x) < 2 for row in self.reflectors):
            raise InputError("a floating reflector needs two nodes or more")
        depth = np.array([row.at(x) for row in self.boundaries])
        if not (depth[-1] > depth[0]).all():
            raise InputError("the bottom of a section must lie below its surface; depth is positive down")

    def __len__(self) -> int:
        return len(self.upper)

    @property
    def is_fluid(self) -> np.ndarray:
        """Whether each layer is water."""
        return np.array(self.poisson) == FLUID

    @property
    def vp_vs(self) -> np.ndarray:
        """By how much the P wave is faster than the S wave in each layer; 1 in water, where that travels as P."""
        poisson = np.array(self.poisson)
        return np.sqrt((2 - 2 * poisson) / np.where(self.is_fluid, 1.0, 1 - 2 * poisson))

    def rows(self, kind: str) -> list[Nodes]:
        """The "depth" rows (boundaries, then reflectors) or the "velocity" rows, from the top down."""
        if kind == "depth":
            return [*self.boundaries, *self.reflectors]
        return [row for row in self._velocity_rows() if row is not None]

    def _velocity_rows(self) -> list[Nodes | None]:
        """The upper and lower velocity of each layer in turn; None where one repeats the row above."""
        return [row for pair in zip(self.upper, self.lower, strict=True) for row in pair]

    def columns(self) -> np.ndarray:
        """The distances at which any row bends."""
        rows = [row.x for row in (*self.rows("depth"), *self.rows("velocity")) if len(row.x) > 1]
        return np.unique(np.concatenate(rows)) if rows else np.zeros(1)

    def values(self, kind: str) -> np.ndarray:
        """The values of all "depth" or "velocity" nodes, row after row."""
        return np.concatenate([row.value for row in self.rows(kind)])

    def flags(self, kind: str) -> np.ndarray:
        """Their flags."""
        return np.concatenate([row.flag for row in self.rows(kind)])

    def weights(self, kind: str, x: np.ndarray) -> np.ndarray:
        """The array (row, x, node) that interpolates `values(kind)`; each layer has two velocity rows."""
        rows = self.rows(kind) if kind == "depth" else self._velocity_rows()
        weights = np.zeros((len(rows), len(x), len(self.values(kind))))
        first = 0
        for index, row in enumerate(rows):
            if row is None:
                weights[index] = weights[index - 1]
            else:
                weights[index, :, first : first + len(row.x)] = row.weights(x)
                first += len(row.x)
        return weights

    def ties(self, kind: str) -> np.ndarray:
        """The matrix that takes changes of the free nodes to changes of all nodes."""
        rows = self.rows(kind)
        ties = np.diag((self.flags(kind) == FREE) * 1.0)
        edges = np.cumsum([0, *(len(row.x) for row in rows)])
        stacked = len(self.boundaries) if kind == "depth" else len(rows)  # a reflector has no row above it
        for k in range(1, stacked):
            tied = np.flatnonzero(rows[k].flag == TIED)
            if tied.size:
                from_above = rows[k - 1].weights(rows[k].x[tied])
                ties[edges[k] + tied] = from_above @ ties[edges[k - 1] : edges[k]]
        return ties

    def with_values(self, depth: Any, velocity: Any) -> "Section":
        """The same nodes with other `values`."""

        def refilled(rows: Sequence[Any], values: Any) -> list[Any]:
            ends = np.cumsum([0 if row is None else len(row.x) for row in rows])
            parts = np.split(np.asarray(values), ends)
            return [row and replace(row, value=part) for row, part in zip(rows, parts, strict=False)]

        depths = refilled(self.rows("depth"), depth)
        speeds = refilled(self._velocity_rows(), velocity)
        count = len(self.boundaries)
        return Section(depths[:count], speeds[::2], speeds[1::2], depths[count:], self.poisson)

    def sample(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The depth rows and the velocity rows (upper and lower of each layer) at distances x."""
        speeds: list[np.ndarray] = []
        for row in self._velocity_rows():
            speeds.append(speeds[-1] if row is None else row.at(x))
        return np.array([row.at(x) for row in self.rows("depth")]), np.array(speeds)

    def velocity(self, x: Any, z: Any) -> np.ndarray:
        """The velocity on a grid (z, x). The top and bottom values continue outside the section."""
        depth, speeds = self.sample(np.atleast_1d(x))
        return velocity_at(depth[: len(self) + 1], speeds, np.atleast_1d(z), np)


def _as_nodes(row: Any) -> Nodes | None:
    """A row of a section, in which a number stands for one free node."""
    return row if row is None or isinstance(row, Nodes) else Nodes(0.0, row)


def _for_each_layer(poisson: Any, count: int) -> tuple[float, ...]:
    ratios = np.ravel(poisson).astype(float).tolist()
    if len(ratios) > count or not all(-1 < ratio <= FLUID for ratio in ratios):
        raise InputError(
            f"Poisson's ratios are {', '.join(f'{ratio:g}' for ratio in ratios)}; give at most one for each of the "
            f"{count} layers, above -1 and up to 0.5 for water"
        )
    rest = ratios[0] if len(ratios) == 1 and ratios[0] != FLUID else USUAL_POISSON
    return *ratios, *[rest] * (count - len(ratios))


def poisson_of(vp_vs: Any) -> Any:
    """Poisson's ratio of a solid with this Vp/Vs."""
    return (vp_vs**2 - 2) / (2 * vp_vs**2 - 2)


def deepening(depth: Any, xp: Any) -> Any:
    """Boundaries (row, x) with each pushed down to the one above wherever it would cross it."""
    rows = [depth[0]]
    for row in depth[1:]:
        rows.append(xp.where(row >= rows[-1], row, rows[-1]))
    return xp.stack(rows)


def velocity_at(depth: Any, speeds: Any, z: np.ndarray, xp: Any) -> Any:
    """The velocity (z, x) from boundaries and velocity rows at x; `xp` is numpy or jax.numpy."""
    depth = deepening(depth, xp)
    z = z[:, None]
    field = xp.broadcast_to(speeds[0], (len(z), depth.shape[1]))
    for k in range(len(depth) - 1):
        thickness = depth[k + 1] - depth[k]
        eta = xp.clip((z - depth[k]) / xp.where(thickness > 0, thickness, 1.0), 0, 1)
        inside = speeds[2 * k] + eta * (speeds[2 * k + 1] - speeds[2 * k])
        field = xp.where((z >= depth[k]) & (thickness > 0), inside, field)
    return field
