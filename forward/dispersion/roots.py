"""Finding one mode at each of a block's periods: bracket by count, converge by Muller's method.

The search variable is q = 1 - sqrt(1 - c^2/vs^2), with the half-space's vs. It rises with c from
0 to 1, and the secular function is smooth in it right up to a mode's cut-off.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from bayesant.forward.anisotropy.rayleigh import AnisotropicRayleigh
from bayesant.forward.dispersion import layout
from bayesant.forward.dispersion.secular import Love, Rayleigh, Stack, Trial, Wave, secular
from bayesant.forward.lanes import (
    WIDTH,
    Value,
    any_lane,
    choose,
    constant,
    floor,
    fold,
    maximum,
    minimum,
    repeat,
    sqrt,
    vector_code,
    where,
)

CUT_OFF = 1 - 1e-9
_FLOOR = 0.2  # of the slowest body wave; no mode is slower
TOLERANCE = 1e-9  # on the estimated relative error of q
_LEAST_STEP = 1e-7
_SHARPNESS = 1e4  # the relative curvature assumed where it is not measured
_MAX_ITERATIONS = 200
_WARM_STRIDE = 0.02
_COLD_STRIDE = 0.06

# In random models a Rayleigh branch folds back only where the half-space is over 7 times as fast as
# the slowest layer, and at over 2.3 times that layer's vs. These limits leave a margin.
_FOLD_CONTRAST = 4.0
_FOLD_START = 2.0
_FOLD_STEP = 1.15


class Block(NamedTuple):
    """A block of periods and the model they are solved in."""

    stack: Stack
    rows: Any
    love: Value

    @property
    def limit2(self) -> Value:
        """The square of the half-space's vs."""
        return self.stack.layer(self.stack.bottom, self.rows[layout.DRIFT]).vs2

    @property
    def is_odd(self) -> Value:
        """Whether the number of the mode is."""
        mode = self.rows[layout.MODE]
        return mode > 2 * floor(0.5 * mode)

    def for_wave(self, function: Callable[[Wave], Any]) -> Any:
        """Run a function of the block's type of wave. Love waves find isotropic layers that act as the true ones."""
        rayleigh = Rayleigh if self.stack.anisotropy is None else AnisotropicRayleigh
        return choose(self.love, lambda: function(Love), lambda: function(rayleigh))

    def variable(self, c: Value) -> Value:
        ratio = minimum(c * c / self.limit2, 1.0)
        return minimum(ratio / (1 + sqrt(1 - ratio)), CUT_OFF)

    def trial(self, q: Value) -> Trial:
        c2 = self.limit2 * q * (2 - q)
        inverse = 1 / c2
        return Trial(self.rows[layout.OMEGA] * sqrt(inverse), c2, inverse, self.rows[layout.DRIFT])

    def evaluate(self, q: Value) -> tuple[Value, Value, Value]:
        """The secular function and the count, less the mode sought; both change at that mode's root.

        Just below the root the function is positive and the count 0; just above, negative and 1.
        The surface's motion follows, as from `secular`.
        """
        trial = self.trial(q)
        value, count, motion = self.for_wave(lambda wave: secular(wave, self.stack, trial, 1 - q))
        return where(self.is_odd, -value, value), count - self.rows[layout.MODE], motion


class _Search(NamedTuple):
    q: Value  # the next point to try; at the end, the root
    low: Value
    high: Value
    low_tried: Value
    high_tried: Value
    last: Value
    last_value: Value
    before: Value  # the point before the last
    last_slope: Value  # between those two
    stride: Value  # the relative size of the next step into the unknown
    smooth: Value  # whether every step so far was an interpolation
    busy: Value
    iteration: Value


