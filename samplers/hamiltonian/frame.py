"""Coordinates in which a posterior is nearly a standard normal: those of its Gaussian approximation."""

import threading
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.core.operator import Operator
from bayesant.core.problem import Problem
from bayesant.runtime.arrays import Array, Model, State, to_numpy
from bayesant.samplers.mcmc.unconstrained import Transform, Unconstrained
from bayesant.samplers.optimise.approximation import BLOCK, Approximation
from bayesant.samplers.optimise.empirical_bayes import EmpiricalBayes
from bayesant.samplers.optimise.system import System
from bayesant.samplers.vector import Vector

_INSIDE = 0.6  # the centre keeps so many standard deviations from a bound

_lock = threading.Lock()
_latest: list[tuple[Problem, np.ndarray, "Frame"]] = []


class Frame:
    """An affine map from white coordinates to the positions of `Unconstrained`, centred on the most probable model.

    Any such map gives the right posterior. A good one only makes it quicker to sample.
    """

    def __init__(self, problem: Problem, origin: np.ndarray) -> None:
        """The search for the most probable model sets out from the position `origin`."""
        self._problem = problem
        state, predictions = _most_probable(problem, origin)
        self._approximation = approximation = Approximation(System.of(problem, state))
        approximation.round_directions()

        vector = Vector(problem.unknowns)
        draws = approximation.root(np.random.default_rng(0).standard_normal((vector.size, BLOCK)))
        margin = np.minimum(_INSIDE * vector.scale * draws.std(axis=1), (vector.upper - vector.lower) / 4)
        inside = np.clip(vector.pack(state), vector.lower + margin, vector.upper - margin)
        self.centre = Transform(problem).position(vector.unpack(inside, state))

        # The settings of the priors and the noise come last in a position, and each is scaled by itself.
        self._size = vector.size
        self.centre[self._size :] = self.centre[self._size :].clip(-4, 4)
        slopes, curvatures = to_numpy(_local_scales(problem, self.centre, predictions))
        self._scales = np.append(
            vector.scale / np.abs(slopes[: self._size]), np.maximum(curvatures, 0.3) ** -0.5
        )
        self._scales[: self._size] *= np.sign(slopes[: self._size])

    def position(self, white: np.ndarray) -> np.ndarray:
        """The position at these coordinates."""
        step = self._approximation.root(white[: self._size, None])[:, 0]
        return self.centre + self._scales * np.append(step, white[self._size :])

    def evaluate(self, white: np.ndarray) -> dict[str, np.ndarray]:
        """The "position" at these coordinates, its "log_density", and the "gradient" of that by the coordinates."""
        position = self.position(white)
        log_density, gradient = _density_and_gradient(self._problem, position)
        gradient = self._scales * gradient
        if np.isfinite(log_density):
            gradient[: self._size] = self._approximation.root_transposed(gradient[: self._size, None])[:, 0]
        return {
            "white": white,
            "position": position,
            "log_density": np.array(log_density),
            "gradient": gradient,
        }


def frame_for(problem: Problem, origin: np.ndarray) -> Frame:
    """The frame of this problem. It is too large for a checkpoint, so each process works it out once and keeps it."""
    with _lock:
        if not (_latest and _is_same(_latest[0][:2], (problem, origin))):
            _latest.clear()
            _latest.append((problem, origin, Frame(problem, origin)))
        return _latest[0][2]


def forget_frame() -> None:
    """Free the memory of the frame that is kept."""
    with _lock:
        _latest.clear()


def _is_same(first: Any, second: Any) -> bool:
    """Whether two trees have one structure and equal arrays. On a cluster they may be copies."""
    structure: Any = jax.tree.structure(first)
    if structure != jax.tree.structure(second):
        return False
    pairs = zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=True)
    return all(a is b or a.tobytes() == b.tobytes() for a, b in pairs)


def _most_probable(problem: Problem, origin: np.ndarray) -> tuple[State, list[np.ndarray]]:
    solver = EmpiricalBayes(iterations=20)
    start = to_numpy(Unconstrained(problem).draws(origin[None], np.zeros(1))["state"])
    carry = solver.init(problem, 0, start)
    while not carry["settled"] and carry["iteration"] < solver.iterations:
        carry, _ = solver.step(problem, 0, carry)
    return carry["state"], carry["predictions"]


@jax.jit
def _local_scales(problem: Problem, position: Array, predictions: list[Array]) -> tuple[Array, Array]:
    """The slope of each unknown by its position, and the curvature of the log density along each setting."""
    _, slopes = jax.jvp(lambda x: Transform(problem).values(x)[0], (position,), (jnp.ones_like(position),))
    model_part, settings = jnp.split(position, [Vector(problem.unknowns).size])

    def log_density(settings: Array) -> Array:
        state, log_jacobian = Unconstrained(problem).state(jnp.append(model_part, settings))
        log_prior = sum(block.log_density(state[name]) for name, block in problem.setting_unknowns.items())
        return log_prior + log_jacobian + problem.log_likelihood(state, predictions)

    return slopes, -jnp.diag(jax.hessian(log_density)(settings))


def _density_and_gradient(problem: Problem, position: np.ndarray) -> tuple[float, np.ndarray]:
    """Operators that JAX cannot trace are linearised between two compiled calls, and so are solved only once."""
    forbidden = -np.inf, np.zeros(len(position))
    model, log_prior = to_numpy(_model_at(problem.without_data(), position))
    if not np.isfinite(log_prior):
        return forbidden
    linearisations = {
        index: dataset.operator.linearise(model)
        for index, dataset in enumerate(problem.datasets)
        if type(dataset.operator).trace is Operator.trace
    }
    predictions = {index: linear.predictions for index, linear in linearisations.items()}
    log_density, (gradient, by_prediction) = to_numpy(_density(position, predictions, problem))
    if not np.isfinite(log_density):
        return forbidden
    if linearisations:
        by_input = [linear.adjoint(by_prediction[index]) for index, linear in linearisations.items()]
        gradient = gradient + np.asarray(_pull_back(problem.without_data(), position, by_input))
    return (float(log_density), gradient) if np.isfinite(gradient).all() else forbidden


@jax.jit
def _model_at(problem: Problem, position: Array) -> tuple[Model, Array]:
    state, _ = Unconstrained(problem).state(position)
    model = problem.model(state)
    return model, problem.log_prior(state, model)


def _log_density(position: Array, known: dict[int, Array], problem: Problem) -> Array:
    state, log_jacobian = Unconstrained(problem).state(position)
    model = problem.model(state)
    predictions = [
        known[index] if index in known else dataset.operator.trace(model)
        for index, dataset in enumerate(problem.datasets)
    ]
    return problem.log_prior(state, model) + problem.log_likelihood(state, predictions) + log_jacobian


_density = jax.jit(jax.value_and_grad(_log_density, argnums=(0, 1)))


@jax.jit
def _pull_back(problem: Problem, position: Array, by_input: list[Model]) -> Array:
    def weighted_inputs(position: Array) -> Array:
        model, _ = _model_at(problem, position)
        products = (jnp.ravel(model[name]) @ weights for each in by_input for name, weights in each.items())
        return sum(products, jnp.zeros(()))

    return jax.grad(weighted_inputs)(position)
