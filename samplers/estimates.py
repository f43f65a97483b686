"""One state as an estimate: its density, and its result."""

from collections.abc import Sequence

import jax

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import Array, State, to_numpy
from bayesant.samplers.export import fit_groups, model_group

observe_state = jax.jit(Problem.observe)


@jax.jit
def log_posterior(problem: Problem, state: State, predictions: list[Array]) -> Array:
    """The log posterior density of a state whose predictions are known, up to a constant."""
    return problem.log_prior(state, problem.model(state)) + problem.log_likelihood(state, predictions)


def estimate_result(problem: Problem, state: State, first: Sequence[Array], last: Sequence[Array]) -> Result:
    """The result whose estimate is `state`, given the predictions of the start and of that state."""
    groups, summary = fit_groups(problem, state, first, last)
    fields = to_numpy(observe_state(problem.without_data(), problem.with_spectra(state)))
    groups["estimate"] = model_group(problem, state, fields)
    return Result(groups, summary)
