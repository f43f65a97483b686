"""Damped least squares."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from bayesant.samplers.optimise.optimiser import Optimiser
from bayesant.samplers.optimise.system import System


@dataclass(frozen=True, kw_only=True)
class DampedLeastSquares(Optimiser):
    """Iterated Gauss-Newton: each step solves the whole linearised problem.

    Small problems are solved by Cholesky factorisation and large ones by LSMR. The settings are those
    of `Optimiser`.
    """

    def direction(self, system: System, damping: np.ndarray, previous: np.ndarray) -> np.ndarray:
        movable = system.movable
        if not system.dense:
            return system.solve(system.residual, system.targets, damping, movable, tolerance=1e-5)
        step = np.zeros(len(movable))
        if movable.any():
            hessian = (system.hessian + np.diag(damping**2))[np.ix_(movable, movable)]
            step[movable] = cho_solve(cho_factor(hessian), system.descent[movable])
        return step
