"""New slownesses for the cells that a birth, a death or a move has reshaped, for numba.

Along fixed rays the times are linear in them. So they are drawn afresh from about their posterior, given all other
cells. The proposal is then judged by the shapes of the cells, much as if those slownesses had been integrated out.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesant.forward.eikonal.voronoi import copy_into
from bayesant.runtime.ffi import inlined
from bayesant.samplers.moves import refit
from bayesant.workflows.maps.screen_model import (
    GAUSSIAN,
    LAPLACE,
    Paths,
    Rules,
    Tiling,
    Touched,
    gather,
)
from bayesant.workflows.maps.screen_pixels import Claims, pixels_of

OLD, NEW = range(2)
MOST_MEMBERS = 16


class Room(NamedTuple):
    """The cells that are refitted, and the linear problem that they pose on the touched paths.

    `row` gives each cell's place among the `members`, or -1. `lengths` is shaped (old or new, member, path), and
    `centred` holds the residuals that the paths would have if every member had the prior's mean slowness.
    """

    members: np.ndarray
    row: np.ndarray
    lengths: np.ndarray
    centred: np.ndarray
    weights: np.ndarray
    jacobian: np.ndarray
    residual: np.ndarray
    step: np.ndarray
    scratch: np.ndarray


@inlined
def choose_members(old: Tiling, new: Tiling, subject: int, traded: np.ndarray, room: Room) -> int:
    """List the cells that trade pixels with the subject, and give their number. The subject follows them.

    The reverse move finds the same ones. If there are too many to refit, it is as if there were none.
    """
    old_owner = old.owner
    new_owner = new.owner
    room.row[:] = -1
    neighbours = 0
    for pixel in traded:
        other = new_owner[pixel] if old_owner[pixel] == subject else old_owner[pixel]
        if room.row[other] < 0:
            if neighbours + 1 == MOST_MEMBERS:
                return 0
            room.row[other] = neighbours
            room.members[neighbours] = other
            neighbours += 1
    room.row[subject] = neighbours
    room.members[neighbours] = subject
    return neighbours


@inlined
def measure(
    paths: Paths, old: Tiling, claims: Claims, touched: Touched, room: Room, size: int, found: np.ndarray
) -> None:
    """List the paths through the `size` members, with their old lengths in each. `found` is room for pixels."""
    for row in range(size):
        in_cell = room.lengths[OLD, row]
        for pixel in found[: pixels_of(old, room.members[row], claims, found)]:
            gather(paths, pixel, 1.0, touched, in_cell)


@inlined
def forget(room: Room, size: int, paths: int) -> None:
    """Put the old lengths back to zero, as `measure` needs them."""
    in_cells = room.lengths
    for row in range(size):
        for place in range(paths):
            in_cells[OLD, row, place] = 0.0


@inlined
def reshape(
    rules: Rules,
    paths: Paths,
    traded: np.ndarray,
    old: Tiling,
    new: Tiling,
    touched: Touched,
    room: Room,
    size: int,
) -> None:
    """Find each listed path's new lengths in the `size` members, and its centred residual."""
    in_cells = room.lengths
    count = touched.size[0]
    for row in range(size):
        copy_into(in_cells[OLD, row, :count], in_cells[NEW, row])
    _, starts, path_numbers, lengths = paths
    places = touched.place
    for pixel in traded:
        giver = in_cells[NEW, room.row[old.owner[pixel]]]
        taker = in_cells[NEW, room.row[new.owner[pixel]]]
        for entry in range(np.uint64(starts[pixel]), np.uint64(starts[pixel + 1])):
            place = np.uint64(places[np.uint64(path_numbers[entry])])
            giver[place] -= lengths[entry]
            taker[place] += lengths[entry]

    centre, _ = _prior_moments(rules)
    centred = room.centred
    copy_into(touched.before[:count], centred)
    for row in range(size):
        excess = old.slowness[room.members[row]] - centre
        for index in range(count):
            centred[index] += excess * in_cells[OLD, row, index]


