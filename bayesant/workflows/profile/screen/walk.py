"""The walk on a profile's screen: a Metropolis chain in numba, on quick estimates of the curve."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from bayesant.forward.dispersion import solver
from bayesant.forward.dispersion.estimates import estimate
from bayesant.runtime.ffi import TRUE, Kernel, batch_size, floats, handshake, inlined, integers, spliced
from bayesant.runtime.pointers import borrowed
from bayesant.samplers.moves import compiled, refit
from bayesant.workflows.profile.screen import likelihood, model, moves
from bayesant.workflows.profile.screen.likelihood import Predictor, Solution
from bayesant.workflows.profile.screen.model import (
    CONSTRAINED,
    FIRST_NOISE,
    PRIOR_COLUMNS,
    STATE_ROWS,
    ZONE_COLUMNS,
    Rules,
    Site,
)
from bayesant.workflows.profile.screen.motion import MOTION_BUFFERS, Motion, new_motion
from bayesant.workflows.profile.screen.moves import FIRST_SCALAR, MOVE_COLUMNS, REFITS, RefitRoom

_TOLERANCE = 0.4  # the error, in units of the noise, that a coarser level of nodes may bring

# The kernel's buffers: a chain's own arguments, those of its place, the constant ones, and the results.
_SEED, _STATE, _COUNT, _POWER, _STEPS, _STEP_SIZES, _GUIDE, _EXACT = range(8)
_ZONES, _STEP_ZONE, _STEP_SIZE, _OBSERVED, _WEIGHTS = range(8, 13)
_RULES, _COUNT_PRIOR, _PRIORS, _VP, _DENSITY, _ENDS, _LOG_POWERS, _MOVES, _THRESHOLDS = range(13, 22)
_NODE_PERIODS, _NODE_LOVE, _NODE_WEIGHTS, _LEVELS, _BLOCKS, _SLOTS, _MOTION = range(22, 29)
_NEW_STATE, _NEW_COUNT, _LOG_RATIO, _TALLIES = range(_MOTION + MOTION_BUFFERS, _MOTION + MOTION_BUFFERS + 4)


class Route(NamedTuple):
    """What a walk does: its moves, and the power of the likelihood."""

    moves: np.ndarray  # (move, column)
    thresholds: np.ndarray  # the cumulative probabilities of the moves
    step_sizes: np.ndarray
    steps: int
    power: float


@njit(cache=True, nogil=True, error_model="numpy")
def _log_density_of_curve(
    rules: Rules,
    site: Site,
    predictor: Predictor,
    power: float,
    state: np.ndarray,
    count: int,
    is_new_model: bool,
) -> tuple[float, int]:
    """The screen's log density with only the curve as data, and the rows of a new model.

    A state that has not a new model has the predictions that were kept.
    """
    log_prior = model.log_prior(rules, site, state, count)
    if log_prior == -math.inf:
        return log_prior, 0
    rows = 0
    if is_new_model:
        rows = model.fill_model(rules, site, state, count, predictor.columns, CONSTRAINED)
        if rows == 0 or (power and not likelihood.predict_curve(rules, site, predictor, rows)):
            return -math.inf, 0
    if power == 0:
        return log_prior, rows
    predicted = predictor.predicted if is_new_model else predictor.kept
    return log_prior + power * likelihood.log_likelihood(
        rules, site, state, predicted, 0, rules.branches
    ), rows


@njit(cache=True, nogil=True, error_model="numpy")
def _log_density_of_rest(
    rules: Rules, site: Site, predictor: Predictor, motion: Motion, power: float, state: np.ndarray, rows: int
) -> float:
    """What the other data add to that. With no rows, the predictions are those that were kept."""
    if rows and not likelihood.predict_rest(rules, site, predictor, motion, state, rows):
        return -math.inf
    predicted = predictor.predicted if rows else predictor.kept
    return power * likelihood.log_likelihood(rules, site, state, predicted, rules.branches, len(site.ends))


@inlined
def _keep(predictor: Predictor) -> None:
    if not predictor.exact:
        estimate.keep(predictor.estimator)
    for datum in range(len(predictor.kept)):
        predictor.kept[datum] = predictor.predicted[datum]


@spliced
def _walk(
    stream: np.ndarray,
    rules: Rules,
    site: Site,
    route: Route,
    predictor: Predictor,
    motion: Motion,
    room: RefitRoom,
    proposal: np.ndarray,
    state: np.ndarray,
    count: int,
    tallies: np.ndarray,
) -> tuple[int, float]:
    """Walk from a state, in place. Return its new count, and the `log_ratio` of a `Walk`.

    The curve judges a proposal first, and the other data, which cost more, only one that it has passed.
    """
    power = route.power
    log_density, rows = _log_density_of_curve(rules, site, predictor, power, state, count, TRUE)
    has_rest = power > 0 and rules.branches < len(site.ends)
    log_rest = new_rest = 0.0
    if has_rest and rows:
        log_rest = _log_density_of_rest(rules, site, predictor, motion, power, state, rows)
    if not log_density + log_rest > -math.inf:
        # No walk leads to where the screen has no density, so none may leave from there.
        return count, -math.inf
    if power:
        _keep(predictor)
    first_density = log_density + log_rest - model.log_volume(rules, site, state, count)

    has_moved = False
    for _ in range(route.steps):
        number = compiled.choose(stream, route.thresholds)
        move = route.moves[number]
        compiled.copy(state, proposal)
        step = route.step_sizes[number]
        new_count, log_ratio = moves.propose(stream, rules, site, move, step, state, proposal, count)
        outcome = 1 + new_count - count
        tallies[0, number, outcome] += 1
        peak = shortfall = 0.0
        if move[REFITS] and log_ratio > -math.inf:
            addition, peak, shortfall = moves.refit_values(
                stream, rules, site, predictor, room, power, state, count, proposal, new_count
            )
            log_ratio += addition
        if log_ratio == -math.inf:
            continue

        is_new_model = move[FIRST_SCALAR] < FIRST_NOISE
        new_density, rows = _log_density_of_curve(
            rules, site, predictor, power, proposal, new_count, is_new_model
        )
        log_ratio += new_density - log_density
        # Without a refit this is the whole decision. With one it is generous, and a failure spares the way back.
        if not math.log(compiled.uniform(stream)) < log_ratio + shortfall:
            continue
        if move[REFITS]:
            peak_back, shortfall_back = moves.refit_on_return(
                rules, site, predictor, room, power, state, count, proposal, new_count
            )
            log_chance = refit.log_second_chance(log_ratio, peak, shortfall, peak_back, shortfall_back)
            if not math.log(compiled.uniform(stream)) < log_chance:
                continue
            # The way back has overwritten the predictions that are to be kept.
            _log_density_of_curve(rules, site, predictor, power, proposal, new_count, is_new_model)
        if has_rest:
            new_rest = _log_density_of_rest(rules, site, predictor, motion, power, proposal, rows)
            if not (new_rest >= log_rest or math.log(compiled.uniform(stream)) < new_rest - log_rest):
                continue

        tallies[1, number, outcome] += 1
        has_moved = True
        if is_new_model and power:
            _keep(predictor)
        compiled.copy(proposal, state)
        count = new_count
        log_density = new_density
        log_rest = new_rest
    last_density = log_density + log_rest - model.log_volume(rules, site, state, count)
    return count, first_density - last_density if has_moved else -math.inf


@inlined
def _rules(frame: int) -> Rules:
    x = floats(frame, _RULES, 0)
    return Rules(
        x[0],
        x[1],
        x[2],
        x[3],
        x[4],
        x[5],
        x[6],
        x[7],
        x[8],
        x[9],
        x[10] > 0,
        x[11] > 0,
        x[12] > 0,
        x[13] > 0,
        x[14] > 0,
        int(x[15]),
        int(x[16]),
        int(x[17]),
    )


@inlined
def _site(frame: int, item: int) -> Site:
    return Site(
        floats(frame, _COUNT_PRIOR, 0),
        floats(frame, _PRIORS, 0).reshape(-1, PRIOR_COLUMNS),
        floats(frame, _ZONES, item).reshape(-1, ZONE_COLUMNS),
        integers(frame, _STEP_ZONE, item),
        floats(frame, _STEP_SIZE, item),
        floats(frame, _VP, 0),
        floats(frame, _DENSITY, 0),
        integers(frame, _ENDS, 0),
        floats(frame, _LOG_POWERS, 0),
        floats(frame, _OBSERVED, item),
        floats(frame, _WEIGHTS, item),
    )


@inlined
def _route(frame: int, item: int) -> Route:
    return Route(
        integers(frame, _MOVES, 0).reshape(-1, MOVE_COLUMNS),
        floats(frame, _THRESHOLDS, 0),
        floats(frame, _STEP_SIZES, item),
        integers(frame, _STEPS, item)[0],
        floats(frame, _POWER, item)[0],
    )


@inlined
def _coarsest_level(frame: int, item: int, estimator: estimate.Estimator) -> estimate.Estimator:
    """The estimator at the coarsest level of nodes that the guide finds good enough."""
    guide = floats(frame, _GUIDE, item)
    levels = integers(frame, _LEVELS, 0)
    errors = guide[len(guide) + 1 - len(levels) :]
    level = 0
    while level + 1 < len(errors) and not errors[level] < _TOLERANCE:
        level += 1
    return estimate.at_level(estimator, levels[level], levels[level + 1], guide)


@Kernel
def walk(frame: int) -> int:
    """Walk each chain of a batch on its screen."""
    if handshake(frame):
        return 0
    rules = _rules(frame)
    width = len(floats(frame, _STATE, 0)) // STATE_ROWS
    capacity = width + len(floats(frame, _ZONES, 0)) // ZONE_COLUMNS + 1  # a water table cuts one layer
    nodes = floats(frame, _NODE_PERIODS, 0), integers(frame, _NODE_LOVE, 0), floats(frame, _NODE_WEIGHTS, 0)
    differs_by_wave = rules.spherical or rules.max_anisotropy > 0
    estimator = estimate.new_estimator(*nodes, capacity, differs_by_wave)
    columns = np.empty((model.MODEL_ROWS, capacity))
    predicted = np.empty(len(floats(frame, _OBSERVED, 0)))
    kept = np.empty(len(predicted))
    motion = new_motion(frame, _MOTION, capacity)
    blocks = floats(frame, _BLOCKS, 0)
    slots = integers(frame, _SLOTS, 0)
    table, work = solver.workspace(capacity, blocks)
    memory = solver.new_memory(blocks)
    room = moves.new_refit_room(width, capacity, len(nodes[0]), len(estimator.velocities))
    proposal = np.empty((STATE_ROWS, width))
    stream = np.empty(1, np.uint64)

    # These arrays are named in every pass of the loop, so they outlive the views that are borrowed from them.
    for item in range(batch_size(frame)):
        stream[0] = integers(frame, _SEED, item)[0]
        state = floats(frame, _NEW_STATE, item).reshape(STATE_ROWS, width)
        compiled.copy(floats(frame, _STATE, item).reshape(STATE_ROWS, width), state)
        tallies = integers(frame, _TALLIES, item)
        tallies[:] = 0
        memory[:] = math.nan
        motion.memory[:] = math.nan
        predictor = Predictor(
            _coarsest_level(frame, item, estimator),
            Solution(blocks, slots, borrowed(table), borrowed(work), borrowed(memory)),
            integers(frame, _EXACT, item)[0] > 0 or not rules.is_estimated,
            borrowed(columns),
            borrowed(predicted),
            borrowed(kept),
        )
        count, log_ratio = _walk(
            borrowed(stream),
            rules,
            _site(frame, item),
            _route(frame, item),
            predictor,
            motion,
            room,
            borrowed(proposal),
            state,
            integers(frame, _COUNT, item)[0],
            tallies.reshape(2, -1, 3),
        )
        integers(frame, _NEW_COUNT, item)[0] = count
        floats(frame, _LOG_RATIO, item)[0] = log_ratio
    return 0
