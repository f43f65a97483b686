"""What the least-squares solvers share: Gauss-Newton iteration with step control, bounds and noise."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import xarray as xr
from scipy.optimize import minimize

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import Array, State
from bayesant.runtime.checkpoint import EXTENDS
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn
from bayesant.samplers.export import fit_groups, model_group, rms
from bayesant.samplers.optimise.linearised_errors import error_groups
from bayesant.samplers.optimise.system import System, Weight, per_block, regulariser
from bayesant.samplers.solver import Solver, Status, require_fixed_dimension, require_positive
from bayesant.samplers.vector import Vector

_DENSE_UNKNOWNS, _DENSE_ELEMENTS = 1500, 30_000_000
_RETRIES, _HALVINGS = 4, 3


@dataclass(frozen=True, kw_only=True)
class Optimiser(Solver):
    """Base of the optimisers. A subclass writes `direction`.

    With u = (x - start) / scale for each block, it minimises

        -log(likelihood) - log(prior) + |damping u|^2 / 2 + |smoothing roughness u|^2 / 2.

    So the data covariance and robust weights come from the noise model, and the model covariance and
    bounds from the priors. A step is taken only if it lowers this objective.

    Attributes
    ----------
    damping, smoothing
        A number, or one for each block by name.
    step_damping
        Shortens each step (Levenberg-Marquardt) without changing the objective. A list is a schedule by
        iteration, whose last entry holds from then on. More is added whenever a step fails.
    iterations
        The most that are done.
    tolerance
        Stop when an iteration lowers the objective by less than this fraction of 1 + chi-square / 2.
    fit_noise
        Whether unknown noise settings are re-estimated after each step or stay at their start.
    dense
        Whether to form matrices; by default up to 1,500 unknowns.
    errors
        Whether to compute linearised errors and resolution: exactly if dense, or else from `probes`
        random right-hand sides each, to within about 1 / sqrt(2 probes).
    """

    damping: Weight = 0.0
    smoothing: Weight = 0.0
    step_damping: Weight | Sequence[Weight] = 0.0
    iterations: int = field(default=30, metadata=EXTENDS)
    tolerance: float = 1e-5
    fit_noise: bool = True
    dense: bool | None = None
    errors: bool = field(default=True, metadata=EXTENDS)
    probes: int = field(default=24, metadata=EXTENDS)

    def __post_init__(self) -> None:
        require_positive(self, "iterations", "tolerance", zero=True)
        require_positive(self, "probes")

    def direction(self, system: System, damping: np.ndarray, previous: np.ndarray) -> np.ndarray:
        """A step of the movable unknowns that lowers the system's misfit plus |damping step|^2."""
        raise NotImplementedError

    def check(self, problem: Problem) -> None:
        require_fixed_dimension(self, problem)
        vector = Vector(problem.unknowns)
        if not (problem.datasets and vector.size):
            raise InputError(f"{type(self).__name__} needs data and at least one free unknown")
        regulariser(vector, self.damping, self.smoothing)
        for weight in self._schedule:
            per_block(weight, vector, "step_damping")

    @property
    def _schedule(self) -> list[Weight]:
        schedule = self.step_damping
        return list(schedule) if isinstance(schedule, Sequence | np.ndarray) else [schedule]

    def _system(self, problem: Problem, state: State) -> System:
        vector, data = Vector(problem.unknowns), sum(len(d.observed) for d in problem.datasets)
        small = vector.size <= _DENSE_UNKNOWNS and vector.size * data <= _DENSE_ELEMENTS
        penalty = regulariser(vector, self.damping, self.smoothing)
        return System(problem, state, penalty, vector.start, small if self.dense is None else self.dense)

    def _objective(self, problem: Problem, state: State, predictions: list[np.ndarray]) -> float:
        vector = Vector(problem.unknowns)
        penalty = regulariser(vector, self.damping, self.smoothing) @ (
            (vector.pack(state) - vector.start) / vector.scale
        )
        return float(0.5 * penalty @ penalty - _log_posterior(problem, state, predictions))

    def _arrive(self, problem: Problem, state: State, predictions: list[np.ndarray]) -> dict[str, Any]:
        if self.fit_noise and problem.noise_unknowns:
            state = _fit_noise(problem, state, predictions)
        residuals = [d.whitening(p, state)[1] for d, p in zip(problem.datasets, predictions, strict=True)]
        figures = {
            "objective": self._objective(problem, state, predictions),
            "chi_square": sum(r @ r for r in residuals) / max(sum(d.used.sum() for d in problem.datasets), 1),
            "rms": rms(problem, predictions),
        }
        return {
            "state": state,
            "predictions": predictions,
            "figures": {k: np.array(x, float) for k, x in figures.items()},
        }

    def init(self, problem: Problem, seed: int, start: State | None) -> dict[str, Any]:
        state = problem.start() if start is None else jax.tree.map(lambda x: x[0, ...], start)
        predictions = problem.predict(state)
        for dataset, predicted in zip(problem.datasets, predictions, strict=True):
            if (missing := dataset.used & ~np.isfinite(predicted)).any():
                raise InputError(
                    f"the starting model predicts nothing for {missing.sum()} data of '{dataset.name}' "
                    f"(the first is number {missing.argmax()}); choose another start"
                )
        if not np.isfinite(_log_prior(problem.without_data(), state)):
            raise InputError("the prior forbids the starting model; choose another start")
        memory = {"previous": np.zeros(Vector(problem.unknowns).size), "caution": np.array(0.0)}
        return {
            **self._arrive(problem, state, predictions),
            **memory,
            "iteration": np.array(0),
            "settled": np.array(False),
        }

    def step(self, problem: Problem, seed: int, carry: Any) -> tuple[Any, Any]:
        system = self._system(problem, carry["state"])
        vector, x, before = system.vector, system.vector.pack(carry["state"]), carry["figures"]
        stage = min(int(carry["iteration"]), len(self._schedule) - 1)
        damping, caution = (
            vector.pack(per_block(self._schedule[stage], vector, "step_damping")),
            carry["caution"],
        )
        carry = {**carry, "iteration": carry["iteration"] + 1, "settled": np.array(True)}
        worthwhile = self.tolerance * (1 + 0.5 * system.residual @ system.residual)
        for _ in range(_RETRIES):
            step = self.direction(system, np.sqrt(damping**2 + caution), carry["previous"])
            promise = step @ system.descent
            if not promise > 1e-3 * worthwhile:
                break
            # Damping of the size of the curvature along a step about halves it.
            curvature = promise / (step @ step)
            for halvings in range(_HALVINGS):
                moved = np.clip(x + vector.scale * step / 2**halvings, vector.lower, vector.upper)
                state = vector.unpack(moved, carry["state"])
                if not np.isfinite(_log_prior(problem.without_data(), state)):
                    continue
                predictions = problem.predict(state)
                if self._objective(problem, state, predictions) < before["objective"]:
                    carry.update(
                        self._arrive(problem, state, predictions), previous=(moved - x) / vector.scale
                    )
                    small = before["objective"] - carry["figures"]["objective"] < worthwhile
                    carry["settled"] = np.array(small and stage == len(self._schedule) - 1)
                    carry["caution"] = np.array(caution + halvings * curvature if halvings else caution / 4)
                    return carry, None
            caution = caution + 2**_HALVINGS * curvature
        return {**carry, "settled": np.array(stage == len(self._schedule) - 1)}, None

    def begin(self, problem: Problem, carries: list[Any]) -> dict[str, Any]:
        figures = {name: value[None] for name, value in carries[0]["figures"].items()}
        return {"figures": figures, "first": carries[0]["predictions"], "settled": np.array(False)}

    def collect(self, problem: Problem, history: Any, carries: list[Any], records: list[Any]) -> Any:
        figures = jax.tree.map(np.append, history["figures"], carries[0]["figures"])
        return {**history, "figures": figures, "settled": carries[0]["settled"]}

    def status(self, history: Any) -> Status:
        misfit = history["figures"]["rms"]
        done = len(misfit) - 1
        return Status(
            bool(history["settled"]) or done >= self.iterations,
            done,
            self.iterations,
            f"RMS {misfit[-1]:.4g}",
        )

    def result(self, problem: Problem, seed: int, history: Any, carries: list[Any]) -> Result:
        state, figures = carries[0]["state"], history["figures"]
        groups, summary = fit_groups(problem, state, history["first"], carries[0]["predictions"])
        fields = jax.tree.map(np.asarray, _observe(problem.without_data(), state))
        groups["estimate"] = model_group(problem, state, fields)
        iterations = np.arange(len(figures["rms"]))
        groups["history"] = xr.Dataset(
            {k: ("iteration", x) for k, x in figures.items()}, {"iteration": iterations}
        )
        if self.errors:
            groups.update(error_groups(self._system(problem, state), seed, self.probes))
        summary.update(
            solver=type(self).__name__, iterations=int(iterations[-1]), settled=bool(history["settled"])
        )
        summary["chi_square"] = float(figures["chi_square"][-1])
        if (
            iterations[-1]
            and figures["objective"][-1] == figures["objective"][0]
            and summary["chi_square"] > 2
        ):
            message = "no step improved on the starting model; check the derivatives and the constraints"
            warn(message)
        return Result(groups, summary)


