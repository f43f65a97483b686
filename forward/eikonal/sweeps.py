"""Fast sweeping for the factored eikonal equation, with one source in each vector lane.

The time is T = r tau, where r is the distance from the source. The mean slowness tau is smooth there, and
constant in a uniform medium. Along an axis of spacing h, at an offset x from the source, r times the
one-sided slope of T is a tau - b, with a = r^2 / h +- x and b = r^2 tau_neighbour / h. Godunov's scheme is

    sum over axes of max(a tau - b, 0)^2 = (r slowness)^2.

Arrays have three axes; a plane has one node along the first.
"""

from functools import reduce
from itertools import combinations
from operator import and_
from typing import Any

import numpy as np
from numba import njit

from bayesant.forward.eikonal.integrals import INNER
from bayesant.forward.lanes import WIDTH, Value, any_lane, maximum, sqrt, vector_code, where

_UNREACHED = 1e20
_REACHED = 1e10
_STRIP = 4  # rows swept together, each a node behind the last, so that no update waits for the one before


def _update(
    tau: Any, awake: Any, keep: Value, node: Value, slowness: Value, axes: list[tuple[Value, Value, Value]]
) -> Value:
    """Lower tau at one node; where it falls below `keep` times itself, wake the nodes downwind and say so.

    Each axis is (stride, offset, 1 / spacing).
    """
    r2 = sum(x * x for _, x, _ in axes)
    a = []
    b = []
    sides = []
    reach = 0.0
    for stride, x, inverse in axes:
        # The two lines of nodes that straddle the source would each be upwind of the other, and converge
        # slowly. The nearer is solved as if it held the source, which is still exact in a uniform medium.
        x = where(abs(x) * inverse <= 0.5, 0.0, x)
        reach += x * x
        weight = r2 * inverse
        before = tau[node - stride]
        after = tau[node + stride]
        backward = before * (weight - x) < after * (weight + x)
        sides.append(backward)
        a.append(weight + where(backward, x, -x))
        b.append(weight * where(backward, before, after))
    target = reach * slowness * slowness

    # An axis takes part if the sum falls short of the target where its own term starts.
    count = range(len(axes))
    cross = {(j, k): a[j] * b[k] - a[k] * b[j] for j, k in combinations(count, 2)}
    active = []
    for k in count:
        others = [maximum(cross[j, k] if j < k else -cross[k, j], 0.0) for j in count if j != k]
        active.append(sum(c * c for c in others) <= target * a[k] * a[k])
    square = sum(where(active[k], a[k] * a[k], 0.0) for k in count)
    linear = sum(where(active[k], a[k] * b[k], 0.0) for k in count)
    spread = sum(where(active[j] & active[k], c * c, 0.0) for (j, k), c in cross.items())
    new = (linear + sqrt(maximum(square * target - spread, 0.0))) * (1.0 / square)

    old = tau[node]
    beside_source = reduce(and_, [abs(x) * inverse < 1.0 - 1e-9 for _, x, inverse in axes])
    better = (new < old) & (new < _REACHED) & ~beside_source
    tau[node] = where(better, new, old)
    fell = better & (new < old * keep)
    for (stride, x, inverse), backward, used in zip(axes, sides, active, strict=True):
        one_way = used & (abs(x) * inverse >= 1.0)
        awake.flag(node - stride, any_lane(fell & ~(one_way & backward)))
        awake.flag(node + stride, any_lane(fell & ~(one_way & ~backward)))
    return any_lane(fell)


@vector_code
def _update_plane(
    tau: Any, awake: Any, keep: Value, sources: Any, node: Value, slowness: Value, *axes: Value
) -> Value:
    y_stride, y, y_inverse, x_stride, x, x_inverse = axes
    offsets = [(y_stride, y - sources[1], y_inverse), (x_stride, x - sources[2], x_inverse)]
    return _update(tau, awake, keep, node, slowness, offsets)


