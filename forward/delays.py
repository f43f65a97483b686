"""Times with delays added, such as station corrections."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesant.core.operator import Linearisation, Operator
from bayesant.runtime.arrays import Model


class Delayed(Operator):
    """Another operator's predictions plus delays.

    Those are fixed values, one for each datum; or else entries of the model by name, each with the sparse matrix that
    turns it into a delay for each datum.
    """

    def __init__(self, operator: Operator, delays: Mapping[str, Any] | np.ndarray) -> None:
        self.operator = operator
        self.size = operator.size
        self._fixed = 0.0 if isinstance(delays, Mapping) else delays
        self._matrices = dict(delays) if isinstance(delays, Mapping) else {}
        self.inputs = (*operator.inputs, *self._matrices)

    def delays(self, model: Model) -> dict[str, np.ndarray]:
        """What each of those entries adds to the predictions."""
        return {name: matrix @ np.ravel(model[name]) for name, matrix in self._matrices.items()}

    def predict(self, model: Model) -> np.ndarray:
        return self.operator.predict(model) + sum(self.delays(model).values(), self._fixed)

    def linearise(self, model: Model) -> Linearisation:
        predictions, jacobians = self.operator.linearise(model)
        delay = sum(self.delays(model).values(), self._fixed)
        return Linearisation(predictions + delay, {**jacobians, **self._matrices})

    def held(self, model: Model) -> "Delayed":
        other = copy.copy(self)
        other.operator = self.operator.held(model)
        return other
