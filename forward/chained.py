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
_LEAST_THREADED = 500_000  # entries of the paths


class _Factors(NamedTuple):
    """The paths of all periods as CSR, the first datum of each period and one more, and the kernels."""

    starts: Any
    nodes: Any
    values: Any
    first_datum: Any
    kernels: Any  # (period, node, depth)


class Chained(LinearOperator):
    """Each period's CSR paths (datum, node), times kernels (node, period, depth). Their product is far larger.

    Many vectors are multiplied a period at a time, with one in each lane, so that the maps between stay in the cache.
    """

    def __init__(self, paths: Sequence[Any], kernels: np.ndarray, workers: int | None) -> None:
        self._paths = _block_diagonal(paths)
        self._first_datum = np.cumsum([0, *(own.shape[0] for own in paths)])
        self._kernels = np.ascontiguousarray(kernels)
        self._workers = workers if self._paths.nnz >= _LEAST_THREADED else 1
        super().__init__(float, (self._paths.shape[0], kernels.shape[0] * kernels.shape[2]))

    def _matmat(self, changes: np.ndarray) -> np.ndarray:
        if changes.shape[1] >= _FEWEST_IN_LANES:
            return self._in_lanes(changes, is_adjoint=False)
        nodes, periods, depths = self._kernels.shape
        maps = self._kernels @ changes.reshape(depths, nodes, -1).swapaxes(0, 1)
        return self._paths @ maps.swapaxes(0, 1).reshape(periods * nodes, -1)

    def _rmatmat(self, weights: np.ndarray) -> np.ndarray:
        if weights.shape[1] >= _FEWEST_IN_LANES:
            return self._in_lanes(weights, is_adjoint=True)
        nodes, periods, depths = self._kernels.shape
        maps = (self._back @ weights).reshape(periods, nodes, -1)
        changes = self._kernels.swapaxes(1, 2) @ maps.swapaxes(0, 1)
        return changes.swapaxes(0, 1).reshape(depths * nodes, -1)

    def _rmatvec(self, weights: np.ndarray) -> np.ndarray:
        return self._rmatmat(weights.reshape(-1, 1))[:, 0]

    @cached_property
    def _back(self) -> Any:
        return self._paths.T

    @cached_property
    def _factors(self) -> _Factors:
        paths = self._paths
        nodes = paths.indices.astype(np.int64) % len(self._kernels)
        by_period = np.ascontiguousarray(self._kernels.swapaxes(0, 1))
        return _Factors(paths.indptr.astype(np.int64), nodes, paths.data, self._first_datum, by_period)

    def _in_lanes(self, vectors: np.ndarray, is_adjoint: bool) -> np.ndarray:
        factors = self._factors
        count = vectors.shape[1]
        products = np.empty((self.shape[is_adjoint], count))

        def multiply(first: int) -> None:
            size = min(WIDTH, count - first)
            given = np.zeros((len(vectors), WIDTH))
            given[:, :size] = vectors[:, first : first + size]
            found = np.zeros((len(products), WIDTH))
            _multiply(factors, is_adjoint, given, found)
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
def _multiply(factors: _Factors, is_adjoint: bool, given: np.ndarray, found: np.ndarray) -> None:
    """Fill the zeros of `found` with the products of the vectors that are `given`, which have a lane each."""
    periods, nodes, depths = factors.kernels.shape
    maps = np.empty((nodes, WIDTH))
    for period in range(periods):
        kernels = factors.kernels[period]
        if is_adjoint:
            maps[:] = 0.0
        else:
            _to_maps((kernels, nodes, depths, given, maps))
        for datum in range(factors.first_datum[period], factors.first_datum[period + 1]):
            if is_adjoint:
                _spread_along((factors, datum, given, maps))
            else:
                _sum_along((factors, datum, maps, found))
        if is_adjoint:
            _from_maps((kernels, nodes, depths, maps, found))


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
def _sum_along(factors: _Factors, datum: Value, maps: Any, times: Any) -> None:
    first = factors.starts.integer(datum)

    def add(entry: Value, total: Value) -> Value:
        return total + factors.values.number(first + entry) * maps[factors.nodes.integer(first + entry)]

    times[datum] = fold(factors.starts.integer(datum + 1) - first, add, constant(0.0))


@vector_code
def _spread_along(factors: _Factors, datum: Value, weights: Any, maps: Any) -> None:
    first = factors.starts.integer(datum)

    def add(entry: Value, weight: Value) -> Value:
        maps[factors.nodes.integer(first + entry)] += factors.values.number(first + entry) * weight
        return weight

    fold(factors.starts.integer(datum + 1) - first, add, weights[datum])
