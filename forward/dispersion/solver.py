"""The compiled solver for one model: drop the padding, flatten the earth, solve block by block.

A model is the tuple (thickness, vp, vs, density, qp, qs) of flat arrays; without attenuation the last
two are empty. Its `anisotropy` is None, or the rows of `radial`.
`blocks` and `slots` come from `Plan`. Solving a model allocates nothing.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from bayesant.forward.anisotropy import radial
from bayesant.forward.dispersion import buried, roots, slopes
from bayesant.forward.dispersion.layout import (
    BLOCK_ROWS,
    BOTTOM,
    COLUMNS,
    DENSITY,
    GROUP,
    INVERSE_DENSITY,
    INVERSE_VP2,
    INVERSE_VS2,
    IS_LOVE,
    KERNEL_ROWS,
    KERNELS,
    MEMORY_ROWS,
    P_LOSS,
    S_LOSS,
    SKIPS_BURIED,
    SOURCE,
    THICKNESS,
    TOP,
    VP,
    VS,
    WANTS_GROUP,
    WORK_ROWS,
)
from bayesant.forward.dispersion.secular import stack_of
from bayesant.forward.lanes import WIDTH
from bayesant.runtime.pointers import borrowed

EARTH_RADIUS = 6371.0
LOVE_EXPONENT, RAYLEIGH_EXPONENT = 5.0, 2.275  # of the radius, in the flattened density

_BLOCK = BLOCK_ROWS * WIDTH
_WORK = WORK_ROWS * WIDTH
_MEMORY = MEMORY_ROWS * WIDTH
_compiled = njit(cache=True, nogil=True, error_model="numpy")


@_compiled
def workspace(capacity: int, blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The table of layers, and the blocks' work rows."""
    return np.empty((capacity, COLUMNS)), np.empty(len(blocks) // _BLOCK * _WORK)


@_compiled
def new_memory(blocks: np.ndarray) -> np.ndarray:
    """Room for the roots that `solve` passes from one model to the next."""
    return np.empty(len(blocks) // _BLOCK * _MEMORY)


@_compiled
def new_store(capacity: int) -> np.ndarray:
    """The scratch that `differentiate` needs for so many layers."""
    return np.empty(capacity * KERNEL_ROWS * WIDTH)


@_compiled
def fill_table(model: Any, spherical: bool, love: bool, table: np.ndarray) -> int:
    """Return the number of layers, or 0 if the model is not physical."""
    thickness, vp, vs, density, qp, qs = model
    last = len(thickness) - 1
    n = 0
    radius = EARTH_RADIUS
    for i in range(last + 1):
        if thickness[i] == 0 and i < last:
            continue
        h = thickness[i] if i < last else 0.0
        alpha = vp[i]
        beta = vs[i]
        rho = density[i]
        water = beta == 0 and n == 0 and i < last
        if not (h >= 0 and (beta > 0 or water) and alpha > math.sqrt(4 / 3) * beta and rho > 0):
            return 0
        if not h + alpha + rho < math.inf:
            return 0
        table[n, P_LOSS] = table[n, S_LOSS] = 0.0
        if len(qs):
            if not (qp[i] > 0 and (qs[i] > 0 or water)):
                return 0
            table[n, P_LOSS] = 1 / qp[i]
            table[n, S_LOSS] = 0.0 if water else 1 / qs[i]
        if spherical:
            if h >= radius:
                return 0
            table[n, TOP] = radius
            table[n, BOTTOM] = radius - h
            stretch = EARTH_RADIUS / (radius - 0.5 * h)
            alpha = alpha * stretch
            beta = beta * stretch
            rho *= stretch ** -(LOVE_EXPONENT if love else RAYLEIGH_EXPONENT)
            h, radius = -EARTH_RADIUS * math.log1p(-h / radius), radius - h
        table[n, THICKNESS] = h
        table[n, VP] = alpha
        table[n, VS] = beta
        table[n, DENSITY] = rho
        table[n, INVERSE_VP2] = 1 / (alpha * alpha)
        table[n, INVERSE_VS2] = 1 / (beta * beta)
        table[n, INVERSE_DENSITY] = 1 / rho
        table[n, SOURCE] = i
        n += 1
    return n


@njit(cache=True, inline="always")
def model_in(models: Any, number: int) -> tuple[np.ndarray, ...]:
    """One row of each of the model arrays, as views that are good while `models` is held."""
    h, vp, vs, density, qp, qs = models
    elastic = borrowed(h)[number], borrowed(vp)[number], borrowed(vs)[number], borrowed(density)[number]
    return (*elastic, borrowed(qp)[number], borrowed(qs)[number])


@_compiled
def are_physical(models: Any, spherical: bool) -> bool:
    """Whether `fill_table` accepts each row of the model arrays."""
    count, layers = models[0].shape
    table = np.empty((layers, COLUMNS))
    love: Any = np.False_  # for a plain False, numba would compile `fill_table` again
    accepted = 0
    for number in range(count):
        accepted += fill_table(model_in(models, number), spherical, love, table) > 0
    return accepted == count


@_compiled
def _fill_for_wave(model: Any, spherical: bool, love: bool, table: np.ndarray, anisotropy: Any) -> int:
    n = fill_table(model, spherical, love, table)
    if anisotropy is None:
        return n
    return n if radial.add_to_table(model, anisotropy, love, table, n) else 0


@_compiled
def solve(
    model: Any,
    spherical: bool,
    blocks: np.ndarray,
    slots: np.ndarray,
    table: np.ndarray,
    work: np.ndarray,
    memory: np.ndarray,
    velocities: np.ndarray,
    anisotropy: Any,
) -> bool:
    """Fill `velocities` and say whether the search failed.

    `memory` holds the roots of a similar model (or NaN) on entry, and this model's on return.
    """
    blocks = borrowed(blocks)
    table = borrowed(table)
    work = borrowed(work)
    n = 0
    failed = False
    differs_by_wave = spherical or anisotropy is not None
    lossy = len(model[5]) > 0
    for b in range(len(blocks) // _BLOCK):
        rows = blocks[b * _BLOCK :]
        results = work[b * _WORK :]
        love = rows[IS_LOVE * WIDTH] > 0
        if b == 0 or (differs_by_wave and love != (blocks[(b - 1) * _BLOCK + IS_LOVE * WIDTH] > 0)):
            n = _fill_for_wave(model, spherical, love, table, anisotropy)
        if n == 0:
            results[:_WORK] = math.nan
        else:
            for i in range(_MEMORY):
                results[i] = memory[b * _MEMORY + i]
            stack = stack_of(table, n, lossy, anisotropy)
            if rows[SKIPS_BURIED * WIDTH] and buried.may_bury(table, n, rows):
                failed |= buried.find_recorded(stack, rows, results)
            else:
                failed |= roots.find(stack, rows, results)
            if rows[WANTS_GROUP * WIDTH]:
                slopes.group_velocity((stack, rows, love, results))
        for i in range(_MEMORY):
            memory[b * _MEMORY + i] = results[i]
    for i in range(len(slots)):
        velocities[i] = work[slots[i]]
    return failed


@_compiled
def _unflatten(table: np.ndarray, n: int, love: bool, kernel: np.ndarray) -> None:
    """Turn the thickness kernels, by the logarithms of flattened layers, into those by true thickness."""
    exponent = LOVE_EXPONENT if love else RAYLEIGH_EXPONENT
    deeper = 0.0
    for row in range(n - 1, -1, -1):
        i = int(table[row, SOURCE])
        top = table[row, TOP]
        bottom = table[row, BOTTOM]
        by_stretch = (kernel[VP, i] + kernel[VS, i] - exponent * kernel[DENSITY, i]) / (top + bottom)
        by_thickness = kernel[THICKNESS, i] / math.log1p((top - bottom) / bottom) if row < n - 1 else 0.0
        deeper += by_stretch + by_thickness / bottom  # lowering the layer's bottom and all below it
        kernel[THICKNESS, i] = deeper * (top - bottom)
        deeper += by_stretch - by_thickness / top


@_compiled
def restate_kernel(
    model: Any, spherical: bool, love: bool, table: np.ndarray, n: int, kernel: np.ndarray
) -> None:
    """Turn the kernels by the table's logarithms, and by 1/Q, into those by the model's own values."""
    if spherical:
        _unflatten(table, n, love, kernel)
    thickness, vp, vs, density = model[:4]
    for row in range(n):
        i = int(table[row, SOURCE])
        for parameter, value in enumerate((thickness[i], vp[i], vs[i], density[i])):
            kernel[parameter, i] *= 1 / value if table[row, parameter] else 0.0
        for parameter in range(P_LOSS, len(kernel)):
            kernel[parameter, i] *= -(table[row, parameter] ** 2)


@_compiled
def differentiate(
    model: Any,
    spherical: bool,
    blocks: np.ndarray,
    slots: np.ndarray,
    table: np.ndarray,
    work: np.ndarray,
    store: np.ndarray,
    jacobian: np.ndarray,
    anisotropy: Any,
) -> None:
    """After `solve`, fill `jacobian[datum, parameter, layer]`, which has 4 parameters, 2 more with Q, and then
    3 more with anisotropy.

    `store` is scratch, from `new_store`.
    """
    blocks = borrowed(blocks)
    table = borrowed(table)
    work = borrowed(work)
    store = borrowed(store)
    jacobian = borrowed(jacobian)
    lossy = len(model[5]) > 0
    jacobian[:] = 0.0
    for b in range(len(blocks) // _BLOCK):
        rows = blocks[b * _BLOCK :]
        results = work[b * _WORK :]
        love = rows[IS_LOVE * WIDTH] > 0
        n = _fill_for_wave(model, spherical, love, table, anisotropy)
        if n == 0:
            return
        stack = stack_of(table, n, lossy, anisotropy)
        if not rows[WANTS_GROUP * WIDTH]:
            slopes.group_velocity((stack, rows, love, results))
        slopes.kernels((stack, rows, love, results, store))
        for datum in range(len(slots)):
            slot = slots[datum] - b * _WORK
            if not 0 <= slot < _WORK:
                continue
            kernel = jacobian[datum, : 4 + 2 * lossy]
            first = slot % WIDTH + (slot // WIDTH == GROUP) * KERNELS * WIDTH
            for row in range(n):
                for parameter in range(len(kernel)):
                    value = store[first + (row * KERNEL_ROWS + parameter) * WIDTH]
                    kernel[parameter, int(table[row, SOURCE])] = value
            if anisotropy is not None:
                radial.read_kernels(store[first:], love, table, n, jacobian[datum])
            restate_kernel(model, spherical, love, table, n, kernel)
            if anisotropy is not None:
                radial.restate_kernels(model, anisotropy, table, n, jacobian[datum])
