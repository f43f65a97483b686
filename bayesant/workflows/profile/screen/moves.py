"""The proposals on a profile's screen. Most are cheap and small; the others are bold, and then refit every layer."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from bayesant.forward.dispersion.estimates import estimate_slopes
from bayesant.forward.dispersion.estimates.estimate import carry_to_data
from bayesant.forward.dispersion.estimates.estimate_slopes import SlopeRoom
from bayesant.forward.dispersion.estimates.nodes import NODES
from bayesant.forward.lanes import ROUGH_WIDTH
from bayesant.runtime.ffi import inlined, spliced
from bayesant.samplers.moves import compiled, refit
from bayesant.samplers.moves.compiled import TOP, VALUE
from bayesant.workflows.profile.screen import likelihood, model, traits
from bayesant.workflows.profile.screen.model import (
    FIRST_NOISE,
    FIRST_STEP,
    MODEL_ROWS,
    RECEIVER_STRETCH,
    SCALAR,
    SOURCE,
    SPREAD,
    STATE_ROWS,
    UNCONSTRAINED,
    Rules,
    Site,
)

# The kinds of move, and the columns of their table. A walk chooses among some scalars, from a first one on.
# For a trait, that column holds its row.
BIRTH_OR_DEATH, INTERFACE, CHANGE, TRADE, STRETCH, WALK, KEEP_TIMES, TRAIT, KEEP_VP_VS = range(9)
KIND, REFITS, FIRST_SCALAR, SCALARS, MOVE_COLUMNS = range(5)

# Sizes in ln Vs.
_CONTRAST = 0.1  # half of the new interfaces have less
_VALUE_STEP = 0.05  # before tuning
_REACH = 0.025  # of a refit, where the data do not hold it
_DIFFERENCE = 0.005  # by which derivatives are taken

_TOP_STEP = 0.03  # before tuning, as a part of the range of the interfaces
_LEAST_FOLLOWING = 0.5  # in a stretch, Vs follows the thickness to a power between this and 1


class RefitRoom(NamedTuple):
    """The arrays in which a refit works."""

    slopes: SlopeRoom
    columns: np.ndarray  # of a model whose values have all grown a little
    at_nodes: np.ndarray  # (unknown, node)
    jacobian: np.ndarray  # (unknown, datum)
    # For each datum, its weighted residual and what turns a slope of slowness into one of that.
    data: np.ndarray
    scratch: np.ndarray
    step: np.ndarray
    way_back: np.ndarray  # a state
    grown: np.ndarray  # another


@inlined
def new_refit_room(width: int, capacity: int, nodes: int, data: int) -> RefitRoom:
    """Room for states of this width, models of this capacity, and so many nodes and data."""
    return RefitRoom(
        estimate_slopes.new_slope_room(capacity, nodes),
        np.empty((MODEL_ROWS, capacity)),
        np.empty((width, nodes), np.float32),
        np.empty((width, data), np.float32),
        np.empty((2, data)),
        refit.new_scratch(width),
        np.empty(width),
        np.empty((STATE_ROWS, width)),
        np.empty((STATE_ROWS, width)),
    )


@inlined
def _walk_scalar(
    stream: np.ndarray, rules: Rules, site: Site, state: np.ndarray, count: int, index: int, amount: float
) -> None:
    """Step a scalar by so many spreads of its prior. A step of the reference changes only the layer that holds it."""
    change = amount * site.priors[index, SPREAD]
    state[SCALAR, index] += change
    if not FIRST_STEP <= index < FIRST_NOISE:
        return
    half = 0.5 * change * site.step_size[index - FIRST_STEP]
    depth = model.zone_top(site, state, site.step_zone[index - FIRST_STEP])
    top = model.top_at(rules, depth)
    for layer in range(count):
        if state[TOP, layer] > top:
            state[VALUE, layer] -= half
        elif layer + 1 < count and state[TOP, layer + 1] <= top:
            state[VALUE, layer] += half
        else:  # it changes above the step, below it, or on both sides
            state[VALUE, layer] += half * (compiled.pick(stream, 3) - 1)


@inlined
def _stretch_top(stream: np.ndarray, rules: Rules, state: np.ndarray, count: int) -> float:
    """Make the top layer thicker and faster, or thinner and slower, by a wide step that is never tuned.

    The shortest periods may tell little more than the time to cross that layer, and then leave several far-apart fits.
    """
    if count == 1:
        return -math.inf
    log_growth = 2 * compiled.uniform(stream) - 1
    depth = model.depth_of(rules, state, 1) * math.exp(log_growth)
    state[VALUE, 0] += log_growth * (_LEAST_FOLLOWING + (1 - _LEAST_FOLLOWING) * compiled.uniform(stream))
    old_top = state[TOP, 1]
    state[TOP, 1] = model.top_at(rules, depth)
    return log_growth + rules.log_depth * (old_top - state[TOP, 1])


@inlined
def _keep_times(stream: np.ndarray, rules: Rules, state: np.ndarray, count: int, amount: float) -> float:
    """Make one layer or a run of them faster and thicker alike, so that waves take the same time to cross them.

    Receiver functions and the peak of ellipticity tell those times far better than depths or velocities.
    """
    first = compiled.pick(stream, count)
    other = compiled.pick(stream, count) if compiled.pick(stream, 2) else first
    first, last = min(first, other), max(first, other)
    growth = math.expm1(amount)
    log_jacobian = 0.0
    top = model.depth_of(rules, state, first) if first else 0.0
    shift = 0.0
    for layer in range(first, count):
        if layer <= last:
            state[VALUE, layer] += amount
        if layer + 1 == count:
            break
        base = model.depth_of(rules, state, layer + 1)
        if layer <= last:
            shift += growth * (base - top)
            log_jacobian += amount
        old = state[TOP, layer + 1]
        state[TOP, layer + 1] = model.top_at(rules, base + shift)
        log_jacobian += rules.log_depth * (old - state[TOP, layer + 1])
        top = base
    return log_jacobian


@inlined
def _stretch_for_receivers(rules: Rules, state: np.ndarray, count: int, change: float) -> float:
    """Thin all layers by as much as they have just been stretched for receiver functions, which then see no change."""
    log_jacobian = 0.0
    for layer in range(1, count):
        old = state[TOP, layer]
        state[TOP, layer] = model.top_at(rules, model.depth_of(rules, state, layer) * math.exp(-change))
        log_jacobian += rules.log_depth * (old - state[TOP, layer]) - change
    return log_jacobian


@inlined
def propose(
    stream: np.ndarray,
    rules: Rules,
    site: Site,
    move: np.ndarray,
    step: float,
    old: np.ndarray,
    state: np.ndarray,
    count: int,
) -> tuple[int, float]:
    """Change the state, a copy of `old`, by a row of the table of moves, without its refit.

    Return the new count, and the log ratio.
    """
    kind = move[KIND]
    low = rules.least_top
    high = rules.greatest_top
    if kind == BIRTH_OR_DEATH:
        new_count = count + 2 * compiled.pick(stream, 2) - 1
        if site.log_count_prior[new_count] == -math.inf:
            return new_count, -math.inf
        if new_count > count:
            log_ratio = compiled.split(stream, state, count, low, high, _CONTRAST)
            log_ratio += traits.split(stream, rules, state, count, _tied_layer(old, count, state, new_count))
        else:
            log_ratio = compiled.merge(stream, state, count, low, high, _CONTRAST)
            log_ratio += traits.merge(stream, rules, state, count, _tied_layer(state, new_count, old, count))
        return new_count, log_ratio

    if kind == STRETCH:
        return count, _stretch_top(stream, rules, state, count)

    # A refit is too dear to be spent on the smallest steps of a jitter.
    amount = step * (4 * compiled.uniform(stream) - 2) if move[REFITS] else compiled.jitter(stream, step)
    if kind == INTERFACE:
        shift = amount * _TOP_STEP * (high - low)
        return count, compiled.move_interface(stream, state, count, shift, not move[REFITS])
    if kind == CHANGE:
        return count, compiled.change_value(stream, state, count, amount * _VALUE_STEP)
    if kind == TRADE:
        return count, compiled.trade_value(stream, state, count, amount * _VALUE_STEP)
    if kind == KEEP_TIMES:
        return count, _keep_times(stream, rules, state, count, amount * _VALUE_STEP)
    if kind == TRAIT:
        traits.change(stream, state, count, move[FIRST_SCALAR], amount)
        return count, 0.0
    index = move[FIRST_SCALAR] + compiled.pick(stream, move[SCALARS])
    _walk_scalar(stream, rules, site, state, count, index, amount)
    if kind == KEEP_VP_VS:
        traits.keep_vp_vs(rules, site, old, state, count)
    if index == RECEIVER_STRETCH:
        return count, _stretch_for_receivers(rules, state, count, state[SCALAR, index] - old[SCALAR, index])
    return count, 0.0


@njit(cache=True, nogil=True, error_model="numpy")
def _prepare_refit(
    rules: Rules,
    site: Site,
    predictor: likelihood.Predictor,
    room: RefitRoom,
    power: float,
    state: np.ndarray,
    count: int,
    tied: int,
) -> float:
    """`refit.prepare` for a state's values, of which the layer `tied` moves with the one above. NaN if it fails."""
    size = count - (tied < count)
    data = likelihood.curve_size(rules, site)
    residual, weights = room.data[0, :data], room.data[1, :data]
    if power == 0:
        return refit.prepare(room.jacobian, residual[:0], size, _REACH, room.scratch)
    rows = model.fill_model(rules, site, state, count, predictor.columns, UNCONSTRAINED)
    if not likelihood.estimate_curve(rules, predictor, rows):
        return math.nan
    estimator = predictor.estimator
    first = 0
    for branch in range(rules.branches):
        scale = math.sqrt(power) * math.exp(-state[SCALAR, FIRST_NOISE + 2 * branch])
        for datum in range(first, site.ends[branch]):
            velocity = estimator.velocities[datum]
            residual[datum] = scale * site.weights[datum] * (site.observed[datum] - velocity)
            weights[datum] = scale * site.weights[datum] * velocity * velocity
        first = site.ends[branch]

    # How Vs, Vp and density follow the values is found by a difference, in all layers at once.
    compiled.copy(state, room.grown)
    for layer in range(count):
        room.grown[VALUE, layer] += _DIFFERENCE
    model.fill_model(rules, site, room.grown, count, room.columns, UNCONSTRAINED)
    for row in range(rows):
        for rate, column in enumerate((2, 1, 3)):
            before = predictor.columns[column, row]
            room.slopes.rates[row, rate] = (
                (room.columns[column, row] / before - 1) / _DIFFERENCE if before else 0.0
            )
    estimate_slopes.slopes(estimator, room.slopes, rules.attenuation)

    blocks = len(estimator.love)
    nodes = blocks * NODES
    for unknown in range(size):
        for node in range(nodes):
            room.at_nodes[unknown, node] = 0
    for row in range(rows):
        layer = int(room.columns[SOURCE, row])
        for node in range(nodes):
            room.at_nodes[layer - (layer >= tied), node] += room.slopes.at_nodes[row, node]
    data_rows = len(estimator.velocities) // ROUGH_WIDTH
    for unknown in range(size):
        slopes = room.jacobian[unknown]
        carry_to_data((room.at_nodes[unknown], NODES, blocks, estimator.weights, data_rows, slopes))
        for datum in range(data):
            slopes[datum] *= weights[datum]
    return refit.prepare(room.jacobian, residual, size, _REACH, room.scratch)


