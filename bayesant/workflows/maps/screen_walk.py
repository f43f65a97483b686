"""Reversible jump over a map's Voronoi cells, in one compiled loop.

A proposal changes one cell, its subject. A site that is not in use lies far away, so a birth or a death is a move.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from bayesant.forward.eikonal.voronoi import copy_into, nearest
from bayesant.runtime.ffi import Kernel, batch_size, floats, handshake, inlined, integers
from bayesant.samplers.moves.compiled import choose, jitter, pick, uniform
from bayesant.workflows.maps import screen_pixels, screen_refit
from bayesant.workflows.maps.screen_model import (
    Paths,
    Rules,
    Tiling,
    clear,
    log_likelihood,
    misfit,
    recall,
    retime,
    subtract_times,
)
from bayesant.workflows.maps.screen_walker import Walker, walker_in

BIRTH_OR_DEATH, MOVE, VELOCITY, NOISE = range(4)
_FAR = 1e12  # km
_FIRST_OF_WALKER = 20  # the number of the kernel's buffer at which the arrays of a walker begin


class Proposal(NamedTuple):
    """A kind of move and its step size, for a map of so many `cells` that gains `growth` more by it."""

    kind: int
    refits: bool
    step_size: float
    cells: int
    growth: int


@Kernel
def walk(frame: int) -> int:
    """The arguments are those that `MapScreen.walk` lists.

    The results are the count, the noise level, the gain in log-likelihood, the tallies, and the arrays of a walker.
    """
    if handshake(frame):
        return 0
    for item in range(batch_size(frame)):
        stream = np.full(1, integers(frame, 0, item)[0], np.uint64)
        count = integers(frame, 1, item)[0]
        level = floats(frame, 4, item)[0]
        power = floats(frame, 5, item)[0]
        steps = integers(frame, 6, item)[0]
        step_sizes = floats(frame, 7, item)
        rules = _rules(floats(frame, 8, item))
        moves = integers(frame, 9, item).reshape(-1, 2)
        cumulative_chances = floats(frame, 10, item)
        pixels = floats(frame, 11, item).reshape(2, -1)
        paths = Paths(pixels, integers(frame, 12, item), integers(frame, 13, item), floats(frame, 14, item))
        walker = walker_in(frame, _FIRST_OF_WALKER, item)
        _place(walker, paths, count, floats(frame, 2, item), floats(frame, 3, item), floats(frame, 15, item))
        first_fit = log_likelihood(rules, walker.residuals, level)

        tallies = integers(frame, 19, item).reshape(2, -1, 3)
        tallies[:] = 0
        for _ in range(steps):
            move = choose(stream, cumulative_chances)
            kind = moves[move, 0]
            growth = 2 * pick(stream, 2) - 1 if kind == BIRTH_OR_DEATH else 0
            if kind == NOISE:
                new_level = _next_level(stream, rules, walker.residuals, level, power, step_sizes[move])
                is_accepted = new_level != level
                level = new_level
            else:
                proposal = Proposal(kind, moves[move, 1] != 0, step_sizes[move], count, growth)
                is_accepted = _try(stream, rules, paths, walker, proposal, level, power)
            count += growth * is_accepted
            tallies[0, move, growth + 1] += 1
            tallies[1, move, growth + 1] += is_accepted

        integers(frame, 16, item)[0] = count
        floats(frame, 17, item)[0] = level
        floats(frame, 18, item)[0] = log_likelihood(rules, walker.residuals, level) - first_fit
    return 0


@inlined
def _rules(x: np.ndarray) -> Rules:
    return Rules(x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8], x[9], x[10])


@inlined
def _place(
    walker: Walker, paths: Paths, count: int, sites: np.ndarray, slowness: np.ndarray, observed: np.ndarray
) -> None:
    """Put a walker at a state."""
    for tiling in (walker.old, walker.new):
        for cell in range(len(slowness)):
            tiling.sites[cell, 0] = sites[2 * cell] if cell < count else _FAR
            tiling.sites[cell, 1] = sites[2 * cell + 1] if cell < count else _FAR
        copy_into(slowness, tiling.slowness)
    nearest(paths.pixels, np.arange(len(walker.old.owner)), walker.old.sites[:count], walker.old.owner)
    screen_pixels.claim_all(paths.pixels, walker.old, walker.claims)
    copy_into(walker.old.owner, walker.new.owner)
    copy_into(observed, walker.residuals)
    subtract_times(paths, walker.old, walker.residuals)
    walker.touched.place[:] = -1
    walker.touched.after[:] = 0.0
    walker.touched.size[0] = 0
    screen_refit.forget(walker.room, screen_refit.MOST_MEMBERS, len(observed))


@inlined
def _next_level(
    stream: np.ndarray, rules: Rules, residuals: np.ndarray, level: float, power: float, step_size: float
) -> float:
    """A Metropolis step in the logarithm of the noise level, in which its prior is uniform."""
    proposed = level * math.exp(jitter(stream, step_size) / math.sqrt(rules.data + 1))
    gain = log_likelihood(rules, residuals, proposed) - log_likelihood(rules, residuals, level)
    is_allowed = rules.least_level < proposed < rules.greatest_level
    return proposed if is_allowed and math.log(uniform(stream)) < power * gain else level


@njit(cache=True, nogil=True, error_model="numpy")
def _try(
    stream: np.ndarray,
    rules: Rules,
    paths: Paths,
    walker: Walker,
    proposal: Proposal,
    level: float,
    power: float,
) -> bool:
    """Make one proposal for the cells, and take it or leave it."""
    old, new, claims, residuals, touched, lists, room = walker
    if not 1 <= proposal.cells + proposal.growth <= len(old.sites):
        return False
    subject = proposal.cells if proposal.growth > 0 else pick(stream, proposal.cells)
    in_play = max(proposal.cells, subject + 1)
    is_accepted = False
    traded = lists[0, :0]
    neighbours = 0
    if _change_subject(stream, rules, new, subject, proposal):
        if proposal.kind != VELOCITY:
            traded = screen_pixels.trade(paths.pixels, old, new, subject, in_play, claims, lists[0])
        if proposal.refits:
            neighbours = screen_refit.choose_members(old, new, subject, traded, room)
        is_accepted = _judge(
            stream, rules, paths, walker, proposal, subject, traded, neighbours, level, power
        )

    source, target = (new, old) if is_accepted else (old, new)
    for pixel in traded:
        target.owner[pixel] = source.owner[pixel]
    if is_accepted:
        for place in range(touched.size[0]):
            residuals[touched.numbers[place]] = touched.after[place]
        screen_pixels.settle(paths.pixels, new, subject, traded, claims)
    _copy_cell(source, subject, target, subject)
    for cell in room.members[:neighbours]:
        target.slowness[cell] = source.slowness[cell]
    if is_accepted and proposal.growth < 0:
        _fill_gap(walker, subject, proposal.cells - 1)
    if neighbours:
        screen_refit.forget(room, neighbours + 1, touched.size[0])
    clear(touched)
    return is_accepted


@inlined
def _judge(
    stream: np.ndarray,
    rules: Rules,
    paths: Paths,
    walker: Walker,
    proposal: Proposal,
    subject: int,
    traded: np.ndarray,
    neighbours: int,
    level: float,
    power: float,
) -> bool:
    """Time the paths that a proposal touches, and tell whether the Metropolis-Hastings rule accepts it."""
    old, new, claims, residuals, touched, lists, _ = walker
    log_ratio = 0.0
    if neighbours:
        log_ratio = _refit(stream, rules, paths, walker, traded, neighbours, proposal.growth, level, power)
    elif proposal.kind == VELOCITY:
        count = screen_pixels.pixels_of(old, subject, claims, lists[1])
        retime(paths, lists[1, :count], old, new, residuals, touched)
    else:
        retime(paths, traded, old, new, residuals, touched)
    size = touched.size[0]
    gain = misfit(rules, touched.before, size, level) - misfit(rules, touched.after, size, level)
    return math.log(uniform(stream)) < log_ratio + power * gain


@inlined
def _change_subject(stream: np.ndarray, rules: Rules, new: Tiling, subject: int, proposal: Proposal) -> bool:
    """Draw a newborn cell from the prior, or take a symmetric step. It tells whether the prior allows the result."""
    height = rules.north - rules.south
    width = rules.east - rules.west
    velocities = rules.greatest_velocity - rules.least_velocity
    if proposal.growth < 0:
        new.sites[subject, 0] = _FAR
        new.sites[subject, 1] = _FAR
        return True
    if proposal.growth > 0:
        new.sites[subject, 0] = rules.south + height * uniform(stream)
        new.sites[subject, 1] = rules.west + width * uniform(stream)
        new.slowness[subject] = 1 / (rules.least_velocity + velocities * uniform(stream))
        return True
    amount = jitter(stream, proposal.step_size)
    if proposal.kind == VELOCITY:
        velocity = 1 / new.slowness[subject] + 0.1 * velocities * amount
        new.slowness[subject] = 1 / velocity
        return rules.least_velocity < velocity < rules.greatest_velocity
    distance = amount * math.sqrt(height * width / len(new.sites))
    azimuth = math.pi * uniform(stream)
    new.sites[subject, 0] += distance * math.cos(azimuth)
    new.sites[subject, 1] += distance * math.sin(azimuth)
    return (
        rules.south < new.sites[subject, 0] < rules.north and rules.west < new.sites[subject, 1] < rules.east
    )


@inlined
def _refit(
    stream: np.ndarray,
    rules: Rules,
    paths: Paths,
    walker: Walker,
    traded: np.ndarray,
    neighbours: int,
    growth: int,
    level: float,
    power: float,
) -> float:
    """Refit the reshaped cells. It gives the logarithm of the Metropolis-Hastings ratio, but for the likelihood."""
    old, new, claims, residuals, touched, lists, room = walker
    screen_refit.measure(paths, old, claims, touched, room, neighbours + 1, lists[1])
    recall(residuals, touched)
    screen_refit.reshape(rules, paths, traded, old, new, touched, room, neighbours + 1)
    new_members = neighbours + (growth >= 0)
    log_ratio = screen_refit.draw(stream, rules, new, touched, room, new_members, level, power)
    if log_ratio == -math.inf:
        return log_ratio
    screen_refit.retime(rules, new, touched, room, new_members)
    old_members = neighbours + (growth <= 0)
    return log_ratio - screen_refit.log_ratio_back(rules, old, touched, room, old_members, level, power)


@inlined
def _fill_gap(walker: Walker, gap: int, last: int) -> None:
    """In both tilings, give the row of a dead cell to the last one."""
    for tiling in (walker.old, walker.new):
        _copy_cell(tiling, last, tiling, gap)
        tiling.sites[last, 0] = _FAR
        tiling.sites[last, 1] = _FAR
    screen_pixels.renumber(walker.old, walker.new, last, gap, walker.claims)


@inlined
def _copy_cell(source: Tiling, cell: int, target: Tiling, row: int) -> None:
    target.sites[row, 0] = source.sites[cell, 0]
    target.sites[row, 1] = source.sites[cell, 1]
    target.slowness[row] = source.slowness[cell]
