"""Following the curves of many models at once from period to period, with one model in each vector lane.

The roots at the last few periods, and their group velocities, foretell the next root closely. Where periods are
dense, one Newton step then lands on it, and the sweep that gives the group velocity confirms that. Elsewhere the search
of `roots` sets out from there. So the forecast decides how long it takes, and nothing else.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from bayesant.forward.dispersion import layout, roots, slopes
from bayesant.forward.dispersion.roots import CUT_OFF, Block
from bayesant.forward.dispersion.secular import Stack
from bayesant.forward.lanes import (
    WIDTH,
    Memory,
    Value,
    any_lane,
    choose,
    constant,
    fold,
    maximum,
    minimum,
    repeat,
    vector_code,
    where,
)

Row = tuple[Value, ...]

KEPT_ROWS = layout.PHASE, layout.SLOPE, layout.GROUP, layout.ROOT  # the first rows of a block's results
_NODES = 4  # from which the next root is foretold
_MARGIN = 4.0  # the error of a forecast over that of the last one
_CURVATURE = 50.0  # that is likely of the secular function, over its slope
_MOST_STEPS = 5
_LONGEST_STEP = 0.1  # relative
_LONGEST_LAST_STEP = 2e-5  # so no other mode's root can have been reached


class _OneInEachLane(NamedTuple):
    """The tables of layers of `WIDTH` models, shaped (layer, column, model), as a `Stack` reads one."""

    tables: Memory

    def number(self, index: Any) -> Value:
        return self.tables[index]


class _History(NamedTuple):
    """What is known of a mode at the latest `nodes`, which are logarithms of frequency. All else is NaN.

    Two curves are kept as their divided differences. That of the phase velocity counts each node twice, since its slope
    is known too. The stiffness is the secular function's slope over the surface's motion; unlike either, it is smooth.
    """

    nodes: Row
    phase: Row
    stiffness: Row
    doubt: Value  # the likely relative error of the next forecast of the stiffness


def _extended(differences: Row, inverse_gaps: Sequence[Value], known: Sequence[Value]) -> Row:
    """The divided differences after a new node, at these inverse distances from the old. The first are `known`."""
    new = list(known)
    for order in range(len(known), len(differences)):
        new.append((new[-1] - differences[order - 1]) * inverse_gaps[order - 1])
    return tuple(new)


def _forecast(differences: Row, gaps: Sequence[Value]) -> Value:
    """Newton's polynomial at these distances from its nodes, as far as its terms keep shrinking."""
    total = differences[0]
    limits = 0.5 * abs(total), 0.5 * abs(total)
    is_shrinking = limits[0] > 0
    factor = constant(1.0)
    for gap, difference in zip(gaps, differences[1:], strict=False):
        factor = factor * gap
        term = factor * difference
        is_shrinking = is_shrinking & (abs(term) < maximum(*limits))
        total = total + where(is_shrinking, term, 0.0)
        limits = limits[1], 0.5 * abs(term)
    return total


def _each_twice(values: Sequence[Value]) -> list[Value]:
    return [value for value in values for _ in range(2)]


class _Steps(NamedTuple):
    """The secant method on its way from a forecast."""

    root: Value
    last: Value
    last_value: Value
    slope: Value
    error: Value  # about that of the root, relative; NaN if the steps may have led to another mode
    taken: Value


def _step(block: Block, stiffness: Value, doubt: Value, s: _Steps) -> _Steps:
    """The first step goes by the forecast stiffness, and later ones by the secant."""
    value, modes, motion = block.evaluate(s.root)
    is_first = s.taken < 1
    slope = where(is_first, stiffness * motion, (value - s.last_value) / (s.root - s.last))
    step = -value / slope
    length = abs(step / s.root)
    error = length * where(is_first, doubt, _CURVATURE * abs(s.root - s.last))
    error = where(length < _LONGEST_LAST_STEP, error, length)
    is_next_root = (modes >= 0) & (modes <= 1) & ((modes > 0) ^ (step >= 0)) & (length < _LONGEST_STEP)
    is_open = s.error > roots.TOLERANCE
    return _Steps(
        where(is_open & is_next_root, minimum(s.root + step, CUT_OFF), s.root),
        s.root,
        value,
        where(is_open, slope, s.slope),
        where(is_open, where(is_next_root, error, math.nan), s.error),
        s.taken + 1,
    )


def _has_stepped_to_the_root(block: Block, work: Memory, stiffness: Value, doubt: Value) -> Value:
    """Move ROOT by a few steps, and fill SLOPE. Say whether every lane is likely to have arrived."""

    def goes_on(s: _Steps) -> Value:
        is_open = (s.error > roots.TOLERANCE) & (s.taken < _MOST_STEPS)
        return any_lane(is_open) & ~any_lane(~(s.error >= 0))

    unknown = constant(math.nan)
    first_error = where(abs(stiffness) > 0, 1.0, math.nan)
    start = _Steps(work[layout.ROOT], unknown, unknown, unknown, first_error, constant(0.0))
    steps = repeat(goes_on, lambda s: _step(block, stiffness, doubt, s), start)
    work[layout.ROOT] = steps.root
    work[layout.SLOPE] = steps.slope
    return ~any_lane(~(steps.error <= roots.TOLERANCE))


