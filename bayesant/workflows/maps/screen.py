"""The screen of a map of Voronoi cells: its problem, laid out for the compiled walk of `screen_walk`."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from bayesant.core.blocks import Cells, in_use
from bayesant.core.dataset import Dataset
from bayesant.core.problem import Problem
from bayesant.core.screen import Screen, Walk
from bayesant.forward import Rays
from bayesant.forward.eikonal.voronoi import crossed_pixels
from bayesant.runtime.arrays import Array, State
from bayesant.workflows.common.noise import noise_number
from bayesant.workflows.maps import screen_walk
from bayesant.workflows.maps.screen_walk import BIRTH_OR_DEATH, MOVE, NOISE, VELOCITY
from bayesant.workflows.maps.screen_walker import walker_layout


class CellMove(NamedTuple):
    """A move's name, its relative frequency, its kind in `screen_walk`, and whether it refits the reshaped cells."""

    name: str
    weight: float
    kind: int
    refits: bool = False


class MapScreen(Screen):
    """The exact posterior of the "cells" and the "time_noise" of a map, with moves that use its linearity."""

    is_exact = True

    def __init__(self, cells: Cells, data: Dataset, rays: Rays, noise: str) -> None:
        self._cells = cells
        self._pixels = crossed_pixels(rays)
        self._paths = len(rays)
        self._noise = noise_number(noise), getattr(data.noise, "dof", 0.0)
        self._level = data.unknowns()["time_noise"]
        self.table = [
            CellMove("cells", 1.0, BIRTH_OR_DEATH),
            CellMove("cells_refit", 3.0, BIRTH_OR_DEATH, True),
            CellMove("cells_move", 1.0, MOVE),
            CellMove("cells_move_refit", 2.0, MOVE, True),
            CellMove("cells_velocity", 1.0, VELOCITY),
            CellMove("time_noise", 0.2, NOISE),
        ]
        self.moves = tuple(move.name for move in self.table)

    def walk(
        self,
        problem: Problem,
        seed: Array,
        state: State,
        power: Array,
        steps: Array,
        step_sizes: Array,
        guide: Array,
        exact: Array = False,
    ) -> Walk:
        cells = state["cells"]
        sites = cells["position"] * self._pixels.km_per_unit
        slowness = 1 / cells["velocity"]
        of_chain = seed, cells["count"], sites, slowness, state["time_noise"], power, steps, step_sizes
        results: list[Any] = [((), int), ((), float), ((), float), ((2, len(self.moves), 3), int)]
        results += walker_layout(len(sites), self._pixels.points.shape[1], self._paths)
        found = screen_walk.walk(results, *of_chain, *self._shared(problem))
        count, level, gain, tallies, sites, slowness, *_ = found

        moved = {"count": count, "position": sites / self._pixels.km_per_unit, "velocity": 1 / slowness}
        moved["position"] = jnp.where(in_use(moved)[:, None], moved["position"], cells["position"])
        new = {"cells": moved, "time_noise": level}
        log_ratio = self._log_prior(state) - self._log_prior(new) - power * gain
        return Walk(new, jnp.where(tallies[1].any(), log_ratio, -jnp.inf), tallies[0], tallies[1])

    def _log_prior(self, state: State) -> Array:
        return self._cells.log_density(state["cells"]) + self._level.log_density(state["time_noise"])

    def _shared(self, problem: Problem) -> tuple[Array, ...]:
        """The kernel's arguments that all chains share: rules, moves, pixels with their paths, and observations."""
        observed = weights = jnp.zeros(self._paths)
        for data in problem.datasets:  # the prior alone has none
            weights = data.used / data.sigma
            observed = jnp.where(data.used, data.observed, 0.0)
        (south, west), (north, east) = np.multiply(self._cells.position.bounds, self._pixels.km_per_unit)
        velocity: Any = self._cells.values["velocity"]
        bounds = south, north, west, east, *velocity.bounds, *self._level.prior.bounds
        cumulative_weights = np.cumsum([move.weight for move in self.table])
        lengths = self._pixels.lengths
        by_entry = jnp.take(weights, lengths.indices, mode="clip")  # the default's checks take far longer
        return (
            jnp.array([*bounds, jnp.count_nonzero(weights), *self._noise], float),
            np.array([(move.kind, move.refits) for move in self.table]),
            cumulative_weights / cumulative_weights[-1],
            self._pixels.points,
            lengths.indptr.astype(int),
            lengths.indices.astype(int),
            lengths.data * by_entry,
            observed * weights,
        )
