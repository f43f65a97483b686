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
    """What `stack_maps` needs of a result: all but the draws of cells, fields and predictions."""
    groups = {
        name: group
        for name, group in result.groups.items()
        if name in (*_BY_DATUM, *_BY_MAP, "stations", "l_curve")
    }
    if result.kind == "posterior":
        groups["posterior"] = result.posterior[[name for name in _SCALARS if name in result.posterior]]
    return Result(groups, result.summary, result.settings)


def stack_maps(results: Mapping[str, Result]) -> Result:
    """Join maps on one grid along the dimension "name", and their data end to end.

    Of a posterior, "cells_count_<name>" and "time_noise_<name>" are kept, for as many draws as all have.
    """
    parts = [brief(result) for result in results.values()]
    labels: dict[str, Any] = {
        key: ("name", [part.map.attrs[key] for part in parts]) for key in ("wave", "kind", "period_s")
    }

    def stacked(groups: list[xr.Dataset]) -> xr.Dataset:
        joined = xr.concat(groups, "name", data_vars="all", join="override", combine_attrs="drop_conflicts")
        return joined.assign_coords(name=list(results), **labels)

    groups = {
        name: stacked([part.groups[name] for part in parts]) for name in _BY_MAP if name in parts[0].groups
    }
    groups.update(
        {name: xr.concat([part.groups[name] for part in parts], "time_index") for name in _BY_DATUM}
    )
    summaries = {name: result.summary for name, result in results.items()}
    column = {
        key: np.array([s[key] for s in summaries.values()]) for key in parts[0].summary if key != "recovery"
    }
    summary: dict[str, Any] = {key: int(column[key].sum()) for key in ("n_data", "n_used")}
    for key in ("rms_start", "rms"):
        summary[key] = float(np.sqrt(np.average(column[key] ** 2, weights=column["n_data"])))
    if parts[0].kind == "posterior":
        draws = min(part.posterior.sizes["draw"] for part in parts)
        groups["posterior"] = xr.Dataset(
            {
                f"{key}_{name}": values[:, -draws:].assign_coords(draw=np.arange(draws))
                for name, part in zip(results, parts, strict=True)
                for key, values in part.posterior.items()
            }
        )
        joins = {
            "proposals": np.sum,
            "sampling_seconds": np.sum,
            "rhat_max": np.max,
            "ess_min": np.min,
            "converged": np.all,
        }
        summary.update({key: join(column[key]).item() for key, join in joins.items()})  # type: ignore[operator]
    summary.update(seconds=float(column["seconds"].sum()), maps=summaries)
    return Result(groups, summary, {name: result.settings for name, result in results.items()})