@vector_code
def _update_volume(
    tau: Any, awake: Any, keep: Value, sources: Any, node: Value, slowness: Value, *axes: Value
) -> Value:
    offsets = [(axes[3 * k], axes[3 * k + 1] - sources[k], axes[3 * k + 2]) for k in range(3)]
    return _update(tau, awake, keep, node, slowness, offsets)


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
def _sweep(
    velocity: np.ndarray,
    spacing: tuple[float, ...],
    layout: tuple[int, ...],
    lanes: np.ndarray,
    tau: np.ndarray,
    awake: np.ndarray,
    tolerance: float,
) -> None:
    """Update the nodes that are awake, in each order in turn, until none is."""
    nz, ny, nx = velocity.shape
    hz, hy, hx = spacing
    first, sheet, line = layout
    sweep = 0
    changed = True
    while changed:
        turn = sweep % (8 if nz > 1 else 4)
        order = turn ^ (turn >> 1)  # a Gray code reverses one axis at a time
        sweep = sweep + 1
        changed = False
        for ii in range(nz):
            i = nz - 1 - ii if order & 4 else ii
            for top in range(0, ny, _STRIP):
                for place in range((nx + _STRIP - 1) * _STRIP):
                    jj = top + place % _STRIP
                    kk = place // _STRIP - place % _STRIP
                    if jj >= ny or not 0 <= kk < nx:
                        continue
                    j = ny - 1 - jj if order & 2 else jj
                    k = nx - 1 - kk if order & 1 else kk
                    node = first + i * sheet + j * line + k
                    if not awake[np.uint64(node)]:
                        continue
                    plane = (line, j * hy, 1 / hy, 1, k * hx, 1 / hx)
                    common = (tau, awake, 1 - tolerance, lanes, node, 1 / velocity[i, j, k])
                    if nz == 1:
                        fell = _update_plane(common + plane)
                    else:
                        fell = _update_volume(common + (sheet, i * hz, 1 / hz) + plane)  # noqa: RUF005
                    changed |= fell
                    awake[np.uint64(node)] = False


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def solve(
    velocity: np.ndarray,
    spacing: np.ndarray,
    sources: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
    times: bool,
    tolerance: float,
) -> None:
    """Write T, or tau if not `times`, to out[rows]. The sources, at most WIDTH, are fractional indices.

    A relative change of tau that is less than `tolerance` is not passed on.
    """
    nz, ny, nx = velocity.shape
    hz, hy, hx = spacing
    line = nx + 2  # a border of nodes that are never reached spares all tests for edges
    sheet = (ny + 2) * line if nz > 1 else 0
    first = sheet + line + 1
    size = (nz + 2) * sheet if nz > 1 else (ny + 2) * line
    store = np.full((size + 1) * WIDTH, _UNREACHED)
    skip = (-store.ctypes.data % np.uint64(64)) // np.uint64(8)  # to the start of a cache line
    tau = store[skip:]
    awake = np.zeros(size, np.bool_)
    lanes = np.empty((3, WIDTH))

    for lane in range(WIDTH):
        source = sources[rows[min(lane, len(rows) - 1)]]
        for axis in range(3):
            lanes[axis, lane] = source[axis] * spacing[axis]
        for i in range(int(source[0]), min(int(np.ceil(source[0])) + 1, nz)):
            for j in range(int(source[1]), min(int(np.ceil(source[1])) + 1, ny)):
                for k in range(int(source[2]), min(int(np.ceil(source[2])) + 1, nx)):
                    node = first + i * sheet + j * line + k
                    tau[node * WIDTH + lane] = _straight_slowness(velocity, source, i, j, k)
                    for stride in (1, line, sheet):
                        awake[node - stride] = awake[node + stride] = True

    _sweep(velocity, (hz, hy, hx), (first, sheet, line), lanes, tau, awake, tolerance)

    for i in range(nz):
        for j in range(ny):
            start = (first + i * sheet + j * line) * WIDTH
            for lane in range(len(rows)):
                row = out[rows[lane], i, j]
                column = tau[start + lane :]
                for k in range(nx):
                    row[k] = column[k * WIDTH]
                if times:
                    across = (i * hz - lanes[0, lane]) ** 2 + (j * hy - lanes[1, lane]) ** 2
                    x = lanes[2, lane]
                    for k in range(nx):
                        row[k] *= np.sqrt(across + (k * hx - x) ** 2)
