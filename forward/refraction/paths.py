"""Ray paths as polylines, and first guesses at them from flat layers.

The section is `table[layer, column] = (top, bottom, upper velocity, lower velocity)`, linear in x between
the columns `grid`. A point is (x, eta), with eta from 0 at the top of its layer to 1 at the bottom; depth and
velocity are both linear in eta, so a layer of no thickness needs no special case.

A path is an array with one row for each node, from left to right, and each node has one degree of freedom.
Joints divide it into legs, one for each passage through a layer, and slide along their boundaries. Within a
steep leg nodes keep their eta and slide in x. Within a flat one they dive: they are evenly spaced in x
between the joints, and move in eta. `LAYER` and `ETA` describe the segment that leaves a node. The arriving
segment lies in `LAYER_IN`: at 1 - eta where the path `CROSSES` a boundary, and otherwise at eta.
"""

import numpy as np
from numba import njit

allocating = njit(cache=True, nogil=True, error_model="numpy")
# Under NumPy's error model inner kernels cannot raise, so numba can prune their reference counting.
compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})

TOP, BOTTOM, UPPER, LOWER = range(4)
TURNING = 1
REFLECTED = 2
HEAD = 3
JOINT, SLIDING, DIVING = range(3)

# What defines a node, and the range of its one free coordinate.
X, ETA, LAYER, LAYER_IN, CROSSES, MOTION, COLUMN, LEAST, MOST = range(9)
# Depth and velocities there, their slopes in x at fixed eta, and their change across the layer.
Z, V_IN, V_OUT, Z_X, V_IN_X, V_OUT_X, Z_ETA, V_ETA = range(9, 17)
# Derivatives of the traveltime, and the tridiagonal Newton system.
T_X, T_Z, T_V_IN, T_V_OUT, GRADIENT, DIAGONAL, COUPLING = range(17, 24)
STEP, SWEEP, SLOPE, CORNER, OLD_X, OLD_ETA, OLD_Z_X, OLD_V_X = range(24, 32)
# Rows of the last field describe the whole path: its nodes, and the two that end its turning leg.
HEADER = 32
FIELDS = 33
COUNT, ENTRY, EXIT = range(3)

# The ranges of a boundary's slopes above which it may give several rays.
BENT_REFLECTOR = 1e-3
ROUGH_REFRACTOR = 0.25

_STEEPEST_SINE = 0.995
_FLAT = 1.5  # the width of a leg, in thicknesses of its layer, above which its nodes dive


@compiled
def column_of(grid: np.ndarray, x: float, near: int) -> int:
    """The interval of the grid that holds x, found by walking from `near`."""
    while near > 0 and x < grid[near]:
        near -= 1
    while near < len(grid) - 2 and x > grid[near + 1]:
        near += 1
    return near


@compiled
def sample(grid: np.ndarray, table: np.ndarray, layer: int, x: float, near: int) -> tuple[float, ...]:
    """Thickness, upper and lower velocity of a layer at x."""
    c = column_of(grid, x, near)
    b = (x - grid[c]) / (grid[c + 1] - grid[c])
    a = 1 - b
    return (
        a * (table[layer, c, BOTTOM] - table[layer, c, TOP])
        + b * (table[layer, c + 1, BOTTOM] - table[layer, c + 1, TOP]),
        a * table[layer, c, UPPER] + b * table[layer, c + 1, UPPER],
        a * table[layer, c, LOWER] + b * table[layer, c + 1, LOWER],
    )


@compiled
def slopes(
    grid: np.ndarray, table: np.ndarray, row: int, side: int, first: int, last: int
) -> tuple[float, ...]:
    """The least and greatest slope of a row's top or bottom, from one interval of the grid to another."""
    least = np.inf
    most = -np.inf
    for c in range(max(first, 0), min(last + 1, len(grid) - 1)):
        slope = (table[row, c + 1, side] - table[row, c, side]) / (grid[c + 1] - grid[c])
        least = min(least, slope)
        most = max(most, slope)
    return least, most