def _sweep(block: Block, work: Memory) -> tuple[Value, Value]:
    """Fill PHASE, GROUP and SLOPE at ROOT. It gives the stiffness, and whether ROOT is within the tolerance."""
    root = work[layout.ROOT]
    trial = block.trial(root)
    value, by_k, by_c, motion = block.for_wave(
        lambda wave: slopes.secular_slopes(wave, block.stack, trial, 1 - root)
    )
    phase = block.rows[layout.OMEGA] / trial.k
    at_one_period = where(block.is_odd, by_k - by_c, by_c - by_k)
    slope = at_one_period * (1 - root) / (root * (2 - root))
    is_exact = abs(value) < -slope * root * roots.TOLERANCE
    work[layout.PHASE] = where(is_exact, phase - phase * value / (by_c - by_k), phase)
    work[layout.GROUP] = phase * (1 - by_k / by_c)
    work[layout.SLOPE] = where(root > 0, slope, 0.0)
    return slope / motion, ~any_lane(~is_exact)


class _Outcome(NamedTuple):
    needs_a_sweep: Value
    needs_a_search: Value
    stiffness: Value
    failed: Value


def _solve_period(block: Block, work: Memory, slowest: Value, stiffness: Value, doubt: Value) -> _Outcome:
    """Fill the `KEPT_ROWS`, from the forecast that is in the memory."""
    arguments = block.stack, block.rows, block.love, work
    is_warm = roots.start(*arguments, slowest)
    has_arrived = _has_stepped_to_the_root(block, work, stiffness, doubt)
    no = any_lane(constant(0.0) > 0)

    def attempt(last: _Outcome) -> _Outcome:
        failed = choose(last.needs_a_search, lambda: roots.converge(*arguments, is_warm), lambda: no)
        stiffness, is_exact = _sweep(block, work)
        has_missed = ~last.needs_a_search & ~is_exact
        return _Outcome(has_missed, has_missed, stiffness, failed)

    return repeat(lambda last: last.needs_a_sweep, attempt, _Outcome(~no, ~has_arrived, stiffness, no))


@vector_code
def follow(
    stack: Stack, love: Any, slowest: Any, blocks: Any, first: Any, count: Any, work: Any, found: Any
) -> Any:
    """Solve for `count` roots of one wave and mode, from the `first` of the blocks' lanes. Say whether any failed.

    The stack's table is shaped (layer, column, model), and `found` (root, kept row, model). `slowest` holds the
    slowest body wave of each model, and `work` is scratch for one block.
    """
    stack = stack._replace(table=_OneInEachLane(stack.table))

    def advance(number: Value, state: tuple[_History, Value]) -> tuple[_History, Value]:
        history, failed = state
        place = first + number
        lane = place & (WIDTH - 1)
        own_rows = blocks.after((place - lane) * layout.BLOCK_ROWS + lane)
        rows = [own_rows.number(row * WIDTH) for row in range(layout.BLOCK_ROWS)]
        log_frequency = math.pi * rows[layout.DRIFT]
        gaps = [log_frequency - node for node in history.nodes]
        work[layout.PHASE] = _forecast(history.phase, _each_twice(gaps))
        stiffness = _forecast(history.stiffness, gaps)
        outcome = _solve_period(Block(stack, rows, love), work, slowest[0], stiffness, history.doubt)
        for row in KEPT_ROWS:
            found[place * len(KEPT_ROWS) + row] = work[row]

        phase = work[layout.PHASE]
        rate = phase * (1 - phase / work[layout.GROUP])
        inverse_gaps = [1 / gap for gap in gaps]
        with_phase = _extended(history.phase, _each_twice(inverse_gaps), [phase])
        longer = _History(
            (log_frequency, *history.nodes[:-1]),
            _extended(with_phase, [constant(math.nan), *_each_twice(inverse_gaps)], [phase, rate]),
            _extended(history.stiffness, inverse_gaps, [outcome.stiffness]),
            minimum(_MARGIN * abs(stiffness / outcome.stiffness - 1), 1.0),
        )
        return longer, failed | outcome.failed

    work[layout.SLOPE] = math.nan
    unknown = (constant(math.nan),)
    nothing = _History(unknown * _NODES, unknown * 2 * _NODES, unknown * (_NODES + 1), constant(1.0))
    return fold(count, advance, (nothing, any_lane(constant(0.0) > 0)))[1]
