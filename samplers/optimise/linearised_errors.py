"""Errors and resolution of an estimate, from the problem linearised there.

With H the Hessian of the objective and G the whitened Jacobian, the covariance is H^-1 and the resolution
H^-1 G^T G. A bounded prior counts as a Gaussian of the same spread, and damping and smoothing as prior
knowledge: what the data do not see keeps the error that those allow.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from scipy.linalg import cholesky, solve_triangular

from bayesant.core.problem import Problem
from bayesant.runtime.arrays import Array, State
from bayesant.samplers.export import model_group
from bayesant.samplers.optimise.system import System, push

_PROBE_TOLERANCE = 1e-4


def _real_fields(problem: Problem, state: State) -> dict[str, Array]:
    return {name: x for name, x in problem.observe(state).items() if jnp.issubdtype(x.dtype, jnp.floating)}


def error_groups(system: System, seed: int, probes: int) -> dict[str, xr.Dataset]:
    """The result's groups "error" and "resolution", and "matrices" if the system is dense."""
    vector, problem, groups = system.vector, system.problem, {}
    if system.dense:
        root = solve_triangular(cholesky(system.hessian, lower=True), np.eye(vector.size), lower=True)
        covariance = root.T @ root
        resolution = covariance @ system.data_hessian
        diagonal, dims = np.diag(resolution), ("unknown", "other_unknown")
        labels = [f"{name}[{index}]" for name, free in vector.free.items() for index in free]
        groups["matrices"] = xr.Dataset(
            {
                "covariance": (dims, covariance * np.outer(vector.scale, vector.scale)),
                "resolution": (dims, resolution * np.outer(vector.scale, 1 / vector.scale)),
            },
            dict.fromkeys(dims, labels),
        )
    else:
        root, diagonal = _probe(system, np.random.default_rng(seed), probes)

    # The rows of `root` are steps whose outer products sum to the covariance.
    blocks = np.array_split(root, -(-len(root) // min(system.block, 256)))
    changes = map(partial(push, _real_fields, problem.without_data(), system.state), blocks)
    squares = [jax.tree.map(lambda x: np.sum(np.square(x), axis=0), change) for change in changes]
    fields = jax.tree.map(lambda *parts: np.sqrt(sum(parts)), *squares)
    zeros = {name: np.zeros(block.shape) for name, block in vector.blocks.items()}
    groups["error"] = model_group(
        problem, vector.unpack(vector.scale * np.linalg.norm(root, axis=0), zeros), fields
    )
    for name, block in vector.blocks.items():
        if block.rows is not None:
            steps = np.zeros((len(root), block.frozen.size))
            steps[:, vector.free[name]] = (vector.scale * root)[:, vector.slices[name]]
            steps, own = steps.reshape(-1, *block.shape), groups["error"][name].dims
            within = np.einsum("sri,srj->rij", steps, steps)
            groups["error"][f"{name}_covariance"] = (*own, f"other_{own[1]}"), within
    groups["resolution"] = model_group(problem, vector.unpack(diagonal, zeros), {}).drop_attrs()
    return groups


def _probe(system: System, random: np.random.Generator, probes: int) -> tuple[np.ndarray, np.ndarray]:
    """Draws from the linearised posterior, and Hutchinson's estimate of the resolution's diagonal."""
    solve = partial(system.solve, tolerance=_PROBE_TOLERANCE)
    sizes = len(system.residual), len(system.targets)
    draws = [solve(*map(random.standard_normal, sizes)) for _ in range(probes)]
    spikes = random.choice([-1.0, 1.0], (probes, system.vector.size))
    diagonal = np.mean([z * solve(system.forward(z), np.zeros(sizes[1])) for z in spikes], axis=0)
    return np.array(draws) / np.sqrt(probes), diagonal.clip(0, 1)
