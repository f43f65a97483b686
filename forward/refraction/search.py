"""The earliest of a pick's rays, with error control, and the derivatives of its time.

`routes[r] = (kind, layers crossed whole, row of the table below them, least x, most x of a reflection, -1)` for a
P wave that goes down from the surface and comes back. Any other ray has an itinerary (see legs.py). Its last entry
is then its first stage, and its second the number of layers.

`picks[i] = (left end, right end, segments in each crossing, segments in the turning leg, first route, last
route + 1, step, depth of the left end, of the right end, most legs of an itinerary)`. NaN is the depth of the surface.
"""

import numpy as np

from bayesant.forward.refraction import paths as p
from bayesant.forward.refraction.bending import bend, collapsed, is_diffracted, newton_step, traveltime
from bayesant.forward.refraction.following import Journey, follow
from bayesant.forward.refraction.legs import ON_BOUNDARY
from bayesant.forward.refraction.paths import (
    allocating,
    compiled,
    copy_path,
    lay_out,
    reflected_legs,
    subdivide,
    turning_legs,
)

ROUTE_FIELDS = 6
PICK_FIELDS = 10
MOST_NODES = 1100
_ROUGHEST = 5e-5  # the precision of bending, as a fraction of the time, when there is no error control
_CLOSE = 1.01  # a ray this near to the earliest on the coarsest path may yet overtake it
_TRIAL, _SPARE, _COARSE, _FINE, _ROUTES = range(5)  # paths of the workspace; then one for each route


