"""Following rays from receivers down a traveltime field to its source.

Positions are fractional indices into arrays with three axes, as in sweeps.py.
"""

import numpy as np
from numba import njit

from bayesant.forward.eikonal.integrals import FAST, INNER
from bayesant.forward.eikonal.sweeps import interpolate

Vector = tuple[float, float, float]
_SUSPECT = 1.01  # a ray this much slower than the field may have run along a ridge between two arrivals


@njit(cache=True, inline="always", error_model="numpy", fastmath=FAST)
def _slope(tau: np.ndarray, h: Vector, source: Vector, p: Vector) -> tuple[float, float, Vector]:
    """tau, r^2, and r times the gradient of the time. Differences over one cell keep it continuous."""
    z, y, x = p
    dz = (z - source[0]) * h[0]
    dy = (y - source[1]) * h[1]
    dx = (x - source[2]) * h[2]
    r2 = dz * dz + dy * dy + dx * dx
    mean = interpolate(tau, z, y, x)
    gy = (interpolate(tau, z, y + 0.5, x) - interpolate(tau, z, y - 0.5, x)) / h[1]
    gx = (interpolate(tau, z, y, x + 0.5) - interpolate(tau, z, y, x - 0.5)) / h[2]
    gz = (interpolate(tau, z + 0.5, y, x) - interpolate(tau, z - 0.5, y, x)) / h[0] if len(tau) > 1 else 0.0
    return mean, r2, (mean * dz + r2 * gz, mean * dy + r2 * gy, mean * dx + r2 * gx)


@njit(cache=True, nogil=True, error_model="numpy", fastmath=FAST)
def sample(
    taus: np.ndarray, spacing: np.ndarray, sources: np.ndarray, which: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """The time and its gradient, in four columns, at each point from source `which`."""
    out = np.zeros((len(points), 4))
    h = (spacing[0], spacing[1], spacing[2])
    for n in range(len(points)):
        s = sources[which[n]]
        p = points[n]
        mean, r2, slope = _slope(taus[which[n]], h, (s[0], s[1], s[2]), (p[0], p[1], p[2]))
        if r2 > 0:
            r = np.sqrt(r2)
            out[n, 0] = mean * r
            out[n, 1] = slope[0] / r
            out[n, 2] = slope[1] / r
            out[n, 3] = slope[2] / r
    return out


@njit(cache=True, inline="always", error_model="numpy", fastmath=FAST)
def _advance(shape: tuple[int, ...], h: Vector, p: Vector, slope: Vector, step: float) -> Vector:
    """A step against the slope, which slides along an edge of the grid instead of leaving it."""
    scale = step / np.sqrt(slope[0] ** 2 + slope[1] ** 2 + slope[2] ** 2 + 1e-300)
    return (
        min(max(p[0] - scale * slope[0] / h[0], 0.0), shape[0] - 1.0),
        min(max(p[1] - scale * slope[1] / h[1], 0.0), shape[1] - 1.0),
        min(max(p[2] - scale * slope[2] / h[2], 0.0), shape[2] - 1.0),
    )


@njit(cache=True, inline="always", error_model="numpy", fastmath=FAST)
def _apart(h: Vector, p: Vector, q: Vector) -> float:
    return np.sqrt(((p[0] - q[0]) * h[0]) ** 2 + ((p[1] - q[1]) * h[1]) ** 2 + ((p[2] - q[2]) * h[2]) ** 2)


@njit(**INNER)
def _descend(
    tau: np.ndarray,
    velocity: np.ndarray,
    h: Vector,
    source: Vector,
    p: Vector,
    step: float,
    push: float,
    path: np.ndarray,
) -> tuple[int, float]:
    """Fill `path`; return its number of points and its time. `push` turns the first steps aside.

    Each step takes the slope at its middle, which the previous step's slope predicts. A ray that has
    not arrived when half of `path` is full goes straight on to the source.
    """
    slope = _slope(tau, h, source, p)[2]
    count = 1
    time = 0.0
    path[0, 0], path[0, 1], path[0, 2] = p
    while True:
        arrives = _apart(h, p, source) <= step or count == len(path) - 1
        if 2 * count > len(path):
            slope = ((p[0] - source[0]) * h[0], (p[1] - source[1]) * h[1], (p[2] - source[2]) * h[2])
        elif not arrives:
            slope = _slope(tau, h, source, _advance(tau.shape, h, p, slope, step / 2))[2]
            if push and count <= 2:
                gz, gy, gx = slope
                tilt = push if len(tau) > 1 else 0.0
                slope = (gz + tilt * (gy + gx), gy + push * gx - tilt * gz, gx - push * gy - tilt * gz)
        q = source if arrives else _advance(tau.shape, h, p, slope, step)
        time += _apart(h, p, q) / interpolate(
            velocity, (p[0] + q[0]) / 2, (p[1] + q[1]) / 2, (p[2] + q[2]) / 2
        )
        path[count, 0], path[count, 1], path[count, 2] = q
        p = q
        count = count + 1
        if arrives:
            return count, time


@njit(cache=True, nogil=True, error_model="numpy")
def trace(
    taus: np.ndarray,
    velocity: np.ndarray,
    spacing: np.ndarray,
    sources: np.ndarray,
    which: np.ndarray,
    ends: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The number of points of each ray, and all the points, from each end to its source."""
    h = (spacing[0], spacing[1], spacing[2])
    fastest = velocity.max()
    step = min(h) if len(velocity) > 1 else min(h[1], h[2])
    times = sample(taus, spacing, sources, which, ends)[:, 0]
    room = (2.5 * times * fastest / step).astype(np.int64) + 8
    spare = np.empty((room.max(), 3))
    points = np.empty((room.sum() // 2 + len(spare), 3))
    counts = np.empty(len(ends), np.int64)
    used = 0
    for n in range(len(ends)):
        if used + room[n] > len(points):
            points = np.concatenate((points, np.empty_like(points)))
        tau = taus[which[n]]
        s = sources[which[n]]
        e = ends[n]
        source = (s[0], s[1], s[2])
        end = (e[0], e[1], e[2])
        best = np.inf
        for push in (0.0, 0.5, -0.5):
            count, time = _descend(tau, velocity, h, source, end, step, push, spare[: room[n]])
            if time < best:
                counts[n] = count
                best = time
                for i in range(count):
                    for axis in range(3):
                        points[used + i, axis] = spare[i, axis]
            if push == 0 and time <= _SUSPECT * times[n]:
                break
        used += counts[n]
    return counts, points[:used]
