"""Least squares whose priors and noise are chosen by their evidence (MacKay 1992)."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.core.hierarchy import Modes
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import Array, State, hasty_jit, to_numpy
from bayesant.runtime.errors import InputError
from bayesant.runtime.settings import Limits, setting
from bayesant.samplers.optimise.approximation import BLOCK, Approximation
from bayesant.samplers.optimise.gaussian_errors import gaussian_groups
from bayesant.samplers.optimise.noise_fit import least_misfit
from bayesant.samplers.optimise.optimiser import Optimiser
from bayesant.samplers.optimise.system import System
from bayesant.samplers.padding import padded, padded_problem
from bayesant.samplers.vector import Vector

_STEP = 1e-5  # of a setting, for differences
_SWINGING = 0.8  # settings swing if a step would undo more than this share of the one before


class _PreconditionedSystem(System):
    @cached_property
    def approximation(self) -> Approximation:
        """It refers back weakly, so that its directions are freed as soon as the iteration ends."""
        return Approximation(weakref.proxy(self), is_rough=True)


@dataclass(frozen=True, kw_only=True)
class EmpiricalBayes(Optimiser):
    """Finds the most probable model, under the settings of its priors and its noise that the data favour most.

    Those settings, such as the amplitude of a `Matern` field, maximise their prior times the evidence: the likelihood
    averaged over all models. Each iteration takes one Gauss-Newton step, and then one step of the settings. The errors
    are those of the posterior's Gaussian approximation. Priors take the place of `damping` and `smoothing`.

    Besides the groups of every estimate, the result has "draws": the fields of a few models from that approximation.
    Its "l_curve" shows how the fit would change if all priors were narrowed by a factor.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> from bayesant.samplers import EmpiricalBayes, run
    >>> delays = np.random.default_rng(0).normal(0, 0.5, 400)
    >>> unknowns = {"delay": ba.Pooled(400, std=ba.LogUniform(0.01, 10))}
    >>> problem = ba.Problem(unknowns, ba.Dataset(lambda delay: delay, delays, 0.3))
    >>> round(float(run(problem, EmpiricalBayes()).mean("delay_std")), 1)
    0.4
    """

    iterations: int = 40
    tolerance: float = setting(
        5e-4,
        "Stop when neither the model nor the settings gain as much as this fraction of 1 + chi-square / 2.",
        Limits(least=0),
    )

    def check(self, problem: Problem) -> None:
        if self.damping or self.smoothing:
            raise InputError("EmpiricalBayes takes no damping or smoothing; put them in the priors")
        super().check(problem)

    def direction(self, system: System, damping: np.ndarray, previous: np.ndarray) -> np.ndarray:
        assert isinstance(system, _PreconditionedSystem)
        return system.approximation.solve(system.descent[:, None], damping, system.movable)[:, 0]

    def _system(self, problem: Problem, state: State) -> _PreconditionedSystem:
        return _PreconditionedSystem(problem, state, *self._system_parts(problem))

    def _with_noise(self, problem: Problem, state: State, predictions: list[np.ndarray]) -> State:
        """The noise changes only together with the priors."""
        return state

    def init(self, problem: Problem, seed: int, start: State | None) -> dict[str, Any]:
        carry = super().init(problem, seed, start)
        carry["figures"].update(gain=np.array(0.0), resolved=np.array(0.0))
        unchanged = np.zeros(Vector(problem.setting_unknowns).size)
        return {**carry, "change": unchanged, "stride": np.array(1.0)}

    def step(self, problem: Problem, seed: int, carry: Any) -> tuple[Any, Any]:
        system = self._system(problem, carry["state"])
        moved = self._iterate(system, carry)
        gain = carry["figures"]["objective"] - moved["figures"]["objective"]
        information = system.approximation.information
        resolved = len(system.approximation.apart) + np.sum(information / (1 + information))  # roughly
        if self.fit_noise and Vector(problem.setting_unknowns).size:
            linear = _linear_fit(system.approximation)
            resolved = sum(leverage.sum() for leverage in linear.leverages)
            settings, evidence_gain = _better_settings(problem, linear)
            settings, pace = _without_swinging(problem, carry, settings)
            moved.update(pace)
            moved.update(
                self._arrive(problem, _under(problem, moved["state"], settings), moved["predictions"])
            )
            moved["settled"] = moved["settled"] & (evidence_gain < self._worthwhile(system))
            gain += evidence_gain
        figures = {**moved["figures"], "gain": np.array(gain), "resolved": np.array(resolved)}
        return {**moved, "figures": figures}, None

    def result(self, problem: Problem, seed: int, history: Any, carries: list[Any]) -> Result:
        result = super().result(problem, seed, history, carries)
        result.summary["n_resolved"] = float(history["figures"]["resolved"][-1])
        return result

    def _add_errors(self, result: Result, problem: Problem, state: State, seed: int) -> None:
        approximation = Approximation(self._system(problem, state))
        result.groups.update(gaussian_groups(approximation, seed))
        result.summary["information_left_out"] = approximation.left_out


class _LinearFit(NamedTuple):
    """The solution of a linearised problem, with its predictions.

    From 0 to 1, the data have `resolved` each unknown, and each datum has a leverage on its own prediction.
    """

    state: State
    predictions: list[np.ndarray]
    resolved: State
    leverages: list[np.ndarray]


def _linear_fit(approximation: Approximation) -> _LinearFit:
    """The shares are Hutchinson's estimates. Only their sums count, whose errors are small beside the settings' own."""
    system = approximation.system
    vector = system.vector
    random = np.random.default_rng(0)
    of_data = random.choice([-1.0, 1.0], (len(system.residual), BLOCK))
    of_prior = system.rows.T @ random.choice([-1.0, 1.0], (len(system.targets), BLOCK))
    right = approximation.adjoint(of_data) + of_prior
    right[:, 0] = system.descent  # the first column gives the step, and the others are the probes
    steps = approximation.solve(right, movable=system.movable)
    resolved = 1 - np.mean((of_prior * steps)[:, 1:], axis=1)
    leverages = np.mean((of_data * approximation.forward(steps))[:, 1:], axis=1)

    own = {name: system.state[name] for name in system.problem.blocks}
    state = vector.unpack(vector.pack(own) + vector.scale * steps[:, 0], own)
    changes = system.changes(steps[:, 0])
    predictions = [
        linear.predictions + change for linear, change in zip(system.linearisations, changes, strict=True)
    ]
    return _LinearFit(state, predictions, vector.by_block(resolved), system.by_dataset(leverages))


def _better_settings(problem: Problem, fit: _LinearFit) -> tuple[State, float]:
    """Settings of greater evidence, and about what its logarithm has gained.

    They minimise MacKay's stand-in for minus the log evidence, which has its gradient at the old settings. In that the
    model is held. Each mode counts only as far as the data fix it, and each datum as far as the model does not.
    """
    old = fit.state
    longer = padded_problem(problem)
    of_noise = partial(
        _noise_misfit, longer, old, padded(longer, fit.predictions), padded(longer, fit.leverages)
    )
    parts = [(problem.noise_unknowns, of_noise)]
    for name, block in problem.modes.items():
        parts.append((block.unknowns(), partial(_prior_misfit, block, old, fit.resolved[name])))
    better = old
    gain = 0.0
    for unknowns, from_data in parts:
        vector = Vector(unknowns)
        if vector.size:
            misfit = partial(_with_own_priors, from_data, problem, tuple(unknowns))
            better = least_misfit(vector, better, misfit)
            gain += misfit(vector.pack(old))[0] - misfit(vector.pack(better))[0]
    return {name: better[name] for name in problem.setting_unknowns}, float(gain)


def _without_swinging(problem: Problem, carry: Any, proposed: State) -> tuple[State, dict[str, np.ndarray]]:
    """The next settings, and their part of the carry. Each swing halves the share of a proposal that is taken."""
    vector = Vector(problem.setting_unknowns)
    old = vector.pack(carry["state"])
    new = vector.pack(proposed)
    change = (new - old) / (np.abs(new) + np.abs(old) + 1e-300)
    swings = -change @ carry["change"] > _SWINGING * carry["change"] @ carry["change"]
    stride = carry["stride"] / 2 if swings else carry["stride"]
    settings = vector.unpack(old + stride * (new - old), proposed)
    return settings, {"change": change, "stride": np.array(stride)}


def _under(problem: Problem, state: State, settings: State) -> State:
    """The state of the same model under other settings."""
    blocks = problem.modes.items()
    modes = {name: state[name] * block.spectrum(state) / block.spectrum(settings) for name, block in blocks}
    return {**state, **settings, **modes}


def _prior_misfit(
    block: Modes, old: State, resolved: np.ndarray, values: np.ndarray
) -> tuple[float, np.ndarray]:
    """The part of the stand-in for one prior's settings, and its gradient by central differences."""
    vector = Vector(block.unknowns())
    weights = old[f"{block.name}_modes"] * block.spectrum(old)

    def misfit(values: np.ndarray) -> float:
        spectrum = block.spectrum(vector.unpack(values, old))
        return float(np.sum((weights / spectrum) ** 2 / 2 + resolved * np.log(spectrum)))

    differences = [misfit(values + step) - misfit(values - step) for step in np.diag(_STEP * values)]
    return misfit(values), np.array(differences) / (2 * _STEP * values)


