"""Problems as the first release posed them, so that a run which it began goes on with the posterior that it had."""

from functools import singledispatch
from typing import Any

from bayesant.core.dataset import Dataset
from bayesant.core.problem import Problem


@singledispatch
def first_edition(part: Any) -> Any:
    """A problem or an operator without what later defaults have added to it. An operator registers its own."""
    return part


@first_edition.register
def _of_problem(problem: Problem) -> Problem:
    datasets = [_of_dataset(dataset) for dataset in problem.datasets]
    if datasets == list(problem.datasets) and not problem.optional_unknowns and problem.screen is None:
        return problem
    unknowns = {
        name: block for name, block in problem.unknowns.items() if name not in problem.optional_unknowns
    }
    return problem.replace(unknowns=unknowns, datasets=datasets)


def _of_dataset(dataset: Dataset) -> Dataset:
    operator = first_edition(dataset.operator)
    if operator is dataset.operator:
        return dataset
    other = dataset.with_data()
    other.operator = operator
    return other
