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
        size, classes = system.vector.size, list(system.vector.slices.values())
        capacity = min((self.dimension + 1) * len(classes), size)
        basis, reduced, count = np.zeros((capacity, size)), np.zeros((capacity, capacity)), 0
        images = np.zeros((capacity, len(system.residual)))

        def prior_product(v: np.ndarray) -> np.ndarray:
            return system.rows.T @ (system.rows @ v) + system.coupling @ v + damping**2 * v

        step, candidates = np.zeros(size), [system.descent, previous]
        for _ in range(self.dimension):
            known = count
            for candidate in candidates:
                for part in classes:
                    v = np.zeros(size)
                    v[part] = (candidate * system.movable)[part]
                    length = np.linalg.norm(v)
                    for _ in range(2):  # once is not enough in floating point
                        v -= (basis[:count] @ v) @ basis[:count]
                    if count < capacity and np.linalg.norm(v) > 1e-8 * length:
                        basis[count] = v = v / np.linalg.norm(v)
                        images[count], count = system.forward(v), count + 1
                        row = images[:count] @ images[count - 1] + basis[:count] @ prior_product(v)
                        reduced[count - 1, :count] = reduced[:count, count - 1] = row
            if count == known:
                break
            weights = np.linalg.solve(reduced[:count, :count], basis[:count] @ system.descent)
            step = weights @ basis[:count]
            candidates = [system.descent - system.adjoint(weights @ images[:count]) - prior_product(step)]
        return step
