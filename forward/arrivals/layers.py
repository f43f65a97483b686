"""Arrival times through flat, uniform layers: the earliest of the direct wave and the head waves."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from numba import njit
from numpy.typing import ArrayLike
from scipy import sparse

from bayesant.forward.arrivals.base import Arrivals, mean_traveltimes
from bayesant.runtime.arrays import Array, Model
from bayesant.runtime.ffi import Kernel, batch_size, floats, handshake, integers

_ARRAYS = "thickness", "vp", "vs", "hypocentres"


class LayeredArrivals(Arrivals):
    r"""Arrival times, in s, through the model's "thickness", "vp" and "vs".

    .. math:: t = t_\mathrm{origin} + T(\mathrm{event}, \mathrm{station}) + t_\mathrm{station}

    The model's "hypocentres" are rows of depth, y, x (km) and origin time, and its "station_terms" rows of a P and an S
    delay. The top layer goes on upward past depth 0. Layers of no thickness may pad the model, and the last is the
    half-space. There are no derivatives by thickness.

    Parameters
    ----------
    stations
        Rows of depth, y and x, in km.
    event, station, is_s
        For each pick, the rows of its event and station, and whether it is an S wave.
    centring
        A weight for each pick. An event's time is then its origin time plus the weighted sum of its traveltimes,
        which samplers find far easier.
    """

    inputs = ("hypocentres", "station_terms", "thickness", "vp", "vs")

    def __init__(
        self,
        stations: ArrayLike,
        event: ArrayLike,
        station: ArrayLike,
        is_s: ArrayLike = False,
        *,
        centring: ArrayLike = 0.0,
    ) -> None:
        super().__init__(stations, event, station, is_s)
        self._centring = np.full(self.size, centring, float)
        self._picks = np.c_[self.event, self.station, self.is_s].astype(np.int64).ravel()

    def traveltimes(self, model: Model, derivatives: bool) -> tuple[np.ndarray, Any, dict[str, Any]]:
        thickness, vp, vs, events = (np.array(model[name], float).ravel() for name in _ARRAYS)
        times = np.empty(self.size)
        slopes = np.zeros((self.size * derivatives, 3 + len(vp)))
        _times(thickness, vp, vs, events, self.stations.ravel(), self._picks, times, slopes)
        times -= np.bincount(self.event, self._centring * times)[self.event]
        if not derivatives:
            return times, None, {}
        member = sparse.csr_array((np.ones(self.size), (self.event, np.arange(self.size))))
        parts = slopes[:, :3], slopes[:, 3:] * ~self.is_s[:, None], slopes[:, 3:] * self.is_s[:, None]
        gradients, by_vp, by_vs = (x - (member @ (self._centring[:, None] * x))[self.event] for x in parts)
        return times, gradients, {"vp": by_vp, "vs": by_vs}

    def time_offsets(self, model: Model, active: Array = True) -> tuple[Array, Array]:
        """In JAX: the traveltimes, and how much later each event's time is than its origin time."""
        arrays = (model[name] for name in _ARRAYS)
        (times,) = _kernel([((self.size,), float)], *arrays, self.stations, self._picks, active)
        return times, mean_traveltimes(times, self.event, self._centring, len(model["hypocentres"]))

    def update(self, model: Model, memory: Any, active: Array) -> tuple[Array, Any, Array]:
        times, offsets = self.time_offsets(model, active)
        return times - offsets[self.event] + self._delays(model), memory, jnp.zeros((), bool)


@njit(cache=True, error_model="numpy")
def _within(tops: np.ndarray, layer: int, upper: float, lower: float) -> float:
    return max(min(lower, tops[layer + 1]) - max(upper, tops[layer]), 0.0)


@njit(cache=True, error_model="numpy")
def _head_wave(tops: np.ndarray, v: np.ndarray, j: int, a: float, b: float, r: float) -> tuple[float, float]:
    """The time along the top of layer j, and the distance from which that wave exists."""
    time = r / v[j]
    critical = 0.0
    for i in range(j):
        legs = _within(tops, i, a, tops[j]) + _within(tops, i, b, tops[j])
        if legs > 0:
            vertical = np.sqrt(1 / v[i] ** 2 - 1 / v[j] ** 2)
            time += legs * vertical
            critical += legs / (vertical * v[j])
    return time, critical


