"""The figures of a map that the verdict tests."""

import numpy as np

from bayesant.core.result import Result
from bayesant.earth.data.pairs import Pairs
from bayesant.workflows.common.fields.posterior import felt_bounds
from bayesant.workflows.common.findings.bounds import Bounds, check_bounds, check_count, draws_of
from bayesant.workflows.common.findings.fit import check_fit
from bayesant.workflows.common.findings.grids import check_surface_grid
from bayesant.workflows.maps.settings import MapSettings


def judge(result: Result, pairs: Pairs, settings: MapSettings, start: np.ndarray | None) -> None:
    """Put the result of these pairs, under complete settings, to every test that bears on it."""
    assert settings.min_velocity and settings.max_velocity and settings.max_cells
    has_cells = "cells_count" in result.groups[result.kind]
    check_fit(result, pairs.sigma, settings.noise, scale_is_inferred=has_cells)
    crossed = result.map["hits"].values > 0
    velocity = draws_of(result, "nodes" if "nodes" in result.groups[result.kind] else "velocity")[:, crossed]
    first_velocity = pairs.velocity.mean() if start is None else start[crossed]
    low, high = felt_bounds(result, first_velocity, settings.min_velocity, settings.max_velocity)
    bounds = Bounds(low, high, "lower --min-velocity", "raise --max-velocity")
    check_bounds("the velocity", velocity, bounds, "crossed nodes")
    if has_cells:
        check_count("cells", draws_of(result, "cells_count"), 1, settings.max_cells, "--max-cells")
    check_surface_grid(settings.grid, pairs)
