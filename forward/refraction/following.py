"""The ray that follows an itinerary: from several first guesses, and through the saddle of a repeated dive."""

from typing import NamedTuple

import numpy as np

from bayesant.forward.refraction import legs as g
from bayesant.forward.refraction import paths as p
from bayesant.forward.refraction.bending import bend, collapsed
from bayesant.forward.refraction.paths import compiled, copy_path

_SKEWS = (1.0, 1.0), (0.35, 1.0), (2.5, 1.0), (1.0, 0.35), (1.0, 2.5)
_SADDLE_STEPS = 5
_LEAST_DIVE = 0.1  # of the width of two dives together


class Journey(NamedTuple):
    """A pick's ray: its first stage, the x and z of its two ends, and the range in x of a floating reflector."""

    first_stage: int
    layers: int
    ends: tuple[float, float]
    depths: tuple[float, float]
    near: int
    pieces: tuple[int, int]
    mirror: tuple[float, float]


@compiled
def follow(
    grid: np.ndarray,
    table: np.ndarray,
    stages: np.ndarray,
    journey: Journey,
    precision: float,
    rival: float,
    legs: np.ndarray,
    trial: np.ndarray,
    best: np.ndarray,
) -> float:
    """The time of the ray, which is left in `best`. Short of the critical distance, the reflection stands in."""
    ends = journey.ends
    start = g.level_of(grid, table, journey.layers, ends[0], journey.depths[0], journey.near)
    stop = g.level_of(grid, table, journey.layers, ends[1], journey.depths[1], journey.near)
    count = g.list_legs(stages, journey.first_stage, (start, stop), legs)
    g.describe_legs(grid, table, stages, ends, journey.near, legs, count)
    time = _relax(grid, table, stages, journey, precision, rival, legs, count, trial, best)
    if collapsed(best):
        count = g.drop_free_legs(legs, count)
        time = _relax(grid, table, stages, journey, precision, rival, legs, count, trial, best)
    return time


@compiled
def _relax(
    grid: np.ndarray,
    table: np.ndarray,
    stages: np.ndarray,
    journey: Journey,
    precision: float,
    rival: float,
    legs: np.ndarray,
    count: int,
    trial: np.ndarray,
    best: np.ndarray,
) -> float:
    """The least time along the legs, from several starts if their deepest boundary is rough."""
    ends = journey.ends
    g.guess_widths(grid, table, ends, journey.near, legs, count)
    deepest = _deepest_leg(legs, count)
    dives = 0
    for n in range(count):
        dives += legs[n, g.KIND] != g.CROSSING
    is_rough = dives < 2 and count > 1 and _is_rough(grid, table, journey, legs, deepest)

    time = np.inf
    for before, after in _SKEWS:
        g.fit_widths(legs, count, ends[1] - ends[0], deepest, before, after)
        _lay_out(grid, table, stages, journey, legs, count, trial)
        found = bend(grid, table, trial, precision, min(rival, time))
        if not found >= time:
            time = found
            copy_path(trial, best)
        if not is_rough:
            break
    if dives < 2 or collapsed(best):
        return time
    for _ in range(1 if dives == 2 else 3):
        earlier = -1
        for n in range(count):
            if legs[n, g.KIND] != g.CROSSING:
                if earlier >= 0:
                    time = _climb(
                        grid, table, stages, journey, precision, legs, count, earlier, n, time, trial, best
                    )
                earlier = n
    return time


@compiled
def _deepest_leg(legs: np.ndarray, count: int) -> int:
    """The first free leg; without one, the first that ends at the deepest level."""
    deepest = 0
    for n in range(count):
        if legs[n, g.KIND] != g.CROSSING:
            return n
        if legs[n, g.LAYER] + legs[n, g.TO_ETA] > legs[deepest, g.LAYER] + legs[deepest, g.TO_ETA]:
            deepest = n
    return deepest


