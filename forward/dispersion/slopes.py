"""Group velocities and kernels at a root, by the implicit function theorem.

Along a branch the secular function F stays zero. So U = c (1 - F_lnk / F_lnc), and at a fixed
period d ln c / d ln m = -F_lnm / F_lnc for any parameter m. Differentiating the latter along the
branch gives the kernel of U.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from bayesant.forward.dispersion import layout
from bayesant.forward.dispersion.roots import Block
from bayesant.forward.dispersion.secular import (
    Layer,
    Motion,
    Stack,
    Trial,
    Wave,
    is_checkpoint,
    rescaling,
)
from bayesant.forward.dual import Dual, join, split
from bayesant.forward.lanes import Memory, Value, choose, constant, fold, vector_code, where

VARIED = ("thickness", "vp", "vs", "density")
_ANISOTROPY = ("p_ratio", "eta")


def _split(motion: Motion, names: Sequence[str]) -> Motion:
    return tuple(split(x, names) for x in motion)


def _join(parts: Motion, names: Sequence[str]) -> Motion:
    return tuple(join(x, names) for x in parts)


def secular_slopes(wave: Wave, stack: Stack, at: Trial, nu: Value) -> tuple[Value, ...]:
    """F, F_lnk and F_lnc; and the first component of the motion at the surface."""
    names = "k", "c"
    trial = Trial(
        Dual(at.k, {"k": at.k}),
        Dual(at.c2, {"c": 2 * at.c2}),
        Dual(at.inverse_c2, {"c": -2 * at.inverse_c2}),
        Dual(at.drift, dict.fromkeys(names, 1 / math.pi)),
    )

    def through(row: Any, function: Callable[[Layer], Motion]) -> Motion:
        return choose(
            stack.lossy,
            lambda: _split(function(stack.anelastic(row, trial.drift)), names),
            lambda: _split(function(stack.elastic(row)), names),
        )

    def climb(step: Value, below: Motion) -> Motion:
        parts = through(
            stack.bottom - 1 - step, lambda layer: wave.step(trial, layer, _join(below, names))[0]
        )

        def rescaled() -> Motion:
            motion = _join(parts, names)
            factor = rescaling(step, motion)
            return _split(tuple(x * factor for x in motion), names)

        return choose(is_checkpoint(step), rescaled, lambda: parts)

    below = fold(stack.solids, climb, through(stack.bottom, lambda layer: wave.half_space(trial, layer, nu)))
    above = choose(
        stack.wet > 0,
        lambda: _split(wave.sea_floor(trial, stack.anelastic(0, trial.drift))[0], names),
        lambda: _split(wave.free_surface(), names),
    )
    return *split(wave.mismatch(_join(above, names), _join(below, names)), names), below[0][0]


@vector_code
def group_velocity(stack: Stack, rows: Any, love: Any, work: Any) -> None:
    """Fill the GROUP row from the ROOT and PHASE rows."""
    block = Block(stack, rows, love)
    root = work[layout.ROOT]
    trial = block.trial(root)
    _, by_k, by_c, _ = block.for_wave(lambda wave: secular_slopes(wave, stack, trial, 1 - root))
    work[layout.GROUP] = work[layout.PHASE] * (1 - by_k / by_c)


def varied(layer: Layer) -> Layer:
    """The layer as a function of the logarithms of its parameters."""
    powers = ("thickness", 1), ("vs", 2), ("vp", -2), ("vs", -2), ("density", 1), ("density", -1)
    pairs = zip(layer, (*powers, ("p_ratio", 2), ("eta", 1)), strict=True)
    return Layer(*(Dual(x, {name: x * n}, level=2) for x, (name, n) in pairs))


def _kernels(wave: Wave, stack: Stack, at: Trial, nu: Value, work: Memory, store: Memory) -> None:
    """Carry the half-space's motion up and the surface's down; vary each layer between the two.

    Every quantity is a dual number, whose partial is its derivative by ln(omega) along the branch.
    """
    names = ("branch",)
    parameters = VARIED if stack.anisotropy is None else VARIED + _ANISOTROPY
    size = len(wave.free_surface())
    c = work[layout.PHASE]
    ratio = work[layout.GROUP] / work[layout.PHASE]
    k_rate = 1 / ratio
    c_rate = 1 - k_rate
    rates = at.k * k_rate, 2 * at.c2 * c_rate, -2 * at.inverse_c2 * c_rate, 1 / math.pi
    trial = Trial(*(join(pair, names) for pair in zip(at, rates, strict=True)))

    def save(row: Any, motion: Motion) -> None:
        for i, (value, rate) in enumerate(_split(motion, names)):
            store[row * layout.KERNEL_ROWS + 2 * i] = value
            store[row * layout.KERNEL_ROWS + 2 * i + 1] = rate

    def saved(row: Any, count: int) -> Motion:
        first = row * layout.KERNEL_ROWS
        return _join(tuple((store[first + 2 * i], store[first + 2 * i + 1]) for i in range(count)), names)

    def climb(step: Value, parts: Motion) -> Motion:
        row = stack.bottom - 1 - step
        below = _join(parts, names)
        motion, _ = wave.step(trial, stack.anelastic(row, trial.drift), below)
        factor = rescaling(step, motion)
        save(row, (*below, factor))
        return _split(tuple(x * factor for x in motion), names)

    def record(row: Any, above: Motion, below: Motion, total: Any) -> Any:
        """Keep F's derivatives by one layer. Scaling every length and speed scales c: hence F_lnc."""
        partials = wave.mismatch(above, below).partials
        terms = [partials.get(name, constant(0.0)) for name in parameters]
        save(row, tuple(terms))
        return split(join(total, names) + terms[0] + terms[1] + terms[2], names)

    def descend(step: Value, state: tuple[Motion, Any]) -> tuple[Motion, Any]:
        row = step + stack.wet
        *below, factor = saved(row, size + 1)
        layer = varied(stack.anelastic(row, trial.drift))
        above = tuple(x * factor.value for x in _join(state[0], names))
        motion, _ = wave.step(trial, layer._replace(thickness=-layer.thickness), above)
        return _split(tuple(x.value for x in motion), names), record(row, motion, tuple(below), state[1])

    half_space = stack.anelastic(stack.bottom, trial.drift)
    nothing = (constant(0.0), constant(0.0))
    top = _join(fold(stack.solids, climb, _split(wave.half_space(trial, half_space, nu), names)), names)

    def under_water() -> tuple[Motion, Any]:
        motion, _ = wave.sea_floor(trial, varied(stack.anelastic(0, trial.drift)))
        motion = tuple(x if isinstance(x, Dual) else Dual(x, {}, level=2) for x in motion)
        return _split(tuple(x.value for x in motion), names), record(0, motion, top, nothing)

    state = choose(stack.wet > 0, under_water, lambda: (_split(wave.free_surface(), names), nothing))
    parts, total = fold(stack.solids, descend, state)
    total = record(stack.bottom, _join(parts, names), wave.half_space(trial, varied(half_space), nu), total)
    factor = join((c, c * c_rate), names) / join(total, names)

    def finish(row: Value, state: tuple[()]) -> tuple[()]:
        kernels = [term * factor for term in saved(row, len(parameters))]
        for velocity, loss in ((layout.VP, layout.P_LOSS), (layout.VS, layout.S_LOSS)):
            kernels.insert(
                loss, kernels[velocity] * trial.drift / (1 + trial.drift * stack.number(row, loss))
            )
        for column, kernel in enumerate(kernels):
            phase, rate = split(kernel, names)
            group = ratio * ((2 - ratio) * phase + ratio * rate)
            store[row * layout.KERNEL_ROWS + column] = where(c > 0, phase, 0.0)
            store[row * layout.KERNEL_ROWS + layout.KERNELS + column] = where(c > 0, group, 0.0)
        return state

    fold(stack.bottom + 1, finish, ())


@vector_code
def kernels(stack: Stack, rows: Any, love: Any, work: Any, store: Any) -> None:
    """Fill `store` with the derivatives of c and U by ln(thickness, vp, vs, density), 1/Qp, 1/Qs and any anisotropy.

    They are zero where the mode is not trapped. The GROUP row must be filled.
    """
    block = Block(stack, rows, love)
    root = work[layout.ROOT]
    trial = block.trial(root)

    def run(wave: Wave) -> tuple[()]:
        _kernels(wave, stack, trial, 1 - root, work, store)
        return ()

    block.for_wave(run)