@inlined
def retime(rules: Rules, new: Tiling, touched: Touched, room: Room, size: int) -> None:
    """Find the residuals after the first `size` members have been given their new slownesses."""
    centre, _ = _prior_moments(rules)
    count = touched.size[0]
    after = touched.after
    in_cells = room.lengths
    copy_into(room.centred[:count], after)
    for row in range(size):
        excess = new.slowness[room.members[row]] - centre
        for place in range(count):
            after[place] -= excess * in_cells[NEW, row, place]


@inlined
def draw(
    stream: np.ndarray,
    rules: Rules,
    new: Tiling,
    touched: Touched,
    room: Room,
    size: int,
    level: float,
    power: float,
) -> float:
    """Give the first `size` members new slownesses. It returns the log of their prior over their proposal's density."""
    centre, reach = _prior_moments(rules)
    peak = _prepare(rules, NEW, touched.before, touched.size[0], room, size, level, power)
    log_ratio = -peak - refit.draw(stream, size, reach, room.scratch, room.step)
    for row in range(size):
        slowness = centre + room.step[row]
        new.slowness[room.members[row]] = slowness
        log_ratio += _log_prior(rules, slowness)
    return log_ratio


@inlined
def log_ratio_back(
    rules: Rules, old: Tiling, touched: Touched, room: Room, size: int, level: float, power: float
) -> float:
    """What `draw` would return in the reverse move, if it drew the old slownesses."""
    centre, reach = _prior_moments(rules)
    log_ratio = -_prepare(rules, OLD, touched.after, touched.size[0], room, size, level, power)
    for row in range(size):
        slowness = old.slowness[room.members[row]]
        room.step[row] = centre - slowness
        log_ratio += _log_prior(rules, slowness)
    return log_ratio - refit.log_density_of_return(size, reach, room.scratch, room.step)


@inlined
def _prepare(
    rules: Rules,
    side: int,
    residuals: np.ndarray,
    paths: int,
    room: Room,
    size: int,
    level: float,
    power: float,
) -> float:
    """Set up a draw for the old or the new cells, and give its greatest log density. `residuals` set the weights."""
    _, _, lengths, centred, weights, jacobian, residual, _, _ = room
    _, reach = _prior_moments(rules)
    # All paths share this weight, so it can scale the reach instead of their rows.
    weight = math.sqrt(power) / level
    rows = lengths[side]
    for place in range(paths):
        residual[place] = weight * centred[place]
    if rules.noise != GAUSSIAN:
        for place in range(paths):
            weights[place] = math.sqrt(_robust_weight(rules, residuals[place] / level))
            residual[place] *= weights[place]
        for row in range(size):
            for place in range(paths):
                jacobian[row, place] = weights[place] * rows[row, place]
        rows = jacobian
    peak = refit.prepare(rows, residual[:paths], size, weight * reach, room.scratch)
    return peak - size * math.log(reach * math.sqrt(2 * math.pi))


@inlined
def _robust_weight(rules: Rules, residual: float) -> float:
    if rules.noise == LAPLACE:
        return math.sqrt(2) / max(abs(residual), math.sqrt(0.5))
    return (rules.dof + 1) / (rules.dof + residual**2)


@inlined
def _prior_moments(rules: Rules) -> tuple[float, float]:
    """The mean of a slowness, and the `reach` with which a refit that has no data gives it its variance."""
    low = rules.least_velocity
    high = rules.greatest_velocity
    mean = math.log(high / low) / (high - low)
    variance = 1 / (low * high) - mean**2
    return mean, math.sqrt(variance / 2)


@inlined
def _log_prior(rules: Rules, slowness: float) -> float:
    """The velocity is uniform between its bounds."""
    if not 1 / rules.greatest_velocity < slowness < 1 / rules.least_velocity:
        return -math.inf
    return -math.log(slowness**2 * (rules.greatest_velocity - rules.least_velocity))
