"""Velocity maps as tables."""

from collections.abc import Mapping
from typing import Any

from bayesant.core.result import Result
from bayesant.earth.data.pairs import Pairs
from bayesant.workflows.common.tables import Columns, Tables, flat_columns, stacked_columns, time_residuals


def map_tables(results: Result | Mapping[str, Result], pairs: Pairs) -> Tables:
    """The tables of `bayesant map`.

    Parameters
    ----------
    results
        The result of `invert_map`, or those of `invert_maps` by name.
    pairs
        Those that were inverted.

    Returns
    -------
    dict
        The columns of each table. "map" has a row for each grid node of each map, "periods" one for each map, and
        "residuals" one for each pair.
    """
    maps = [results] if isinstance(results, Result) else list(results.values())
    return {
        "map": stacked_columns([_node_rows(result) for result in maps]),
        "periods": stacked_columns([_period_row(result) for result in maps]),
        "residuals": time_residuals(pairs, maps),
    }


def _node_rows(result: Result) -> Columns:
    grid = result.map
    columns = {
        "period_s": grid.attrs["period_s"],
        "lat": grid["lat"].values[:, None],
        "lon": grid["lon"],
        "velocity_km_s": grid["velocity"],
        "std": grid["std"],
        "hits": grid["hits"],
        "wave": grid.attrs["wave"],
        "kind": grid.attrs["kind"],
    }
    columns.update({name: grid[name] for name in ("q05", "q95") if name in grid})
    columns.update({f"{name}_km_s": grid[name] for name in ("test_truth", "test_velocity") if name in grid})
    return flat_columns(columns)


def _period_row(result: Result) -> dict[str, Any]:
    labels = result.map.attrs
    summary = result.summary
    row = {
        "period_s": labels["period_s"],
        "wave": labels["wave"],
        "kind": labels["kind"],
        "paths": summary["n_data"],
        "mean_velocity_km_s": labels["mean_velocity_km_s"],
        "rms_start_s": summary["rms_start"],
        "rms_s": summary["rms"],
        "variance_reduction": summary["variance_reduction"],
    }
    for weight in ("smoothing", "damping"):
        if weight in result.settings:
            row[weight] = result.settings[weight]
    return row
