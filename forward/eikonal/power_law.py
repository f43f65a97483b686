"""Times near one model, without tracing or integrating: each goes as a power of the velocity at each node."""

import numpy as np
from scipy import sparse

from bayesant.core.operator import Linearisation
from bayesant.runtime.arrays import Model


class PowerLaw:
    """The law that has these times and derivatives at this model. It is exact for a uniform change of the velocity.

    It takes the geometric mean of the slownesses along a ray. Traced times scatter about that much as they do about
    the arithmetic mean, which would curve the posterior of the velocity's logarithm, and so hold HMC to short steps.
    """

    def __init__(self, linearisation: Linearisation, model: Model) -> None:
        self._times, jacobians = linearisation
        self._velocities = {name: np.ravel(model[name]) for name in jacobians}
        per_time = sparse.diags_array(1 / np.maximum(self._times, 1e-12))
        self._powers = {
            name: sparse.csr_array(per_time @ matrix.multiply(self._velocities[name]))
            for name, matrix in jacobians.items()
        }

    def times(self, model: Model) -> np.ndarray:
        """The times through another model."""
        log_factor = np.zeros(len(self._times))
        for name, powers in self._powers.items():
            log_factor += powers @ np.log(np.ravel(model[name]) / self._velocities[name])
        return self._times * np.exp(log_factor)

    def linearise(self, model: Model) -> Linearisation:
        """The same, with their derivatives."""
        times = self.times(model)
        jacobians = {}
        for name, powers in self._powers.items():
            slopes = (
                powers.data * np.repeat(times, np.diff(powers.indptr)) / np.ravel(model[name])[powers.indices]
            )
            jacobians[name] = sparse.csr_array((slopes, powers.indices, powers.indptr), powers.shape)
        return Linearisation(times, jacobians)
