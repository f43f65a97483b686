"""The free elements of fixed-size blocks as one vector."""

from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.core.blocks import Cells, Parameter
from bayesant.runtime.arrays import Array, State


class Vector:
    """Packs blocks into a vector and back. `lower`, `upper`, `scale` and `start` are packed likewise."""

    def __init__(self, blocks: Mapping[str, Parameter | Cells]) -> None:
        self.blocks = {name: block for name, block in blocks.items() if isinstance(block, Parameter)}
        self.free = {name: np.flatnonzero(~block.frozen) for name, block in self.blocks.items()}
        ends = np.cumsum([0, *map(len, self.free.values())]).tolist()
        self.slices = {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.blocks)}
        self.size = ends[-1]
        self.lower = self.collect(lambda block: block.prior.bounds[0])
        self.upper = self.collect(lambda block: block.prior.bounds[1])
        self.scale = self.collect(lambda block: block.scale)
        self.start = self.collect(Parameter.initial)

    def collect(self, attribute: Callable[[Parameter], Array]) -> np.ndarray:
        """Pack something that each block has."""
        return self.pack({name: attribute(block) for name, block in self.blocks.items()})

    def pack(self, state: State) -> np.ndarray:
        """The vector of a state. A single number stands for its whole block."""
        parts = []
        for name, block in self.blocks.items():
            values = np.broadcast_to(state[name], block.shape)
            parts.append(values.ravel()[self.free[name]])
        return np.concatenate([[], *parts])

    def by_block(self, x: np.ndarray) -> State:
        """A vector as one array for each block, with zeros where that is frozen."""
        return self.unpack(x, {name: np.zeros(block.shape) for name, block in self.blocks.items()})

    def unpack(self, x: Array, base: State) -> State:
        """`base` with its free elements replaced, for NumPy or under a JAX trace."""
        state = dict(base)
        for name, block in self.blocks.items():
            part = x[self.slices[name]]
            if not block.frozen.any():
                state[name] = part.reshape(block.shape)
            elif isinstance(x, jax.Array):
                state[name] = jnp.ravel(base[name]).at[self.free[name]].set(part).reshape(block.shape)
            else:
                state[name] = np.array(np.broadcast_to(base[name], block.shape), float)
                state[name].flat[self.free[name]] = part
        return state
