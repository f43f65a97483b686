"""The secular function of a stack of layers, and the number of modes slower than a trial velocity.

Motion that decays into the half-space is carried up to the surface. For Love waves it is the pair
(displacement, traction). For Rayleigh waves it is the 2x2 minors (UW, UT, ST, US, WT) of the two
decaying solutions, where U, W are the horizontal and vertical displacements and T, S the tractions
that go with them. Depth is in units of 1/k and traction in units of k c^2. Every step is linear and
entire, so the secular function has no poles.

The count is Wittrick and Williams's: the negative pivots met in eliminating the dynamic stiffness
matrix from the bottom up, plus the modes of each layer with its faces clamped. Both follow from
signs of quantities that the step has at hand, and the second has a closed form, so a layer of any
thickness is one step.

Everything here works on plain values and on dual numbers.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from bayesant.forward.dispersion import layout
from bayesant.forward.dual import apply, plain, square_root
from bayesant.forward.lanes import (
    Value,
    any_lane,
    choose,
    constant,
    floor,
    fold,
    is_rough,
    maximum,
    minimum,
    polynomial,
    quarterings,
    sqrt,
    where,
)

Motion = tuple[Any, ...]

_OPAQUE = 40.0**2  # past this squared decay exponent, the decaying exponential is below rounding
_ROUGHLY_OPAQUE = 12.0**2  # the same in single precision, where the series need only _ROUGH_TERMS
_ROUGH_TERMS = 4
_RESONANT = -(3.0**2)  # a clamped layer has no mode until its vertical S phase passes pi
_COSH = [2 / math.factorial(2 * n + 2) for n in range(8)]  # 2 (cosh(sqrt x) - 1) / x
_SINHC = [1 / math.factorial(2 * n + 1) for n in range(8)]  # sinh(sqrt x) / sqrt x


class Trial(NamedTuple):
    """A trial wave: wavenumber, c^2, 1/c^2 and ln(frequency / 1 Hz) / pi."""

    k: Any
    c2: Any
    inverse_c2: Any
    drift: Any


class Layer(NamedTuple):
    """A layer at the trial wave's frequency."""

    thickness: Any
    vs2: Any
    inverse_vp2: Any
    inverse_vs2: Any
    density: Any
    inverse_density: Any
    p_ratio2: Any = 1.0  # (Vph / Vpv)^2
    eta: Any = 1.0


class Stack(NamedTuple):
    """The table of layers. Row 0 is water if `wet`; `solids` layers follow, and then the half-space.

    numba makes it with `stack_of`, and hands it to vector code. Where `anisotropy` is None, no code is compiled for it.
    """

    table: Any
    solids: Any
    wet: Any
    lossy: Any
    anisotropy: Any = None

    def number(self, row: Any, column: int) -> Value:
        return self.table.number(row * layout.COLUMNS + column)

    @property
    def bottom(self) -> Value:
        """The row of the half-space."""
        return self.solids + self.wet

    def elastic(self, row: Any) -> Layer:
        vs = self.number(row, layout.VS)
        rest = [layout.INVERSE_VP2, layout.INVERSE_VS2, layout.DENSITY, layout.INVERSE_DENSITY]
        if self.anisotropy is not None:
            rest += [layout.P_RATIO2, layout.ETA]
        return Layer(self.number(row, layout.THICKNESS), vs * vs, *(self.number(row, i) for i in rest))

    def anelastic(self, row: Any, drift: Any) -> Layer:
        """The layer with its velocities multiplied by 1 + drift / Q."""
        layer = self.elastic(row)
        p, s = (1 + drift * self.number(row, loss) for loss in (layout.P_LOSS, layout.S_LOSS))
        p = p * p
        s = s * s
        return layer._replace(
            vs2=layer.vs2 * s, inverse_vp2=layer.inverse_vp2 / p, inverse_vs2=layer.inverse_vs2 / s
        )

    def layer(self, row: Any, drift: Value) -> Layer:
        return choose(self.lossy, lambda: self.anelastic(row, drift), lambda: self.elastic(row))


@njit(cache=True, inline="always")
def stack_of(table: np.ndarray, n: int, lossy: bool, anisotropy: Any) -> Stack:
    """The stack of a table's first n layers."""
    wet = int(table[0, layout.VS] == 0)
    return Stack(table, n - 1 - wet, wet, lossy, anisotropy)


