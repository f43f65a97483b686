"""The traveltime tables of a network, in which a location looks its times up."""

from typing import NamedTuple

import numpy as np

from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.models.grids import Grid
from bayesant.earth.models.velocity import VelocityModel
from bayesant.forward.arrivals.tables import solve_tables
from bayesant.runtime.arrays import cache_folder
from bayesant.workflows.earthquakes.network import frame_of, local_stations

_NODES_IN_1D = 120_000  # for each station and phase
_NODES_IN_3D = 1_000_000
_NODES_IN_ALL = 100_000_000
_MOST_REFINEMENT = 8


class TraveltimeTables(NamedTuple):
    """The tables' grid, the tables, and the number of the table that each pick uses."""

    grid: Grid
    tables: np.ndarray
    table_of_pick: np.ndarray


def traveltime_tables(
    catalogue: Catalogue,
    model: VelocityModel,
    search_volume: tuple[np.ndarray, np.ndarray],
    vp_vs: float,
    workers: int | None,
    pick_error: float = np.inf,
) -> TraveltimeTables:
    """A table for each station and phase that was picked. In a 1-D model, stations at one height share one.

    Where a wide network leaves a 1-D model's tables too coarse for picks of that error (s), the part of each that is
    near its station is solved again on a finer grid.
    """
    frame = frame_of(catalogue)
    stations = local_stations(catalogue)
    points = np.vstack([stations, *search_volume, frame.local(catalogue.places[catalogue.fixed])])
    corner = points.min(axis=0)
    extent = np.ptp(points, axis=0)
    if model.is_layered:
        # A table is then one sheet of depth and distance, with its station at distance 0.
        to_far_corner = np.maximum(stations - corner, corner + extent - stations)
        farthest = np.linalg.norm(to_far_corner[:, 1:], axis=1).max()
        head_wave_depth = min(model.depth.max() * 1.1 - corner[0], farthest / 4)  # may be below every event
        stations = np.c_[stations[:, 0].round(3).clip(corner[0]), np.zeros(len(stations))]
        extent = np.array([max(extent[0], head_wave_depth), farthest])
        corner = np.array([corner[0], 0])

    wanted, table_of_pick = _wanted_tables(catalogue, stations)
    nodes = min(_NODES_IN_1D if model.is_layered else _NODES_IN_3D, _NODES_IN_ALL / len(wanted))
    steps = np.full(len(extent), (2 * np.prod(extent) / nodes) ** (1 / len(extent)))
    steps[0] /= 2  # velocity changes fastest with depth
    grid = Grid(corner, steps, np.ceil(extent / steps).astype(int) + 2)

    def solve(on: Grid) -> np.ndarray:
        tables = []
        for is_s, velocity in enumerate(model.on(on, frame, vp_vs)):
            sources = wanted[wanted[:, 0] == is_s, 1:]
            if len(sources):
                tables.append(solve_tables(on, velocity, sources, workers, cache_folder("traveltimes")))
        return np.concatenate(tables)

    tables = solve(grid)
    refinement = _refinement(grid, model, stations, pick_error) if model.is_layered else 1
    if refinement > 1:
        near = solve(Grid(corner, steps / refinement, grid.shape))[:, ::refinement, ::refinement]
        # A coarse grid errs late, and so does the fine one wherever the first ray would leave it.
        same_nodes = tables[:, : near.shape[1], : near.shape[2]]
        np.minimum(same_nodes, near, out=same_nodes)
    return TraveltimeTables(grid, tables, table_of_pick)


def _wanted_tables(catalogue: Catalogue, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row for each table, of whether it is for S and of its station's place; and the table of each pick."""
    places, place_of_station = np.unique(stations, axis=0, return_inverse=True)
    keys = catalogue.is_s * len(places) + place_of_station[catalogue.station]
    distinct_keys, table_of_pick = np.unique(keys, return_inverse=True)
    is_s, place = np.divmod(distinct_keys, len(places))
    return np.c_[is_s, places[place]], table_of_pick


def _refinement(grid: Grid, model: VelocityModel, stations: np.ndarray, pick_error: float) -> int:
    """How many times finer a grid of the same shape must be, and can be while it still holds the stations.

    Against exact times through layers, a table errs by about a fifth of its depth step times the range of slowness.
    """
    wanted = np.ceil(grid.spacing[0] * np.ptp(1 / model.vp) / pick_error)
    depths = grid.axes[0]
    deepest_station = stations[:, 0].max() + grid.spacing[0]
    possible = (depths[-1] - depths[0]) // (deepest_station - depths[0])
    return int(min(wanted, possible, _MOST_REFINEMENT))
