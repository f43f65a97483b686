"""What the least-squares solvers share: Gauss-Newton iteration with step control, bounds and noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime import late_xarray as xr
from bayesant.runtime.arrays import State
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn
from bayesant.runtime.settings import POSITIVE, Limits, setting
from bayesant.samplers.estimates import estimate_result, log_posterior, log_prior
from bayesant.samplers.export import rms
from bayesant.samplers.optimise.linearised_errors import error_groups
from bayesant.samplers.optimise.noise_fit import fit_noise
from bayesant.samplers.optimise.system import DENSE_UNKNOWNS, System, is_small, per_block, regulariser
from bayesant.samplers.settings import OptimiserSettings, Weight
from bayesant.samplers.solver import ROUNDING, Solver, Status
from bayesant.samplers.vector import Vector

_RETRIES = 4  # directions tried in one iteration, each more damped than the last
_HALVINGS = 3  # lengths tried along each


@dataclass(frozen=True, kw_only=True)
class Optimiser(OptimiserSettings, Solver):
    """Base of the optimisers. A subclass writes `direction`.

    With u = (x - start) / scale for each block, it minimises

        -log(likelihood) - log(prior) + |damping u|^2 / 2 + |smoothing roughness u|^2 / 2.

    So the data covariance and robust weights come from the noise model, and the model covariance and
    bounds from the priors. A step is taken only if it lowers this objective. Each weight is a number, or a
    dictionary with one for each block by name.
    """

    step_damping: Weight | Sequence[Weight] = setting(
        0.0,
        "Shortens each step (Levenberg-Marquardt) without changing the objective. A list is a schedule by "
        "iteration, whose last entry holds from then on. More is added whenever a step fails.",
    )
    tolerance: float = setting(
        1e-5,
        "Stop when an iteration lowers the objective by less than this fraction of 1 + chi-square / 2.",
        Limits(least=0),
    )
    fit_noise: bool = setting(
        True, "Whether unknown noise settings are estimated anew after each step, or stay at their start."
    )
    dense: bool | None = setting(
        None, "Whether to form matrices.", otherwise=f"up to {DENSE_UNKNOWNS:,} unknowns"
    )
    errors: bool = setting(True, "Whether to compute linearised errors and resolution.", extends=True)
    probes: int = setting(
        24,
        "Without matrices, errors come from so many random right-hand sides, to about 1 / sqrt(2 probes).",
        POSITIVE,
        extends=True,
    )

    def direction(self, system: System, damping: np.ndarray, previous: np.ndarray) -> np.ndarray:
        """A step of the movable unknowns that lowers the system's misfit plus |damping step|^2."""
        raise NotImplementedError

    def check(self, problem: Problem) -> None:
        super().check(problem)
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
        return System(problem, state, *self._system_parts(problem))

    def _system_parts(self, problem: Problem) -> tuple[Any, np.ndarray, bool]:
        """The penalty, the start, and whether to form matrices."""
        vector = Vector(problem.unknowns)
        dense = is_small(problem) if self.dense is None else self.dense
        return regulariser(vector, self.damping, self.smoothing), vector.start, dense

    def _with_noise(self, problem: Problem, state: State, predictions: list[np.ndarray]) -> State:
        return fit_noise(problem, state, predictions) if self.fit_noise and problem.noise_unknowns else state

    def _objective(self, problem: Problem, state: State, predictions: list[np.ndarray]) -> float:
        vector = Vector(problem.unknowns)
        change = (vector.pack(state) - vector.start) / vector.scale
        penalty = regulariser(vector, self.damping, self.smoothing) @ change
        return float(0.5 * penalty @ penalty - log_posterior(problem, state, predictions))

    def _arrive(self, problem: Problem, state: State, predictions: list[np.ndarray]) -> dict[str, Any]:
        """The part of the carry that describes a state which has been accepted."""
        state = self._with_noise(problem, state, predictions)
        residuals = [d.whitening(p, state)[1] for d, p in zip(problem.datasets, predictions, strict=True)]
        fitted_data = max(sum(data.noise.independent(data.used) for data in problem.datasets), 1)
        figures = {
            "objective": self._objective(problem, state, predictions),
            "chi_square": sum(residual @ residual for residual in residuals) / fitted_data,
            "rms": rms(problem, predictions),
        }
        return {
            "state": state,
            "predictions": predictions,
            "figures": {name: np.array(value, float) for name, value in figures.items()},
        }

    def init(self, problem: Problem, seed: int, start: State | None) -> dict[str, Any]:
        state = problem.start() if start is None else jax.tree.map(lambda x: x[0, ...], start)
        predictions = problem.predict(state)
        for dataset, predicted in zip(problem.datasets, predictions, strict=True):
            missing = dataset.used & ~np.isfinite(predicted)
            if missing.any():
                raise InputError(
                    f"the starting model predicts nothing for {missing.sum()} data of '{dataset.name}' "
                    f"(the first is number {missing.argmax()}); choose another start"
                )
        if not _is_allowed(problem, state):
            raise InputError("the prior forbids the starting model; choose another start")
        return {
            **self._arrive(problem, state, predictions),
            "previous": np.zeros(Vector(problem.unknowns).size),  # the last step
            "caution": np.array(0.0),  # the square of the damping that failed steps have added
            "iteration": np.array(0),
            "settled": np.array(False),
        }

    def step(self, problem: Problem, seed: int, carry: Any) -> tuple[Any, Any]:
        return self._iterate(self._system(problem, carry["state"]), carry), None

    def _iterate(self, system: System, carry: Any) -> dict[str, Any]:
        stage = min(int(carry["iteration"]), len(self._schedule) - 1)
        at_last_stage = stage == len(self._schedule) - 1
        damping = system.vector.pack(per_block(self._schedule[stage], system.vector, "step_damping"))
        worthwhile = self._worthwhile(system)

        changed = self._descend(system, carry, damping, worthwhile)
        gain = carry["figures"]["objective"] - changed["figures"]["objective"] if changed else 0.0
        settled = at_last_stage and (not changed or gain < worthwhile)
        return {**carry, **changed, "iteration": carry["iteration"] + 1, "settled": np.array(settled)}

    def _worthwhile(self, system: System) -> float:
        """The least gain in the objective for which to go on."""
        return self.tolerance * (1 + 0.5 * system.residual @ system.residual)

    def _descend(self, system: System, carry: Any, damping: np.ndarray, worthwhile: float) -> dict[str, Any]:
        """What changes in the carry by a step that lowers the objective; nothing if no such step is found."""
        problem = system.problem
        vector = system.vector
        origin = vector.pack(carry["state"])
        caution = carry["caution"]
        for _ in range(_RETRIES):
            step = self.direction(system, np.sqrt(damping**2 + caution), carry["previous"])
            promise = step @ system.descent
            if not promise > 1e-3 * worthwhile:
                break
            # Damping of the size of the curvature along a step about halves it.
            curvature = promise / (step @ step)
            for halvings in range(_HALVINGS):
                moved = np.clip(origin + vector.scale * step / 2**halvings, vector.lower, vector.upper)
                state = vector.unpack(moved, carry["state"])
                if not _is_allowed(problem, state):
                    continue
                predictions = problem.predict(state)
                if self._objective(problem, state, predictions) < carry["figures"]["objective"]:
                    return {
                        **self._arrive(problem, state, predictions),
                        "previous": (moved - origin) / vector.scale,
                        "caution": np.array(caution + halvings * curvature if halvings else caution / 4),
                    }
            caution = caution + 2**_HALVINGS * curvature
        return {}

    def begin(self, problem: Problem, carries: list[Any]) -> dict[str, Any]:
        figures = {name: value[None] for name, value in carries[0]["figures"].items()}
        return {"figures": figures, "first": carries[0]["predictions"], "settled": np.array(False)}

    def collect(self, problem: Problem, history: Any, carries: list[Any], records: list[Any]) -> Any:
        figures = jax.tree.map(np.append, history["figures"], carries[0]["figures"])
        return {**history, "figures": figures, "settled": carries[0]["settled"]}

    def could_have_made(self, problem: Problem, carry: Any) -> bool:
        """The weights show only in the objective of a state that has left the start."""
        objective = self._objective(problem, carry["state"], carry["predictions"])
        return bool(np.isclose(objective, carry["figures"]["objective"], rtol=ROUNDING, atol=ROUNDING))

    def status(self, history: Any) -> Status:
        misfit = history["figures"]["rms"]
        done = len(misfit) - 1
        finished = bool(history["settled"]) or done >= self.iterations
        return Status(finished, done, self.iterations, f"RMS {misfit[-1]:.4g}")

    def result(self, problem: Problem, seed: int, history: Any, carries: list[Any]) -> Result:
        state = carries[0]["state"]
        figures = history["figures"]
        iterations = len(figures["rms"]) - 1
        result = estimate_result(problem, state, history["first"], carries[0]["predictions"])
        by_iteration = {name: ("iteration", values) for name, values in figures.items()}
        result.groups["history"] = xr.Dataset(by_iteration, {"iteration": np.arange(iterations + 1)})
        if self.errors:
            self._add_errors(result, problem, state, seed)
        result.summary.update(
            solver=type(self).__name__,
            iterations=iterations,
            settled=bool(history["settled"]),
            chi_square=float(figures["chi_square"][-1]),
        )
        never_moved = iterations > 0 and figures["objective"][-1] == figures["objective"][0]
        if never_moved and result.summary["chi_square"] > 2:
            warn("no step improved on the starting model; check the derivatives and the constraints")
        return result

    def _add_errors(self, result: Result, problem: Problem, state: State, seed: int) -> None:
        result.groups.update(error_groups(self._system(problem, state), seed, self.probes))


def _is_allowed(problem: Problem, state: State) -> bool:
    return bool(np.isfinite(log_prior(problem, state)))
