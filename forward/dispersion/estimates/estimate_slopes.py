"""How the last estimate of `estimate` changes with each layer: a rough and quick form of the kernels of `slopes`."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from bayesant.forward.dispersion import layout
from bayesant.forward.dispersion.estimates.estimate import (
    DRIFT,
    LAST,
    MOTION_ROWS,
    OMEGA,
    SLOWNESS,
    Estimator,
    shrinking,
)
from bayesant.forward.dispersion.estimates.nodes import NODES
from bayesant.forward.dispersion.secular import Layer, Love, Motion, Rayleigh, Stack, Trial, Wave
from bayesant.forward.dual import Dual, split
from bayesant.forward.lanes import (
    ROUGH_WIDTH,
    Value,
    choose,
    constant,
    fold,
    maximum,
    rough_vector_code,
    sqrt,
)
from bayesant.runtime.ffi import inlined

_BLOCKS_AT_ONCE = ROUGH_WIDTH // NODES  # a node needs only one lane here
_NAMES = "own", "scale"
_STORE_ROWS = MOTION_ROWS + 1  # for each layer: the motion below it, and then a rescaling or its result


class SlopeRoom(NamedTuple):
    """The arrays in which `slopes` works."""

    rates: np.ndarray  # (layer, 3): its input, the change in ln Vs, ln Vp and ln density of each layer
    lanes: np.ndarray  # the frequency, drift and slowness of each node
    store: np.ndarray
    at_nodes: np.ndarray  # (layer, node)


@inlined
def new_slope_room(capacity: int, nodes: int) -> SlopeRoom:
    """Room for at most so many layers and nodes."""
    lanes = np.empty((3, ROUGH_WIDTH), np.float32)
    store = np.empty((capacity, _STORE_ROWS, ROUGH_WIDTH), np.float32)
    return SlopeRoom(np.empty((capacity, 3)), lanes, store, np.empty((capacity, nodes), np.float32))


def _varied(layer: Layer, rates: Any, row: Any) -> Layer:
    """The layer as it changes at its own rates, and as its thickness and speeds grow together, which scales c."""
    vs, vp, density = (rates.number(3 * row + column) for column in range(3))
    partials = (
        {"scale": 1},
        {"own": 2 * vs, "scale": 2},
        {"own": -2 * vp, "scale": -2},
        {"own": -2 * vs, "scale": -2},
        {"own": density},
        {"own": -density},
    )
    pairs = zip(layer, partials, strict=False)  # the layers are isotropic
    return Layer(*(Dual(x, {name: x * rate for name, rate in of_x.items()}) for x, of_x in pairs))


def _slopes_of_wave(wave: Wave, stack: Stack, lanes: Any, rates: Any, store: Any) -> tuple[()]:
    omega, drift, slowness = (lanes[row] for row in range(3))
    trial = Trial(omega * slowness, 1 / (slowness * slowness), slowness * slowness, drift)
    half_space = stack.layer(stack.bottom, drift)
    nu = sqrt(maximum(1 - trial.c2 * half_space.inverse_vs2, 1e-6))
    size = len(wave.free_surface())

    def climb(step: Value, below: Motion) -> Motion:
        row = stack.bottom - 1 - step
        motion, _ = wave.step(trial, stack.layer(row, drift), below)
        factor = shrinking(motion)
        for index, value in enumerate(below):
            store[row * _STORE_ROWS + index] = value
        store[row * _STORE_ROWS + MOTION_ROWS] = factor
        return tuple(factor * x for x in motion)

    def record(row: Any, above: Motion, below: Motion, total: Value) -> Value:
        _, own, scale = split(wave.mismatch(above, below), _NAMES)
        store[row * _STORE_ROWS + MOTION_ROWS] = own
        return total + scale

    def descend(step: Value, state: tuple[Motion, Value]) -> tuple[Motion, Value]:
        above, total = state
        row = step + stack.wet
        *below, factor = (store[row * _STORE_ROWS + index] for index in (*range(size), MOTION_ROWS))
        layer = _varied(stack.layer(row, drift), rates, row)
        motion, _ = wave.step(
            trial, layer._replace(thickness=-layer.thickness), tuple(factor * x for x in above)
        )
        return tuple(x.value for x in motion), record(row, motion, tuple(below), total)

    def under_water() -> tuple[Motion, Value]:
        motion, _ = wave.sea_floor(trial, _varied(stack.layer(0, drift), rates, 0))
        return tuple(x.value if isinstance(x, Dual) else x for x in motion), record(
            0, motion, top, constant(0.0)
        )

    def finish(row: Value, _: tuple[()]) -> tuple[()]:
        store[row * _STORE_ROWS + MOTION_ROWS] *= factor
        return ()

    top = fold(stack.solids, climb, wave.half_space(trial, half_space, nu))
    start = choose(stack.wet > 0, under_water, lambda: (wave.free_surface(), constant(0.0)))
    above, total = fold(stack.solids, descend, start)
    below = wave.half_space(trial, _varied(half_space, rates, stack.bottom), nu)
    factor = slowness / record(stack.bottom, above, below, total)
    return fold(stack.bottom + 1, finish, ())


@rough_vector_code
def _slopes(
    table: Any, solids: Any, wet: Any, lossy: Any, love: Any, lanes: Any, rates: Any, store: Any
) -> None:
    """Leave in each layer's last row of `store` how far it lowers the slowness of each lane."""
    arguments = Stack(table, solids, wet, lossy), lanes, rates, store
    choose(love, lambda: _slopes_of_wave(Love, *arguments), lambda: _slopes_of_wave(Rayleigh, *arguments))


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def slopes(estimator: Estimator, room: SlopeRoom, lossy: bool) -> None:
    """Fill `room.at_nodes` with how far each layer's `rates` lower the slowness of each node."""
    love, rows = estimator.love, estimator.rows
    size = estimator.sizes[LAST]
    wet = int(estimator.tables[LAST, 0, 0, layout.VS] == 0)
    first = 0
    while first < len(love):
        end = first + 1
        while end < min(len(love), first + _BLOCKS_AT_ONCE) and love[end] == love[first]:
            end += 1
        nodes = (end - first) * NODES
        for lane in range(ROUGH_WIDTH):
            block, node = divmod(first * NODES + min(lane, nodes - 1), NODES)
            room.lanes[0, lane] = rows[block, OMEGA, node]
            room.lanes[1, lane] = rows[block, DRIFT, node]
            room.lanes[2, lane] = rows[block, SLOWNESS, node]
        table = estimator.tables[LAST, love[first] * (estimator.waves - 1)]
        _slopes((table, size - 1 - wet, wet, lossy, love[first] > 0, room.lanes, room.rates, room.store))
        for layer in range(size):
            for lane in range(nodes):
                room.at_nodes[layer, first * NODES + lane] = room.store[layer, MOTION_ROWS, lane]
        first = end