class _Vertical(NamedTuple):
    """How one body wave varies across a layer: with nu^2 = 1 - c^2/v^2 and x = (nu k h)^2."""

    nu2: Any
    x: Value
    cosh: Any  # cosh(nu k h)
    sinh: Any  # sinh(nu k h) / nu
    growth: Any  # near exp(nu k h) where the wave decays, else 1; dividing by it keeps numbers small

    def carry(self, potential: Any, slope: Any) -> tuple[Any, Any]:
        """A potential and its derivative by depth, taken from the layer's bottom to its top."""
        return self.cosh * potential - self.sinh * slope, self.cosh * slope - self.nu2 * self.sinh * potential


def _cosh_sinhc(xs: Sequence[Value]) -> tuple[tuple[Value, Value], ...]:
    """cosh(sqrt x) and sinh(sqrt x) / sqrt x for either sign of x, by a series and angle doubling.

    Past `_OPAQUE` only their ratio is kept. The xs fall from first to last.
    """
    opaque = _ROUGHLY_OPAQUE if is_rough() else _OPAQUE
    terms = _ROUGH_TERMS if is_rough() else len(_COSH)
    capped = [minimum(x, opaque) for x in xs]
    doublings, shrink = quarterings(maximum(capped[0], -capped[-1]))

    def series(x: Value) -> tuple[Value, Value]:
        y = x * (shrink * shrink)
        return y * polynomial(y, _COSH[:terms]), shrink * polynomial(y, _SINHC[:terms])

    def double(_: Value, pairs: Any) -> Any:
        return tuple((u * (u + 4), s * (u + 2)) for u, s in pairs)  # u is 2 (cosh - 1)

    pairs = tuple((1 + 0.5 * u, s) for u, s in fold(doublings, double, tuple(map(series, capped))))
    return choose(
        any_lane(xs[0] > opaque),
        lambda: tuple(
            (c, s * sqrt(opaque / maximum(x, opaque))) for x, (c, s) in zip(xs, pairs, strict=True)
        ),
        lambda: pairs,
    )


def _verticals(trial: Trial, thickness: Any, *inverse_v2: Any) -> list[_Vertical]:
    kh = trial.k * thickness
    nu2s = [1 - trial.c2 * inverse for inverse in inverse_v2]
    xs = [nu2 * (kh * kh) for nu2 in nu2s]
    verticals = []
    for nu2, dual, (c, s) in zip(nu2s, xs, _cosh_sinhc([plain(x) for x in xs]), strict=True):
        # The derivatives of s by x; the compiler drops those that go unused.
        x = plain(dual)
        small = abs(x) < 0.03
        half_inverse = 0.5 / x
        s1 = where(small, polynomial(x, [n * _SINHC[n] for n in range(1, 6)]), (c - s) * half_inverse)
        series = polynomial(x, [n * (n - 1) * _SINHC[n] for n in range(2, 7)])
        s2 = where(small, series, (0.5 * s - 3 * s1) * half_inverse)
        cosh = apply(dual, (c, 0.5 * s, 0.5 * s1))
        sinh = kh * apply(dual, (s, s1, s2))
        growth = apply(dual, (maximum(2 * c - 1, 1.0), where(x > 0, s, 0.0), where(x > 0, s1, 0.0)))
        verticals.append(_Vertical(nu2, x, cosh, sinh, growth))
    return verticals


def _half_turns(x: Value, odd: Value, offset: float = 0.0) -> Value:
    """floor(sqrt(-x) / pi + offset), made to agree with its known parity where rounding could decide."""
    parity = where(odd, 1.0, 0.0)
    return 2 * floor(0.5 * (sqrt(maximum(-x, 0.0)) * (1 / math.pi) + (offset + 0.5) - parity)) + parity


def negative_eigenvalues(first_negative: Value, determinant_negative: Value) -> Value:
    return where(determinant_negative, 1.0, where(first_negative, 2.0, 0.0))


