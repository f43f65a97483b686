"""What a refraction result keeps of its picks and its start, and the sections that can be read back from it."""

from typing import Any

import numpy as np
import xarray as xr

from bayesant.core.result import Result
from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import Nodes, Section
from bayesant.workflows.common.noise import robust_std

_OUTLIER = 5.0  # standard deviations
_VELOCITY_RANGE = 0.005, 20  # km/s; a Gaussian prior can stray beyond what a section may hold


def add_picks(result: Result, picks: Picks) -> None:
    """Add the group "picks": their positions and labels, and whether each is an "outlier"."""
    residual = picks.time - result.fit["time"].values
    spread = robust_std(residual)
    allowed = spread if picks.sigma is None else np.maximum(spread, picks.sigma)
    outlier = np.abs(residual) > _OUTLIER * allowed
    labels = ("shot", "receiver", "shot_x", "receiver_x", "phase", "rays")
    columns = {**{name: getattr(picks, name) for name in labels}, "outlier": outlier}
    if picks.sigma is not None:
        columns["sigma"] = picks.sigma
    result.groups["picks"] = xr.Dataset({name: ("time_index", values) for name, values in columns.items()})
    result.summary["median_absolute_residual"] = float(np.median(np.abs(residual)))
    result.summary["n_outliers"] = int(outlier.sum())
    for group in result.groups.values():
        for name in {"shot", "receiver"} & set(group.dims):
            group.coords[name] = np.unique(getattr(picks, name))


def plain_section(section: Section) -> dict[str, list]:
    """A section as lists and dictionaries, for a result's settings."""

    def plain(row: Nodes | None) -> dict[str, Any] | None:
        return None if row is None else {name: values.tolist() for name, values in vars(row).items()}

    return {name: [plain(row) for row in rows] for name, rows in vars(section).items()}


def stored_start(result: Result) -> Section:
    """The section from which an inversion started."""
    stored = result.settings["section"]
    return Section(**{name: [row and Nodes(**row) for row in rows] for name, rows in stored.items()})


def node_section(result: Result) -> Section:
    """The starting section with the mean values of its nodes, and without any cells."""
    depth = result.mean("node_depth").values
    velocity = result.mean("node_velocity").values.clip(*_VELOCITY_RANGE)
    return stored_start(result).with_values(depth, velocity)


def mean_velocity_rows(result: Result) -> tuple[list[Nodes], list[Nodes]]:
    """The mean upper and lower velocities of each layer, cells included, on the result's regular columns."""
    mean = result.mean("layer_vp")
    x = mean["x"].values
    upper, lower = mean.values.clip(*_VELOCITY_RANGE).swapaxes(0, 1)
    return [Nodes(x, row) for row in upper], [Nodes(x, row) for row in lower]


def fitted_section(result: Result) -> Section:
    """The section of a result: its estimate, or its posterior mean."""
    section = node_section(result)
    if "cells_count" not in result.groups[result.kind]:
        return section
    depth = result.mean("boundary_depth")
    boundaries = [Nodes(depth["x"].values, row) for row in depth.values]
    return Section(boundaries, *mean_velocity_rows(result), section.reflectors)
