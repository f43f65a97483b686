"""Stacks of layers made from one-dimensional Voronoi cells.

A stack has a fixed number of entries. The last is the half-space, and those that are not needed have
zero thickness and the half-space's values.
"""

from collections.abc import Callable, Mapping

import jax.numpy as jnp
import numpy as np

from bayesant.core.arrays import Array, Model, State
from bayesant.core.errors import InputError
from bayesant.core.ffi import Kernel, batch_size, floats, handshake, integers


@Kernel
def _merge(frame: int) -> int:
    """Sort the cells and interleave their midpoints with fixed boundaries; sorting in XLA is far slower."""
    if handshake(frame):
        return 0
    order = np.empty(len(floats(frame, 0, 0)), np.int64)
    for item in range(batch_size(frame)):
        position, boundaries = floats(frame, 0, item), floats(frame, 2, item)
        count = min(max(integers(frame, 1, item)[0], 1), len(position))
        thickness, cell, zone = floats(frame, 3, item), integers(frame, 4, item), integers(frame, 5, item)
        for i in range(count):
            j = i
            while j > 0 and position[order[j - 1]] > position[i]:
                order[j] = order[j - 1]
                j -= 1
            order[j] = i
        top, i, j = 0.0, 0, 0
        for layer in range(len(thickness)):
            cell[layer], zone[layer] = order[i], j
            midpoint = 0.5 * (position[order[i]] + position[order[i + 1]]) if i < count - 1 else np.inf
            if j < len(boundaries) and (i == count - 1 or boundaries[j] <= midpoint):
                bottom, j = boundaries[j], j + 1
            elif i < count - 1:
                bottom, i = midpoint, i + 1
            else:
                bottom = top
            thickness[layer], top = max(bottom - top, 0.0), max(bottom, top)
    return 0


def voronoi_layers(cells: Mapping[str, Array], boundaries: Array = ()) -> Model:
    """The layers of cells whose positions are depths; each interface lies midway between two of them.

    Parameters
    ----------
    cells
        The state's entry for a `Cells` block.
    boundaries
        Further interfaces, at increasing depths, that cut through the cells.

    Returns
    -------
    "thickness", each of the cells' values by its name, and "zone": the number of boundaries above the layer.
    """
    boundaries = jnp.asarray(boundaries, float)
    shape = (len(cells["position"]) + len(boundaries),)
    results = [(shape, float), (shape, int), (shape, int)]
    thickness, cell, zone = _merge(results, cells["position"], cells["count"], boundaries)
    values = {
        k: jnp.take(x, cell, axis=0, mode="clip") for k, x in cells.items() if k not in ("count", "position")
    }
    return {"thickness": thickness, "zone": zone, **values}


def interface_depths(thickness: Array) -> Array:
    """The depth of the base of each layer above the half-space."""
    return jnp.cumsum(thickness[:-1])


def at_depth(model: Model, name: str, depth: Array) -> Array:
    """The value of a layered quantity at each depth. An interface belongs to the layer below it."""
    bases = interface_depths(model["thickness"])
    return model[name][jnp.searchsorted(bases, jnp.asarray(depth), side="right", method="scan_unrolled")]


def limit_drop(fraction: float = 0.0, name: str = "vs") -> Callable[[State, Model], Array]:
    """A constraint: no layer falls more than this fraction below the greatest value above it.

    The default makes the profile monotonic.
    """
    if not 0 <= fraction < 1:
        raise InputError(f"the greatest drop is {fraction}; give a fraction from 0 up to 1")

    def no_deeper_drop(state: State, model: Model) -> Array:
        present = (model["thickness"] > 0) | (np.arange(len(model[name])) == len(model[name]) - 1)
        above = np.tri(len(present), k=-1, dtype=bool) & present
        return ~jnp.any(above & present[:, None] & (model[name][:, None] < (1 - fraction) * model[name]))

    return no_deeper_drop


def limit_thickness(least: float, block: str = "layers") -> Callable[[State, Model], Array]:
    """A constraint: every Voronoi layer of the block is at least this thick. Fixed boundaries do not count."""

    def thick_enough(state: State, model: Model) -> Array:
        thickness = voronoi_layers(state[block])["thickness"]
        return jnp.all((thickness >= least) | (np.arange(len(thickness)) >= state[block]["count"] - 1))

    return thick_enough