class Love:
    """SH motion. The secular function is positive below the slowest mode."""

    @staticmethod
    def half_space(trial: Trial, layer: Layer, nu: Value) -> Motion:
        """The decaying motion; nu is sqrt(1 - c^2/vs^2), which the caller knows without cancellation."""
        rigidity = layer.density * layer.vs2 * trial.inverse_c2
        return constant(1.0), -rigidity * square_root(1 - trial.c2 * layer.inverse_vs2, nu)

    @staticmethod
    def step(trial: Trial, layer: Layer, motion: Motion) -> tuple[Motion, Value]:
        """Carry the motion up through a layer (down, if its thickness is negative); count its modes."""
        (s,) = _verticals(trial, layer.thickness, layer.inverse_vs2)
        v, t = motion
        cosh = s.cosh * (1 / s.growth)
        sinh = s.sinh * (1 / s.growth)
        rigidity = layer.density * layer.vs2 * trial.inverse_c2
        compliance = layer.inverse_density * layer.inverse_vs2 * trial.c2
        above = cosh * v - sinh * compliance * t, cosh * t - sinh * rigidity * s.nu2 * v
        odd = plain(sinh) < 0
        clamped = choose(any_lane(s.x < _RESONANT), lambda: _half_turns(s.x, odd), lambda: constant(0.0))
        return above, clamped + where((plain(v) < 0) ^ (plain(above[0]) < 0) ^ odd, 1.0, 0.0)

    @staticmethod
    def free_surface() -> Motion:
        return constant(1.0), constant(0.0)

    @staticmethod
    def sea_floor(trial: Trial, water: Layer) -> tuple[Motion, Value]:
        """The motion that the water allows at its bottom, and its modes over a rigid floor."""
        return Love.free_surface(), constant(0.0)

    @staticmethod
    def mismatch(above: Motion, below: Motion) -> Any:
        """The secular function: zero where the two motions join, and the same at every depth."""
        return above[1] * below[0] - above[0] * below[1]

    @staticmethod
    def surface_modes(above: Motion, below: Motion, mismatch: Value) -> Value:
        return where((mismatch < 0) ^ (below[0] < 0), 1.0, 0.0)

    @staticmethod
    def response(above: Motion, below: Motion) -> Value:
        """The size of the surface's displacement under a unit force there, times the secular function."""
        return abs(below[0])

    @staticmethod
    def admittance(above: Motion, below: Motion) -> Value:
        """The surface's displacement under a unit force there. Each mode is a pole of it."""
        return below[0] / Love.mismatch(above, below)


class Rayleigh:
    """P-SV motion, with the same methods as `Love`."""

    @staticmethod
    def half_space(trial: Trial, layer: Layer, nu: Value) -> Motion:
        p2 = 1 - trial.c2 * layer.inverse_vp2
        p = square_root(p2)
        s = square_root(1 - trial.c2 * layer.inverse_vs2, nu)
        gamma = 2 * layer.vs2 * trial.inverse_c2
        rho = layer.density
        uw = 1 - p * s
        ut = gamma * uw - 1
        return uw, rho * ut, rho * rho * (gamma * ut - (gamma - 1)), -rho * s, rho * p

    @staticmethod
    def step(trial: Trial, layer: Layer, motion: Motion) -> tuple[Motion, Value]:
        p, s = _verticals(trial, layer.thickness, layer.inverse_vp2, layer.inverse_vs2)
        rho = layer.density
        lightness = layer.inverse_density
        gamma = 2 * layer.vs2 * trial.inverse_c2
        scale = 1 / (p.growth * s.growth)
        uw, ut, st, us, wt = motion
        ut = ut * lightness
        st = st * (lightness * lightness)

        # Minors of the potentials: f for P, g for S, and a capital for a derivative by depth.
        difference = gamma * uw - ut
        fg = gamma * (ut - difference) - st
        ff = fg + difference  # the Wronskian of either potential, which a layer leaves alone
        fG = -us * lightness
        Fg = wt * lightness
        FG = uw - ff - difference

        scaled = p._replace(cosh=p.cosh * scale, sinh=p.sinh * scale)
        ff = ff * scale
        fg, Fg = scaled.carry(fg, Fg)
        fG, FG = scaled.carry(fG, FG)
        fg, fG = s.carry(fg, fG)
        Fg, FG = s.carry(Fg, FG)

        difference = ff - fg
        uw = difference + ff + FG
        ut = gamma * uw - difference
        above = uw, rho * ut, (rho * rho) * (gamma * (ut - difference) - fg), -rho * fG, rho * Fg
        p, s = (_Vertical(*map(plain, wave)) for wave in (p, s))
        return above, Rayleigh._modes(p, s, plain(motion[0]), plain(motion[4] * lightness), plain(uw))

    @staticmethod
    def _modes(p: _Vertical, s: _Vertical, uw: Value, wt: Value, uw_above: Value) -> Value:
        """The modes of the clamped layer, and the negative pivots at its bottom."""
        # The determinant of the clamped layer, and its product with the horizontal stiffness of a face.
        determinant = 2 * (1 - p.cosh * s.cosh) + (1 + p.nu2 * s.nu2) * (p.sinh * s.sinh)
        stiffness = p.cosh * s.sinh - p.nu2 * p.sinh * s.cosh
        first = (stiffness * uw + determinant * wt < 0) ^ (uw < 0)
        second = (uw < 0) ^ (uw_above < 0)
        resonant = s.x < _RESONANT

        def with_resonances() -> Value:
            # With sliding faces the layer has plain P and S overtones. Clamping removes one mode for
            # each negative eigenvalue of the faces' horizontal stiffness.
            flipped = resonant & (determinant < 0)
            p_odd = p.sinh < 0
            s_odd = s.sinh < 0
            p_travels = p.x < 0
            sliding = where(p_travels, 1.0, 0.0) + _half_turns(p.x, p_odd) + _half_turns(s.x, s_odd)
            removed = negative_eigenvalues((stiffness < 0) ^ flipped, p_travels ^ p_odd ^ s_odd ^ flipped)
            pivots = negative_eigenvalues(first ^ flipped, second ^ flipped)
            return where(resonant, sliding - removed, 0.0) + pivots

        return choose(any_lane(resonant), with_resonances, lambda: negative_eigenvalues(first, second))

    @staticmethod
    def free_surface() -> Motion:
        return constant(1.0), *[constant(0.0)] * 4

    @staticmethod
    def sea_floor(trial: Trial, water: Layer) -> tuple[Motion, Value]:
        (p,) = _verticals(trial, water.thickness, water.inverse_vp2)
        zero = constant(0.0)
        scale = 1 / p.growth
        motion = p.cosh * scale, zero, zero, -water.density * p.sinh * scale, zero
        return motion, _half_turns(p.x, plain(p.cosh) < 0, 0.5)

    @staticmethod
    def mismatch(above: Motion, below: Motion) -> Any:
        uw, ut, st, us, wt = above
        uw_, ut_, st_, us_, wt_ = below
        return us * wt_ + wt * us_ - uw * st_ - st * uw_ + 2 * (ut * ut_)

    @staticmethod
    def surface_modes(above: Motion, below: Motion, mismatch: Value) -> Value:
        negative = below[0] < 0
        return negative_eigenvalues((below[4] < 0) ^ negative, (mismatch < 0) ^ (above[0] < 0) ^ negative)

    @staticmethod
    def response(above: Motion, below: Motion) -> Value:
        uw, _, _, us, wt = below
        return abs(above[0]) * (abs(us) + abs(wt)) + abs(above[3] * uw)

    @staticmethod
    def admittance(above: Motion, below: Motion) -> Value:
        _, _, _, us, wt = below
        return above[0] * (wt - us) / Rayleigh.mismatch(above, below)


