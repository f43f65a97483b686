"""A block with `rows` as so many small problems, in the white coordinates of a Gaussian approximation."""

import jax
import numpy as np
from scipy import sparse

from bayesant.core.blocks import Parameter
from bayesant.core.problem import Problem
from bayesant.runtime.arrays import Array, State
from bayesant.samplers.moves.rows import row_densities
from bayesant.samplers.optimise.approximation import Approximation
from bayesant.samplers.vector import Vector

_MOST_DOUBTED = 0.7  # of a row's data


class Rows:
    """In these coordinates each row's precision is the identity, of which each datum gives one outer product.

    A change of the coordinates has the block's `shape`. Where a row has frozen elements, its last columns do nothing.
    """

    def __init__(self, approximation: Approximation) -> None:
        self._system = system = approximation.system
        self._name = block_with_rows(system.problem)
        block = system.problem.unknowns[self._name]
        assert isinstance(block, Parameter)
        self.shape = count, width = block.shape
        self.row_of_datum = system.problem.constants[str(block.rows)]
        _, _, self._row = system.separable
        self._column = np.arange(len(self._row)) - np.searchsorted(self._row, self._row)
        self._vector = Vector({self._name: block})
        self._to_values = sparse.diags_array(self._vector.scale) @ approximation.back
        self._white_of = approximation.white_of_apart

        self._slopes = slopes = approximation.explained @ np.eye(width)[self._column]
        self._outer_products = (slopes[:, :, None] * slopes[:, None]).reshape(len(slopes), -1)
        self._whitening = system.trust * np.concatenate([matrix.diagonal() for matrix in system.whitenings])
        data = np.arange(len(slopes))
        self._by_row = sparse.csr_array((np.ones(len(data)), (self.row_of_datum, data)), (count, len(data)))

    def moved(self, state: State, change: np.ndarray) -> State:
        """The state after a change."""
        return self._vector.unpack(
            self._vector.pack(state) + self._to_values @ change[self._row, self._column], state
        )

    def places(self, state: State) -> np.ndarray:
        """How far each row lies from where the approximation would put it, given the state's other unknowns.

        That origin does not depend on the rows themselves, so a change simply adds to a place.
        """
        centre = self._system.state[self._name]
        at_centre = {**state, self._name: centre}
        steps = (self._vector.pack(state) - self._vector.pack(at_centre)) / self._vector.scale
        from_centre = np.zeros(self.shape)
        from_centre[self._row, self._column] = self._white_of(steps)

        return from_centre - self._descent(self._predict(at_centre), self._whitening)

    def log_densities(self, state: State) -> np.ndarray:
        """The part of the state's log density that each row changes."""
        densities = np.array(_log_densities(self._name, self._system.problem, state, self._predict(state)))
        return np.where(np.isnan(densities), -np.inf, densities)

    def doubted(self, random: np.random.Generator) -> np.ndarray:
        """A choice of the data, of which each row loses a random share."""
        chance = random.uniform(0, _MOST_DOUBTED, self.shape[0])
        return random.uniform(size=len(self.row_of_datum)) < chance[self.row_of_datum]

    def precisions(self, weights: np.ndarray) -> np.ndarray:
        """Each row's precision, if the weights that its data have in the approximation were multiplied by these."""
        count, width = self.shape
        gained = self._by_row @ ((weights - 1)[:, None] * self._outer_products)
        return np.eye(width) + gained.reshape(count, width, width)

    def refit(self, state: State, trust: Array | None = None) -> np.ndarray:
        """A step of least squares, with the approximation's slopes.

        The data are weighed as the noise model has it at this state; or if they are given a `trust`, by that alone.
        """
        predictions = self._predict(state)
        whitenings = []
        for data, predicted in zip(self._system.problem.datasets, predictions, strict=True):
            matrix, _ = data.whitening(predicted if trust is None else data.observed, state)
            whitenings.append(matrix.diagonal())
        whitening = np.nan_to_num(np.concatenate(whitenings)) * np.sqrt(1.0 if trust is None else trust)
        gain = whitening / np.maximum(self._whitening, 1e-300)
        descent = self._descent(predictions, gain * whitening)
        damped = self.precisions(gain**2) + 1e-6 * np.eye(self.shape[1])
        return np.linalg.solve(damped, descent[..., None])[..., 0]

    def _descent(self, predictions: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
        """The sum, over each row's data, of their slopes times their weighted residuals."""
        pairs = zip(self._system.problem.datasets, predictions, strict=True)
        residuals = np.concatenate([data.observed - predicted for data, predicted in pairs])
        pulls = weights * np.nan_to_num(residuals)
        return self._by_row @ (pulls[:, None] * self._slopes)

    def _predict(self, state: State) -> list[np.ndarray]:
        """A row that has left its bounds is predicted on them, so that it cannot spoil the others' predictions."""
        vector = self._vector
        inside = vector.unpack(np.clip(vector.pack(state), vector.lower, vector.upper), state)
        return self._system.problem.predict(inside)


def block_with_rows(problem: Problem) -> str:
    """The name of the first block that has `rows`."""
    return next(name for name, block in problem.unknowns.items() if getattr(block, "rows", None))


@jax.jit(static_argnums=0)
def _log_densities(name: str, problem: Problem, state: State, predictions: list[Array]) -> Array:
    log_prior, log_likelihood = row_densities(problem, name, state, predictions)
    return log_prior + log_likelihood
