"""The subspace method of Kennett, Sambridge & Williamson (1988), Geophys. J. Int. 94, 237."""

from dataclasses import dataclass

import numpy as np

from bayesant.runtime.settings import POSITIVE, setting
from bayesant.samplers.optimise.optimiser import Optimiser
from bayesant.samplers.optimise.system import System


@dataclass(frozen=True, kw_only=True)
class Subspace(Optimiser):
    """Each step solves the linearised problem within a few search directions. No matrix is formed.

    The first directions are the gradient and the previous step. More come from the Hessian's product with
    the best step so far. Each is split by block, which are the method's parameter classes, so that
    unknowns of different kinds get step lengths of their own; and each is made orthogonal to the rest.
    """

    dimension: int = setting(20, "The number of search directions for each block.", POSITIVE)

    def direction(self, system: System, damping: np.ndarray, previous: np.ndarray) -> np.ndarray:
        size = system.vector.size
        classes = list(system.vector.slices.values())
        basis = _Basis(system, damping, capacity=min((self.dimension + 1) * len(classes), size))
        step = np.zeros(size)
        candidates = [system.descent, previous]
        for _ in range(self.dimension):
            known = basis.count
            for candidate in candidates:
                for part in classes:
                    direction = np.zeros(size)
                    direction[part] = (candidate * system.movable)[part]
                    basis.add(direction)
            if basis.count == known:
                break
            step, remaining_descent = basis.solve()
            candidates = [remaining_descent]
        return step


class _Basis:
    """Orthonormal search directions, and the Hessian projected onto them."""

    def __init__(self, system: System, damping: np.ndarray, capacity: int) -> None:
        self.system = system
        self.damping = damping
        self.count = 0
        self.directions = np.zeros((capacity, system.vector.size))
        self.images = np.zeros((capacity, len(system.residual)))  # G times each direction
        self.hessian = np.zeros((capacity, capacity))

    def add(self, direction: np.ndarray) -> None:
        """Add the part of a direction that is orthogonal to the rest, if there is any, and room for it."""
        index = self.count
        known = self.directions[:index]
        length = np.linalg.norm(direction)
        for _ in range(2):  # once is not enough in floating point
            direction = direction - (known @ direction) @ known
        remaining = np.linalg.norm(direction)
        if index == len(self.directions) or not remaining > 1e-8 * length:
            return
        direction = direction / remaining
        self.directions[index] = direction
        self.images[index] = self.system.forward(direction)
        self.count = count = index + 1
        from_data = self.images[:count] @ self.images[index]
        from_prior = self.directions[:count] @ self._prior_product(direction)
        self.hessian[index, :count] = self.hessian[:count, index] = from_data + from_prior

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """The best step within the subspace, and the direction of steepest descent that is left after it."""
        system = self.system
        count = self.count
        weights = np.linalg.solve(self.hessian[:count, :count], self.directions[:count] @ system.descent)
        step = weights @ self.directions[:count]
        from_data = system.adjoint(weights @ self.images[:count])
        return step, system.descent - from_data - self._prior_product(step)

    def _prior_product(self, v: np.ndarray) -> np.ndarray:
        """The Hessian of the prior, the regularisation and the damping of the step, times a vector."""
        system = self.system
        return system.rows.T @ (system.rows @ v) + system.coupling @ v + self.damping**2 * v
