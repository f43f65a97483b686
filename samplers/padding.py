"""Data padded to a round number, so that problems of like size share the compiled programs of their likelihoods."""

import copy
from collections.abc import Sequence

import jax
import numpy as np

from bayesant.core.dataset import Dataset, Numbers
from bayesant.core.noise import GaussianNoise, LaplaceNoise, StudentNoise
from bayesant.core.problem import Problem
from bayesant.runtime.arrays import Array, round_size

_INDEPENDENT = (
    GaussianNoise,
    LaplaceNoise,
    StudentNoise,
)  # other kinds of noise may depend on the number of data


def padded_problem(problem: Problem) -> Problem:
    """The problem with unused data after its own. Only its likelihood may be taken, of `padded` predictions."""
    other = copy.copy(problem)
    other.datasets = tuple(map(_padded_dataset, problem.datasets))
    return other


def padded(problem: Problem, values: Sequence[Array]) -> list[np.ndarray]:
    """An array for each dataset, filled up with zeros to the lengths of a `padded_problem`."""
    return [_filled(own, len(dataset.used), 0) for own, dataset in zip(values, problem.datasets, strict=True)]


def _padded_dataset(dataset: Dataset) -> Dataset:
    if type(dataset.noise) not in _INDEPENDENT:
        return dataset
    size = round_size(len(dataset.used))
    numbers = jax.tree.map(lambda values: _filled(values, size, 0), Numbers.of(dataset))
    return numbers._replace(sigma=_filled(dataset.sigma, size, 1)).put_in(dataset)


def _filled(values: Array, size: int, filling: int) -> np.ndarray:
    values = np.asarray(values)
    return np.append(values, np.full(size - len(values), filling, values.dtype))
