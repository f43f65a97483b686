"""The legs of a ray that may start and end at any depth, bounce any number of times, and change between P and S.

A level is a layer's number from 0, plus eta within it, so boundary b has level b. A ray goes from level to level in
stages. `stages[s] = (goal, boundary or layer, row of a floating reflector or -1, whether it is met from below, S on
the way, S at the goal)`. The fifth has a bit for each layer. The S velocities are in the second half of the table.

A leg is one passage through a layer. Its ends say where it must go, except in a free leg, which turns in its
layer or runs along the top of it.
"""

import numpy as np

from bayesant.forward.refraction import paths as p
from bayesant.forward.refraction.paths import compiled

END = 0  # a goal, like TURNING, REFLECTED and HEAD
GOAL, PLACE, MIRROR, FROM_BELOW, S_ON_THE_WAY, S_AT_GOAL = range(6)
STAGE_FIELDS = 6

# A leg's kind is TURNING or HEAD if it is free, and else CROSSING. Its THICKNESS and velocities are those of its part.
CROSSING = 0
STAGE, KIND, LAYER, ROW, FROM_ETA, TO_ETA, THICKNESS, FROM_V, TO_V, NATURAL_WIDTH, WIDTH, LAST_NODE = range(
    12
)

ON_BOUNDARY = 1e-9  # km
_STEEPEST_SINE = 1 - 1e-8
_LEAST_FREE = 0.1  # of the offset, for the free legs of a first guess


@compiled
def level_of(grid: np.ndarray, table: np.ndarray, layers: int, x: float, z: float, near: int) -> float:
    """The level of a point. A depth of NaN stands for the surface."""
    c = p.column_of(grid, x, near)
    share = (x - grid[c]) / (grid[c + 1] - grid[c])
    for k in range(layers):
        top = (1 - share) * table[k, c, p.TOP] + share * table[k, c + 1, p.TOP]
        bottom = (1 - share) * table[k, c, p.BOTTOM] + share * table[k, c + 1, p.BOTTOM]
        if not z > top + ON_BOUNDARY:
            return float(k)
        if z < bottom - ON_BOUNDARY:
            return k + (z - top) / (bottom - top)
    return float(layers)


@compiled
def _add_leg(
    legs: np.ndarray, count: int, stage: int, kind: int, layer: int, start: float, stop: float
) -> int:
    legs[count, STAGE] = stage
    legs[count, KIND] = kind
    legs[count, LAYER] = layer
    legs[count, FROM_ETA] = start - layer
    legs[count, TO_ETA] = stop - layer
    return count + 1


@compiled
def _cross(legs: np.ndarray, count: int, stage: int, start: float, stop: float) -> int:
    """Add the legs from one level to another."""
    while start != stop:
        layer = int(np.floor(start)) if stop > start else int(np.ceil(start)) - 1
        reached = min(max(stop, float(layer)), layer + 1.0)
        count = _add_leg(legs, count, stage, CROSSING, layer, start, reached)
        start = reached
    return count


@compiled
def _facing(stages: np.ndarray, stage: int, level: float) -> float:
    """The level of an end. One that lies behind its reflector stays on it, so that its time does not jump."""
    if stages[stage, GOAL] != p.REFLECTED:
        return level
    return max(level, stages[stage, PLACE]) if stages[stage, FROM_BELOW] else min(level, stages[stage, PLACE])


@compiled
def list_legs(stages: np.ndarray, first: int, levels: tuple[float, float], legs: np.ndarray) -> int:
    """Fill in the legs from one level to another, by the stages from `first` on. Returns their number."""
    last = first
    while stages[last + 1, GOAL] != END:
        last += 1
    level = _facing(stages, first, levels[0])
    final = _facing(stages, last, levels[1])
    count = 0
    for stage in range(first, last + 1):
        goal = int(stages[stage, GOAL])
        place = stages[stage, PLACE]
        entry = leave = place
        if goal == p.TURNING:
            onward = final if stage == last else stages[stage + 1, PLACE]
            entry = min(max(level, place), place + 1)
            leave = min(max(onward, place), place + 1)
        count = _cross(legs, count, stage, level, entry)
        if goal != p.REFLECTED:
            count = _add_leg(legs, count, stage, goal, int(place), entry, leave)
        level = leave
    count = _cross(legs, count, last + 1, level, final)
    if count == 0:  # both ends lie on the reflector
        layer = int(level) if stages[last, FROM_BELOW] else int(level) - 1
        count = _add_leg(legs, count, last + 1, p.TURNING, layer, level, level)
    return count


