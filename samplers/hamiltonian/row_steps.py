"""Metropolis steps for the rows of a block, such as hypocentres, whose posteriors have long tails or several peaks.

Under heavy-tailed noise a row with few data can go far along a ridge, on which some of them are outliers. A trajectory
would take a hundred steps to get there. So a step is drawn from the Gaussian that the row would have if a random part
of its data were outliers, which is a symmetric proposal. Or else it is a jump: the difference from the row's nearest
peak to another. That is symmetric too, since a jump is refused unless it ends nearest to the peak that it aimed at.
"""

import numpy as np

from bayesant.core.hierarchy import Modes
from bayesant.runtime.arrays import State
from bayesant.samplers.hamiltonian.row_peaks import find_peaks
from bayesant.samplers.hamiltonian.rows import Rows, block_with_rows
from bayesant.samplers.optimise.approximation import Approximation

_STEPS = 30
_JUMPING = 1 / 2  # the share of a row's steps that go between peaks, if it has several
_LOG_WEIGHTS = (-3.0, -1.0)  # the range, in powers of ten, of the weight that a doubted datum keeps


class RowSteps:
    """Steps of the block with `rows`. Each row's is accepted or rejected by itself."""

    def __init__(self, approximation: Approximation) -> None:
        self._rows = Rows(approximation)
        self._peaks, self._peak_counts = find_peaks(self._rows, approximation.system.state)

    @staticmethod
    def suit(approximation: Approximation) -> bool:
        """Whether there are rows that need these steps. A Gaussian prior leaves no long tails, and terms tie rows."""
        problem = approximation.system.problem
        if problem.terms or not len(approximation.apart):
            return False
        return not isinstance(problem.unknowns[block_with_rows(problem)], Modes)

    def walk(self, state: State, random: np.random.Generator) -> State:
        """The state after several steps."""
        rows = self._rows
        change = np.zeros(rows.shape)
        start = rows.places(state)
        densities = rows.log_densities(state)
        for _ in range(_STEPS):
            is_jumping = (self._peak_counts > 1) & (random.uniform(size=len(change)) < _JUMPING)
            jumps = self._jumps(start + change, random)
            proposed = change + np.where(is_jumping[:, None], jumps, self._along_ridges(random))
            new_densities = rows.log_densities(rows.moved(state, proposed))
            accepted = np.log(random.uniform(size=len(change))) < new_densities - densities
            densities = np.where(accepted, new_densities, densities)
            change = np.where(accepted[:, None], proposed, change)
        return rows.moved(state, change)

    def _along_ridges(self, random: np.random.Generator) -> np.ndarray:
        rows = self._rows
        count, width = rows.shape
        least_weight = 10 ** random.uniform(*_LOG_WEIGHTS, count)
        weights = np.where(rows.doubted(random), least_weight[rows.row_of_datum], 1.0)
        root = np.linalg.cholesky(rows.precisions(weights)).swapaxes(1, 2)
        return np.linalg.solve(root, random.standard_normal((count, width, 1)))[..., 0] / np.sqrt(width)

    def _jumps(self, places: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Steps to another peak, from these places. One with no way back is zero."""
        counts = self._peak_counts
        origin = self._nearest_peaks(places)
        target = (origin + 1 + random.integers(np.maximum(counts - 1, 1))) % counts
        each = np.arange(len(counts))
        jumps = self._peaks[target, each] - self._peaks[origin, each]
        can_return = self._nearest_peaks(places + jumps) == target
        return jumps * can_return[:, None]

    def _nearest_peaks(self, places: np.ndarray) -> np.ndarray:
        distances = np.linalg.norm(self._peaks - places, axis=2)
        is_peak = np.arange(len(self._peaks))[:, None] < self._peak_counts
        return np.where(is_peak, distances, np.inf).argmin(axis=0)
