"""Solving batches of models from a cold start: side by side in `following` where they allow it, or else one by one."""

import math
from typing import Any

import numpy as np
from numba import njit

from bayesant.forward.dispersion import buried, layout, roots, solver
from bayesant.forward.dispersion.following import KEPT_ROWS, follow
from bayesant.forward.dispersion.layout import BLOCK_ROWS, IS_LOVE, MODE, OMEGA, SKIPS_BURIED, WORK_ROWS
from bayesant.forward.dispersion.secular import Stack, stack_of
from bayesant.forward.lanes import WIDTH

FEWEST_SIDE_BY_SIDE = WIDTH // 2  # fewer models are solved sooner one by one
_KEPT = len(KEPT_ROWS)
_compiled = njit(cache=True, nogil=True, error_model="numpy")


@njit(cache=True, inline="always")
def _entry(blocks: np.ndarray, row: int, root: int) -> float:
    """What a row of the blocks says of a root, counted through all their lanes."""
    return blocks[((root // WIDTH) * BLOCK_ROWS + row) * WIDTH + root % WIDTH]


@_compiled
def _is_plain(stack: Stack, love: bool, blocks: np.ndarray) -> bool:
    """Whether the search needs none of its further steps, for folded branches and for buried modes."""
    is_plain = not roots.may_fold(stack, love, roots.slowest_vs(stack))
    for start in range(0, len(blocks), BLOCK_ROWS * WIDTH):
        rows = blocks[start:]
        if rows[SKIPS_BURIED * WIDTH] and buried.may_bury(stack.table, stack.wet + stack.solids + 1, rows):
            is_plain = False
    return is_plain


@_compiled
def _lay_side_by_side(
    models: Any,
    first: int,
    spherical: bool,
    love: bool,
    blocks: np.ndarray,
    tables: np.ndarray,
    slowest: np.ndarray,
    is_followed: np.ndarray,
) -> Stack:
    """Fill the lanes with the models from the `first`, and give their stack.

    A model is followed only if it is plain and has the first one's layout. The other lanes repeat that one.
    """
    table = np.empty(tables.shape[:2])
    lossy = models[5].shape[1] > 0
    leader = solids = wet = -1
    for lane in range(WIDTH):
        layers = 0
        if is_followed[lane]:
            layers = solver.fill_table(solver.model_in(models, first + lane), spherical, love, table)
        stack = stack_of(table, layers, lossy, None)
        is_like_the_leader = leader < 0 or (stack.solids == solids and stack.wet == wet)
        is_followed[lane] = layers > 0 and is_like_the_leader and _is_plain(stack, love, blocks)
        if not is_followed[lane]:
            continue
        if leader < 0:
            leader, solids, wet = lane, stack.solids, stack.wet
        slowest[lane] = min(roots.slowest_vs(stack), table[0, layout.VP])
        for layer in range(layers):
            for column in range(layout.SOURCE):
                tables[layer, column, lane] = table[layer, column]
    for lane in range(WIDTH):
        if leader >= 0 and not is_followed[lane]:
            slowest[lane] = slowest[leader]
            for layer in range(wet + solids + 1):
                for column in range(layout.SOURCE):
                    tables[layer, column, lane] = tables[layer, column, leader]
    return Stack(tables, solids, wet, lossy, None)


@_compiled
def _follow_all(
    models: Any, first: int, spherical: bool, blocks: np.ndarray, found: np.ndarray, is_followed: np.ndarray
) -> None:
    """Fill `found[root, row, lane]` for the models from the `first`, and mark those for which that has worked."""
    count, layers = models[0].shape
    tables = np.empty((layers, layout.COLUMNS, WIDTH))
    slowest = np.empty(WIDTH)
    work = np.empty(WORK_ROWS * WIDTH)
    for lane in range(WIDTH):
        is_followed[lane] = first + lane < count
    start = 0
    while start < len(found):
        love = _entry(blocks, IS_LOVE, start) > 0
        end = start + 1
        while end < len(found) and _continues(blocks, end):
            end += 1
        stack = _lay_side_by_side(models, first, spherical, love, blocks, tables, slowest, is_followed)
        too_few = is_followed.sum() < FEWEST_SIDE_BY_SIDE
        if too_few or follow((stack, love, slowest, blocks, start, end - start, work, found)):
            is_followed[:] = False
            return
        while end < len(found) and _is_spare(blocks, end):
            for row in range(_KEPT):
                for lane in range(WIDTH):
                    found[end, row, lane] = found[end - 1, row, lane]
            end += 1
        start = end


@_compiled
def _is_spare(blocks: np.ndarray, root: int) -> bool:
    """Whether a root only repeats the one before it."""
    return _is_same_mode(blocks, root) and _entry(blocks, OMEGA, root) == _entry(blocks, OMEGA, root - 1)


@_compiled
def _continues(blocks: np.ndarray, root: int) -> bool:
    """Whether a root is the next along the curve of the one before it."""
    return _is_same_mode(blocks, root) and not _is_spare(blocks, root)


@_compiled
def _is_same_mode(blocks: np.ndarray, root: int) -> bool:
    is_same_wave = _entry(blocks, IS_LOVE, root) == _entry(blocks, IS_LOVE, root - 1)
    return is_same_wave and _entry(blocks, MODE, root) == _entry(blocks, MODE, root - 1)


@_compiled
def solve_batch(
    models: Any,
    spherical: bool,
    blocks: np.ndarray,
    slots: np.ndarray,
    velocities: np.ndarray,
    jacobians: Any,
    found: Any,
    anisotropy: Any,
) -> int:
    """Solve each row of the model arrays, and return how many failed.

    `jacobians` may be None. So may `found`, the scratch of `room_to_follow`, and then no models are followed.
    """
    count, layers = models[0].shape
    table, work = solver.workspace(layers, blocks)
    memory = solver.new_memory(blocks)
    if jacobians is not None:
        store = solver.new_store(layers)
    is_followed = np.zeros(WIDTH, np.bool_)
    failures = 0
    for number in range(count):
        lane = number % WIDTH
        model = solver.model_in(models, number)
        own = None if anisotropy is None else anisotropy[number]
        if found is not None:
            if lane == 0:
                _follow_all(models, number, spherical, blocks, found, is_followed)
            if is_followed[lane]:
                _take_lane(found, lane, slots, work, velocities[number])
        if not is_followed[lane]:
            memory[:] = math.nan
            failures += solver.solve(
                model, spherical, blocks, slots, table, work, memory, velocities[number], own
            )
        if jacobians is not None:
            solver.differentiate(model, spherical, blocks, slots, table, work, store, jacobians[number], own)
    return failures


@_compiled
def _take_lane(
    found: np.ndarray, lane: int, slots: np.ndarray, work: np.ndarray, velocities: np.ndarray
) -> None:
    """Leave one model's work rows and velocities as `solver.solve` does."""
    for root in range(len(found)):
        for row in range(_KEPT):
            work[((root // WIDTH) * WORK_ROWS + row) * WIDTH + root % WIDTH] = found[root, row, lane]
    for datum in range(len(slots)):
        velocities[datum] = work[slots[datum]]


def room_to_follow(count: int, blocks: np.ndarray) -> np.ndarray | None:
    """The scratch for following so many isotropic models side by side, if they are enough."""
    return np.empty((len(blocks) // BLOCK_ROWS, _KEPT, WIDTH)) if count >= FEWEST_SIDE_BY_SIDE else None