_observe = jax.jit(Problem.observe)


@jax.jit
def _log_prior(problem: Problem, state: State) -> Array:
    return problem.log_prior(state, problem.model(state))


@jax.jit
def _log_posterior(problem: Problem, state: State, predictions: list[Array]) -> Array:
    return problem.log_prior(state, problem.model(state)) + problem.log_likelihood(state, predictions)


@jax.jit
@jax.value_and_grad
def _noise_misfit(x: Array, problem: Problem, state: State, predictions: list[Array]) -> Array:
    state = Vector(problem.noise_unknowns).unpack(x, state)
    prior = sum(block.log_density(state[name]) for name, block in problem.noise_unknowns.items())
    return -prior - problem.log_likelihood(state, predictions)


def _fit_noise(problem: Problem, state: State, predictions: list[np.ndarray]) -> State:
    """The state with the most probable noise settings for these predictions."""
    vector = Vector(problem.noise_unknowns)
    positive = vector.lower >= 0  # these are fitted by their logarithm, since they may span decades
    margin = np.where(vector.lower > 0, 1e-12 * vector.lower, 1e-9 * vector.scale)
    lower, upper, first = (
        np.log(x, out=x.copy(), where=positive)
        for x in (vector.lower + margin, vector.upper - 1e-9 * vector.scale, vector.pack(state))
    )

    def value(y: np.ndarray) -> np.ndarray:
        return np.where(positive, np.exp(y * positive), y)

    def misfit(y: np.ndarray) -> tuple[float, np.ndarray]:
        total, gradient = _noise_misfit(value(y), problem, state, predictions)
        return float(total), np.asarray(gradient) * np.where(positive, value(y), 1)

    best = minimize(misfit, first, jac=True, method="L-BFGS-B", bounds=list(zip(lower, upper, strict=True)))
    return vector.unpack(value(best.x), state) if best.fun < misfit(first)[0] else state
