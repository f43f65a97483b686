"""The moves of `layers` for numba, from which a screen builds its walk.

A stack is an array with the rows TOP and VALUE, and a count of the layers in use. Its coordinates are those in which
values are averaged over depth. The column after the last layer holds the depth at which the half-space is taken to end.
A move changes the stack in place, and returns log q(old | new) - log q(new | old), with any Jacobian. Its `amount` must
be drawn symmetrically. It does not look at the order of the interfaces, or at any bound.
"""

import math

import numpy as np

from bayesant.runtime.ffi import inlined

TOP, VALUE = range(2)

_LOG_JITTER_RANGE = math.log(30)
# Interfaces whose removal moves less of the mean value than this are about equally likely to die.
_SLIGHT_CHANGE = 1e-3


@inlined
def uniform(stream: np.ndarray) -> float:
    """A number between 0 and 1 from SplitMix64, whose whole state is the one uint64 in `stream`.

    Numba's own generator would have to be seeded for each chain, and belongs to the user's code too.
    """
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def pick(stream: np.ndarray, count: int) -> int:
    """A whole number below `count`."""
    return int(uniform(stream) * count)


@inlined
def choose(stream: np.ndarray, cumulative_chances: np.ndarray) -> int:
    """The number of one of several choices, whose chances add up to 1."""
    chance = uniform(stream)
    number = 0
    while chance > cumulative_chances[number]:
        number += 1
    return number


@inlined
def jitter(stream: np.ndarray, step: float) -> float:
    """A symmetric step whose size varies thirtyfold, since elements are constrained very unequally."""
    signed = 2 * uniform(stream) - 1
    return math.copysign(step * math.exp(_LOG_JITTER_RANGE * (abs(signed) - 0.5)), signed)


@inlined
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """Copy a stack. Numba's own assignment of arrays is slow, and slow to compile."""
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@inlined
def is_in_order(stack: np.ndarray, count: int) -> bool:
    """Whether every layer has a thickness."""
    ordered = True
    for layer in range(count):
        ordered &= stack[TOP, layer] < stack[TOP, layer + 1]
    return ordered


@inlined
def _mortality(stack: np.ndarray, index: int, span: float) -> float:
    """The weight of an interface in the choice of one to remove: the greater, the less its removal would change."""
    upper = stack[TOP, index] - stack[TOP, index - 1]
    lower = stack[TOP, index + 1] - stack[TOP, index]
    contrast = stack[VALUE, index] - stack[VALUE, index - 1]
    return 1 / (_SLIGHT_CHANGE * span + abs(contrast) * upper * lower / (upper + lower))


@inlined
def _total_mortality(stack: np.ndarray, count: int, span: float) -> float:
    total = 0.0
    for index in range(1, count):
        total += _mortality(stack, index, span)
    return total


@inlined
def chance_of_removal(stack: np.ndarray, count: int, index: int, span: float) -> float:
    """The chance that `merge` chooses this interface. `span` is the range of depths in which interfaces may lie."""
    return _mortality(stack, index, span) / _total_mortality(stack, count, span)


@inlined
def _log_birth(contrast: float, width: float, span: float, chance: float) -> float:
    """The log ratio of a birth, whose interface a death would choose with this chance."""
    contrast_density = 0.5 * width / (width + abs(contrast)) ** 2
    return math.log(span * chance / contrast_density)


@inlined
def split(stream: np.ndarray, stack: np.ndarray, count: int, low: float, high: float, width: float) -> float:
    """Add an interface between `low` and `high`, and keep the mean. Half of the new steps are below `width`."""
    span = high - low
    depth = low + span * uniform(stream)
    signed = 2 * uniform(stream) - 1
    contrast = width * signed / (1 - abs(signed))
    index = count + 1
    while stack[TOP, index - 1] > depth:
        stack[TOP, index] = stack[TOP, index - 1]
        stack[VALUE, index] = stack[VALUE, index - 1]
        index -= 1
    base = stack[TOP, index + 1]
    lower_share = (base - depth) / (base - stack[TOP, index - 1])
    stack[TOP, index] = depth
    stack[VALUE, index - 1] -= lower_share * contrast
    stack[VALUE, index] = stack[VALUE, index - 1] + contrast
    chance = chance_of_removal(stack, count + 1, index, span)
    return _log_birth(contrast, width, span, chance)


@inlined
def merge(stream: np.ndarray, stack: np.ndarray, count: int, low: float, high: float, width: float) -> float:
    """The reverse of `split`, for at least two layers.

    It prefers the interfaces that matter least. So fewer deaths are hopeless, and more slight births are accepted.
    """
    span = high - low
    total = _total_mortality(stack, count, span)
    rest = total * uniform(stream)
    index = 0
    while rest > 0 and index < count - 1:
        index += 1
        rest -= _mortality(stack, index, span)
    chance = _mortality(stack, index, span) / total
    base = stack[TOP, index + 1]
    lower_share = (base - stack[TOP, index]) / (base - stack[TOP, index - 1])
    contrast = stack[VALUE, index] - stack[VALUE, index - 1]
    stack[VALUE, index - 1] += lower_share * contrast
    for column in range(index, count):
        stack[TOP, column] = stack[TOP, column + 1]
        stack[VALUE, column] = stack[VALUE, column + 1]
    return -_log_birth(contrast, width, span, chance)


@inlined
def move_interface(
    stream: np.ndarray, stack: np.ndarray, count: int, amount: float, may_keep_mean: bool
) -> float:
    """Move an interface. If it may, then two times in three the layer on one side changes to keep the mean of both."""
    if count == 1:
        return -math.inf
    index = 1 + pick(stream, count - 1)
    side = pick(stream, 3)  # which layer changes its value: the upper, the lower or neither
    old = stack[TOP, index]
    stack[TOP, index] += amount
    if side == 2 or not may_keep_mean:
        return 0.0
    changed = index - 1 + side
    kept = index - side
    far_end = stack[TOP, changed + side]
    stretch = (old - far_end) / (stack[TOP, index] - far_end)
    stack[VALUE, changed] = stack[VALUE, kept] + stretch * (stack[VALUE, changed] - stack[VALUE, kept])
    return math.log(stretch) if stretch > 0 else -math.inf


@inlined
def change_value(stream: np.ndarray, stack: np.ndarray, count: int, amount: float) -> float:
    """Change one layer's value."""
    stack[VALUE, pick(stream, count)] += amount
    return 0.0


@inlined
def trade_value(stream: np.ndarray, stack: np.ndarray, count: int, amount: float) -> float:
    """Change a layer's value against those of one or both of its neighbours."""
    if count == 1:
        return -math.inf
    index = pick(stream, count)
    above = max(index - 1, 0)
    below = min(index + 1, count - 1)
    upper = stack[TOP, above + 1] - stack[TOP, above]
    own = stack[TOP, index + 1] - stack[TOP, index]
    lower = stack[TOP, below + 1] - stack[TOP, below]
    choice = pick(stream, 4)
    if above == index or below == index:
        upper_share = 1.0 if below == index else 0.0
    elif choice < 2:
        upper_share = float(choice)
    else:  # the nearer neighbour takes the greater part, which also keeps the first moment
        upper_share = (lower + own) / (upper + 2 * own + lower)
    upper_change = upper_share / upper
    lower_change = (1 - upper_share) / lower
    amount /= max(upper_change, 1 / own, lower_change)
    stack[VALUE, above] -= amount * upper_change
    stack[VALUE, index] += amount / own
    stack[VALUE, below] -= amount * lower_change
    return 0.0
