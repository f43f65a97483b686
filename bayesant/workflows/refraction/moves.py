"""Proposals for a refraction problem that follow its trade-offs, as found by least squares."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import Array, State
from bayesant.samplers import Move, default_moves
from bayesant.samplers.moves.walks import jitter, pick
from bayesant.samplers.vector import Vector


def informed_moves(problem: Problem, fixed: Problem, fit: Result) -> list[Move]:
    """The moves for `problem`, given the estimate `fit` of the same problem `fixed` without its cells.

    Nodes and delays walk by the linearised covariance: together, and along one of its axes at a time, which
    still works where it misjudges some widths. When a cell changes, they also shift so as to undo its effect
    on the times as far as they can. That shift is a difference of one function of the cells, so it is
    reversible and keeps volume, and the proposal ratio stays that of the cell's move.
    """
    vector = Vector(fixed.unknowns)
    covariance = fit.matrices["covariance"].values
    best = {name: fit.estimate[name].values for name in fixed.blocks}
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

    moves = [Move(together, "nodes", weight=2.0), Move(along_axis, "nodes_axis", weight=5.0)]
    if "cells" in problem.unknowns:
        (dataset,) = fixed.datasets
        predicted, jacobians = dataset.operator.linearise(fixed.model_of(best))
        by_unknown = jax.jit(jax.jacfwd(lambda x: fixed.model(vector.unpack(x, best))))(vector.pack(best))
        whitening, _ = dataset.whitening(predicted, best)
        by_input = [jacobians[name] @ np.reshape(by_unknown[name], (-1, vector.size)) for name in jacobians]
        design = whitening @ sum(by_input)
        undo = covariance @ ((whitening @ jacobians["layers"]).T @ design).T

        def effect(state: State) -> Array:
            return undo @ problem.model({**best, "cells": state["cells"]})["layers"].ravel()

    def compensated(move: Move) -> Move:
        def propose(key: Array, state: State, step: Array) -> tuple[State, Array]:
            new, log_ratio = move.propose(key, state, step)
            return shifted(new, effect(state) - effect(new)), log_ratio

        return replace(move, propose=propose)

    for move in default_moves(problem):
        if move.name.startswith("cells"):
            moves.append(compensated(move))
        else:
            moves.append(replace(move, weight=0.3 if move.changes_model else 1.0))
    return moves