@compiled
def drop_free_legs(legs: np.ndarray, count: int) -> int:
    """Leave out the legs that would shrink to nothing short of the critical distance. Returns how many remain."""
    kept = 0
    for n in range(count):
        if not may_collapse(legs, count, n):
            for field in range(LAST_NODE):
                legs[kept, field] = legs[n, field]
            kept += 1
    return max(kept, 1)


@compiled
def may_collapse(legs: np.ndarray, count: int, n: int) -> bool:
    """Whether a leg is free, and returns to the boundary at which other legs have brought it."""
    return legs[n, KIND] != CROSSING and legs[n, FROM_ETA] == legs[n, TO_ETA] and count > 1


@compiled
def describe_legs(
    grid: np.ndarray,
    table: np.ndarray,
    stages: np.ndarray,
    ends: tuple[float, float],
    near: int,
    legs: np.ndarray,
    count: int,
) -> None:
    """Give each leg its row of the table, and its thickness and velocities about where it will lie."""
    for n in range(count):
        stage = int(legs[n, STAGE])
        layer = int(legs[n, LAYER])
        row = layer
        x = ends[0] if 2 * n + 1 < count else ends[1]
        if legs[n, KIND] != CROSSING:
            x = 0.5 * (ends[0] + ends[1])
        for other in (stage, int(legs[max(n - 1, 0), STAGE])):
            at_mirror = stages[other, MIRROR] >= 0 and stages[other, PLACE] == layer + 1
            if at_mirror:
                row = int(stages[other, MIRROR])
        if row != layer:  # a floating reflector is the base of a thinner copy of its layer
            whole = p.sample(grid, table, layer, x, near)[0]
            stretch = whole / max(p.sample(grid, table, row, x, near)[0], 1e-12)
            for field in (FROM_ETA, TO_ETA):  # an end that has sunk below the reflector stays on it
                legs[n, field] = min(legs[n, field] * max(stretch, 1.0), 1.0)
        is_s = stages[stage, S_AT_GOAL] > 0
        if legs[n, KIND] == CROSSING:
            is_s = int(stages[stage, S_ON_THE_WAY]) >> layer & 1 > 0
        row += is_s * (len(table) // 2)
        thickness, upper, lower = p.sample(grid, table, row, x, near)
        legs[n, ROW] = row
        legs[n, THICKNESS] = thickness * abs(legs[n, TO_ETA] - legs[n, FROM_ETA])
        legs[n, FROM_V] = upper + legs[n, FROM_ETA] * (lower - upper)
        legs[n, TO_V] = upper + legs[n, TO_ETA] * (lower - upper)


@compiled
def _widths_at(legs: np.ndarray, count: int, ray_parameter: float) -> float:
    """Fill in the natural width of each leg among flat layers; return their sum."""
    total = 0.0
    for n in range(count):
        first = min(ray_parameter * legs[n, FROM_V], _STEEPEST_SINE)
        last = min(ray_parameter * legs[n, TO_V], _STEEPEST_SINE)
        tangent = (first + last) / (np.sqrt(1 - first**2) + np.sqrt(1 - last**2))
        legs[n, NATURAL_WIDTH] = legs[n, THICKNESS] * tangent
        total += legs[n, NATURAL_WIDTH]
    return total


@compiled
def _turning_radius(grid: np.ndarray, table: np.ndarray, row: int, x: float, near: int) -> float:
    """How many thicknesses above a layer the centres of its circular rays lie; infinite if they are straight."""
    thickness, upper, lower = p.sample(grid, table, row, x, near)
    return upper / (lower - upper) if thickness > 0 and lower > upper else np.inf


@compiled
def guess_widths(
    grid: np.ndarray, table: np.ndarray, ends: tuple[float, float], near: int, legs: np.ndarray, count: int
) -> None:
    """Fill in the natural widths by Snell's law. What they leave of the offset is for the free legs."""
    offset = ends[1] - ends[0]
    fastest = 0.0
    free = 0
    for n in range(count):
        fastest = max(fastest, legs[n, FROM_V], legs[n, TO_V])
        free += legs[n, KIND] != CROSSING
    rest = max(offset - _widths_at(legs, count, 1 / fastest), 0.3 * offset) / max(free, 1)
    for n in range(count):
        if legs[n, KIND] == p.TURNING and may_collapse(legs, count, n):  # it reaches faster rock as it dives
            thickness, upper, lower = p.sample(
                grid, table, int(legs[n, ROW]), 0.5 * (ends[0] + ends[1]), near
            )
            if thickness > 0 and lower > upper:
                at_turn = np.hypot(legs[n, FROM_V], 0.5 * rest * (lower - upper) / thickness)
                fastest = max(fastest, min(at_turn, lower))
    if _widths_at(legs, count, 1 / fastest) <= offset:
        return
    low = 0.0
    high = 0.5 * np.pi
    for _ in range(14):
        angle = 0.5 * (low + high)
        if _widths_at(legs, count, np.sin(angle) / fastest) > offset:
            high = angle
        else:
            low = angle
    _widths_at(legs, count, np.sin(high) / fastest)


@compiled
def fit_widths(
    legs: np.ndarray, count: int, offset: float, deepest: int, before: float, after: float
) -> None:
    """Make widths that add up to the offset, from the natural ones with a factor `before` and `after` the deepest."""
    total = 0.0
    free = 0
    least_free = 0.0
    for n in range(count):
        legs[n, WIDTH] = (legs[n, NATURAL_WIDTH] + 1e-12 * offset) * (before if n <= deepest else after)
        total += legs[n, WIDTH]
        free += legs[n, KIND] != CROSSING
        if may_collapse(legs, count, n):
            least_free = _LEAST_FREE * offset
    for_free = max(offset - total, least_free) if free else 0.0
    for n in range(count):
        legs[n, WIDTH] *= (offset - for_free) / (total + 1e-300)
        if legs[n, KIND] != CROSSING:
            legs[n, WIDTH] += for_free / free


@compiled
def lay_out_legs(
    grid: np.ndarray,
    table: np.ndarray,
    ends: tuple[float, float],
    near: int,
    legs: np.ndarray,
    count: int,
    pieces: tuple[int, int],
    path: np.ndarray,
) -> None:
    """A path along the legs. `pieces` gives the segments of each crossing and of each free leg."""
    node = 0
    x = ends[0]
    for n in range(count):
        kind = legs[n, KIND]
        row = int(legs[n, ROW])
        width = legs[n, WIDTH]
        start = legs[n, FROM_ETA]
        stop = legs[n, TO_ETA]
        segments = max(pieces[0], 2) if kind == CROSSING else pieces[1]
        dives = width > legs[n, THICKNESS] > 0 or (kind != CROSSING and start == stop)
        sag = 0.0
        if kind == p.TURNING and dives:
            thickness = p.sample(grid, table, row, x + 0.5 * width, near)[0]
            radius = _turning_radius(grid, table, row, x + 0.5 * width, near) + 0.5 * (start + stop)
            sag = np.hypot(radius, 0.5 * width / thickness) - radius if radius < np.inf else 0.0
        for j in range(segments):
            share = j / segments
            near = p.column_of(grid, x + share * width, near)
            deepest = 0.0 if kind == p.HEAD else max(start, stop, 1.0)
            eta = min(start + share * (stop - start) + 4 * sag * share * (1 - share), deepest)
            motion = p.JOINT if j == 0 else p.DIVING if dives else p.SLIDING
            _set_node(grid, path, node, x + share * width, eta, row, motion, near)
            if motion == p.DIVING:
                path[node, p.LEAST] = 0.0
                path[node, p.MOST] = deepest
            if j == 0 and n > 0:
                path[node, p.LAYER_IN] = legs[n - 1, ROW]
                path[node, p.CROSSES] = legs[n - 1, TO_ETA] != start
            node += 1
        x += width
        legs[n, LAST_NODE] = node
    _set_node(grid, path, node, ends[1], legs[count - 1, TO_ETA], int(legs[count - 1, ROW]), p.JOINT, near)
    path[p.COUNT, p.HEADER] = node + 1


@compiled
def _set_node(
    grid: np.ndarray, path: np.ndarray, node: int, x: float, eta: float, row: int, motion: int, column: int
) -> None:
    path[node, p.X] = x
    path[node, p.ETA] = eta
    path[node, p.LAYER] = path[node, p.LAYER_IN] = row
    path[node, p.CROSSES] = 0.0
    path[node, p.MOTION] = motion
    path[node, p.COLUMN] = column
    path[node, p.LEAST] = grid[0]
    path[node, p.MOST] = grid[-1]