@hasty_jit
@partial(jax.value_and_grad, argnums=4)
def _noise_misfit(
    problem: Problem, old: State, predictions: list[Array], leverages: list[Array], values: Array
) -> Array:
    state = Vector(problem.noise_unknowns).unpack(values, old)
    total = problem.log_likelihood(state, predictions)
    for dataset, leverage in zip(problem.datasets, leverages, strict=True):
        total += jnp.sum(dataset.used * leverage * jnp.log(dataset.std(state)))
    return -total


def _with_own_priors(
    from_data: Callable[[np.ndarray], Any], problem: Problem, names: tuple[str, ...], values: np.ndarray
) -> tuple[float, np.ndarray]:
    misfit, gradient = to_numpy(from_data(values))
    own_misfit, own_gradient = to_numpy(_own_misfit(names, problem.without_data(), values))
    return float(misfit + own_misfit), gradient + own_gradient


@partial(hasty_jit, static_argnums=(0,))
@partial(jax.value_and_grad, argnums=2)
def _own_misfit(names: tuple[str, ...], problem: Problem, values: Array) -> Array:
    """Minus the log prior of these settings. Of a scale, it is the logarithm whose most probable value is sought."""
    unknowns = {name: problem.setting_unknowns[name] for name in names}
    state = Vector(unknowns).unpack(values, problem.start())
    log_jacobian = sum(jnp.log(state[name]).sum() for name in names if unknowns[name].prior.logarithmic)
    return -sum(unknowns[name].log_density(state[name]) for name in names) - log_jacobian