@compiled
def turning_legs(
    grid: np.ndarray,
    table: np.ndarray,
    depth: int,
    dives: bool,
    ends: tuple[float, float],
    near: tuple[int, int],
    legs: np.ndarray,
) -> float:
    """Fill legs[side, layer] with the width of each crossing above layer `depth`; return their sum."""
    h, v, lower = sample(grid, table, depth, 0.5 * (ends[0] + ends[1]), (near[0] + near[1]) // 2)
    apparent = v
    total = 0.0
    for _ in range(2):
        total = 0.0
        p = 1 / apparent
        for side in range(2):
            for layer in range(depth):
                thickness, v1, v2 = sample(grid, table, layer, ends[side], near[side])
                s1 = min(p * v1, _STEEPEST_SINE)
                s2 = min(p * v2, _STEEPEST_SINE)
                legs[side, layer] = thickness * (s1 + s2) / (np.sqrt(1 - s1 * s1) + np.sqrt(1 - s2 * s2))
                total += legs[side, layer]
        rest = ends[1] - ends[0] - total
        if not (dives and rest > 0 and h > 0 and lower > v):
            break
        apparent = min(np.sqrt(v * v + (0.5 * rest * (lower - v) / h) ** 2), lower)
        if apparent < 1.005 * v:
            break
    return total


@compiled
def reflected_legs(
    grid: np.ndarray,
    table: np.ndarray,
    depth: int,
    last: int,
    side: int,
    station: float,
    point: float,
    near: int,
    legs: np.ndarray,
) -> None:
    """Fill legs[side] with the crossings, by Snell's law, from a station to a point on the base of `last`."""
    fastest = 0.0
    reach = abs(point - station)
    for k in range(depth + 1):
        h, v1, v2 = sample(grid, table, k if k < depth else last, station if k < depth else point, near)
        legs[side, k] = h + 1e-9 * reach + 1e-300
        legs[2, k] = v1 + v2
        fastest = max(fastest, v1 + v2)
    tangent = 0.0  # in the fastest layer; the distance is concave in it, so Newton's method cannot overshoot
    for _ in range(4):
        distance = 0.0
        rate = 0.0
        for k in range(depth + 1):
            ratio = legs[2, k] / fastest
            shrink = 1 / np.sqrt(1 + tangent**2 * (1 - ratio**2))
            distance += legs[side, k] * ratio * tangent * shrink
            rate += legs[side, k] * ratio * shrink**3
        tangent += (reach - distance) / rate
    total = 1e-300
    for k in range(depth + 1):
        ratio = legs[2, k] / fastest
        legs[side, k] *= ratio * tangent / np.sqrt(1 + tangent**2 * (1 - ratio**2))
        total += legs[side, k]
    for k in range(depth + 1):
        legs[side, k] *= (point - station) * (1 - 2 * side) / total


@compiled
def lay_out(
    grid: np.ndarray,
    table: np.ndarray,
    kind: int,
    depth: int,
    last: int,
    ends: tuple[float, float],
    near: tuple[int, int],
    legs: np.ndarray,
    pieces: tuple[int, int],
    path: np.ndarray,
) -> None:
    """A path down through `depth` layers into row `last` of the table, and up again.

    `pieces` gives the segments of each crossing and of the turning leg.
    """
    crossings = depth + (kind == REFLECTED)
    across = pieces[0]
    along = pieces[1]
    entry = crossings * across
    leave = entry + (0 if kind == REFLECTED else along)
    count = leave + entry + 1
    path[COUNT, HEADER] = count
    path[ENTRY, HEADER] = entry
    path[EXIT, HEADER] = leave
    for i in range(count):
        path[i, MOTION] = JOINT
        path[i, LEAST] = grid[0]
        path[i, MOST] = grid[-1]
        path[i, COLUMN] = near[0] if i <= entry else near[1]
    left, right = ends
    for k in range(crossings):
        layer = k if k < depth else last
        for j in range(across):
            down = k * across + j
            up = count - 1 - k * across - j
            path[down, X] = left
            path[up, X] = right
            path[down, ETA] = j / across
            path[up, ETA] = 1.0 if j == 0 and k else j / across
            path[down, LAYER] = path[up - 1, LAYER] = layer
            left += legs[0, k] / across
            right -= legs[1, k] / across
            for side in range(2 if j else 0):
                i = up if side else down
                c = near[side]
                if abs(legs[side, k]) > _FLAT * (table[layer, c, BOTTOM] - table[layer, c, TOP]) > 0:
                    path[i, MOTION] = DIVING
                    path[i, LEAST] = 0.0
                    path[i, MOST] = 1.0
                else:
                    path[i, MOTION] = SLIDING
    path[entry, X] = left
    path[leave, X] = right
    path[entry, ETA] = 0.0
    path[leave, ETA] = 1.0 if crossings else 0.0
    for i in range(entry, leave):
        path[i, LAYER] = last
    path[count - 1, LAYER] = path[count - 2, LAYER]
    for i in range(count):
        path[i, LAYER_IN] = path[max(i - 1, 0), LAYER]
        path[i, CROSSES] = path[i, LAYER_IN] != path[i, LAYER]
    if kind != REFLECTED:
        h, v, lower = sample(grid, table, last, 0.5 * (left + right), (near[0] + near[1]) // 2)
        sag = 0.0
        if kind == TURNING and h > 0 and lower > v:
            radius = v * h / (lower - v)
            sag = min((np.sqrt(radius**2 + 0.25 * (right - left) ** 2) - radius) / h, 1.0)
        for i in range(entry + 1, leave):
            s = (i - entry) / along
            path[i, X] = left + s * (right - left)
            path[i, ETA] = 4 * sag * s * (1 - s)
            path[i, MOTION] = DIVING
            path[i, COLUMN] = near[0] + int(s * (near[1] - near[0]))
            path[i, LEAST] = 0.0
            path[i, MOST] = 1.0 if kind == TURNING else 0.0


@compiled
def header(path: np.ndarray) -> tuple[int, int, int]:
    """A path's number of nodes, and the nodes at which it enters and leaves its turning leg."""
    return int(path[COUNT, HEADER]), int(path[ENTRY, HEADER]), int(path[EXIT, HEADER])


@compiled
def copy_path(path: np.ndarray, copy: np.ndarray) -> None:
    for i in range(max(int(path[COUNT, HEADER]), EXIT + 1)):
        for field in range(FIELDS):
            copy[i, field] = path[i, field]


@compiled
def next_joint(path: np.ndarray, i: int) -> int:
    i += 1
    while path[i, MOTION] != JOINT:
        i += 1
    return i


@compiled
def eta_in(path: np.ndarray, i: int) -> float:
    return 1 - path[i, ETA] if path[i, CROSSES] else path[i, ETA]


@compiled
def subdivide(path: np.ndarray, fine: np.ndarray, step: float, negligible: float) -> bool:
    """Write a relaxed path with more nodes to `fine`; return whether it has more, and they fit.

    With a `step`, legs are cut into segments of about that width. With a step of 0 every segment is halved,
    but for a lone one whose error in seconds is plainly `negligible`.
    """
    count = int(path[COUNT, HEADER])
    a = 0
    first = 0
    fine[ENTRY, HEADER] = 0
    while a < count - 1:
        b = next_joint(path, a)
        old = b - a
        width = abs(path[b, X] - path[a, X])
        new = old
        if step == 0:
            new = 2 * old
        elif width > 1.5 * old * step:
            new = int(width / step) + 1
        motion = path[a + 1, MOTION]
        least = path[a + 1, LEAST]
        most = path[a + 1, MOST]
        if old == 1:
            height = abs(path[b, Z] - path[a, Z])
            v = path[a, V_OUT]
            contrast = (path[b, V_IN] - v) / v * (width + height) / (height + 1e-300)
            if (
                step == 0
                and path[a, COLUMN] == path[b, COLUMN]
                and (width + height) * contrast**2 < 12 * v * negligible
            ):
                new = 1
            flat = width > _FLAT * abs(path[a, Z_ETA])
            motion, least, most = (DIVING, 0.0, 1.0) if flat else (SLIDING, path[0, LEAST], path[0, MOST])
        if first + new >= len(fine):
            return False
        for field in range(MOST + 1):
            fine[first, field] = path[a, field]
            fine[first + new, field] = path[b, field]
        for j in range(1, new):
            i = a + j * old // new
            node = first + j
            share = j * old % new / new
            fine[node, X] = path[i, X] + share * (path[i + 1, X] - path[i, X])
            fine[node, ETA] = path[i, ETA] + share * (eta_in(path, i + 1) - path[i, ETA])
            fine[node, LAYER] = fine[node, LAYER_IN] = path[a, LAYER]
            fine[node, CROSSES] = 0.0
            fine[node, MOTION] = motion
            fine[node, LEAST] = least
            fine[node, MOST] = most
            fine[node, COLUMN] = path[i, COLUMN]
        a = b
        first = first + new
        for mark in (ENTRY, EXIT):
            if a == path[mark, HEADER]:
                fine[mark, HEADER] = first
    fine[COUNT, HEADER] = first + 1
    return first + 1 > count
