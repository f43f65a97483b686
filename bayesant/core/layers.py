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

    Parameters
    ----------
    count
        The prior on the number of layers, the half-space among them.
    position
        The bounded prior on the depth of an interface, in km.
    values
        The prior of each value of a layer, by name; or a JAX function from the layer's top to that prior.
    start, units
        As for `Cells`.

    Examples
    --------
    >>> import bayesant as ba
    >>> layers = ba.Layers(ba.UniformCount(2, 4), ba.Uniform(0, 40), {"vs": ba.Uniform(2, 5)})
    >>> layers.initial()["position"]  # there is room for four layers, of which two are in use
    array([ 0., 20., 20., 20.])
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
        if count is None:
            count = self.count.draw(count_key)
        rows = np.arange(self.count.high)
        depths = jnp.where(rows < count, self.position.draw(depth_key, rows.shape), self.position.bounds[1])
        tops = jnp.sort(jnp.where(rows > 0, depths, 0.0))
        values = jax.vmap(self.draw_values)(jax.random.split(value_key, len(rows)), tops)
        return {"count": count, "position": tops, **values}

    def log_density(self, cells: Mapping[str, Array]) -> Array:
        tops = cells["position"]
        rows = np.arange(self.count.high)
        ordered = jnp.where(rows > 0, tops >= jnp.roll(tops, 1), tops == 0)
        # The logarithms of 1 to k - 1 count the orders in which the interfaces may have been drawn.
        each = jnp.where(rows > 0, self.position.log_density(tops) + np.log(rows.clip(1)), 0.0)
        each += jax.vmap(self.values_log_density)({name: cells[name] for name in ("position", *self.values)})
        each = jnp.where(ordered, each, -jnp.inf)
        total = jnp.sum(jnp.where(in_use(cells), each, 0.0))
        return self.count.log_density(cells["count"]) + total


@Kernel
def _merge(frame: int) -> int:
    """Cut layers at fixed boundaries: (tops, count, boundaries) -> (thickness, row, zone).

    It interleaves two sorted lists of depths. In XLA that would take a sort, which is far slower.
    """
    if handshake(frame):
        return 0
    for item in range(batch_size(frame)):
        tops = floats(frame, 0, item)
        count = min(max(integers(frame, 1, item)[0], 1), len(tops))
        boundaries = floats(frame, 2, item)
        thickness = floats(frame, 3, item)
        row = integers(frame, 4, item)
        zone = integers(frame, 5, item)
        top = 0.0
        i = j = 0  # the interfaces and the fixed boundaries passed so far
        for layer in range(len(thickness)):
            row[layer] = i
            zone[layer] = j
            if j < len(boundaries) and (i == count - 1 or boundaries[j] <= tops[i + 1]):
                bottom = boundaries[j]
                j += 1
            elif i < count - 1:
                bottom = tops[i + 1]
                i += 1
            else:
                bottom = top
            thickness[layer] = max(bottom - top, 0.0)
            top = max(bottom, top)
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
    dict of arrays
        "thickness" in km, each of the block's values by its name, and "zone": the number of boundaries above the
        entry.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> layers = {"count": 2, "position": np.array([0.0, 30.0, 0.0]), "vs": np.array([3.5, 4.5, 0.0])}
    >>> model = ba.stack_layers(layers)
    >>> model["thickness"].tolist(), model["vs"].tolist()
    ([30.0, 0.0, 0.0], [3.5, 4.5, 4.5])
    """
    boundaries = jnp.asarray(boundaries, float)
    shape = (len(layers["position"]) + len(boundaries),)
    results = [(shape, float), (shape, int), (shape, int)]
    thickness, row, zone = _merge(results, layers["position"], layers["count"], boundaries)
    names = [name for name in layers if name not in ("count", "position")]
    values = {name: jnp.take(layers[name], row, axis=0, mode="clip") for name in names}
    return {"thickness": thickness, "zone": zone, **values}


def at_depth(model: Model, name: str, depth: Array) -> Array:
    """The value of a layered quantity at each depth. An interface belongs to the layer below it.

    Parameters
    ----------
    model
        With "thickness" in km, as from `stack_layers`.
    name
        The quantity.
    depth
        In km, of any shape.

    Returns
    -------
    array
        Shaped as `depth`.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> model = {"thickness": np.array([30.0, 0.0]), "vs": np.array([3.5, 4.5])}
    >>> ba.at_depth(model, "vs", [10.0, 30.0]).tolist()
    [3.5, 4.5]
    """
    bases = jnp.cumsum(model["thickness"][:-1])
    return model[name][jnp.searchsorted(bases, jnp.asarray(depth), side="right", method="scan_unrolled")]


def limit_drop(fraction: float = 0.0, name: str = "vs") -> Callable[[State, Model], Array]:
    """A constraint: no layer falls more than this fraction below the greatest value above it.

    The default makes the profile monotonic.

    Parameters
    ----------
    fraction
        From 0 to 1.
    name
        The layered quantity of the model.

    Returns
    -------
    function
        For the `terms` of a `Problem`.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> channel = {"thickness": np.array([5.0, 5.0, 0.0]), "vs": np.array([3.0, 2.8, 4.0])}
    >>> [bool(ba.limit_drop(fraction)({}, channel)) for fraction in (0.05, 0.1)]
    [False, True]
    """
    if not 0 <= fraction <= 1:
        raise InputError(f"the greatest drop is {fraction}; give a fraction from 0 to 1")

    def no_deeper_drop(state: State, model: Model) -> Array:
        values = model[name]
        half_space = np.arange(len(values)) == len(values) - 1
        present = (model["thickness"] > 0) | half_space
        # Rows are layers, and columns the layers with which each is compared.
        above = np.tri(len(present), k=-1, dtype=bool) & present
        too_low = values[:, None] < (1 - fraction) * values
        return ~jnp.any(above & present[:, None] & too_low)

    return no_deeper_drop


def limit_thickness(least: float, block: str = "layers") -> Callable[[State, Model], Array]:
    """A constraint: every layer of the block is at least this thick. Fixed boundaries do not count.

    Parameters
    ----------
    least
        In km.
    block
        The name of the `Layers` among the unknowns.

    Returns
    -------
    function
        For the `terms` of a `Problem`.
    """

    def thick_enough(state: State, model: Model) -> Array:
        return (jnp.diff(state[block]["position"]) >= least) | ~in_use(state[block])[1:]

    return thick_enough