def _advance(block: Block, s: _Search) -> _Search:
    q = s.q
    value, count, _ = block.evaluate(q)
    above = count > 0
    low = where(above, s.low, q)
    high = where(above, q, s.high)
    low_tried = s.low_tried | ~above
    high_tried = s.high_tried | above

    # Where the parabola through the last three points falls through zero. Given two points, it is
    # the secant; given one, the tangent that the last model had.
    slope = where(s.iteration >= 1, (value - s.last_value) / (q - s.last), s.last_slope)
    bend = where(s.iteration >= 2, (slope - s.last_slope) / (q - s.before), 0.0)
    tangent = slope + bend * (q - s.last)
    step = 2 * value / (sqrt(maximum(tangent * tangent - 4 * value * bend, 0.0)) - tangent)
    # Two points closer than this would give a slope made of rounding errors.
    least = where(s.iteration >= 1, 0.0, _LEAST_STEP * q)
    guess = q + where(abs(step) < least, where(above, -least, least), step)

    adjacent = (count >= 0) & (count <= 1)  # the next root in this direction is the one sought
    usable = adjacent & (guess >= low) & (guess <= high) & (abs(slope) < math.inf)
    # The secant errs by step x spread x curvature, and the parabola by a fraction of that. Where the
    # search has not gone smoothly, two modes may nearly touch: trust no measured curvature there.
    curvature = abs(bend * q / slope) + 3  # the floor guards against a point of inflection
    fraction = minimum(abs(q - s.before) * (20 + 4 * curvature) / q, 1.0)
    measured = s.smooth & (s.iteration >= 2) & (s.iteration < 5)
    error = abs(step * (q - s.last)) * where(measured, curvature * fraction, curvature + _SHARPNESS)
    near = (abs(q - s.last) < 0.01 * q) & (abs(step) < 1e-4 * q)
    converged = usable & near & (error <= TOLERANCE * q * q)

    bracketed = low_tried & high_tried
    shrinking = (s.iteration < 4) | (abs(step) < 0.5 * abs(s.last - s.before))
    trusted = usable & shrinking & (bracketed | (abs(step) < 8 * s.stride * q))
    outwards = where(above, maximum(q / (1 + s.stride), low), minimum(q * (1 + s.stride), high))
    following = where(trusted | converged, guess, where(bracketed, 0.5 * (low + high), outwards))

    # An untried end of the range that the search has reached: the mode is not trapped, or is lost.
    beyond = ~bracketed & (low >= high)
    finished = converged | beyond | (bracketed & (high - low < 1e-13 * q))
    following = where(beyond, where(above, -1.0, math.nan), following)
    return _Search(
        where(s.busy, following, q),
        low,
        high,
        low_tried,
        high_tried,
        q,
        value,
        where(s.iteration >= 1, s.last, q),
        where(s.busy, slope, s.last_slope),
        where(trusted, s.stride, minimum(3 * s.stride, 1.0)),
        s.smooth & trusted,
        s.busy & ~finished,
        s.iteration + 1,
    )


def _first_guess(block: Block) -> Value:
    """A little under the mean vs down to where a vertical S wave gets in three quarters of a period."""
    stack = block.stack
    duration = 4.6 / block.rows[layout.OMEGA]

    def descend(step: Value, state: tuple[Value, Value]) -> tuple[Value, Value]:
        vs = stack.number(step + stack.wet, layout.VS)
        spent = minimum(state[1], stack.number(step + stack.wet, layout.THICKNESS) / vs)
        return state[0] + vs * spent, state[1] - spent

    depth, left = fold(stack.solids, descend, (constant(0.0), duration))
    return where(block.love, 0.98, 0.91) * (depth + left * stack.number(stack.bottom, layout.VS)) / duration


def start(stack: Stack, rows: Any, love: Any, work: Any, slowest: Any) -> Any:
    """Turn the memory, NaN if there is none, into the search's start. Say whether there was any."""
    block = Block(stack, rows, love)
    phase = work[layout.PHASE]
    untrapped = abs(work[layout.SLOPE]) <= 0
    known = (phase > 0) | untrapped
    phase = choose(any_lane(~known), lambda: where(known, phase, _first_guess(block)), lambda: phase)
    low = block.variable(_FLOOR * slowest)
    # Start just off the old root: it may be another mode's now, and on a root the count is rounding noise.
    work[layout.ROOT] = where(untrapped, CUT_OFF, maximum(block.variable(phase) * (1 - _LEAST_STEP), low))
    work[layout.LOW] = low
    work[layout.HIGH] = CUT_OFF
    return any_lane(known)


