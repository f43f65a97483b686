"""What a refraction result keeps of its picks and its start, and the sections that can be read back from it."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayesant.core.result import Result
from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import USUAL_POISSON, Nodes, Section, poisson_of
from bayesant.runtime.errors import InputError
from bayesant.workflows.common.noise import robust_std

_ROWS = "boundaries", "upper", "lower", "reflectors"
_OUTLIER = 5.0  # standard deviations
_VELOCITY_RANGE = 0.005, 20  # km/s; a Gaussian prior can stray beyond what a section may hold


def add_picks(result: Result, picks: Picks, surface: Nodes) -> None:
    """Add the group "picks": their positions, depths below the surface and labels, and whether each is an "outlier"."""
    residual = picks.time - result.fit["time"].values
    spread = robust_std(residual)
    allowed = spread if picks.sigma is None else np.maximum(spread, picks.sigma)
    outlier = np.abs(residual) > _OUTLIER * allowed
    labels = ("shot", "receiver", "shot_x", "receiver_x", "phase", "rays")
    columns = {**{name: getattr(picks, name) for name in labels}, "outlier": outlier}
    burial = picks.burial(surface)
    if burial.any():
        columns.update(shot_depth=burial[0], receiver_depth=burial[1])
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

    rows = {name: [plain(row) for row in getattr(section, name)] for name in _ROWS}
    return {**rows, "poisson": list(section.poisson)}


def is_grid(result: Result) -> bool:
    """Whether a result is that of smooth tomography, and not of layers."""
    return result.settings.get("model_kind") == "grid"


def stored_start(result: Result) -> Section:
    """The section from which an inversion started."""
    stored = result.settings["section"]
    rows = {name: [row and Nodes(**row) for row in stored[name]] for name in _ROWS}
    return Section(**rows, poisson=stored.get("poisson", USUAL_POISSON))


def node_section(result: Result) -> Section:
    """The starting section with the mean values of its nodes, and without any cells."""
    depth = result.mean("node_depth").values
    velocity = result.mean("node_velocity").values.clip(*_VELOCITY_RANGE)
    section = stored_start(result).with_values(depth, velocity)
    if "vp_vs" not in result.groups[result.kind]:
        return section
    vp_vs = result.mean("vp_vs")
    poisson = np.array(section.poisson)
    poisson[vp_vs["s_layer"].values - 1] = poisson_of(vp_vs.values)
    return replace(section, poisson=poisson)


def mean_velocity_rows(result: Result) -> tuple[list[Nodes], list[Nodes]]:
    """The mean upper and lower velocities of each layer, cells included, on the result's regular columns."""
    mean = result.mean("layer_vp")
    x = mean["x"].values
    upper, lower = mean.values.clip(*_VELOCITY_RANGE).swapaxes(0, 1)
    return [Nodes(x, row) for row in upper], [Nodes(x, row) for row in lower]


def fitted_section(result: Result) -> Section:
    """The layered section of a result: its estimate, or its posterior mean.

    Parameters
    ----------
    result
        From `invert_refraction`, with layers.

    Returns
    -------
    Section
        For `trace_rays`, `plot_section` or `write_section`, or as the start of another inversion.
    """
    if is_grid(result):
        raise InputError("the result is a grid, which has no layers; its velocities are result.mean('vp')")
    section = node_section(result)
    if "cells_count" not in result.groups[result.kind]:
        return section
    depth = result.mean("boundary_depth")
    boundaries = [Nodes(depth["x"].values, row) for row in depth.values]
    return Section(boundaries, *mean_velocity_rows(result), section.reflectors, section.poisson)
