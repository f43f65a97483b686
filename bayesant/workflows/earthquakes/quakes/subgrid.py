"""The errors of hypocentres that a posterior on grid nodes leaves out.

The true rock varies between the nodes, and bends the rays away from those of a smooth estimate. The picks of an event
share much of either effect, so it moves the event and hardly shows in the residuals. Here it is simulated: rays are
traced through draws of the posterior, filled in on a finer grid, and their surprise is inverted as data would be.
"""

from dataclasses import replace

import numpy as np

from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.models.grids import Grid
from bayesant.earth.models.velocity import VelocityModel
from bayesant.forward import GridArrivals
from bayesant.runtime.arrays import Model
from bayesant.runtime.execution import Execution
from bayesant.runtime.shared import one_blas_thread
from bayesant.samplers.optimise.approximation import Approximation
from bayesant.samplers.optimise.system import System
from bayesant.workflows.common.fields.posterior import Posterior
from bayesant.workflows.earthquakes.network import frame_of
from bayesant.workflows.earthquakes.quakes.problem import pick_geometry

_DRAWS = 8
_MOST_REFINED_NODES = 250_000  # on a larger grid only the bending of the rays is simulated


def subgrid_covariance(
    posterior: Posterior, catalogue: Catalogue, start: VelocityModel, grid: Grid, execution: Execution
) -> np.ndarray:
    """The mean square of each event's simulated shifts in depth, y, x and time, shaped (event, 4, 4)."""
    problem = posterior.problem
    random = np.random.default_rng(execution.seed)
    finer = _FinerModels(posterior, catalogue, start, grid, execution.threads)
    with one_blas_thread():
        system = System.of(problem, posterior.fit)
        vector = system.vector
        approximation = Approximation(system, is_rough=True)
        steps = approximation.solved_draws(random, _DRAWS)
        steps[vector.slices["hypocentres"]] = 0.0

        (at_fit,) = system.linearisations
        (changes,) = system.changes(steps)
        surprises = []
        for step, change in zip(steps.T, changes.T, strict=True):
            state = vector.unpack(vector.pack(posterior.fit) + vector.scale * step, posterior.fit)
            traced = finer.times(problem.model_of(state), random)
            surprises.append(traced - at_fit.predictions - change)
        (whitening,) = system.whitenings
        responses = approximation.response(whitening @ np.transpose(surprises))
    shifts = np.array([vector.by_block(vector.scale * step)["hypocentres"] for step in responses.T])
    return np.einsum("dei,dej->eij", shifts, shifts) / _DRAWS


class _FinerModels:
    """Arrival times on a grid of half the spacing, with what the start and the prior hold between the nodes."""

    def __init__(
        self, posterior: Posterior, catalogue: Catalogue, start: VelocityModel, grid: Grid, workers: int
    ) -> None:
        self._posterior = posterior
        self._grid = grid
        factor = 2 if grid.size <= _MOST_REFINED_NODES else 1
        shape = factor * np.subtract(grid.shape, 1) + 1
        self._fine = fine = Grid(grid.origin, np.divide(grid.spacing, factor), shape)
        self._operator = GridArrivals(fine, *pick_geometry(catalogue), workers=workers)

        frame = frame_of(catalogue)
        interpolated = [grid.resample(nodes, fine.axes) for nodes in start.on(grid, frame)]
        self._vp_detail, self._vs_detail = start.on(fine, frame) / interpolated

    def times(self, model: Model, random: np.random.Generator) -> np.ndarray:
        """The arrival times in one such refinement of a model."""
        vp_change = self._short_waves("profile", random) + self._short_waves("anomaly", random)
        ratio_change = self._short_waves("ratio_profile", random) + self._short_waves("ratio_anomaly", random)
        vp, vs = (self._grid.resample(model[name], self._fine.axes) for name in ("vp", "vs"))
        vp *= self._vp_detail * np.exp(vp_change)
        vs *= self._vs_detail * np.exp(vp_change - ratio_change)
        return self._operator.predict({**model, "vp": vp, "vs": vs})

    def _short_waves(self, name: str, random: np.random.Generator) -> np.ndarray:
        """A draw of those modes of a field that only the finer grid holds; zero if the problem lacks the field."""
        block = self._posterior.problem.modes.get(f"{name}_modes")
        if block is None:
            return np.zeros(self._fine.shape)
        prior = replace(block.hierarchy, axes=self._fine.axes[: len(block.shape)])
        weights = prior.spectrum(block.settings_in(self._posterior.fit)) * random.standard_normal(prior.shape)
        weights[tuple(map(slice, block.shape))] = 0.0
        values = prior.from_modes(weights)
        return values if values.ndim == 3 else values[:, None, None]
