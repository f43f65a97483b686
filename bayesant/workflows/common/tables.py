"""Results as tables: columns by heading, which `io.write_table` and `pandas.DataFrame` both take."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesant.earth.data.pairs import Pairs
from bayesant.io.pairs import pair_columns

if TYPE_CHECKING:  # the studies of records do without xarray
    import xarray as xr

    from bayesant.core.result import Result

Columns = dict[str, np.ndarray]
Tables = dict[str, Columns]  # by name; a command writes each as NAME.csv


def flat_columns(arrays: Mapping[str, Any]) -> Columns:
    """Arrays and single values, broadcast together and flattened, the last axis fastest."""
    broadcast = np.broadcast_arrays(*map(np.asarray, arrays.values()))
    return {heading: values.ravel() for heading, values in zip(arrays, broadcast, strict=True)}


def stacked_columns(parts: Sequence[Mapping[str, Any]]) -> Columns:
    """Tables with the same headings, one under another. A part of single values is one row."""
    return {heading: np.hstack([part[heading] for part in parts]) for heading in (parts[0] if parts else ())}


def group_columns(group: "xr.Dataset") -> Columns:
    """The variables of a group that has one dimension."""
    return {str(name): values.values for name, values in group.items()}


def std_or_nan(result: "Result", name: str) -> "xr.DataArray":
    """The error of an unknown or field; NaN if the solver gave none."""
    return result.std(name) if result.has_errors else result.mean(name) * np.nan


def time_residuals(pairs: Pairs, results: Sequence["Result"]) -> Columns:
    """Each pair with its predicted time and its residuals, from the results that hold the pairs in turn."""
    first = np.concatenate([result.fit["time_start"].values for result in results])
    last = np.concatenate([result.fit["time"].values for result in results])
    fit = {"predicted_s": last, "residual_s": pairs.time - last, "residual_start_s": pairs.time - first}
    if "time_station_delay" in results[0].fit:
        fit["station_delay_s"] = np.concatenate(
            [result.fit["time_station_delay"].values for result in results]
        )
    return {**pair_columns(pairs), **fit}