@njit(cache=True, nogil=True, error_model="numpy")
def _first_arrival(
    tops: np.ndarray, v: np.ndarray, n: int, a: float, b: float, r: float
) -> tuple[float, float, int]:
    """Time and ray parameter between depths a <= b at distance r, and the layer of the head wave, or -1."""
    fastest = 0.0
    height = 0.0
    for i in range(n):
        if tops[i] <= b and tops[i + 1] > a and (_within(tops, i, a, b) > 0 or a == b):
            fastest = max(fastest, v[i])
    for i in range(n):
        height += _within(tops, i, a, b)
    time = r / fastest
    p = 1 / fastest
    along = -1
    if height > 0:
        # Distance is concave in u, the tangent of the angle in the fastest layer, so Newton's steps rise to the root.
        u = r / height
        for _ in range(50):
            reach = 0.0
            slope = 0.0
            for i in range(n):
                h = _within(tops, i, a, b)
                if h > 0:
                    ratio = v[i] / fastest
                    square = 1 / (1 + (1 - ratio * ratio) * u * u)
                    part = h * ratio * np.sqrt(square)
                    reach = reach + part * u
                    slope = slope + part * square
            u += (r - reach) / slope
            if r - reach <= 1e-5 * (r + height):
                break
        p = u / np.sqrt(1 + u * u) / fastest
        cosine = 1 / (1 + u * u)
        time = p * r
        for i in range(n):
            h = _within(tops, i, a, b)
            if h > 0:
                time += h * np.sqrt(
                    1 / v[i] ** 2 - (1 - cosine) / fastest**2 if v[i] < fastest else cosine / fastest**2
                )
    for j in range(1, n):
        if tops[j] >= b:
            fastest = max(fastest, v[j - 1] if tops[j] > a else 0.0)
            if v[j] > fastest and r / v[j] < time:
                head, critical = _head_wave(tops, v, j, a, b, r)
                if head < time and critical <= r:
                    time = head
                    p = 1 / v[j]
                    along = j
    return time, p, along


@njit(cache=True, nogil=True, error_model="numpy")
def _times(
    thickness: np.ndarray,
    vp: np.ndarray,
    vs: np.ndarray,
    events: np.ndarray,
    stations: np.ndarray,
    picks: np.ndarray,
    times: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Fill `times`, and if it has rows, `slopes`: by the event's depth, y and x, then by each layer's velocity."""
    rows = np.append(np.flatnonzero(thickness[:-1] > 0), len(thickness) - 1)
    n = len(rows)
    speeds = np.stack((vp[rows], vs[rows]))
    tops = np.concatenate((np.array([-np.inf]), np.cumsum(thickness[rows[:-1]]), np.array([np.inf])))
    for k in range(len(times)):
        e = 4 * picks[3 * k]
        s = 3 * picks[3 * k + 1]
        v = speeds[picks[3 * k + 2]]
        depth = events[e]
        dy = events[e + 1] - stations[s + 1]
        dx = events[e + 2] - stations[s + 2]
        a = min(depth, stations[s])
        b = max(depth, stations[s])
        r = np.sqrt(dy * dy + dx * dx)
        times[k], p, along = _first_arrival(tops, v, n, a, b, r)
        if not len(slopes):
            continue
        left = r  # what the slanting legs do not cover is run along the fastest layer
        rises = along < 0 and depth > stations[s]
        level = along if along >= 0 else np.searchsorted(tops, a, side="right") - 1
        for i in range(n):
            h = (
                _within(tops, i, a, b)
                if along < 0
                else _within(tops, i, a, tops[along]) + _within(tops, i, b, tops[along])
            )
            cosine = np.sqrt(max(1 - (p * v[i]) ** 2, 1e-30))
            if h > 0:
                slopes[k, 3 + rows[i]] = -h / cosine / v[i] ** 2
                left = left - h * p * v[i] / cosine
            if (tops[i] < depth <= tops[i + 1]) if rises else (tops[i] <= depth < tops[i + 1]):
                slopes[k, 0] = cosine / v[i] * (1 if rises else -1)
        if along >= 0 or a == b:
            slopes[k, 3 + rows[level]] = -left / v[level] ** 2
        if r > 0:
            slopes[k, 1] = p * dy / r
            slopes[k, 2] = p * dx / r


@Kernel
def _kernel(frame: int) -> int:
    """(thickness, vp, vs, hypocentres, stations, picks, active) -> times."""
    if handshake(frame):
        return 0
    for item in range(batch_size(frame)):
        times = floats(frame, 7, item)
        if integers(frame, 6, item)[0]:
            thickness = floats(frame, 0, item)
            vp = floats(frame, 1, item)
            vs = floats(frame, 2, item)
            geometry = floats(frame, 3, item), floats(frame, 4, item), integers(frame, 5, item)
            _times(thickness, vp, vs, geometry[0], geometry[1], geometry[2], times, np.empty((0, 0)))
        else:
            times[:] = np.nan
    return 0
