"""Fast sweeping for the factored eikonal equation, with one source in each vector lane.

The time is T = r tau, where r is the distance from the source. The mean slowness tau is smooth there, and
constant in a uniform medium. Along an axis of spacing h, at an offset x from the source, r times the
one-sided slope of T is a tau - b, with a = r^2 / h +- x and b = r^2 tau_neighbour / h. Godunov's scheme is

    sum over axes of max(a tau - b, 0)^2 = (r slowness)^2.

What is stored is the excess of tau over its value at the source. That is small, so single precision holds it
far more closely than the scheme solves for it.

Arrays have three axes; a plane has one node along the first.
"""

import math
from functools import reduce
from itertools import combinations
from operator import or_
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from bayesant.forward.eikonal.integrals import INNER
from bayesant.forward.lanes import WIDTH, Value, any_lane, maximum, minimum, sqrt, typed_vector_code, where

_UNREACHED = 1e20
_REACHED = 1e10
_STRIP = 4  # rows swept together, each a node behind the last, so that no update waits for the one before
_OWN_SLOWNESS = 3  # the row of the sources' table that follows their three fractional indices


class _Axis(NamedTuple):
    """An axis at one node: the distance to the next node in memory and in space, and the cells from each source."""

    stride: Value
    spacing: Value
    inverse_spacing: Value
    cells: Value


def _update(
    excess: Any, awake: Any, own: Value, tolerance: Value, node: Value, slowness: Value, axes: list[_Axis]
) -> None:
    """Lower the excess at one node. Where tau falls by more than the tolerance, wake the nodes downwind."""
    offsets = [axis.cells * axis.spacing for axis in axes]
    r2 = sum(x * x for x in offsets)
    a = []
    b = []
    sides = []
    reach = 0.0
    for axis, x in zip(axes, offsets, strict=True):
        # The two lines of nodes that straddle the source would each be upwind of the other, and converge
        # slowly. The nearer is solved as if it held the source, which is still exact in a uniform medium.
        x = where(abs(axis.cells) > 0.5, x, 0.0)
        reach += x * x
        weight = r2 * axis.inverse_spacing
        before = excess[node - axis.stride]
        after = excess[node + axis.stride]
        backward = (own + before) * (weight - x) < (own + after) * (weight + x)
        sides.append(backward)
        x = where(backward, x, -x)
        a.append(weight + x)
        b.append(weight * where(backward, before, after) - x * own)
    target = reach * (slowness * slowness)

    # An axis takes part if the sum falls short of the target where its own term starts.
    count = range(len(axes))
    cross = {(j, k): a[j] * b[k] - a[k] * b[j] for j, k in combinations(count, 2)}
    active = []
    for k in count:
        others = [maximum(cross[j, k], 0.0) if j < k else minimum(cross[k, j], 0.0) for j in count if j != k]
        active.append(sum(c * c for c in others) <= target * (a[k] * a[k]))
    square = sum(where(active[k], a[k] * a[k], 0.0) for k in count)
    linear = sum(where(active[k], a[k] * b[k], 0.0) for k in count)
    spread = sum(where(active[j] & active[k], c * c, 0.0) for (j, k), c in cross.items())
    new = (linear + sqrt(maximum(square * target - spread, 0.0))) * (1.0 / square)

    old = excess[node]
    is_apart = [abs(axis.cells) >= 1.0 for axis in axes]
    better = (new < minimum(old, _REACHED)) & reduce(or_, is_apart)
    excess[node] = where(better, new, old)
    fell = better & (new < old - tolerance * (own + old))
    for axis, apart, backward, used in zip(axes, is_apart, sides, active, strict=True):
        one_way = used & apart
        awake.flag(node - axis.stride, any_lane(fell & ~(one_way & backward)))
        awake.flag(node + axis.stride, any_lane(fell & ~(one_way & ~backward)))


