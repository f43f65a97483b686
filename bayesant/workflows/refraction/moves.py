"""Proposals for a refraction problem that follow its trade-offs, as least squares or an earlier round finds them."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import Array, State, to_numpy
from bayesant.samplers import Move, default_moves
from bayesant.samplers.export import states_of
from bayesant.samplers.moves.familiar import FamiliarCells
from bayesant.samplers.moves.walks import jitter, pick
from bayesant.samplers.vector import Vector
from bayesant.workflows.refraction.parameterisation import LayeredLine, cell_targets

# The bins in which an earlier round's cells are counted: along the line, and by their values.
_PLACES = 32
_VALUE_BINS = {"strength": 16, "width": 4}
_FAMILIAR_WEIGHT = 5.0
_TELLING_ANOMALY = 0.01  # draws that vary by less than this in some pattern say little about its trade-offs


def informed_moves(
    problem: Problem, fixed: Problem, fit: Result, earlier: Result | None = None
) -> list[Move]:
    """The moves for `problem`, given the estimate `fit` of the same problem `fixed` without its cells.

    Nodes and delays walk by the linearised covariance: together, and along one of its axes at a time, which
    still works where it misjudges some widths. When a cell changes, they also shift so as to undo its effect
    on the times as far as they can. That shift is a difference of one function of the cells, so it is
    reversible and keeps volume, and the proposal ratio stays that of the cell's move.

    The draws of an `earlier` result with cells correct the shift and the covariance, and further moves propose the
    cells that they often hold.
    """
    vector = Vector(fixed.unknowns)
    line: Any = problem.parameterisation
    covariance = fit.matrices["covariance"].values
    moves = default_moves(problem)
    if "cells" in problem.unknowns:
        shifts = _shifts_that_undo(line, fixed, fit)
        if earlier is not None:
            draws = states_of(problem, earlier.posterior)
            shifts, covariance = _corrected(shifts, covariance, line, vector, draws)
            bins = {"position": [_PLACES, len(cell_targets(len(line.section)))], **_VALUE_BINS}
            moves += FamiliarCells("cells", line.unknowns["cells"], draws["cells"], bins).moves(
                _FAMILIAR_WEIGHT
            )
    variances, directions = np.linalg.eigh(covariance / np.outer(vector.scale, vector.scale))
    root = vector.scale[:, None] * directions * np.sqrt(variances.clip(0))

    def shifted(state: State, shift: Array) -> State:
        return vector.unpack(jnp.concatenate([state[name] for name in vector.blocks]) + shift, state)

    def together(key: Array, state: State, step: Array) -> tuple[State, Array]:
        shift = step / vector.size**0.5 * root @ jax.random.normal(key, (vector.size,))
        return shifted(state, shift), jnp.zeros(())

    def along_axis(key: Array, state: State, step: Array) -> tuple[State, Array]:
        choice_key, step_key = jax.random.split(key)
        axis = jnp.asarray(root)[:, pick(choice_key, np.int64(vector.size))]
        return shifted(state, jitter(step_key, (), 4 * step) * axis), jnp.zeros(())

    def adapted(move: Move) -> Move:
        def propose(key: Array, state: State, step: Array) -> tuple[State, Array]:
            new, log_ratio = move.propose(key, state, step)
            change = line.anomalies(new["cells"]) - line.anomalies(state["cells"])
            return shifted(new, shifts @ change.ravel()), log_ratio

        if move.name.startswith("cells"):
            return replace(move, propose=propose)
        return replace(move, weight=0.3 if move.changes_model else 1.0)

    walks = [Move(together, "nodes", weight=2.0), Move(along_axis, "nodes_axis", weight=5.0)]
    return [*walks, *map(adapted, moves)]


def _shifts_that_undo(line: LayeredLine, fixed: Problem, fit: Result) -> np.ndarray:
    """For a unit of each of the line's anomalies, the shift of nodes and delays that best restores the fit's times."""
    (dataset,) = fixed.datasets
    vector = Vector(fixed.unknowns)
    best = {name: fit.estimate[name].values for name in fixed.blocks}
    predicted, jacobians = dataset.operator.linearise(fixed.model_of(best))
    whitening, _ = dataset.whitening(predicted, best)
    by_unknown = jax.jit(jax.jacfwd(lambda x: fixed.model(vector.unpack(x, best))))(vector.pack(best))
    by_input = [jacobians[name] @ np.reshape(by_unknown[name], (-1, vector.size)) for name in jacobians]
    design = whitening @ sum(by_input)
    by_layers = fit.matrices["covariance"].values @ ((whitening @ jacobians["layers"]).T @ design).T

    def shift(anomalies: Array) -> Array:
        return -by_layers @ line.operator.model(*line.rows(best, anomalies))["layers"].ravel()

    none = np.zeros(jax.eval_shape(line.anomalies, line.unknowns["cells"].initial()).shape)
    return np.reshape(jax.jit(jax.jacrev(shift))(none), (vector.size, -1))


def _corrected(
    shifts: np.ndarray, covariance: np.ndarray, line: LayeredLine, vector: Vector, draws: State
) -> tuple[np.ndarray, np.ndarray]:
    """The shifts after a ridge regression of the draws on their anomalies, and the covariance of what is left."""
    values = np.hstack([draws[name] for name in vector.blocks])
    count = len(values)
    anomalies = to_numpy(jax.jit(jax.vmap(line.anomalies))(draws["cells"])).reshape(count, -1)
    anomalies = anomalies - anomalies.mean(axis=0)
    left = values - values.mean(axis=0) - anomalies @ shifts.T
    normal = anomalies.T @ anomalies + count * _TELLING_ANOMALY**2 * np.eye(anomalies.shape[1])
    correction = np.linalg.solve(normal, anomalies.T @ left)
    left -= anomalies @ correction
    # The linearised covariance counts for as many draws as it has rows, so that few draws leave no axis out.
    return shifts + correction.T, (left.T @ left + vector.size * covariance) / (count + vector.size)
