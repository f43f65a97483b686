"""Bending traced rays until their times are stationary, by Newton's method.

Fermat's principle then holds for the very sum that integrals.py takes, so derivatives along a ray are those
of its time. Points move across the ray only, which makes the Hessian tridiagonal. In a volume the two
directions across it take turns.
"""

import numpy as np
from numba import njit

from bayesant.forward.eikonal.integrals import FAST, INNER, basis, shrinkage

_ROUNDS = 30
_REACH = 0.5  # the longest move, in cells: a bolder one may land by chance in another arrival's valley
_RETREATS = 4
_SETTLED = 1e-9  # the fraction of the time that a further step must promise to save


@njit(cache=True, inline="always", fastmath=FAST)
def _slopes(u: float, stencil: tuple[int, ...]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The first and second derivatives of the weights of `basis`."""
    if len(stencil) == 2:
        return (-1.0, 1.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0)
    v = 1 - u
    return (-v * v / 2, u * (1.5 * u - 2), v * (2 - 1.5 * v), u * u / 2), (v, 3 * u - 2, 3 * v - 2, u)


@njit(cache=True, inline="always", fastmath=FAST)
def _on_sheet(
    velocity: np.ndarray, i: int, y: float, x: float, stencil: tuple[int, ...]
) -> tuple[float, ...]:
    """The velocity in one sheet of nodes, and its derivatives by y, x, yy, yx and xx."""
    _, ny, nx = velocity.shape
    j, wy = basis(y, ny, stencil)
    k, wx = basis(x, nx, stencil)
    dy, ddy = _slopes(y - j + stencil[0], stencil)
    dx, ddx = _slopes(x - k + stencil[0], stencil)
    v = vy = vx = vyy = vyx = vxx = 0.0
    for b in range(len(stencil)):
        row = np.uint64(min(max(j + b, 0), ny - 1))
        value = 0.0
        slope = 0.0
        bend = 0.0
        for c in range(len(stencil)):
            node = velocity[np.uint64(i), row, np.uint64(min(max(k + c, 0), nx - 1))]
            value = value + wx[c] * node
            slope = slope + dx[c] * node
            bend = bend + ddx[c] * node
        v = v + wy[b] * value
        vy = vy + dy[b] * value
        vyy = vyy + ddy[b] * value
        vx = vx + wy[b] * slope
        vyx = vyx + dy[b] * slope
        vxx = vxx + wy[b] * bend
    return v, vy, vx, vyy, vyx, vxx


@njit(**INNER)
def _expand(
    path: np.ndarray,
    across: np.ndarray,
    velocity: np.ndarray,
    stencil: tuple[int, ...],
    steps: np.ndarray,
    cosines: np.ndarray,
    out: np.ndarray,
) -> float:
    """The time of a path. For moves along `across`, each point's row of `out` gets the gradient, the
    stiffness of the next segment, and that segment's share of the curvature of the slowness."""
    nz = len(velocity)
    time = 0.0
    carried = 0.0
    for n in range(len(path) - 1):
        z = (path[n, 0] + path[n + 1, 0]) / 2
        y = (path[n, 1] + path[n + 1, 1]) / 2
        x = (path[n, 2] + path[n + 1, 2]) / 2
        az = across[n, 0]
        ay = across[n, 1]
        ax = across[n, 2]
        bz = across[n + 1, 0]
        by = across[n + 1, 1]
        bx = across[n + 1, 2]
        if nz == 1:
            v, vy, vx, vyy, vyx, vxx = _on_sheet(velocity, 0, y, x, stencil)
            vz = 0.0
            curve = vyy * ay * by + vyx * (ay * bx + ax * by) + vxx * ax * bx
        else:
            i, wz = basis(z, nz, stencil)
            dz, ddz = _slopes(z - i + stencil[0], stencil)
            v = vz = vy = vx = curve = 0.0
            for a in range(len(stencil)):
                f, fy, fx, fyy, fyx, fxx = _on_sheet(velocity, min(max(i + a, 0), nz - 1), y, x, stencil)
                v = v + wz[a] * f
                vz = vz + dz[a] * f
                vy = vy + wz[a] * fy
                vx = vx + wz[a] * fx
                curve += wz[a] * (fyy * ay * ay + 2 * fyx * ay * ax + fxx * ax * ax)
                curve += az * (2 * dz[a] * (fy * ay + fx * ax) + ddz[a] * f * az)
        shrink, shrinking = shrinkage(cosines, y)
        hz = steps[0]
        hy = steps[1]
        hx = steps[2] * shrink
        wide = steps[2] * (path[n + 1, 2] - path[n, 2])
        ez = hz * (path[n + 1, 0] - path[n, 0])
        ey = hy * (path[n + 1, 1] - path[n, 1])
        ex = wide * shrink
        length = np.sqrt(ez * ez + ey * ey + ex * ex) + 1e-300
        slowness = 1 / v
        stiffness = slowness / length
        own = length * slowness
        # The gradient of the segment's time by its middle, halved, and by the vector between its ends.
        pull = -0.5 * own * slowness
        mz = pull * vz
        my = pull * vy + 0.5 * stiffness * ex * wide * shrinking
        mx = pull * vx
        tz = stiffness * ez * hz
        ty = stiffness * ey * hy
        tx = stiffness * ex * hx
        out[n, 0] = carried + (mz - tz) * az + (my - ty) * ay + (mx - tx) * ax
        carried = (mz + tz) * bz + (my + ty) * by + (mx + tx) * bx
        turn = (vz * az + vy * ay + vx * ax) * slowness
        out[n, 1] = stiffness
        out[n, 2] = 0.25 * own * (2 * turn * turn - curve * slowness)
        time += own
    return time


@njit(**INNER)
def _find_across(
    path: np.ndarray, volume: bool, second: bool, steps: np.ndarray, cosines: np.ndarray, out: np.ndarray
) -> None:
    """At each point, a move of 1 km at right angles to the path."""
    rz = 1.0
    ry = 0.0
    rx = 0.0
    if volume:  # any direction that the path is unlikely to take
        z = (path[-1, 0] - path[0, 0]) * steps[0]
        y = (path[-1, 1] - path[0, 1]) * steps[1]
        x = (path[-1, 2] - path[0, 2]) * steps[2]
        rz, ry, rx = (0.0, x, -y) if abs(z) < max(abs(y), abs(x)) else (y, -z, 0.0)
    for n in range(len(path)):
        before = max(n - 1, 0)
        after = min(n + 1, len(path) - 1)
        hz = steps[0]
        hy = steps[1]
        hx = steps[2] * shrinkage(cosines, path[n, 1])[0]
        tz = hz * (path[after, 0] - path[before, 0])
        ty = hy * (path[after, 1] - path[before, 1])
        tx = hx * (path[after, 2] - path[before, 2])
        z = ty * rx - tx * ry
        y = tx * rz - tz * rx
        x = tz * ry - ty * rz
        if second:
            z, y, x = ty * x - tx * y, tx * z - tz * x, tz * y - ty * z
        scale = 1 / np.sqrt(z * z + y * y + x * x + 1e-200)
        out[n, 0] = scale * z / hz
        out[n, 1] = scale * y / hy
        out[n, 2] = scale * x / hx


@njit(**INNER)
def _newton(
    path: np.ndarray,
    across: np.ndarray,
    shape: tuple[int, ...],
    terms: np.ndarray,
    damping: float,
    work: np.ndarray,
) -> float:
    """Put the step in work[:, 0] and return the time that it promises to save; -1 if there is no minimum."""
    ratio = value = 0.0
    for n in range(1, len(path) - 1):
        held = False
        for axis, size in enumerate(shape):  # indexing the tuple could raise, which costs reference counting
            drift = -terms[n, 0] * across[n, axis]
            held |= (path[n, axis] <= 0 and drift < 0) or (path[n, axis] >= size - 1 and drift > 0)
        left = terms[n - 1, 2] + damping * abs(terms[n - 1, 2])
        right = terms[n, 2] + damping * abs(terms[n, 2])
        below = left - terms[n - 1, 1]
        pivot = terms[n - 1, 1] + terms[n, 1] + left + right - below * ratio
        if not pivot > 0:
            return -1.0
        inverse = 0.0 if held else 1 / pivot
        ratio = (right - terms[n, 1]) * inverse
        value = (-terms[n, 0] - below * value) * inverse
        work[n, 0] = value
        work[n, 1] = ratio
    promise = value = 0.0
    for n in range(len(path) - 2, 0, -1):
        work[n, 0] = value = work[n, 0] - work[n, 1] * value
        promise -= 0.5 * terms[n, 0] * value
    return promise


@njit(cache=True, nogil=True, error_model="numpy", fastmath=FAST)
def bend(
    counts: np.ndarray,
    points: np.ndarray,
    velocity: np.ndarray,
    stencil: tuple[int, ...],
    steps: np.ndarray,
    cosines: np.ndarray,
) -> None:
    """Bend each ray in place. Only steps that save time are taken, and no point leaves the grid."""
    room = counts.max()
    first = 0
    volume = len(velocity) > 1
    across = np.empty((room, 3))
    moved = np.empty((room, 3))
    work = np.empty((room, 2))
    terms = np.empty((room, 3))
    for count in counts:
        path = points[first : first + count]
        trial = moved[:count]
        first = first + count
        trial[0] = path[0]
        trial[-1] = path[-1]
        time = 0.0
        idle = 0
        for turn in range(_ROUNDS * (1 + volume)):
            if volume or turn == 0:
                _find_across(path, volume, turn % 2 == 1, steps, cosines, across)
                time = _expand(path, across, velocity, stencil, steps, cosines, terms)
            for damping in (0.0, 0.05, 0.15, 0.4, 1.0):
                promise = _newton(path, across, velocity.shape, terms, damping, work)
                if promise >= 0:
                    break
            longest = _REACH
            for n in range(1, count - 1):
                longest = max(
                    longest, abs(work[n, 0]) * (abs(across[n, 0]) + abs(across[n, 1]) + abs(across[n, 2]))
                )
            idle = idle + 1
            part = _REACH / longest
            for _ in range(_RETREATS):
                if not part * promise > _SETTLED * time:
                    break
                for n in range(1, count - 1):
                    for axis in range(3):
                        place = path[n, axis] + part * work[n, 0] * across[n, axis]
                        trial[n, axis] = min(max(place, 0.0), velocity.shape[axis] - 1.0)
                new = _expand(trial, across, velocity, stencil, steps, cosines, terms)
                if new < time:
                    for n in range(count):
                        for axis in range(3):
                            path[n, axis] = trial[n, axis]
                    time = new
                    idle = 0
                    break
                part *= 0.35
            if idle > volume:
                break
