"""The derivative of surface-wave times by Vs, kept as its two factors: paths, and dispersion kernels."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from bayesant.forward.eikonal.fields import in_threads
from bayesant.forward.lanes import WIDTH, Value, constant, fold, vector_code

_FEWEST_IN_LANES = 4  # vectors; fewer are multiplied sooner by SciPy
_MANY_ENTRIES = 500_000  # of the paths; from here on threads pay, and a copy of them would hurt


class _Paths(NamedTuple):
    """One period's CSR matrix."""

    starts: Any
    nodes: Any
    values: Any


class Chained(LinearOperator):
    """Each period's CSR paths (datum, node), times kernels (node, period, depth). Their product is far larger.

    Many vectors are multiplied a period at a time, with one in each lane, so that the maps between stay in the cache.
    """

    def __init__(self, paths: Sequence[Any], kernels: np.ndarray, workers: int | None) -> None:
        self._paths = paths
        self._kernels = np.ascontiguousarray(kernels)
        self._ends = np.cumsum([own.shape[0] for own in paths])
        self._is_large = sum(own.nnz for own in paths) >= _MANY_ENTRIES
        self._workers = workers if self._is_large else 1
        super().__init__(float, (self._ends[-1], kernels.shape[0] * kernels.shape[2]))

    def _matmat(self, changes: np.ndarray) -> np.ndarray:
        if changes.shape[1] >= _FEWEST_IN_LANES:
            return self._in_lanes(changes, is_adjoint=False)
        nodes, periods, depths = self._kernels.shape
        maps = (self._kernels @ changes.reshape(depths, nodes, -1).swapaxes(0, 1)).swapaxes(0, 1)
        if self._is_large:
            return np.concatenate([own @ of_period for own, of_period in zip(self._paths, maps, strict=True)])
        return self._joined @ maps.reshape(periods * nodes, -1)

    def _rmatmat(self, weights: np.ndarray) -> np.ndarray:
        if weights.shape[1] >= _FEWEST_IN_LANES:
            return self._in_lanes(weights, is_adjoint=True)
        nodes, periods, depths = self._kernels.shape
        if self._is_large:
            parts = zip(self._paths, np.split(weights, self._ends[:-1]), strict=True)
            maps = np.array([own.T @ of_period for own, of_period in parts])
        else:
            maps = (self._joined_transposed @ weights).reshape(periods, nodes, -1)
        changes = self._kernels.swapaxes(1, 2) @ maps.swapaxes(0, 1)
        return changes.swapaxes(0, 1).reshape(depths * nodes, -1)

    def _rmatvec(self, weights: np.ndarray) -> np.ndarray:
        return self._rmatmat(weights.reshape(-1, 1))[:, 0]

    @cached_property
    def _joined(self) -> Any:
        return _block_diagonal(self._paths)

    @cached_property
    def _joined_transposed(self) -> Any:
        return self._joined.T

    @cached_property
    def _by_period(self) -> list[tuple[_Paths, np.ndarray]]:
        kernels = np.ascontiguousarray(self._kernels.swapaxes(0, 1))
        paths = [_Paths(own.indptr, own.indices, own.data) for own in self._paths]
        return list(zip(paths, kernels, strict=True))

    def _in_lanes(self, vectors: np.ndarray, is_adjoint: bool) -> np.ndarray:
        factors = self._by_period
        count = vectors.shape[1]
        products = np.empty((self.shape[is_adjoint], count))

        def multiply(first: int) -> None:
            size = min(WIDTH, count - first)
            given = np.zeros((len(vectors), WIDTH))
            given[:, :size] = vectors[:, first : first + size]
            found = np.zeros((len(products), WIDTH))
            by_datum, by_node = (given, found) if is_adjoint else (found, given)
            for (paths, kernels), end in zip(factors, self._ends, strict=True):
                _multiply(paths, kernels, is_adjoint, by_datum[end + 1 - len(paths.starts) : end], by_node)
            products[:, first : first + size] = found[:, :size]

        in_threads(multiply, range(0, count, WIDTH), self._workers)
        return products


def _block_diagonal(matrices: Sequence[Any]) -> Any:
    """For CSR matrices of one width. SciPy's own function sorts their entries, which takes longer than making them."""
    width = matrices[0].shape[1]
    values = np.concatenate([matrix.data for matrix in matrices])
    columns = np.concatenate([matrix.indices + number * width for number, matrix in enumerate(matrices)])
    starts = np.cumsum(np.concatenate([[0], *(np.diff(matrix.indptr) for matrix in matrices)]))
    return sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, len(matrices) * width))


@njit(cache=True, nogil=True)
def _multiply(
    paths: _Paths, kernels: np.ndarray, is_adjoint: bool, by_datum: np.ndarray, by_node: np.ndarray
) -> None:
    """Fill one period's rows `by_datum` from those `by_node`; or, for the adjoint, add to those from these."""
    nodes, depths = kernels.shape
    maps = np.zeros((nodes, WIDTH))
    if is_adjoint:
        for datum in range(len(by_datum)):
            _spread_along((paths, datum, by_datum, maps))
        _from_maps((kernels, nodes, depths, maps, by_node))
    else:
        _to_maps((kernels, nodes, depths, by_node, maps))
        for datum in range(len(by_datum)):
            _sum_along((paths, datum, maps, by_datum))


@vector_code
def _to_maps(kernels: Any, nodes: Value, depths: Value, changes: Any, maps: Any) -> None:
    def fill(node: Value, _: tuple[()]) -> tuple[()]:
        def add(depth: Value, total: Value) -> Value:
            return total + kernels.number(node * depths + depth) * changes[depth * nodes + node]

        maps[node] = fold(depths, add, constant(0.0))
        return ()

    fold(nodes, fill, ())


@vector_code
def _from_maps(kernels: Any, nodes: Value, depths: Value, maps: Any, changes: Any) -> None:
    def spread(node: Value, _: tuple[()]) -> tuple[()]:
        def add(depth: Value, of_map: Value) -> Value:
            changes[depth * nodes + node] += kernels.number(node * depths + depth) * of_map
            return of_map

        fold(depths, add, maps[node])
        return ()

    fold(nodes, spread, ())


@vector_code
def _sum_along(paths: _Paths, datum: Value, maps: Any, times: Any) -> None:
    first = paths.starts.integer(datum)

    def add(entry: Value, total: Value) -> Value:
        return total + paths.values.number(first + entry) * maps[paths.nodes.integer(first + entry)]

    times[datum] = fold(paths.starts.integer(datum + 1) - first, add, constant(0.0))


@vector_code
def _spread_along(paths: _Paths, datum: Value, weights: Any, maps: Any) -> None:
    first = paths.starts.integer(datum)

    def add(entry: Value, weight: Value) -> Value:
        maps[paths.nodes.integer(first + entry)] += paths.values.number(first + entry) * weight
        return weight

    fold(paths.starts.integer(datum + 1) - first, add, weights[datum])
