"""Trying `WIDTH` places for one event at once: their traveltimes, and their misfits."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from bayesant.forward.arrivals.lookup import layout_of
from bayesant.forward.arrivals.side_by_side import traveltimes_from
from bayesant.forward.lanes import WIDTH, Value, any_lane, choose, constant, fold, vector_code, where
from bayesant.runtime.ffi import inlined
from bayesant.workflows.common.noise import LAPLACE, STUDENT
from bayesant.workflows.earthquakes.locate.event_picks import EventPicks, of_event

_HUGE = 1e150  # a product is divided by this whenever it passes it, so that it never overflows


class Trials(NamedTuple):
    """Room for the places that are being tried. The last axis of each array is the lane."""

    places: Any  # depth, y and x
    times: Any  # by pick
    mean_time: Any  # weighted by the picks' `centring`
    origin_time: Any
    misfit: Any
    product: Any  # of Student's terms, which so share one logarithm
    set_aside: Any  # the logarithm of what that product was divided by


@inlined
def new_trials(picks: EventPicks) -> Trials:
    return Trials(
        places=np.empty((3, WIDTH)),
        times=np.empty((len(picks.time), WIDTH)),
        mean_time=np.empty(WIDTH),
        origin_time=np.zeros(WIDTH),
        misfit=np.empty(WIDTH),
        product=np.empty(WIDTH),
        set_aside=np.empty(WIDTH),
    )


@inlined
def find_times(picks: EventPicks, points: np.ndarray, trials: Trials) -> None:
    """Fill `times` for up to `WIDTH` points, whose rows begin with depth, y and x."""
    for lane in range(WIDTH):
        point = min(lane, len(points) - 1)
        for axis in range(3):
            trials.places[axis, lane] = points[point, axis]
    count = len(picks.time)
    layout = layout_of(picks.grid)
    traveltimes_from((trials.places, picks.stations, count, picks.tables, layout, trials.times))


@inlined
def find_misfits(picks: EventPicks, noise: int, dof: float, lanes: int, trials: Trials) -> None:
    """Fill `misfit` in the first lanes, from `times` and `origin_time`.

    It is how far the log density lies below that of a perfect fit.
    """
    count = len(picks.time)
    if noise == STUDENT:
        _multiply_terms((picks, count, 1 / dof, trials))
        for lane in range(lanes):
            log_product = trials.set_aside[lane] + math.log(trials.product[lane])
            trials.misfit[lane] = 0.5 * (dof + 1) * log_product
    else:
        _add_terms((picks, count, noise == LAPLACE, trials))


@njit(cache=True, nogil=True)
def mean_traveltimes(picks: EventPicks, places: np.ndarray) -> np.ndarray:
    """Each event's weighted mean traveltime, for rows shaped (point, event, 4) that begin with depth, y and x."""
    means = np.empty(places.shape[:2])
    for event in range(places.shape[1]):
        own = of_event(picks, event)
        trials = new_trials(own)
        for first in range(0, len(places), WIDTH):
            points = places[first : first + WIDTH, event]
            find_times(own, points, trials)
            find_mean_times((own, len(own.time), trials))
            for lane in range(len(points)):
                means[first + lane, event] = trials.mean_time[lane]
    return means


@vector_code
def find_median_origins(picks: Any, count: Value, trials: Trials) -> None:
    """Fill `origin_time` with the upper median of those that the picks give, by counting the earlier ones."""

    def origin(pick: Value) -> Value:
        return picks.time.number(pick) - trials.times[pick]

    def narrow(pick: Value, bounds: tuple[Value, Value]) -> tuple[Value, Value]:
        below, above = bounds
        candidate = origin(pick)
        is_between = (below < candidate) & (candidate < above)

        def add_vote(other: Value, lead: Value) -> Value:
            return lead + where(origin(other) < candidate, 1.0, -1.0)

        def narrowed() -> tuple[Value, Value]:
            is_late = fold(count, add_vote, constant(0.0)) > 0
            new_below = where(is_between & ~is_late, candidate, below)
            new_above = where(is_between & is_late, candidate, above)
            return new_below, new_above

        return choose(any_lane(is_between), narrowed, lambda: bounds)

    trials.origin_time[0], _ = fold(count, narrow, (constant(-math.inf), constant(math.inf)))


@vector_code
def find_mean_times(picks: Any, count: Value, trials: Trials) -> None:
    """Fill `mean_time` from `times`."""

    def add(pick: Value, total: Value) -> Value:
        return total + picks.centring.number(pick) * trials.times[pick]

    trials.mean_time[0] = fold(count, add, constant(0.0))


def _residual(picks: Any, pick: Value, trials: Trials) -> Value:
    """In units of the pick's sigma."""
    return picks.weight.number(pick) * (picks.time.number(pick) - trials.origin_time[0] - trials.times[pick])


@vector_code
def _add_terms(picks: Any, count: Value, is_laplace: Value, trials: Trials) -> None:
    def add(pick: Value, total: Value) -> Value:
        residual = _residual(picks, pick, trials)
        term = choose(is_laplace, lambda: math.sqrt(2) * abs(residual), lambda: 0.5 * residual * residual)
        return total + term

    trials.misfit[0] = fold(count, add, constant(0.0))


@vector_code
def _multiply_terms(picks: Any, count: Value, inverse_dof: Value, trials: Trials) -> None:
    """Fill `product` and `set_aside` from Student's terms."""

    def multiply(pick: Value, state: tuple[Value, Value]) -> tuple[Value, Value]:
        product, set_aside = state
        residual = _residual(picks, pick, trials)
        product = product * (1 + residual * residual * inverse_dof)
        is_huge = product > _HUGE
        return product * where(is_huge, 1 / _HUGE, 1.0), set_aside + where(is_huge, math.log(_HUGE), 0.0)

    trials.product[0], trials.set_aside[0] = fold(count, multiply, (constant(1.0), constant(0.0)))
