"""A screen for any problem, from cheaper stand-ins for its operators."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.core.dataset import Dataset
from bayesant.core.operator import Operator
from bayesant.core.problem import Problem
from bayesant.core.screen import Screen, Walk
from bayesant.runtime.arrays import Array, State, random_key
from bayesant.runtime.errors import InputError
from bayesant.samplers.mcmc.walkers import cell_count
from bayesant.samplers.moves.move import ExactMove, default_moves


class Surrogate(Screen):
    """The posterior of a problem with a cheaper operator for each dataset, walked by its default moves.

    Give it to the problem with `problem.replace(screen=Surrogate(problem, ...))`. It pays where the operators cost
    far more than their stand-ins, and those err by less than the noise.

    Parameters
    ----------
    problem
        Its prior, data and noise are used as they are.
    *operators
        For each of its datasets in turn, an `Operator` or a function of the model's entries, as `Dataset` takes.
    """

    def __init__(self, problem: Problem, *operators: Operator | Callable[..., Array]) -> None:
        if len(operators) != len(problem.datasets):
            raise InputError(
                f"{len(operators)} stand-ins for {len(problem.datasets)} datasets; give one for each"
            )
        self._moves = default_moves(problem)
        if any(isinstance(move, ExactMove) for move in self._moves):
            raise InputError(
                "a Surrogate cannot screen a block with rows, whose move evaluates the operators itself"
            )
        self.moves = tuple(move.name for move in self._moves)
        pairs = zip(operators, problem.datasets, strict=True)
        datasets = [
            Dataset(cheap, d.observed, d.sigma, d.noise, name=d.name, used=d.used) for cheap, d in pairs
        ]
        self._operators = [dataset.operator for dataset in problem.replace(datasets=datasets).datasets]

    def walk(
        self,
        problem: Problem,
        seed: Array,
        state: State,
        power: Array,
        steps: Array,
        step_sizes: Array,
        guide: Array,
        exact: Array = False,
    ) -> Walk:
        weights = np.array([move.weight for move in self._moves])

        def step(number: Array, walker: tuple[State, Array, Array, Array]) -> Any:
            old, old_density, proposed, accepted = walker
            move_key, propose_key, accept_key = jax.random.split(
                jax.random.fold_in(random_key(seed), number), 3
            )
            kind = jax.random.choice(move_key, len(weights), p=weights / weights.sum())
            proposals = [move.propose for move in self._moves]
            new, log_ratio = jax.lax.switch(kind, proposals, propose_key, old, step_sizes[kind])
            density = self._log_density(problem, new, power)
            is_taken = jnp.log(jax.random.uniform(accept_key)) < log_ratio + density - old_density
            where = kind, 1 + cell_count(problem, new) - cell_count(problem, old)
            kept = jax.tree.map(lambda a, b: jnp.where(is_taken, a, b), (new, density), (old, old_density))
            return *kept, proposed.at[where].add(1), accepted.at[where].add(is_taken)

        first_density = self._log_density(problem, state, power)
        none = np.zeros((len(weights), 3), int)
        state, density, proposed, accepted = jax.lax.fori_loop(
            0, steps, step, (state, first_density, none, none)
        )
        return Walk(state, jnp.where(accepted.any(), first_density - density, -jnp.inf), proposed, accepted)

    def _log_density(self, problem: Problem, state: State, power: Array) -> Array:
        model = problem.model(state)
        log_prior = problem.log_prior(state, model)
        is_needed = (power > 0) & (log_prior > -jnp.inf)
        operators = self._operators if problem.datasets else []
        predictions = [operator.update(model, operator.memory(model), is_needed)[0] for operator in operators]
        return log_prior + jnp.where(is_needed, power * problem.log_likelihood(state, predictions), 0.0)
