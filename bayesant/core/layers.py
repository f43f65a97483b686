"""Stacks of layers whose number, depths and values are unknown."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.core.blocks import Cells, in_use
from bayesant.runtime.arrays import Array, Model, State
from bayesant.runtime.errors import InputError
from bayesant.runtime.ffi import Kernel, batch_size, floats, handshake, integers


@dataclass(frozen=True, eq=False)
class Layers(Cells):
    """Cells along one axis, in order: "position" is the depth of each layer's top.

    The first layer starts at 0 and the last is a half-space. The interfaces between them are independent
    draws from the prior `position`, sorted; a state whose layers are out of order has zero density. A
    value's prior may be a function of the layer's top.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = self.position.bounds
        if self.count.low < 1 or self.position.shape or not (low >= 0 and np.isfinite(high)):
            raise InputError(
                "Layers needs a count of at least 1, and one bounded, non-negative range of depths"
            )

    def initial(self) -> dict[str, Array]:
        """The fewest layers, evenly spaced, at the centre of their priors."""
        low, high = self.position.bounds
        tops = np.arange(self.count.high).clip(max=self.count.low - 1) / self.count.low
        tops = np.where(tops > 0, low + tops * (high - low), 0.0)
        priors = [self.priors(top) for top in tops]
        values = {
            name: np.array([np.full(p[name].shape, p[name].centre, float) for p in priors])
            for name in self.values
        }
        return {"count": np.int64(self.count.low), "position": tops, **values}

    def draw(self, key: Array, count: Array = None) -> dict[str, Array]:
        count_key, depth_key, value_key = jax.random.split(key, 3)
        count, rows = self.count.draw(count_key) if count is None else count, np.arange(self.count.high)
        depths = jnp.where(rows < count, self.position.draw(depth_key, rows.shape), self.position.bounds[1])
        tops = jnp.sort(jnp.where(rows > 0, depths, 0.0))
        values = jax.vmap(self.draw_values)(jax.random.split(value_key, len(rows)), tops)
        return {"count": count, "position": tops, **values}

    def log_density(self, cells: Mapping[str, Array]) -> Array:
        tops, rows = cells["position"], np.arange(self.count.high)
        ordered = jnp.where(rows > 0, tops >= jnp.roll(tops, 1), tops == 0)
        # The logarithms of 1 to k - 1 count the orders in which the interfaces may have been drawn.
        each = jnp.where(rows > 0, self.position.log_density(tops) + np.log(rows.clip(1)), 0.0)
        each += jax.vmap(self.values_log_density)({name: cells[name] for name in ("position", *self.values)})
        total = jnp.sum(jnp.where(in_use(cells), jnp.where(ordered, each, -jnp.inf), 0.0))
        return self.count.log_density(cells["count"]) + total


@Kernel
def _merge(frame: int) -> int:
    """Interleave two sorted lists of depths. In XLA that would take a sort, which is far slower."""
    if handshake(frame):
        return 0
    for item in range(batch_size(frame)):
        tops, boundaries = floats(frame, 0, item), floats(frame, 2, item)
        count = min(max(integers(frame, 1, item)[0], 1), len(tops))
        thickness, row, zone = floats(frame, 3, item), integers(frame, 4, item), integers(frame, 5, item)
        top, i, j = 0.0, 0, 0
        for layer in range(len(thickness)):
            row[layer], zone[layer] = i, j
            if j < len(boundaries) and (i == count - 1 or boundaries[j] <= tops[i + 1]):
                bottom, j = boundaries[j], j + 1
            elif i < count - 1:
                bottom, i = tops[i + 1], i + 1
            else:
                bottom = top
            thickness[layer], top = max(bottom - top, 0.0), max(bottom, top)
    return 0


def stack_layers(layers: Mapping[str, Array], boundaries: Array = ()) -> Model:
    """A model of fixed size from the state's entry for a `Layers` block.

    The last entry is the half-space. Entries that are not needed have zero thickness and its values.

    Parameters
    ----------
    layers
        The block's entry in the state.
    boundaries
        Fixed interfaces, at increasing depths, that cut through the layers.

    Returns
    -------
    "thickness", each of the block's values by its name, and "zone": the number of boundaries above the entry.
    """
    boundaries = jnp.asarray(boundaries, float)
    shape = (len(layers["position"]) + len(boundaries),)
    results = [(shape, float), (shape, int), (shape, int)]
    thickness, row, zone = _merge(results, layers["position"], layers["count"], boundaries)
    names = [name for name in layers if name not in ("count", "position")]
    return {
        "thickness": thickness,
        "zone": zone,
        **{k: jnp.take(layers[k], row, axis=0, mode="clip") for k in names},
    }


def at_depth(model: Model, name: str, depth: Array) -> Array:
    """The value of a layered quantity at each depth. An interface belongs to the layer below it."""
    bases = jnp.cumsum(model["thickness"][:-1])
    return model[name][jnp.searchsorted(bases, jnp.asarray(depth), side="right", method="scan_unrolled")]


def limit_drop(fraction: float = 0.0, name: str = "vs") -> Callable[[State, Model], Array]:
    """A constraint: no layer falls more than this fraction below the greatest value above it.

    The default makes the profile monotonic.
    """
    if not 0 <= fraction <= 1:
        raise InputError(f"the greatest drop is {fraction}; give a fraction from 0 to 1")

    def no_deeper_drop(state: State, model: Model) -> Array:
        present = (model["thickness"] > 0) | (np.arange(len(model[name])) == len(model[name]) - 1)
        above = np.tri(len(present), k=-1, dtype=bool) & present
        return ~jnp.any(above & present[:, None] & (model[name][:, None] < (1 - fraction) * model[name]))

    return no_deeper_drop


def limit_thickness(least: float, block: str = "layers") -> Callable[[State, Model], Array]:
    """A constraint: every layer of the block is at least this thick. Fixed boundaries do not count."""

    def thick_enough(state: State, model: Model) -> Array:
        return (jnp.diff(state[block]["position"]) >= least) | ~in_use(state[block])[1:]

    return thick_enough
