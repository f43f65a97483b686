"""Hamiltonian Monte Carlo in the frame of the Gauss-Newton posterior (Beskos et al. 2011; Shahbaba et al. 2014)."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from blackjax.adaptation.step_size import dual_averaging_adaptation

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import Array, State, to_numpy
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn
from bayesant.runtime.settings import FRACTION, setting
from bayesant.samplers.hamiltonian.frame import Frame, forget_frame, frame_for
from bayesant.samplers.mcmc.sampler import Carry, Sampler, Statistics
from bayesant.samplers.mcmc.unconstrained import Transform, Unconstrained
from bayesant.samplers.optimise.empirical_bayes import EmpiricalBayes
from bayesant.samplers.vector import Vector

_TURN = (
    0.45 * np.pi,
    0.75 * np.pi,
)  # a quarter turn gives an independent draw; a little more offsets rejections
_LONG_TURN = (0.25 * np.pi, 1.75 * np.pi)  # a slow direction is explored as the square of the turn
_PATIENCE = 250  # steps, after which a run that has not converged takes long turns
_FIRST_STEP_SIZE = 0.25
_LONGEST_STEP = 1.0  # warm-up would let it pass the length of a turn, and so never try it
_MOST_LEAPS = 64
_WINDOWS = (0.15, 0.4, 0.8)  # the shares of warm-up between which the frame's errors are measured
_LEAST_WINDOW = 20
_DIVERGENT = 1000.0  # an error in the energy that shows the integration to be unstable
_TOLERATED_DIVERGENCES = 0.02
_POINT = ("white", "position", "log_density", "gradient")


@dataclass(frozen=True, kw_only=True)
class HMC(Sampler):
    """For a smooth posterior with one peak and a fixed dimension, however large. It needs derivatives.

    It first finds the most probable model and the Gaussian approximation there. In the coordinates of that Gaussian its
    own motion is an exact rotation, and only the rest of the posterior is integrated. So a few gradients give a nearly
    independent draw. Warm-up tunes the step size, and corrects the centre and scale of each coordinate. The rows of
    a block with `rows`, such as hypocentres, also take Metropolis steps along their tails and between their peaks.

    Convergence is judged at every element of every field, and of every block but a prior's modes.

    Examples
    --------
    >>> import bayesant as ba
    >>> from bayesant.samplers import HMC, run
    >>> problem = ba.Problem({"x": ba.Parameter(ba.Gaussian(0, 1), 2)}, ba.Dataset(lambda x: x, [2.0, 0.0], 1.0))
    >>> result = run(problem, HMC())
    >>> result.summary["converged"], round(float(result.mean("x")[0]))
    (True, 1)
    """

    warmup: int = 150
    max_steps: int = 5000
    target_acceptance: float = setting(
        0.8, "Sets the step size that warm-up seeks. Raise it if there are divergences.", FRACTION
    )

    chunk = 10
    move_name = "hmc"
    diagnoses_whole_fields = True
    most_prior_draws = 200

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if not (problem.datasets and Vector(problem.unknowns).size):
            raise InputError("HMC needs data and at least one free unknown")

    def first_carry(self, problem: Problem, seed: int, start: State | None) -> Carry:
        """The chains have no place until their first step, so that this carry does not depend on the frame."""
        first = EmpiricalBayes().init(problem, seed, start)
        origin = Transform(problem).position(first["state"])
        size = len(origin)
        return {
            "origin": origin,
            "white": np.zeros(size),
            "position": origin,
            "log_density": -first["figures"]["objective"],
            "gradient": np.zeros(size),
            "shift": np.zeros(size),
            "scale": np.ones(size),
            "moments": np.zeros(
                (2, 2, size)
            ),  # the sums and sums of squares, of coordinates and of gradients
            "step_size": _first_tuning(_FIRST_STEP_SIZE),
            "gradients": np.array(0),
            "divergences": np.array(0),
        }

    def transition(self, problem: Problem, random: np.random.Generator, carry: Carry) -> tuple[Carry, Any]:
        frame = frame_for(problem, carry["origin"])
        number = int(carry["step"])
        here = {name: carry[name] for name in _POINT}
        if number == 0:
            here = _first_point(frame, random)
        elif number % self.chunk == 0:  # on another machine, a resumed run has a slightly different frame
            here = frame.evaluate(here["white"])

        is_warming = number < self.warmup
        tuning = carry["step_size"]
        log_step_size = tuning.log_step_size if is_warming or not self.warmup else tuning.log_step_size_avg
        step_size = min(np.exp(log_step_size), _LONGEST_STEP)
        turn = random.uniform(*(_TURN if number < self.warmup + _PATIENCE else _LONG_TURN))
        leaps = min(math.ceil(turn / step_size), _MOST_LEAPS)
        there, energy_error = _trajectory(frame, random, here, carry, min(turn / leaps, step_size), leaps)
        chance = np.exp(-max(energy_error, 0.0))
        moved = random.uniform() < chance
        changed = {
            **frame.with_rows_moved(there if moved else here, random),
            "gradients": carry["gradients"] + leaps,
            "divergences": carry["divergences"] + (energy_error > _DIVERGENT and not is_warming),
        }
        if is_warming:
            changed["step_size"] = to_numpy(_tuned(tuning, chance, self.target_acceptance))
            changed.update(self._corrected_frame(number, {**carry, **changed}))
        return changed, moved

    def _corrected_frame(self, number: int, carry: Carry) -> Carry:
        """Gather the moments of a window. At its end, fit a Gaussian to each coordinate and its gradient.

        With the gradients, the fit is exact for a Gaussian however few the draws.
        """
        edges = [int(share * self.warmup) for share in _WINDOWS]
        window = np.searchsorted(edges, number, side="right")
        if not 0 < window < len(edges) or edges[window] - edges[window - 1] < _LEAST_WINDOW:
            return {}
        values = np.array([carry["white"], carry["gradient"]])
        moments = carry["moments"] + [values, values**2]
        if number + 1 < edges[window]:
            return {"moments": moments}
        means, mean_squares = moments / (edges[window] - edges[window - 1])
        variances = mean_squares - means**2
        has_moved = (variances > 1e-12 * mean_squares).all(axis=0)
        of_white, of_gradient = np.where(has_moved, variances, 1.0)
        scale = np.where(has_moved, (of_white / of_gradient) ** 0.25, carry["scale"])
        shift = np.where(has_moved, means[0] + scale**2 * means[1], carry["shift"])
        step_size = _first_tuning(min(float(np.exp(carry["step_size"].log_step_size_avg)), _LONGEST_STEP))
        return {"moments": np.zeros_like(moments), "shift": shift, "scale": scale, "step_size": step_size}

    def current(self, problem: Problem, carry: Carry) -> dict[str, Any]:
        return Unconstrained(problem).draws(carry["position"][None], carry["log_density"][None])

    def statistics(self, problem: Problem, carries: list[Carry]) -> Statistics:
        groups, _ = super().statistics(problem, carries)
        steps = (int(carries[0]["step"]) - self.warmup) * self.chains
        divergences = sum(int(carry["divergences"]) for carry in carries)
        if divergences > _TOLERATED_DIVERGENCES * steps:
            warn(f"{divergences} of {steps} HMC steps diverged; the posterior has edges or tight curves")
        gradients = sum(int(carry["gradients"]) for carry in carries)
        return groups, {"proposals": gradients, "divergences": divergences}

    def result(self, problem: Problem, seed: int, history: Any, carries: list[Carry]) -> Result:
        forget_frame()
        return super().result(problem, seed, history, carries)


def _first_point(frame: Frame, random: np.random.Generator) -> Carry:
    """A draw from the Gaussian approximation, moved towards its centre if the posterior is far lower there."""
    white = random.standard_normal(len(frame.centre))
    centre = frame.evaluate(0 * white)
    least = centre["log_density"] - len(white) - 10
    for shrinkage in 0.7 ** np.arange(20):
        point = frame.evaluate(shrinkage * white)
        if point["log_density"] > least:
            return point
    return centre


def _trajectory(
    frame: Frame, random: np.random.Generator, point: Carry, carry: Carry, step_size: float, leaps: int
) -> tuple[Carry, float]:
    """The end of a trajectory, and the energy that it has gained: infinite if it has met a forbidden model."""
    shift = carry["shift"]
    scale = carry["scale"]
    place = (point["white"] - shift) / scale
    momentum = random.standard_normal(len(place))
    first_energy = momentum @ momentum / 2 - point["log_density"]
    cosine = np.cos(step_size)
    sine = np.sin(step_size)
    for _ in range(leaps):
        # The force is that of the posterior, less that of the Gaussian.
        momentum = momentum + step_size / 2 * (scale * point["gradient"] + place)
        place, momentum = cosine * place + sine * momentum, cosine * momentum - sine * place
        point = frame.evaluate(shift + scale * place)
        if not np.isfinite(point["log_density"]):
            return point, np.inf
        momentum = momentum + step_size / 2 * (scale * point["gradient"] + place)
    return point, float(momentum @ momentum / 2 - point["log_density"] - first_energy)


def _first_tuning(step_size: float) -> Any:
    begin, _, _ = dual_averaging_adaptation(0.8)
    return to_numpy(begin(step_size))


@jax.jit
def _tuned(tuning: Any, chance: Array, target: Array) -> Any:
    _, update, _ = dual_averaging_adaptation(target)
    return update(tuning, chance)
