"""The Gaussian approximation of a posterior, without its matrices.

In the units of the prior, the precision is the identity plus what the data add. Data inform far fewer directions than a
large model has, and only those are kept (Spantini et al. 2015). Memory grows as the unknowns times the directions, and
time as that times the directions again, until `_MOST_VALUES` caps them.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, eigh, solve_triangular

from bayesant.runtime.arrays import Array
from bayesant.samplers.optimise.separation import row_bases
from bayesant.samplers.optimise.system import System

BLOCK = 32  # vectors that pass through the Jacobian together
_NEGLIGIBLE = 0.2  # of the prior's precision: directions that the data inform less are left out
_MOST_VALUES = 100_000_000  # of all the directions: 0.8 GB
_MOST_ITERATIONS = 200
_TOLERANCE = 3e-3
_SINGLE_PRECISION = 1e8  # up to this information, rounded directions still make a good root
_COLUMNS_AT_ONCE = 1024


class Approximation:
    """The Gaussian whose precision is a system's Gauss-Newton Hessian, in units of each unknown's scale.

    Its methods take vectors as the columns of a matrix. A block with `rows` is separated exactly, and so takes none of
    the directions. Leaving a direction out can only overstate an error, and changes no solution of `solve`.

    Parameters
    ----------
    is_rough
        Find only as many directions as it pays to have for `solve`.

    Attributes
    ----------
    directions, information
        Orthonormal rows in the units of the prior, and the precision that the data add along each.
    left_out
        About the most that they add along any other direction.
    apart
        The unknowns of the block with `rows`.
    back, explained
        The matrices from that block's white coordinates to its step, and to the change that this makes in `forward`.
    unwhiten
        The matrix from the units of the prior to a step of the other unknowns.
    """

    def __init__(self, system: System, is_rough: bool = False) -> None:
        self.system = system
        self.size = system.vector.size
        self._trust = system.trust[:, None]
        self.prior_precision = system.rows.T @ system.rows + system.coupling
        self._separate()
        factor, self.left_out = self._factor(is_rough)
        self.directions, self.information = _orthogonalised(factor)
        self._shrinkage = (1 - (1 + self.information) ** -0.5)[:, None]
        if is_rough:
            self.round_directions()

    def round_directions(self) -> None:
        """Keep the directions in single precision, if that will do. It halves the time of `root`."""
        if self.information.max(initial=0) < _SINGLE_PRECISION:
            self.directions = self.directions.astype(np.float32)

    def forward(self, steps: np.ndarray) -> np.ndarray:
        """The change of the predictions, in units of their errors."""
        return self._trust * self.system.forward(steps)

    def adjoint(self, residuals: np.ndarray) -> np.ndarray:
        """The transpose of `forward`."""
        return self.system.adjoint(self._trust * residuals)

    def root(self, white: np.ndarray) -> np.ndarray:
        """Steps with the approximation's covariance, from standard normal numbers."""
        own, others = np.split(white, [len(self.apart)])
        steps = self.steps_of_others(others)
        if len(self.apart):
            steps[self.apart] = self.steps_apart(own, self.system.forward(steps))
        return steps

    def root_transposed(self, gradients: np.ndarray) -> np.ndarray:
        """The transpose of `root`."""
        by_own = gradients[self.apart]
        if len(self.apart):
            by_own, by_changes = self.steps_apart_transposed(by_own)
            gradients = gradients + self.system.adjoint(by_changes)
        return np.vstack([by_own, self.steps_of_others_transposed(gradients)])

    def steps_of_others(self, white: np.ndarray) -> np.ndarray:
        """The first half of `root`: steps of all unknowns but those `apart`, which stay zero."""
        return self.unwhiten @ self._shrunk(white)

    def steps_of_others_transposed(self, gradients: np.ndarray) -> np.ndarray:
        """The transpose of `steps_of_others`."""
        return self._shrunk(self.unwhiten.T @ gradients)

    def steps_apart(self, white: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """The second half: steps of the unknowns `apart`, given the whitened `changes` that the others have made."""
        return self.back @ (white - self.explained.T @ (self._trust * changes))

    def steps_apart_transposed(self, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The transpose of `steps_apart`, for each of its arguments."""
        by_white = self.back.T @ gradients
        return by_white, -self._trust * (self.explained @ by_white)

    def white_of_apart(self, steps: np.ndarray) -> np.ndarray:
        """The change of the white coordinates that moves only the unknowns `apart`, by these steps."""
        return self.back.T @ steps / self.back.power(2).sum(axis=0)  # the columns are orthogonal

    def solve(self, right: np.ndarray, damping: Array = 0.0, movable: Array = True) -> np.ndarray:
        """The inverse of the whole Hessian plus damping^2, for the movable unknowns, by conjugate gradients."""
        mask = np.broadcast_to(movable, self.size)[:, None]
        added = np.broadcast_to(damping, self.size)[:, None] ** 2
        solution = np.zeros_like(right)
        residual = mask * right
        search = np.zeros_like(right)
        last_norm = np.ones(right.shape[1])
        for iteration in range(_MOST_ITERATIONS):
            white = self.root_transposed(residual)
            norm = np.sum(white**2, axis=0)
            if not iteration:
                enough = _TOLERANCE**2 * norm
            if (norm <= enough).all():
                break
            search = mask * self.root(white) + search * _ratio(norm, last_norm)
            image = self.adjoint(self.forward(search)) + self.prior_precision @ search + added * search
            length = _ratio(norm, np.sum(search * image, axis=0))
            solution += length * search
            residual = residual - length * mask * image
            last_norm = norm
        return solution

    def response(self, residuals: np.ndarray) -> np.ndarray:
        """The steps by which the estimate would move, if these were added to the whitened data."""
        return self.solve(self.adjoint(self._trust * residuals))

    def solved_draws(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Steps with the posterior's covariance. They cost more than those of `root`, but need few directions."""
        system = self.system
        from_data = self.adjoint(random.standard_normal((len(system.residual), count)))
        from_prior = system.rows.T @ random.standard_normal((len(system.targets), count))
        return self.solve(from_data + from_prior)

    def _shrunk(self, white: np.ndarray) -> np.ndarray:
        directions = self.directions
        along = np.dot(
            directions, white.astype(directions.dtype, copy=False)
        )  # `@` may hold up other threads
        return white - directions.T @ (self._shrinkage * along).astype(directions.dtype, copy=False)

    def _separate(self) -> None:
        """Find what the block with `rows` can explain by itself, and the prior's units for the rest."""
        self.apart = np.zeros(0, int)
        if not sparse.issparse(self.prior_precision):
            lower = cholesky(self.prior_precision, lower=True)
            self.unwhiten: Any = solve_triangular(lower, np.eye(self.size), lower=True).T
            return
        root = np.sqrt(self.prior_precision.diagonal())
        self.apart, by_data, row_of_column = self.system.separable
        others = np.setdiff1d(np.arange(self.size), self.apart)
        self.unwhiten = sparse.diags_array(1 / root, format="csr")[:, others]
        if len(self.apart):
            parts = [by_data.multiply(self._trust), sparse.diags_array(root[self.apart])]
            basis, self.back = row_bases(sparse.vstack(parts, format="csc"), row_of_column)
            self.explained = basis[: len(self._trust)]

    def _data_precision(self, white: np.ndarray) -> np.ndarray:
        """The precision that the data add, in the units of the prior, times these columns."""
        changes = self.forward(self.unwhiten @ white)
        if len(self.apart):
            changes -= self.explained @ (self.explained.T @ changes)
        return self.unwhiten.T @ self.adjoint(changes)

    def _factor(self, is_rough: bool) -> tuple[np.ndarray, float]:
        """Rows F for which F^T F is nearly that precision and never more, and about the norm of the rest.

        This is a Cholesky factorisation whose pivots are the blocks of Lanczos's method.
        """
        size = self.unwhiten.shape[1]
        width = min(BLOCK, size)
        most = min(size, len(self._trust), max(_MOST_VALUES // max(size, 1), width))
        factor = np.zeros((most + width, size))  # its memory is taken only as it is filled
        random = np.random.default_rng(0)
        image = random.standard_normal((size, width))
        count = 0
        rest = 0.0
        while count < most:
            pivots, _ = np.linalg.qr(image)
            known = factor[:count]
            image = self._data_precision(pivots) - known.T @ (known @ pivots)
            core = pivots.T @ image
            squares, vectors = eigh(core)
            is_real = squares > max(1e-12 * squares[-1], 1e-6)
            rows = (image @ (vectors[:, is_real] / np.sqrt(squares[is_real]))).T
            factor[count : count + len(rows)] = rows
            count += len(rows)
            rest = float(np.linalg.eigvalsh(rows @ rows.T).max(initial=0.0))
            # Conjugate gradients take a number of products that grows as the square root of the rest.
            if rest < _NEGLIGIBLE or (is_rough and count > 6 * width * rest**0.5):
                break
            # Lanczos's method alone would miss directions that are informed exactly alike.
            image += 1e-6 * random.standard_normal((size, width)) - pivots @ core
        is_complete = count >= min(size, len(self._trust))
        return factor[:count], 0.0 if is_complete else rest


def _orthogonalised(factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvectors of F^T F as rows, written over F, and their eigenvalues."""
    if not len(factor):
        return factor, np.zeros(0)
    squares, vectors = eigh(factor @ factor.T, driver="evd")
    is_kept = squares > max(_NEGLIGIBLE / 10, 1e-14 * squares[-1])
    rotation = (vectors[:, is_kept] / np.sqrt(squares[is_kept])).T
    for first in range(0, factor.shape[1], _COLUMNS_AT_ONCE):
        columns = slice(first, first + _COLUMNS_AT_ONCE)
        factor[: len(rotation), columns] = rotation @ factor[:, columns]
    return factor[: len(rotation)], squares[is_kept]


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Their ratio, or zero for a column that has been solved exactly."""
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0)
