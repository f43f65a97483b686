"""From states to the labelled groups of a result, and back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from bayesant.core.blocks import Cells
from bayesant.core.problem import Problem, flatten
from bayesant.core.result import Result
from bayesant.runtime import late_xarray as xr
from bayesant.runtime.arrays import Array, State
from bayesant.runtime.errors import InputError

SAMPLE = ("chain", "draw")


def _units(units: str | None) -> dict[str, str]:
    return {"units": units} if units else {}


def _numbered(group: xr.Dataset, lead: tuple[str, ...]) -> xr.Dataset:
    return group.assign_coords({dim: np.arange(group.sizes[dim]) for dim in lead if dim in group.sizes})


def model_group(
    problem: Problem, states: State, fields: Mapping[str, Array], lead: tuple[str, ...] = ()
) -> xr.Dataset:
    """Label whichever blocks and fields are given; `lead` names the axes that they all begin with."""
    variables: dict[str, Any] = {}
    coords = {}
    for name, block in problem.blocks.items():
        if name not in states:
            continue
        if isinstance(block, Cells):
            variables.update(_cell_variables(name, block, states[name], lead))
        else:
            dims = block.dims or [f"{name}_dim_{axis}" for axis in range(len(block.shape))]
            variables[name] = (*lead, *dims), states[name], _units(block.units)
    for name, values in fields.items():
        field = problem.fields[name]
        extra = [f"{name}_dim_{axis}" for axis in range(len(field.coords), values.ndim - len(lead))]
        values = values.astype(np.int8) if values.dtype == bool else values
        variables[name] = (*lead, *field.coords, *extra), values, _units(field.units)
        for dim, axis_values in field.coords.items():
            coords[dim] = dim, np.asarray(axis_values), _units(field.coord_units.get(dim))
    return _numbered(xr.Dataset(variables, coords), lead)


def _cell_variables(name: str, block: Cells, cells: State, lead: tuple[str, ...]) -> dict[str, Any]:
    """The count, positions and values of a block of cells, with NaN in the rows that are not in use."""
    count = cells["count"]
    unused = np.arange(block.count.high) >= count[..., None]
    variables: dict[str, Any] = {f"{name}_count": (lead, count)}
    for key in ("position", *block.values):
        rows = np.array(cells[key])
        rows[unused] = np.nan
        dims = [f"{name}_{key}_dim_{axis}" for axis in range(rows.ndim - len(lead) - 1)]
        variables[f"{name}_{key}"] = (*lead, f"{name}_cell", *dims), rows, _units(block.units.get(key))
    return variables


def data_group(
    problem: Problem, values: Sequence[Array], lead: tuple[str, ...] = (), suffix: str = ""
) -> xr.Dataset:
    """Label one array for each dataset. A dataset's coordinate "x" becomes "<dataset>_x"."""
    group = xr.Dataset()
    for dataset, array in zip(problem.datasets, values, strict=True):
        dim = f"{dataset.name}_index"
        units = dataset.units if np.asarray(array).dtype.kind == "f" else None
        group[dataset.name + suffix] = (*lead, dim), np.asarray(array), _units(units)
        group = group.assign_coords({f"{dataset.name}_{key}": (dim, x) for key, x in dataset.coords.items()})
    return _numbered(group, lead)


def rms(problem: Problem, predictions: Sequence[Array]) -> float | None:
    """The unweighted root-mean-square residual over all data, fitted or not; None if it has no value."""
    pairs = zip(problem.datasets, predictions, strict=True)
    residuals = np.concatenate([[], *((d.observed - p)[np.isfinite(d.observed)] for d, p in pairs)])
    if not residuals.size or not np.isfinite(residuals).all():
        return None
    return float(np.sqrt(np.mean(residuals**2)))


def fit_groups(
    problem: Problem, states: State, first: Sequence[Array], last: Sequence[Array]
) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """The groups and figures that every result has, from its states and first and last predictions."""
    datasets = problem.datasets
    constants = {
        name: ([f"{name}_dim_{axis}" for axis in range(x.ndim)], x) for name, x in problem.constants.items()
    }
    sigmas = data_group(problem, [d.sigma for d in datasets], suffix="_sigma")
    used = data_group(problem, [d.used for d in datasets], suffix="_used")
    groups = {
        "observed_data": data_group(problem, [d.observed for d in datasets]),
        "constant_data": sigmas.assign(used).assign(constants),
        "fit": data_group(problem, last).assign(data_group(problem, first, suffix="_start")),
    }
    summary = {
        "n_data": sum(int(np.isfinite(d.observed).sum()) for d in datasets),
        "n_used": sum(int(d.used.sum()) for d in datasets),
        "n_unknowns": _count_unknowns(problem, states),
        "rms_start": rms(problem, first),
        "rms": rms(problem, last),
    }
    return {name: group for name, group in groups.items() if group.data_vars}, summary


def _count_unknowns(problem: Problem, states: State) -> float:
    """The mean number of cells plus the free elements of the other blocks, noise and optional ones aside."""
    return sum(
        float(np.mean(states[name]["count"]) if isinstance(block, Cells) else np.sum(~block.frozen))
        for name, block in problem.unknowns.items()
        if name not in problem.optional_unknowns
    )


def states_of(problem: Problem, group: xr.Dataset) -> State:
    """The states in a posterior, prior or estimate group, along one leading axis.

    Noise settings and optional unknowns that the group lacks, and unused cells, take their starting values.
    """
    start = problem.start()
    for name in flatten({name: start[name] for name in problem.unknowns}):
        if name not in group and name not in problem.optional_unknowns:
            raise InputError(f"the result has no '{name}'; it belongs to another problem")
    count = group.sizes.get("chain", 1) * group.sizes.get("draw", 1)

    def rows(path: Any, like: np.ndarray) -> np.ndarray:
        name = jax.tree_util.keystr(path, simple=True, separator="_")
        values = group[name].values.reshape(count, *like.shape) if name in group else np.nan
        return np.full((count, *like.shape), np.where(np.isnan(values), like, values), like.dtype)

    return jax.tree.map_with_path(rows, start)


def last_states(problem: Problem, result: Result) -> State:
    """Where each chain of a result ended, or its estimate, along one leading axis."""
    group = result.posterior.isel(draw=[-1]) if result.kind == "posterior" else result.estimate
    return states_of(problem, group)
