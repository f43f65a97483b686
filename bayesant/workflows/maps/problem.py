"""A velocity map as a problem: on grid nodes, or on Voronoi cells."""

import numpy as np

from bayesant.core.blocks import Cells, Parameter, differences
from bayesant.core.dataset import Dataset
from bayesant.core.noise import Noise
from bayesant.core.operator import Operator
from bayesant.core.priors import LogUniform, Uniform, UniformCount
from bayesant.core.problem import Field, Problem, Term
from bayesant.earth.data.pairs import Pairs
from bayesant.earth.models.grids import Grid
from bayesant.forward import Eikonal, FixedRays, Rays, StraightRays, VoronoiRays, voronoi_map
from bayesant.runtime.arrays import Array
from bayesant.runtime.errors import InputError
from bayesant.workflows.common.fields.surface import surface_field_problem
from bayesant.workflows.common.noise import NOISES, time_errors, time_scatter
from bayesant.workflows.common.surface import COORDINATE_UNITS, at_nodes, roughness_weights, spline_weights
from bayesant.workflows.maps.defaults import complete
from bayesant.workflows.maps.screen import MapScreen
from bayesant.workflows.maps.settings import MapSettings


def map_problem(
    pairs: Pairs,
    settings: MapSettings | None = None,
    *,
    transdimensional: bool = False,
    rays: Rays | None = None,
    start: Array = None,
    workers: int | None = None,
    matern: bool = False,
) -> Problem:
    """The problem of finding a velocity map from the times of one wave, kind and period.

    Parameters
    ----------
    pairs
        The traveltimes between stations. If they have no errors, all are given their scatter about the mean velocity.
    settings
        The grid, the prior and the noise.
    transdimensional
        The unknowns are then Voronoi "cells" and the noise, and the paths are great circles.
    rays
        If given, they replace the paths and stay fixed.
    start
        The nodes' velocities in km/s, by latitude and longitude; by default the mean velocity.
    workers
        How many trace the rays.
    matern
        The nodes are then a field, and the unknowns are their "anomaly" and the errors that the times share.

    Returns
    -------
    Problem
        Its dataset is "time", and its field "velocity", by "lat" and "lon". By default the unknowns are "nodes".
    """
    names = list(pairs.by_map())
    if len(names) > 1:
        raise InputError(
            f"these pairs make {len(names)} maps ({names[0]}, ...); take one from pairs.by_map()"
        )
    settings = complete(settings or MapSettings(), pairs, matern and not transdimensional)
    settings.grid.locate(pairs.stations, "station")
    if transdimensional:
        return _on_cells(pairs, settings, rays or Rays.straight(settings.grid, pairs.first, pairs.second))
    operator = FixedRays(rays, velocity="nodes") if rays else node_operator(pairs, settings, workers)
    if matern:
        first = np.full(settings.grid.shape, pairs.velocity.mean() if start is None else start)
        bounds = settings.min_velocity, settings.max_velocity
        fields = _spline_field(settings.grid)
        return surface_field_problem(pairs, settings.grid, operator, first, bounds, settings.noise, fields)
    data = _times(pairs, operator, time_errors(pairs), NOISES[settings.noise]())
    return Problem({"nodes": node_block(pairs, settings, start)}, data, fields=_spline_field(settings.grid))


def node_operator(pairs: Pairs, settings: MapSettings, workers: int | None) -> Eikonal | FixedRays:
    """The times of these pairs through the model's "nodes"."""
    geometry = settings.grid, pairs.first, pairs.second
    if settings.rays == "straight":
        return StraightRays(*geometry, velocity="nodes")
    return Eikonal(*geometry, refinement=settings.refinement, velocity="nodes", workers=workers)


def node_block(pairs: Pairs, settings: MapSettings, start: Array) -> Parameter:
    """The nodes as the unknowns on which damping and smoothing act."""
    grid = settings.grid
    mean = pairs.velocity.mean()
    return Parameter(
        Uniform(settings.min_velocity, settings.max_velocity),
        grid.shape,
        start=mean if start is None else start,
        scale=0.1 * mean,
        roughness=differences(grid.shape, weights=roughness_weights(grid)),
        dims=("lat", "lon"),
        units="km/s",
    )


def _spline_field(grid: Grid) -> dict[str, Field]:
    weights = spline_weights(grid)
    return _velocity_field(grid, lambda state, model: at_nodes(weights, model["nodes"]))


def _on_cells(pairs: Pairs, settings: MapSettings, rays: Rays) -> Problem:
    assert settings.max_cells is not None
    grid = settings.grid
    lowest_corner, highest_corner = np.transpose([axis[[0, -1]] for axis in grid.axes])
    cells = Cells(
        UniformCount(1, settings.max_cells),
        Uniform(lowest_corner, highest_corner),
        {"velocity": Uniform(settings.min_velocity, settings.max_velocity)},
        units={"velocity": "km/s"},
    )
    if pairs.sigma is None:
        scatter = time_scatter(pairs)
        level = LogUniform(1e-3 * scatter, 30 * scatter)
    else:
        level = LogUniform(0.01, 100.0)
    data = _times(pairs, VoronoiRays(rays), pairs.sigma, NOISES[settings.noise](level))
    fields = _velocity_field(grid, lambda state, model: voronoi_map(grid, state["cells"]))
    return Problem({"cells": cells}, data, fields=fields, screen=MapScreen(cells, data, rays, settings.noise))


def _times(pairs: Pairs, operator: Operator, sigma: Array, noise: Noise) -> Dataset:
    coords = {"distance": pairs.distance}
    return Dataset(operator, pairs.time, sigma, noise, name="time", units="s", coords=coords)


def _velocity_field(grid: Grid, function: Term) -> dict[str, Field]:
    coords = dict(zip(("lat", "lon"), grid.axes, strict=True))
    return {"velocity": Field(function, coords, units="km/s", coord_units=COORDINATE_UNITS)}