@typed_vector_code
def _update_node(
    excess: Any, awake: Any, sources: Any, tolerance: Value, node: Value, slowness: Value, *numbers: Value
) -> None:
    """The `numbers` are the stride, spacing, inverse spacing and index along each of the last two or three axes."""
    axes = []
    for first in range(0, len(numbers), 4):
        stride, spacing, inverse_spacing, index = numbers[first : first + 4]
        source = sources[3 - (len(numbers) - first) // 4]
        axes.append(_Axis(stride, spacing, inverse_spacing, index - source))
    _update(excess, awake, sources[_OWN_SLOWNESS], tolerance, node, slowness, axes)


@njit(cache=True, inline="always")
def interpolate(values: np.ndarray, z: float, y: float, x: float) -> float:
    """Linear interpolation at fractional indices, and extrapolation beyond the edges."""
    nz, ny, nx = values.shape
    j = np.uint64(max(min(int(y), ny - 2), 0))
    k = np.uint64(max(min(int(x), nx - 2), 0))
    i = np.uint64(max(min(int(z), nz - 2), 0))
    one = np.uint64(1)
    u = y - j
    v = x - k
    near = values[i, j, k] + v * (values[i, j, k + one] - values[i, j, k])
    far = values[i, j + one, k] + v * (values[i, j + one, k + one] - values[i, j + one, k])
    top = near + u * (far - near)
    if nz == 1:
        return top
    near = values[i + one, j, k] + v * (values[i + one, j, k + one] - values[i + one, j, k])
    far = values[i + one, j + one, k] + v * (values[i + one, j + one, k + one] - values[i + one, j + one, k])
    return top + (z - i) * (near + u * (far - near) - top)


@njit(cache=True, error_model="numpy")
def _straight_slowness(velocity: np.ndarray, source: np.ndarray, i: int, j: int, k: int) -> float:
    """The mean slowness on the straight line from the source to a node."""
    total = 0.0
    z, y, x = source
    for step in range(8):
        part = (step + 0.5) / 8
        total += 1 / interpolate(velocity, z + part * (i - z), y + part * (j - y), x + part * (k - x))
    return total / 8


@njit(**INNER)
def _any_awake(awake: np.ndarray, first: int, rows: int, line: int) -> bool:
    """Whether any node is awake in so many rows, but for those of the border."""
    found = np.uint8(0)
    for start in range(first, first + rows * line, line):
        for node in range(np.uint64(start), np.uint64(start + line - 2)):
            found = np.uint8(found | awake[node])
    return bool(found)


@njit(**INNER)
def _sweep(
    slowness: np.ndarray,
    spacing: np.ndarray,
    layout: tuple[int, ...],
    sources: np.ndarray,
    excess: np.ndarray,
    awake: np.ndarray,
    tolerance: float,
    order: int,
) -> bool:
    """Update the nodes that are awake, and say whether any was. The bits of `order` reverse the axes."""
    nz, ny, nx = slowness.shape
    hz, hy, hx = spacing[0], spacing[1], spacing[2]
    first, sheet, line = layout
    along_z = sheet, hz, 1 / hz
    along_y = line, hy, 1 / hy
    along_x = 1, hx, 1 / hx
    was_awake = False
    for ii in range(nz):
        i = nz - 1 - ii if order & 4 else ii
        for top in range(0, ny, _STRIP):
            rows = min(_STRIP, ny - top)
            lowest = ny - top - rows if order & 2 else top
            if not _any_awake(awake, first + i * sheet + lowest * line, rows, line):
                continue
            for front in range(nx + rows - 1):
                for row in range(max(front - nx + 1, 0), min(front + 1, rows)):
                    j = ny - 1 - top - row if order & 2 else top + row
                    k = nx - 1 - front + row if order & 1 else front - row
                    node = first + i * sheet + j * line + k
                    if not awake[np.uint64(node)]:
                        continue
                    here = slowness[np.uint64(i), np.uint64(j), np.uint64(k)]
                    common = excess, awake, sources, tolerance, node, here
                    if nz == 1:
                        _update_node((*common, *along_y, float(j), *along_x, float(k)))
                    else:
                        _update_node((*common, *along_z, float(i), *along_y, float(j), *along_x, float(k)))
                    awake[np.uint64(node)] = False
                    was_awake = True
    return was_awake


def new_store(shape: tuple[int, ...], precision: type) -> np.ndarray:
    """The lanes of a grid's nodes, all unreached. A border of nodes that stay so spares all tests for edges.

    NumPy, unlike numba, asks for large pages of memory, which are far quicker to get.
    """
    nodes = math.prod(size + 2 for size in shape if size > 1)
    store: np.ndarray = np.full((nodes + 1) * WIDTH, _UNREACHED, precision)
    to_cache_line = -store.ctypes.data % 64 // store.itemsize
    return store[to_cache_line:][: nodes * WIDTH]


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def solve(
    velocity: np.ndarray,
    slowness: np.ndarray,
    spacing: np.ndarray,
    sources: np.ndarray,
    rows: np.ndarray,
    excess: np.ndarray,
    out: np.ndarray,
    times: bool,
    tolerance: float,
) -> None:
    """Write T, or tau if not `times`, to out[rows]. The sources, at most WIDTH, are fractional indices.

    `excess` is from `new_store`, and `slowness` has its precision. A relative change of tau that is less than
    `tolerance` is not passed on.
    """
    nz, ny, nx = velocity.shape
    line = nx + 2
    sheet = (ny + 2) * line if nz > 1 else 0
    first = sheet + line + 1
    awake = np.zeros(len(excess) // WIDTH, np.uint8)
    lanes = np.empty((_OWN_SLOWNESS + 1, WIDTH), excess.dtype)

    for lane in range(WIDTH):
        source = sources[rows[min(lane, len(rows) - 1)]]
        for axis in range(3):
            lanes[axis, lane] = source[axis]
        lanes[_OWN_SLOWNESS, lane] = 1 / interpolate(velocity, source[0], source[1], source[2])
        for i in range(int(source[0]), min(int(np.ceil(source[0])) + 1, nz)):
            for j in range(int(source[1]), min(int(np.ceil(source[1])) + 1, ny)):
                for k in range(int(source[2]), min(int(np.ceil(source[2])) + 1, nx)):
                    node = first + i * sheet + j * line + k
                    tau = _straight_slowness(velocity, source, i, j, k)
                    excess[node * WIDTH + lane] = tau - lanes[_OWN_SLOWNESS, lane]
                    for stride in (1, line, sheet):
                        awake[node - stride] = awake[node + stride] = True

    in_cells = (spacing / spacing[2]).astype(
        excess.dtype
    )  # in any other unit, single precision might overflow
    turn = 0
    # A Gray code reverses one axis at a time.
    while _sweep(
        slowness, in_cells, (first, sheet, line), lanes, excess, awake, tolerance, turn ^ (turn >> 1)
    ):
        turn = (turn + 1) % (8 if nz > 1 else 4)

    hz, hy, hx = spacing[0], spacing[1], spacing[2]
    for i in range(nz):
        for j in range(ny):
            start = (first + i * sheet + j * line) * WIDTH
            for lane in range(len(rows)):
                row = out[rows[lane], i, j]
                own = np.float64(lanes[_OWN_SLOWNESS, lane])
                source = sources[rows[lane]]
                across = ((i - source[0]) * hz) ** 2 + ((j - source[1]) * hy) ** 2
                x = source[2]
                for k in range(nx):
                    tau = own + excess[np.uint64(start + lane + k * WIDTH)]
                    row[k] = tau * np.sqrt(across + ((k - x) * hx) ** 2) if times else tau