@compiled
def _is_rough(grid: np.ndarray, table: np.ndarray, journey: Journey, legs: np.ndarray, deepest: int) -> bool:
    """Whether the boundary at which that leg ends bends enough between the ends to give several rays."""
    side = p.TOP if legs[deepest, g.TO_ETA] == 0 else p.BOTTOM
    last = p.column_of(grid, journey.ends[1], journey.near)
    low, high = p.slopes(grid, table, int(legs[deepest, g.ROW]), side, journey.near - 1, last + 1)
    return high - low > (p.BENT_REFLECTOR if legs[deepest, g.KIND] == g.CROSSING else p.ROUGH_REFRACTOR)


@compiled
def _lay_out(
    grid: np.ndarray,
    table: np.ndarray,
    stages: np.ndarray,
    journey: Journey,
    legs: np.ndarray,
    count: int,
    path: np.ndarray,
) -> None:
    """The path along the legs, with its header, and with the bounds of the joints that are not free to slide."""
    g.lay_out_legs(grid, table, journey.ends, journey.near, legs, count, journey.pieces, path)
    deepest = _deepest_leg(legs, count)
    entry = 0.0
    leave = legs[count - 1, g.LAST_NODE]
    if g.may_collapse(legs, count, deepest):
        leave = legs[deepest, g.LAST_NODE]
        entry = leave - journey.pieces[1]
    elif legs[deepest, g.KIND] == g.CROSSING and deepest < count - 1:
        entry = leave = legs[deepest, g.LAST_NODE]
    path[p.ENTRY, p.HEADER] = entry
    path[p.EXIT, p.HEADER] = leave

    bounce = -1  # the first joint at which the ray is reflected after a dive
    has_dived = False
    for n in range(count):
        stage = int(legs[n, g.STAGE])
        joint = int(legs[n, g.LAST_NODE])
        if legs[n, g.KIND] != g.CROSSING:
            if bounce >= 0:
                path[bounce, p.LEAST] = path[bounce, p.MOST] = path[bounce, p.X]
            has_dived = True
            bounce = -1
        if n == count - 1 or legs[n + 1, g.STAGE] == stage:
            continue
        if stages[stage, g.MIRROR] >= 0:
            path[joint, p.LEAST], path[joint, p.MOST] = journey.mirror
            path[joint, p.X] = min(max(path[joint, p.X], journey.mirror[0]), journey.mirror[1])
        if has_dived and bounce < 0 and legs[n + 1, g.LAYER] == legs[n, g.LAYER]:
            bounce = joint


@compiled
def _climb(
    grid: np.ndarray,
    table: np.ndarray,
    stages: np.ndarray,
    journey: Journey,
    precision: float,
    legs: np.ndarray,
    count: int,
    first: int,
    second: int,
    time: float,
    trial: np.ndarray,
    best: np.ndarray,
) -> float:
    """Move the bounce between two dives to where the time is greatest, by parabolas through three trials.

    There Snell's law holds. A least time would shrink one dive to nothing, and give the ray that has only the other.
    """
    both = legs[first, g.WIDTH] + legs[second, g.WIDTH]
    share = legs[first, g.WIDTH] / (both + 1e-300)
    reach = 0.15
    for _ in range(_SADDLE_STEPS):
        middle = share
        at_middle = time
        rise = 0.0
        curvature = -2 * at_middle
        for attempt in range(3):
            shift = (2 * attempt - 1) * reach
            if attempt == 2:
                shift = (
                    min(max(-0.5 * reach * rise / curvature, -2 * reach), 2 * reach) if curvature < 0 else 0.0
                )
            tried = min(max(middle + shift, _LEAST_DIVE), 1 - _LEAST_DIVE)
            legs[first, g.WIDTH] = tried * both
            legs[second, g.WIDTH] = (1 - tried) * both
            _lay_out(grid, table, stages, journey, legs, count, trial)
            found = bend(grid, table, trial, precision, np.inf)
            rise += (2 * attempt - 1) * found
            curvature += found
            if found > time * (1 + precision) and not collapsed(trial):
                time = found
                share = tried
                copy_path(trial, best)
        if share == middle:
            break
        reach *= 0.6
    legs[first, g.WIDTH] = share * both
    legs[second, g.WIDTH] = (1 - share) * both
    return time