def converge(stack: Stack, rows: Any, love: Any, work: Any, warm: Any) -> Any:
    """Find ROOT and PHASE between LOW and HIGH, NaN if there is none. Say whether any lane failed."""
    block = Block(stack, rows, love)
    q = work[layout.ROOT]
    unknown = constant(math.nan)
    no = unknown > 0
    stride = where(warm, _WARM_STRIDE, _COLD_STRIDE)
    ends = work[layout.LOW], work[layout.HIGH], no, no
    history = q + 1, unknown, q, work[layout.SLOPE]
    search = repeat(
        lambda s: any_lane(s.busy & (s.iteration < _MAX_ITERATIONS)),
        lambda s: _advance(block, s),
        _Search(q, *ends, *history, stride, ~no, q > 0, constant(0.0)),
    )
    failed = search.busy | (search.q < 0)
    q = where(failed, math.nan, search.q)
    work[layout.ROOT] = q
    work[layout.PHASE] = sqrt(block.trial(q).c2)
    work[layout.SLOPE] = where(q > 0, search.last_slope, 0.0)
    return any_lane(failed)


_start = vector_code(start)
_converge = vector_code(converge)


@vector_code
def _check_folds(stack: Stack, rows: Any, love: Any, work: Any, slowest: Any) -> Any:
    """Make sure that each root is its branch's slowest. Say whether `_converge` must run again.

    A branch that folds back (a backward wave) crosses one period three times, and a search would end
    on whichever crossing its start favoured. So walk up a grid of velocities that depends on the model
    alone, and keep the first cell in which the count passes the mode.
    """
    block = Block(stack, rows, love)
    root = work[layout.ROOT]
    first = _FOLD_START * slowest
    doubtful = ~(root < block.variable(first))

    def walk(state: tuple[Value, Value, Value, Value]) -> tuple[Value, Value, Value, Value]:
        c, low, high, busy = state
        q = block.variable(c)
        above = block.evaluate(q)[1] > 0
        low = where(busy & ~above, q, low)
        high = where(busy & above, q, high)
        return c * _FOLD_STEP, low, high, busy & ~above & (q < CUT_OFF)

    ends = work[layout.LOW], work[layout.HIGH]
    _, low, high, _ = repeat(lambda state: any_lane(state[3]), walk, (first, *ends, doubtful))
    trapped = low < high
    moved = doubtful & ((trapped & ~((root >= low) & (root <= high))) | (~trapped & (root > 0)))
    work[layout.ROOT] = where(moved, where(trapped, 0.5 * (low + high), math.nan), root)
    work[layout.LOW] = low
    work[layout.HIGH] = high
    return any_lane(moved)


@njit(cache=True, inline="always")
def slowest_vs(stack: Stack) -> float:
    """The least vs of the solid layers."""
    slowest = math.inf
    for row in range(stack.wet, stack.wet + stack.solids + 1):
        slowest = min(slowest, stack.table[row, layout.VS])
    return slowest


@njit(cache=True, inline="always")
def may_fold(stack: Stack, love: bool, slowest: float) -> bool:
    """Whether the contrast is so great that a branch may fold back."""
    return not love and _FOLD_CONTRAST * slowest < stack.table[stack.wet + stack.solids, layout.VS]


@njit(cache=True, nogil=True, error_model="numpy")
def find(stack: Stack, rows: np.ndarray, work: np.ndarray) -> bool:
    """Fill a block's ROOT, PHASE and SLOPE from its memory. Say whether any lane failed."""
    love = rows[layout.IS_LOVE * WIDTH] > 0
    slowest = slowest_vs(stack)
    block = (stack, rows, love, work)
    warm = _start((*block, min(slowest, stack.table[0, layout.VP])))
    failed = False
    checks_folds = may_fold(stack, love, slowest)
    while True:
        failed |= _converge((*block, warm))
        if not (checks_folds and _check_folds((*block, slowest))):
            return failed
        checks_folds = False
