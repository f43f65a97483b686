"""The maps of several periods as one result."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesant.core.result import Result

_BY_DATUM = ("observed_data", "constant_data", "fit")
_BY_MAP = ("map", "estimate", "error", "resolution")
_SCALARS = ("cells_count", "time_noise")


def brief(result: Result) -> Result:
    """What `stack_maps` and `map_tables` need of a result: all but the draws of cells, fields and predictions."""
    needed = (*_BY_DATUM, *_BY_MAP, "stations", "l_curve")
    groups = {name: group for name, group in result.groups.items() if name in needed}
    if result.kind == "posterior":
        groups["posterior"] = result.posterior[[name for name in _SCALARS if name in result.posterior]]
    return Result(groups, result.summary, result.settings)


def stack_maps(results: Mapping[str, Result]) -> Result:
    """Join maps on one grid, for `invert_two_step` and for figures of several periods.

    Parameters
    ----------
    results
        By name, as from `invert_maps`.

    Returns
    -------
    Result
        Its maps lie along the dimension "name", and their data end to end. Of a posterior, "cells_count_<name>" and
        "time_noise_<name>" are kept, for as many draws as all have.
    """
    parts = {name: brief(result) for name, result in results.items()}
    first = next(iter(parts.values()))
    labels: dict[str, Any] = {"name": list(parts)}
    for label in ("wave", "kind", "period_s"):
        labels[label] = "name", [part.map.attrs[label] for part in parts.values()]

    groups = {}
    for name in _BY_MAP:
        if name in first.groups:
            each = [part.groups[name] for part in parts.values()]
            joined = xr.concat(each, "name", data_vars="all", join="override", combine_attrs="drop_conflicts")
            groups[name] = joined.assign_coords(labels)
    for name in _BY_DATUM:
        groups[name] = xr.concat([part.groups[name] for part in parts.values()], "time_index")
    if first.kind == "posterior":
        groups["posterior"] = _scalar_traces(parts)
    settings = {name: part.settings for name, part in parts.items()}
    return Result(groups, _joint_summary(parts, first.kind), settings)


def period_group(stack: Result) -> xr.Dataset:
    """The number of "paths" and the "variance_reduction" of each map of a stack, along "name"."""
    summaries = stack.summary["maps"].values()
    figures = {
        "paths": ("name", [summary["n_data"] for summary in summaries]),
        "variance_reduction": ("name", [summary["variance_reduction"] for summary in summaries]),
    }
    return xr.Dataset(figures, stack.map["name"].coords)


def _scalar_traces(parts: Mapping[str, Result]) -> xr.Dataset:
    draws = min(part.posterior.sizes["draw"] for part in parts.values())
    traces = {}
    for name, part in parts.items():
        for scalar, values in part.posterior.items():
            traces[f"{scalar}_{name}"] = values[:, -draws:].assign_coords(draw=np.arange(draws))
    return xr.Dataset(traces)


def _joint_summary(parts: Mapping[str, Result], kind: str) -> dict[str, Any]:
    def each(figure: str) -> list[Any]:
        return [part.summary[figure] for part in parts.values()]

    summary = {"n_data": sum(each("n_data")), "n_used": sum(each("n_used"))}
    for misfit in ("rms_start", "rms"):
        summary[misfit] = float(np.sqrt(np.average(np.square(each(misfit)), weights=each("n_data"))))
    if kind == "posterior":
        summary.update(
            proposals=sum(each("proposals")),
            sampling_seconds=sum(each("sampling_seconds")),
            rhat_max=max(each("rhat_max")),
            ess_min=min(each("ess_min")),
            converged=all(each("converged")),
        )
    return {
        **summary,
        "seconds": sum(each("seconds")),
        "maps": {name: part.summary for name, part in parts.items()},
        "warnings": list(dict.fromkeys(line for part in parts.values() for line in part.warnings)),
    }