Wave = type[Love] | type[Rayleigh]


def rescaling(step: Value, motion: Motion) -> Value:
    """A continuous factor, nearly always 1, that keeps a stack of thousands of layers from overflowing."""

    def factor() -> Value:
        size = sum((abs(plain(x)) for x in motion), constant(1e-300))
        return minimum(maximum(size, 1e-40), 1e40) / size

    return choose(is_checkpoint(step), factor, lambda: constant(1.0))


def is_checkpoint(step: Value) -> Value:
    return (step & 15) >= 15


def surface_motions(wave: Wave, stack: Stack, trial: Trial, nu: Value) -> tuple[Motion, Motion, Value]:
    """At the top of the solid: the motions allowed from above and from below, and the modes met on the way."""

    def climb(step: Value, state: tuple[Motion, Value]) -> tuple[Motion, Value]:
        motion, modes = wave.step(trial, stack.layer(stack.bottom - 1 - step, trial.drift), state[0])

        def rescaled() -> Motion:
            factor = rescaling(step, motion)
            return tuple(factor * x for x in motion)

        return choose(is_checkpoint(step), rescaled, lambda: motion), state[1] + modes

    start = wave.half_space(trial, stack.layer(stack.bottom, trial.drift), nu)
    below, count = fold(stack.solids, climb, (start, constant(0.0)))
    above, water_modes = choose(
        stack.wet > 0,
        lambda: wave.sea_floor(trial, stack.layer(0, trial.drift)),
        lambda: (wave.free_surface(), constant(0.0)),
    )
    return above, below, count + water_modes


def secular(wave: Wave, stack: Stack, trial: Trial, nu: Value) -> tuple[Value, Value, Value]:
    """The secular function, whose sign is (-1)^count, and the count of modes slower than the trial.

    Third comes the first component of the motion at the surface, which has the same arbitrary scale as the function.
    """
    above, below, count = surface_motions(wave, stack, trial, nu)
    mismatch = wave.mismatch(above, below)
    return mismatch, count + wave.surface_modes(above, below, mismatch), below[0]
