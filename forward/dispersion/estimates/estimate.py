"""A quick estimate of the curves of a model, for models whose curves are known to lie near given ones.

All the models of a posterior fit the same data, so they have nearly the same phase velocities. Near those, the
anchors, nothing need be searched for. The admittance of the surface has a pole at each mode, and near one it is
R / (c - pole) + B, so its values at three trial velocities give the pole. A mode that hardly moves the surface has a
small residue R and goes unnoticed, as it does at a station.

The poles are found in single precision, at the periods of `nodes`. Since the trial velocities stay the same from one
model to the next, so does the motion below the deepest layer that has changed, and it is kept. Given the anchors, an
estimate depends on its own model alone.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from bayesant.forward.dispersion import layout, solver
from bayesant.forward.dispersion.estimates.nodes import NODES
from bayesant.forward.dispersion.secular import Love, Motion, Rayleigh, Stack, Trial, Wave
from bayesant.forward.lanes import (
    ROUGH_WIDTH,
    Value,
    choose,
    constant,
    fold,
    maximum,
    minimum,
    rough_vector_code,
    sqrt,
    where,
)
from bayesant.runtime.ffi import inlined
from bayesant.runtime.pointers import borrowed

_SPREAD = 0.01  # between a node's three trial velocities, relative, in the search variable q of `roots`
# A Rayleigh or Love pole so far from its trials, in the same measure, is sought again. Love modes lie closer.
_FAR = 0.1, 0.025
MOTION_ROWS = 5

# Rows of a block: what is asked for, then the results of a sweep. The last takes what is written past the others.
OMEGA, DRIFT, _OFFSET, _ANCHOR, _ADMITTANCE, _DISTANCE, SLOWNESS, _NEW_ANCHOR, _SPARE, _ROWS = range(10)
# An estimator holds the kept model, the last one, and the motions of further sweeps.
_KEPT, LAST, _AGAIN = range(3)


class Estimator(NamedTuple):
    """What one chain keeps between estimates."""

    love: np.ndarray  # for each block
    weights: np.ndarray  # of `Nodes`, flat
    rows: np.ndarray  # (block, row, lane)
    tables: (
        np.ndarray
    )  # (model, wave, layer, column); Love waves have their own only if there are two `waves`
    sizes: np.ndarray  # the layers of the two models, and how many of the deepest they share
    motions: np.ndarray  # (model, block, layer from the bottom, row, lane)
    velocities: np.ndarray  # the last estimate
    waves: int


@njit(cache=True, nogil=True, error_model="numpy")
def new_estimator(
    periods: np.ndarray, love: np.ndarray, weights: np.ndarray, capacity: int, differs_by_wave: bool
) -> Estimator:
    """An estimator for nodes with these periods, waves and weights, and models of at most `capacity` layers.

    A model `differs_by_wave` on a sphere, and if it is anisotropic.
    """
    blocks = len(periods) // NODES
    rows = np.empty((blocks, _ROWS, ROUGH_WIDTH), np.float32)
    block_love = np.empty(blocks, np.int64)
    for block in range(blocks):
        block_love[block] = love[block * NODES]
        for lane in range(ROUGH_WIDTH):
            period = periods[block * NODES + lane % NODES]
            rows[block, :, lane] = 1
            rows[block, OMEGA, lane] = 2 * math.pi / period
            rows[block, DRIFT, lane] = -math.log(period) / math.pi
            rows[block, _OFFSET, lane] = 1 + _SPREAD * (lane // NODES % 3 - 1)
    single_weights = np.empty(len(weights), np.float32)
    for index in range(len(weights)):
        single_weights[index] = weights[index]
    return Estimator(
        block_love,
        single_weights,
        rows,
        np.empty((2, 2, capacity, layout.COLUMNS)),
        np.empty(3, np.int64),
        np.empty((3, blocks, capacity, MOTION_ROWS, ROUGH_WIDTH), np.float32),
        np.empty(len(weights) // len(periods), np.float32),
        1 + differs_by_wave,
    )


@inlined
def at_level(estimator: Estimator, first: int, end: int, anchors: np.ndarray) -> Estimator:
    """A `borrowed` view of the blocks from `first` to `end`, with the anchors of all nodes. No model is kept yet."""
    love, weights, rows, tables, sizes, motions, velocities, waves = estimator
    for block in range(first, end):
        for lane in range(ROUGH_WIDTH):
            rows[block, _ANCHOR, lane] = anchors[block * NODES + lane % NODES]
    sizes[_KEPT] = 0
    own = (
        borrowed(love)[first:end],
        borrowed(weights)[first * NODES * len(velocities) :],
        borrowed(rows)[first:end],
    )
    return Estimator(*own, borrowed(tables), borrowed(sizes), borrowed(motions), borrowed(velocities), waves)


def shrinking(motion: Motion) -> Value:
    """The factor that brings a motion to unit size, and so keeps it within single precision."""
    return 1 / sum((abs(x) for x in motion), constant(1e-30))


def _sweep_wave(
    wave: Wave, stack: Stack, rows: Any, anchor: Value, kept: Any, motions: Any, shared: Value
) -> tuple[()]:
    drift = rows[DRIFT]
    half_space = stack.layer(stack.bottom, drift)
    ratio = minimum(anchor * anchor * half_space.inverse_vs2, 1.0)
    middle_q = minimum(ratio / (1 + sqrt(1 - ratio)), 1 - 2 * _SPREAD)
    q = middle_q * rows[_OFFSET]
    c2 = half_space.vs2 * q * (2 - q)
    inverse_c2 = 1 / c2
    trial = Trial(rows[OMEGA] * sqrt(inverse_c2), c2, inverse_c2, drift)
    size = len(wave.free_surface())

    def save(level: Any, motion: Motion) -> Motion:
        for index, value in enumerate(motion):
            motions[level * MOTION_ROWS + index] = value
        return motion

    def climb(step: Value, below: Motion) -> Motion:
        level = first + step
        motion, _ = wave.step(trial, stack.layer(stack.bottom - level, drift), below)

        def rescaled() -> Motion:
            factor = shrinking(motion)
            return tuple(factor * x for x in motion)

        is_every_fourth = (level & 3) >= 3
        return save(level, choose(is_every_fourth, rescaled, lambda: motion))

    first, start = choose(
        shared > 0,
        lambda: (shared, tuple(kept[(shared - 1) * MOTION_ROWS + index] for index in range(size))),
        lambda: (shared + 1, save(0, wave.half_space(trial, half_space, 1 - q))),
    )
    below = fold(stack.solids + 1 - first, climb, start)
    above = choose(stack.wet > 0, lambda: wave.sea_floor(trial, stack.layer(0, drift))[0], wave.free_surface)
    rows[_ADMITTANCE] = wave.admittance(above, below)

    # From here on only the first `NODES` lanes count.
    low, middle, high = (rows.after(NODES * index)[_ADMITTANCE] for index in range(3))
    distance = _SPREAD * (low - high) / (2 * middle - low - high)
    pole = middle_q * (1 + distance)
    trapped_pole = minimum(maximum(pole, 0.25 * middle_q), 1.0)
    velocity = sqrt(half_space.vs2 * trapped_pole * (2 - trapped_pole))
    # Three values describe the admittance only well short of its next feature: the cut-off, or a zero.
    to_zero = _SPREAD * middle * (high - low) / (2 * low * high - middle * (low + high))
    to_cut_off = 1 / minimum(middle_q, trapped_pole) - 1
    clearance = minimum(to_cut_off, abs(to_zero - distance))
    rows[_DISTANCE] = abs(distance) / minimum(2 * clearance, 1.0)
    rows[SLOWNESS] = where((pole > 0) & (pole < 1), 1 / velocity, math.nan)
    for index in range(4):
        rows.after(NODES * index)[_NEW_ANCHOR] = velocity
    return ()


@rough_vector_code
def _sweep(
    tables: Any,
    table: Any,
    solids: Any,
    wet: Any,
    lossy: Any,
    love: Any,
    rows: Any,
    block: Any,
    anchor_row: Any,
    motions: Any,
    kept: Any,
    new: Any,
    shared: Any,
) -> None:
    """Find the poles of a block. `table`, `kept` and `new` are offsets, and the `shared` deepest layers are kept."""
    stack = Stack(tables.after(table), solids, wet, lossy)
    own_rows = rows.after(block * (_ROWS * ROUGH_WIDTH))
    arguments = stack, own_rows, own_rows[anchor_row], motions.after(kept), motions.after(new), shared
    choose(love, lambda: _sweep_wave(Love, *arguments), lambda: _sweep_wave(Rayleigh, *arguments))


@rough_vector_code
def carry_to_data(numbers: Any, stride: Any, blocks: Any, weights: Any, data_rows: Any, sums: Any) -> None:
    """Fill `data_rows` rows of weighted `sums` of the `numbers` at the nodes, whose blocks lie `stride` apart."""

    def fill(row: Value, _: tuple[()]) -> tuple[()]:
        def add_block(block: Value, total: Value) -> Value:
            of_block = numbers.after(block * stride)
            terms = (
                of_block.number(i) * weights[(block * NODES + i) * data_rows + row] for i in range(NODES)
            )
            return total + sum(terms, constant(0.0))

        sums[row] = fold(blocks, add_block, constant(0.0))
        return ()

    fold(data_rows, fill, ())


@inlined
def _shared_layers(tables: np.ndarray, waves: int, kept_size: int, size: int) -> int:
    """How many solid layers the two models have in common, from the bottom."""
    for level in range(min(kept_size, size)):
        differs = tables[LAST, 0, size - 1 - level, layout.VS] == 0
        for wave in range(waves):
            for column in range(layout.PARAMETERS):
                kept = tables[_KEPT, wave, kept_size - 1 - level, column]
                differs |= kept != tables[LAST, wave, size - 1 - level, column]
        if differs:
            return level
    return min(kept_size, size)


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def estimate(estimator: Estimator, model: Any, love_model: Any, spherical: bool) -> bool:
    """Fill the estimator's `velocities` for a model, as `solver` takes it. Say whether the model has them all.

    `love_model` is the isotropic model that Love waves see.
    """
    love, weights, rows, tables, sizes, motions, velocities, waves = estimator
    size = 0
    for wave in range(waves):
        size = solver.fill_table(love_model if wave else model, spherical, wave > 0, tables[LAST, wave])
        if size == 0:
            return False
    sizes[LAST] = size
    sizes[2] = _shared_layers(tables, waves, sizes[_KEPT], size)

    blocks = len(love)
    capacity = tables.shape[2]
    block_motions = capacity * MOTION_ROWS * ROUGH_WIDTH
    wet = int(tables[LAST, 0, 0, layout.VS] == 0)
    lossy = len(model[5]) > 0
    for block in range(blocks):
        table = (2 * LAST + love[block] * (waves - 1)) * capacity * layout.COLUMNS
        for target in (LAST, _AGAIN, _AGAIN, _AGAIN):
            is_first = target == LAST
            anchor_row = _ANCHOR if is_first else _NEW_ANCHOR
            kept = block * block_motions
            new = (target * motions.shape[1] + block) * block_motions
            stack = tables, table, size - 1 - wet, wet, lossy, love[block] > 0
            _sweep((*stack, rows, block, anchor_row, motions, kept, new, sizes[2] * is_first))
            is_far = False
            for node in range(NODES):
                is_far |= rows[block, _DISTANCE, node] > _FAR[love[block]]
            if not is_far:
                break
    data_rows = len(velocities) // ROUGH_WIDTH
    carry_to_data((rows[0, SLOWNESS], _ROWS * ROUGH_WIDTH, blocks, weights, data_rows, velocities))
    for datum in range(len(velocities)):
        velocities[datum] = np.float32(1) / velocities[datum]
    return velocities[0] > 0  # a NaN at any node spreads to every datum


@rough_vector_code
def _copy_rows(source: Any, target: Any, rows: Any) -> None:
    def copy(row: Value, _: tuple[()]) -> tuple[()]:
        target[row] = source[row]
        return ()

    fold(rows, copy, ())


@inlined
def keep(estimator: Estimator) -> None:
    """Keep the model of the last estimate, which must have succeeded."""
    tables = estimator.tables
    motions = estimator.motions
    _, size, shared = estimator.sizes
    estimator.sizes[_KEPT] = size
    for wave in range(estimator.waves):
        for layer in range(size):
            for column in range(layout.PARAMETERS):
                tables[_KEPT, wave, layer, column] = tables[LAST, wave, layer, column]
    new_rows = (size - shared) * MOTION_ROWS
    for block in range(len(estimator.love)):
        _copy_rows((motions[LAST, block, shared:], motions[_KEPT, block, shared:], new_rows))
