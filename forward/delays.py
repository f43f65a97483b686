"""Times with delays added, such as station corrections."""

import copy

import numpy as np
from scipy import sparse

from bayesant.core.operator import Linearisation, Operator
from bayesant.runtime.arrays import Model


class Delayed(Operator):
    """Another operator's predictions plus a delay for each: the model's entry of this name, or these fixed values."""

    def __init__(self, operator: Operator, delay: str | np.ndarray) -> None:
        self.operator = operator
        self.size = operator.size
        self.inputs = (*operator.inputs, delay) if isinstance(delay, str) else operator.inputs
        self._delay = delay

    def predict(self, model: Model) -> np.ndarray:
        delay = model[self._delay] if isinstance(self._delay, str) else self._delay
        return self.operator.predict(model) + delay

    def linearise(self, model: Model) -> Linearisation:
        predictions, jacobians = self.operator.linearise(model)
        if not isinstance(self._delay, str):
            return Linearisation(predictions + self._delay, jacobians)
        by_delay = {self._delay: sparse.eye_array(self.size, format="csr")}
        return Linearisation(predictions + model[self._delay], {**jacobians, **by_delay})

    def held(self, model: Model) -> "Delayed":
        other = copy.copy(self)
        other.operator = self.operator.held(model)
        return other