@allocating
def workspace(table: np.ndarray, picks: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Room for the paths and legs of any one of these picks."""
    nodes = MOST_NODES if tolerance < np.inf else 0
    nodes = max(nodes, int(2 * len(table) * picks[:, 2].max() + picks[:, 3].max()) + 2)
    of_itineraries = int((picks[:, 9] * np.maximum(picks[:, 2], 2)).max())
    if of_itineraries:
        free_legs = int(picks[:, 9].max()) // 2
        nodes = max(nodes, of_itineraries + free_legs * int(picks[:, 3].max()) + 2)
    routes = int((picks[:, 5] - picks[:, 4]).max())
    return np.empty((_ROUTES + routes, nodes, p.FIELDS)), np.empty((3, len(table) + 1))


@compiled
def _reflect(
    grid: np.ndarray,
    table: np.ndarray,
    route: tuple[int, int, float, float],
    ends: tuple[float, float],
    near: tuple[int, int],
    pieces: tuple[int, int],
    precision: float,
    rival: float,
    legs: np.ndarray,
    trial: np.ndarray,
    best: np.ndarray,
) -> float:
    """The earliest reflection, from several starting points if the reflector is not plane."""
    depth, last, least, most = route
    middle = min(max(0.5 * (ends[0] + ends[1]), least), most)
    offset = ends[1] - ends[0]
    c = p.column_of(grid, middle, near[0])
    height = max(table[last, c, p.BOTTOM] - table[0, c, p.TOP], 1e-6 * offset + 1e-300)
    first = p.column_of(grid, ends[0] - height, near[0])
    final = p.column_of(grid, ends[1] + height, near[1])
    low, high = p.slopes(grid, table, last, p.BOTTOM, first, final)
    reach = min(max(-low, high) * (height + 0.25 * offset**2 / height), height + 0.4 * offset)
    time = np.inf
    for shift in (0.0, -0.5, 0.5, -1.0, 1.0):
        point = min(max(middle + shift * reach, least), most)
        if shift != 0 and (high - low < p.BENT_REFLECTOR or point == middle):
            continue
        for side in range(2):
            reflected_legs(grid, table, depth, last, side, ends[side], point, near[side], legs)
        lay_out(grid, table, p.REFLECTED, depth, last, ends, near, legs, pieces, trial)
        apex = int(trial[p.ENTRY, p.HEADER])
        trial[apex, p.X] = point
        trial[apex, p.LEAST] = least
        trial[apex, p.MOST] = most
        if shift != 0:
            traveltime(grid, table, trial)
            newton_step(trial)
            if abs(point + trial[apex, p.STEP] - best[apex, p.X]) < 0.5 * abs(point - best[apex, p.X]):
                continue  # it heads for the reflection that is known
        found = bend(grid, table, trial, precision, min(rival, time))
        if found < time:
            time = found
            copy_path(trial, best)
    return time


@compiled
def _refract(
    grid: np.ndarray,
    table: np.ndarray,
    route: tuple[int, int],
    ends: tuple[float, float],
    near: tuple[int, int],
    pieces: tuple[int, int],
    precision: float,
    rival: float,
    legs: np.ndarray,
    trial: np.ndarray,
    best: np.ndarray,
) -> float:
    """The earliest turning ray or head wave. Short of the critical distance, the reflection stands in."""
    kind, depth = route
    offset = ends[1] - ends[0]
    width = natural = turning_legs(grid, table, depth, kind == p.TURNING, ends, near, legs)
    if width > 2 * offset and rival < np.inf:
        return np.inf
    time = np.inf
    for side, factor in ((0, 1.0), (0, 0.3), (0, 2.5), (1, 0.3), (1, 2.5)):
        if factor != 1:  # a rough refractor may be entered more steeply, or less
            reach = ends[side] + (1 - 2 * side) * min(1.5 * natural, offset)
            far = p.column_of(grid, reach, near[side])
            low, high = p.slopes(grid, table, depth, p.TOP, min(near[side], far), max(near[side], far))
            if depth == 0 or high - low < p.ROUGH_REFRACTOR:
                continue
            width = turning_legs(grid, table, depth, kind == p.TURNING, ends, near, legs)
            for k in range(depth):
                width += (factor - 1) * legs[side, k]
                legs[side, k] *= factor
        if width > 0.9 * offset:
            for k in range(depth):
                legs[0, k] *= 0.9 * offset / width
                legs[1, k] *= 0.9 * offset / width
        if factor == 1:
            lay_out(grid, table, kind, depth, depth, ends, near, legs, pieces, best)
            time = bend(grid, table, best, precision, rival)
            continue
        lay_out(grid, table, kind, depth, depth, ends, near, legs, pieces, trial)
        found = bend(grid, table, trial, precision, min(rival, time))
        if found < time:
            time = found
            copy_path(trial, best)
    if collapsed(best):
        above = depth - 1, depth - 1, grid[0], grid[-1]
        return _reflect(grid, table, above, ends, near, pieces, precision, rival, legs, trial, best)
    return time


@compiled
def earliest(
    grid: np.ndarray,
    table: np.ndarray,
    routes: np.ndarray,
    stages: np.ndarray,
    pick: np.ndarray,
    tolerance: float,
    work: np.ndarray,
    legs: np.ndarray,
) -> tuple[float, float, int, int]:
    """The time of a pick, its estimated error, its route, and which path of the workspace is its ray.

    Segments are halved until the error is below `tolerance` of the time. The error falls as their length
    squared, so the last two times are extrapolated (Richardson). An infinite tolerance skips all that.
    """
    ends = (pick[0], pick[1])
    pieces = (int(pick[2]), int(pick[3]))
    first = int(pick[4])
    left = p.column_of(grid, ends[0], 0)
    near = (left, p.column_of(grid, ends[1], left))
    count = int(pick[5]) - first
    precision = min(0.03 * tolerance, _ROUGHEST)
    time = np.inf
    winner = 0
    trial = work[_TRIAL]
    for r in range(count):
        route = routes[first + r]
        path = work[_ROUTES + r]
        kind = int(route[0])
        depth = int(route[1])
        rival = time * (1.005 if tolerance < np.inf else 1.0)
        if route[5] >= 0:
            journey = Journey(
                int(route[5]), depth, ends, (pick[7], pick[8]), left, pieces, (route[3], route[4])
            )
            found = follow(grid, table, stages, journey, precision, rival, work[_SPARE], trial, path)
        elif kind == p.REFLECTED:
            mirror = depth, int(route[2]), route[3], route[4]
            found = _reflect(grid, table, mirror, ends, near, pieces, precision, rival, legs, trial, path)
        else:
            found = _refract(
                grid, table, (kind, depth), ends, near, pieces, precision, rival, legs, trial, path
            )
        for _ in range(3 if tolerance < np.inf and found <= _CLOSE * time else 0):
            if not subdivide(path, trial, pick[6], 0.0):
                break
            found = bend(grid, table, trial, precision, rival)
            copy_path(trial, path)
        path[0, p.STEP] = found  # the first node never steps, so its field is free
        if found < time:
            time = found
            winner = r
    if tolerance == np.inf or not time < np.inf:
        return time, np.nan, first + winner, _ROUTES + winner

    rough = time
    time = np.inf
    error = np.nan
    favourite = winner
    for turn in range(count):
        r = (favourite + turn) % count
        coarse_time = work[_ROUTES + r, 0, p.STEP]
        if not coarse_time <= _CLOSE * rough:
            continue
        coarse = _ROUTES + r
        fine = _TRIAL
        spare = _SPARE
        while True:
            if not subdivide(work[coarse], work[fine], 0.0, 0.05 * tolerance * rough):
                copy_path(work[coarse], work[fine])
            fine_time = bend(grid, table, work[fine], precision, np.inf)
            change = (fine_time - coarse_time) / 3
            if not abs(change) > tolerance * abs(fine_time) or fine_time - 6 * abs(change) > time:
                break
            coarse, fine, spare, coarse_time = fine, spare, fine, fine_time
        if fine_time + change < time:
            time = fine_time + change
            error = abs(change)
            winner = r
            copy_path(work[coarse], work[_COARSE])
            copy_path(work[fine], work[_FINE])
    return time, error, first + winner, _FINE


@compiled
def _is_displaced(path: np.ndarray, end: int, depth: float) -> bool:
    """Whether a buried end of a path is held on its reflector, short of its own depth."""
    return abs(path[end, p.Z] - depth) > 10 * ON_BOUNDARY


@compiled
def _add_derivatives(
    grid: np.ndarray, path: np.ndarray, pick: np.ndarray, weight: float, sums: np.ndarray
) -> None:
    """By Fermat's principle the nodes may stay at their (x, eta) while the table changes.

    A buried end stays at its depth instead, and so feels another velocity when the boundaries of its layer move.
    """
    last = int(path[p.COUNT, p.HEADER]) - 1
    for end, depth in ((0, pick[7]), (last, pick[8])):
        if not np.isnan(depth) and not _is_displaced(path, end, depth) and path[end, p.Z_ETA] > 0:
            by_velocity = path[end, p.T_V_IN] + path[end, p.T_V_OUT]
            path[end, p.T_Z] = -by_velocity * path[end, p.V_ETA] / path[end, p.Z_ETA]
    for i in range(last + 1):
        c = int(path[i, p.COLUMN])
        k = int(path[i, p.LAYER])
        k_in = int(path[i, p.LAYER_IN])
        eta = path[i, p.ETA]
        share = (path[i, p.X] - grid[c]) / (grid[c + 1] - grid[c])
        eta_in = p.eta_in(path, i)
        for j, w in ((c, weight * (1 - share)), (c + 1, weight * share)):
            sums[k, j, p.TOP] += w * (1 - eta) * path[i, p.T_Z]
            sums[k, j, p.BOTTOM] += w * eta * path[i, p.T_Z]
            sums[k, j, p.UPPER] += w * (1 - eta) * path[i, p.T_V_OUT]
            sums[k, j, p.LOWER] += w * eta * path[i, p.T_V_OUT]
            sums[k_in, j, p.UPPER] += w * (1 - eta_in) * path[i, p.T_V_IN]
            sums[k_in, j, p.LOWER] += w * eta_in * path[i, p.T_V_IN]


@compiled
def _take_derivatives(path: np.ndarray, sums: np.ndarray, entries: np.ndarray, used: int) -> int:
    """Move what a path has added to `sums` into rows (flat index, value) of `entries`."""
    for i in range(int(path[p.COUNT, p.HEADER])):
        for field in range(p.LAYER, p.LAYER_IN + (path[i, p.LAYER] != path[i, p.LAYER_IN])):
            k = int(path[i, field])
            for c in range(int(path[i, p.COLUMN]), int(path[i, p.COLUMN]) + 2):
                for side in range(4):
                    if sums[k, c, side] != 0:
                        entries[used, 0] = (k * sums.shape[1] + c) * 4 + side
                        entries[used, 1] = sums[k, c, side]
                        sums[k, c, side] = 0.0
                        used += 1
    return used


@allocating
def trace_picks(
    grid: np.ndarray,
    table: np.ndarray,
    routes: np.ndarray,
    stages: np.ndarray,
    picks: np.ndarray,
    tolerance: float,
    derivatives: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Rows (time, error, route, diffracted, number of entries) for the picks, and their entries.

    An entry is (flat index into the table, derivative) if `derivatives`, or else a point (x, z) of the ray.
    """
    work, legs = workspace(table, picks, tolerance)
    found = np.zeros((len(picks), 5))
    entries = np.empty((128 * len(picks), 2))
    used = 0
    sums = np.zeros(table.shape)
    for i in range(len(picks)):
        time, error, route, slot = earliest(grid, table, routes, stages, picks[i], tolerance, work, legs)
        if not time < np.inf:
            found[i, 0] = np.nan
            found[i, 2] = route
            continue
        path = work[slot]
        before = used
        count = int(path[p.COUNT, p.HEADER])
        if used + 32 * count > len(entries):
            entries = np.concatenate((entries, np.empty((len(entries) + 32 * count, 2))))
        if derivatives:
            _add_derivatives(grid, path, picks[i], 4 / 3 if slot == _FINE else 1.0, sums)
            if slot == _FINE:
                _add_derivatives(grid, work[_COARSE], picks[i], -1 / 3, sums)
                used = _take_derivatives(work[_COARSE], sums, entries, used)
            used = _take_derivatives(path, sums, entries, used)
        else:
            for j in range(count):
                entries[used + j, 0] = path[j, p.X]
                entries[used + j, 1] = path[j, p.Z]
            used += count
            stand_in = routes[route, 0] != p.REFLECTED and path[p.ENTRY, p.HEADER] == path[p.EXIT, p.HEADER]
            falls_short = _is_displaced(path, 0, picks[i, 7]) or _is_displaced(path, count - 1, picks[i, 8])
            found[i, 3] = stand_in or falls_short or is_diffracted(path)
        found[i, 0] = time
        found[i, 1] = error
        found[i, 2] = route
        found[i, 4] = used - before
    return found, entries[:used]
