"""Errors and resolution of an estimate, from the problem linearised there.

With H the Hessian of the objective and G the whitened Jacobian, the covariance is H^-1 and the resolution
H^-1 G^T G. A bounded prior counts as a Gaussian of the same spread, and damping and smoothing as prior
knowledge: what the data do not see keeps the error that those allow.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from scipy.linalg import cholesky, solve_triangular

from bayesant.core.problem import Problem
from bayesant.runtime import late_xarray as xr
from bayesant.runtime.arrays import Array, State
from bayesant.samplers.export import model_group
from bayesant.samplers.optimise.system import System, push
from bayesant.samplers.vector import Vector

_PROBE_TOLERANCE = 1e-4
_PUSHED_AT_ONCE = 32
_PUSHED_VALUES = 10_000_000


def _real_fields(problem: Problem, state: State) -> dict[str, Array]:
    return {name: x for name, x in problem.observe(state).items() if jnp.issubdtype(x.dtype, jnp.floating)}


def error_groups(system: System, seed: int, probes: int) -> dict[str, xr.Dataset]:
    """The result's groups "error" and "resolution", and "matrices" if the system is dense."""
    vector = system.vector
    groups = {}
    if system.dense:
        root = solve_triangular(cholesky(system.hessian, lower=True), np.eye(vector.size), lower=True)
        covariance = root.T @ root
        resolution = covariance @ system.data_hessian
        diagonal = np.diag(resolution)
        groups["matrices"] = matrix_group(vector, covariance, resolution)
    else:
        root, diagonal = _probe(system, np.random.default_rng(seed), probes)

    groups["error"] = error_group(system, root)
    groups["resolution"] = model_group(system.problem, vector.by_block(diagonal), {}).drop_attrs()
    return groups


def error_group(system: System, root: np.ndarray) -> xr.Dataset:
    """The errors of the unknowns and fields, from rows of steps whose outer products sum to the covariance."""
    vector = system.vector
    errors = vector.by_block(vector.scale * np.sqrt(np.einsum("ij,ij->j", root, root)))
    group = model_group(system.problem, errors, _field_errors(system, root))
    for name, block in vector.blocks.items():
        if block.rows is not None:
            row_dim, column_dim = group[name].dims
            dims = row_dim, column_dim, f"other_{column_dim}"
            group[f"{name}_covariance"] = dims, _row_covariances(vector, name, root)
    return group


def matrix_group(vector: Vector, covariance: np.ndarray, resolution: np.ndarray) -> xr.Dataset:
    """The covariance and resolution matrices, labelled and in the unknowns' own units."""
    dims = "unknown", "other_unknown"
    labels = [f"{name}[{index}]" for name, free in vector.free.items() for index in free]
    variables = {
        "covariance": (dims, covariance * np.outer(vector.scale, vector.scale)),
        "resolution": (dims, resolution * np.outer(vector.scale, 1 / vector.scale)),
    }
    return xr.Dataset(variables, dict.fromkeys(dims, labels))


def field_changes(problem: Problem, state: State, steps: np.ndarray) -> Iterator[dict[str, np.ndarray]]:
    """The change of each real field for these rows of steps, a block of them at a time."""
    prior = problem.without_data()
    state = problem.with_spectra(state)
    block = int(np.clip(_PUSHED_VALUES // steps.shape[1], 1, _PUSHED_AT_ONCE))
    for first in range(0, len(steps), block):
        rows = steps[first : first + block]
        changes = push(_real_fields, prior, state, np.pad(rows, ((0, block - len(rows)), (0, 0))))
        yield {name: np.asarray(values)[: len(rows)] for name, values in changes.items()}


def _field_errors(system: System, root: np.ndarray) -> dict[str, np.ndarray]:
    """The standard error of each real field, by pushing the rows of `root` through it."""
    changes = field_changes(system.problem, system.state, root)
    squares = [jax.tree.map(lambda x: np.sum(x**2, axis=0), part) for part in changes]
    return jax.tree.map(lambda *parts: np.sqrt(sum(parts)), *squares)


def _row_covariances(vector: Vector, name: str, root: np.ndarray) -> np.ndarray:
    """The covariance within each row of a block, such as a hypocentre's error ellipsoid."""
    block = vector.blocks[name]
    own = vector.slices[name]
    count, width = block.shape
    covariances = np.zeros((count, width, width))
    for first in range(0, len(root), _PUSHED_AT_ONCE):
        rows = root[first : first + _PUSHED_AT_ONCE, own]
        steps = np.zeros((len(rows), block.frozen.size))
        steps[:, vector.free[name]] = vector.scale[own] * rows
        by_row = steps.reshape(-1, count, width).swapaxes(0, 1)
        covariances += by_row.swapaxes(1, 2) @ by_row
    return covariances


def _probe(system: System, random: np.random.Generator, probes: int) -> tuple[np.ndarray, np.ndarray]:
    """Draws from the linearised posterior, and Hutchinson's estimate of the resolution's diagonal."""
    solve = partial(system.solve, tolerance=_PROBE_TOLERANCE)
    draws = []
    for _ in range(probes):
        data_noise = random.standard_normal(len(system.residual))
        prior_noise = random.standard_normal(len(system.targets))
        draws.append(solve(data_noise, prior_noise))
    spikes = random.choice([-1.0, 1.0], (probes, system.vector.size))
    no_targets = np.zeros(len(system.targets))
    diagonal = np.mean([z * solve(system.forward(z), no_targets) for z in spikes], axis=0)
    return np.array(draws) / np.sqrt(probes), diagonal.clip(0, 1)
