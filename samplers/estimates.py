"""One state as an estimate: its density, and its result."""

from collections.abc import Sequence

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import Array, State, hasty_jit, to_numpy
from bayesant.samplers.export import fit_groups, model_group
from bayesant.samplers.padding import padded, padded_problem

observe_state = hasty_jit(Problem.observe)


def log_prior(problem: Problem, state: State) -> float:
    """The log prior density of a state."""
    return float(_log_prior(problem.without_data(), state))


def log_posterior(problem: Problem, state: State, predictions: list[Array]) -> float:
    """The log posterior density of a state whose predictions are known, up to a constant."""
    longer = padded_problem(problem)
    return log_prior(problem, state) + float(_log_likelihood(longer, state, padded(longer, predictions)))


@hasty_jit
def _log_prior(problem: Problem, state: State) -> Array:
    return problem.log_prior(state, problem.model(state))


_log_likelihood = hasty_jit(Problem.log_likelihood)


def estimate_result(problem: Problem, state: State, first: Sequence[Array], last: Sequence[Array]) -> Result:
    """The result whose estimate is `state`, given the predictions of the start and of that state."""
    groups, summary = fit_groups(problem, state, first, last)
    fields = to_numpy(observe_state(problem.without_data(), problem.with_spectra(state)))
    groups["estimate"] = model_group(problem, state, fields)
    return Result(groups, summary)