@inlined
def _tied_layer(old: np.ndarray, old_count: int, state: np.ndarray, count: int) -> int:
    """The layer that moves with the one above, because a birth has split the two; or else `count`."""
    if count <= old_count:
        return count
    layer = 1
    while layer < old_count and state[TOP, layer] == old[TOP, layer]:
        layer += 1
    return layer


@inlined
def _add_step(step: np.ndarray, state: np.ndarray, count: int, tied: int) -> None:
    for layer in range(count):
        state[VALUE, layer] += step[layer - (layer >= tied)]


@spliced
def refit_values(
    stream: np.ndarray,
    rules: Rules,
    site: Site,
    predictor: likelihood.Predictor,
    room: RefitRoom,
    power: float,
    old: np.ndarray,
    old_count: int,
    state: np.ndarray,
    count: int,
) -> tuple[float, float, float]:
    """Refit the values of a state that a move has made from `old`.

    Return what that adds to the move's own log ratio, the peak of the step's log density, and how far this step falls
    short of the peak.
    """
    if not compiled.is_in_order(state, count):
        return -math.inf, 0.0, 0.0
    tied = _tied_layer(old, old_count, state, count)
    peak = _prepare_refit(rules, site, predictor, room, power, state, count, tied)
    if math.isnan(peak):
        return -math.inf, 0.0, 0.0
    shortfall = -refit.draw(stream, min(count, old_count), _REACH, room.scratch, room.step)
    if count <= old_count:
        _add_step(room.step, state, count, tied)
        return 0.0, peak, shortfall

    # The death that would undo a birth chooses its interface by the values after the step.
    span = rules.greatest_top - rules.least_top
    chance_before = compiled.chance_of_removal(state, count, tied, span)
    _add_step(room.step, state, count, tied)
    chance_after = compiled.chance_of_removal(state, count, tied, span)
    return math.log(chance_after / chance_before), peak, shortfall


@spliced
def refit_on_return(
    rules: Rules,
    site: Site,
    predictor: likelihood.Predictor,
    room: RefitRoom,
    power: float,
    old: np.ndarray,
    old_count: int,
    state: np.ndarray,
    count: int,
) -> tuple[float, float]:
    """The peak and the shortfall of the refit that would undo the last one.

    The two layers that a birth has split move together. So the reverse move leads to `old` plus the last step, from
    where its refit would have to take minus that step.
    """
    tied = _tied_layer(state, count, old, old_count)
    compiled.copy(old, room.way_back)
    _add_step(room.step, room.way_back, old_count, tied)
    peak = _prepare_refit(rules, site, predictor, room, power, room.way_back, old_count, tied)
    return peak, -refit.log_density_of_return(min(count, old_count), _REACH, room.scratch, room.step)
