"""A velocity map as a problem: on nodes, or on Voronoi cells."""

from functools import partial

import numpy as np

from bayesant.core.blocks import Cells, Parameter, differences
from bayesant.core.dataset import Dataset
from bayesant.core.operator import Operator
from bayesant.core.priors import LogUniform, Uniform, UniformCount
from bayesant.core.problem import Field, Problem, Term
from bayesant.earth.data.pairs import Pairs
from bayesant.earth.models.grids import Grid
from bayesant.forward import Eikonal, FixedRays, Rays, StraightRays, VoronoiRays, voronoi_map
from bayesant.runtime.arrays import Array, Model, State
from bayesant.runtime.errors import InputError
from bayesant.workflows.common.solvers import NOISES
from bayesant.workflows.maps.settings import MapSettings

DEGREES = {"lat": "degrees_north", "lon": "degrees_east"}


def map_problem(
    pairs: Pairs,
    settings: MapSettings | None = None,
    *,
    transdimensional: bool = False,
    rays: Rays | None = None,
    start: Array = None,
    workers: int | None = None,
) -> Problem:
    """The problem of finding a velocity map from the times of one wave, kind and period.

    The dataset is "time" and the field "velocity", by "lat" and "lon". The unknowns are "nodes", from
    `start` or else the mean velocity; data without errors are all given their scatter about that mean. If
    `transdimensional`, the unknowns are Voronoi "cells" and the noise, and the paths are great circles.
    `rays`, if given, replace the paths and stay fixed.
    """
    if len(names := list(pairs.by_map())) > 1:
        raise InputError(
            f"these pairs make {len(names)} maps ({names[0]}, ...); take one from pairs.by_map()"
        )
    settings = (settings or MapSettings()).completed(pairs)
    grid, mean, noise = settings.grid, pairs.velocity.mean(), NOISES[settings.noise]
    grid.locate(pairs.stations, "station")
    prior, scatter = Uniform(settings.min_velocity, settings.max_velocity), time_scatter(pairs)
    coords = {"distance": pairs.distance}
    if transdimensional:
        assert settings.max_cells is not None
        anywhere = Uniform(*np.transpose([axis[[0, -1]] for axis in grid.axes]))
        cells = Cells(
            UniformCount(1, settings.max_cells), anywhere, {"velocity": prior}, units={"velocity": "km/s"}
        )
        level = LogUniform(1e-3 * scatter, 30 * scatter) if pairs.sigma is None else LogUniform(0.01, 100.0)
        operator = VoronoiRays(rays or Rays.straight(grid, pairs.first, pairs.second))
        data = Dataset(operator, pairs.time, pairs.sigma, noise(level), name="time", units="s", coords=coords)
        return Problem({"cells": cells}, data, fields=_velocity_field(grid, partial(_of_cells, grid)))
    nodes = Parameter(
        prior,
        grid.shape,
        start=mean if start is None else start,
        scale=0.1 * mean,
        roughness=differences(grid.shape, weights=((grid.spacing_km.min() / grid.spacing_km) ** 2).tolist()),
        dims=("lat", "lon"),
        units="km/s",
    )
    sigma = scatter if pairs.sigma is None else pairs.sigma
    times: Operator = FixedRays(rays, velocity="nodes") if rays else node_operator(pairs, settings, workers)
    data = Dataset(times, pairs.time, sigma, noise(), name="time", units="s", coords=coords)
    return Problem({"nodes": nodes}, data, fields=_velocity_field(grid, partial(at_nodes, splines(grid))))


def node_operator(pairs: Pairs, settings: MapSettings, workers: int | None) -> Eikonal | FixedRays:
    """The times of these pairs through the model's "nodes"."""
    ends = settings.grid, pairs.first, pairs.second
    if settings.rays == "straight":
        return StraightRays(*ends, velocity="nodes")
    return Eikonal(*ends, refinement=settings.refinement, velocity="nodes", workers=workers)


def time_scatter(pairs: Pairs) -> float:
    """A robust standard deviation of the times about those of a uniform map at each period."""
    residuals = np.concatenate([p.time - p.distance / p.velocity.mean() for p in pairs.by_map().values()])
    return float(max(1.4826 * np.median(np.abs(residuals)), 1e-3 * pairs.time.mean()))


def splines(grid: Grid) -> list[np.ndarray]:
    """The matrices that take the nodes to the velocity that they describe there, along latitude and longitude."""
    return [grid.weights(axis, np.arange(count)).toarray() for axis, count in enumerate(grid.shape)]


def at_nodes(weights: list[np.ndarray], state: State, model: Model) -> Array:
    """The velocity that the nodes describe, at the nodes."""
    return weights[0] @ model["nodes"] @ weights[1].T


def _velocity_field(grid: Grid, function: Term) -> dict[str, Field]:
    coords = dict(zip(DEGREES, grid.axes, strict=True))
    return {"velocity": Field(function, coords, units="km/s", coord_units=DEGREES)}


def _of_cells(grid: Grid, state: State, model: Model) -> Array:
    return voronoi_map(grid, state["cells"])
