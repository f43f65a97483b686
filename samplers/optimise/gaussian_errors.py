"""What a result reports of the Gaussian approximation of its posterior."""

import jax
import numpy as np
import xarray as xr

from bayesant.runtime.arrays import to_numpy
from bayesant.samplers.estimates import observe_state
from bayesant.samplers.export import model_group
from bayesant.samplers.optimise.approximation import BLOCK, Approximation
from bayesant.samplers.optimise.linearised_errors import error_group, matrix_group

_DRAWS = 1024  # they give an error to 2 %. With up to twice as many unknowns, it is worked out exactly
_SIGNS = np.array([-1.0, 1.0]) / _DRAWS**0.5
_SHOWN = 4
_FACTORS = np.geomspace(0.1, 10, 13)


def gaussian_groups(approximation: Approximation, seed: int) -> dict[str, xr.Dataset]:
    """The result's groups "error", "resolution", "draws" and "l_curve", and "matrices" if the system is dense."""
    system = approximation.system
    size = approximation.size
    random = np.random.default_rng(seed)
    root = _root(approximation, random)
    groups = {
        "error": error_group(system, root),
        "resolution": _resolution(approximation, np.einsum("ij,ij->j", root, root)),
        "draws": _draws(approximation, random),
        "l_curve": _l_curve(approximation),
    }
    if system.dense:
        covariance = root.T @ root
        resolution = np.eye(size) - covariance @ approximation.prior_precision
        groups["matrices"] = matrix_group(system.vector, covariance, resolution)
    return groups


def _root(approximation: Approximation, random: np.random.Generator) -> np.ndarray:
    """Rows of steps whose outer products sum to the covariance. They are the largest array of a run."""
    size = approximation.size
    is_exact = size <= 2 * _DRAWS
    root = np.empty((size if is_exact else _DRAWS, size))
    for first in range(0, len(root), BLOCK):
        count = min(BLOCK, len(root) - first)
        white = np.eye(BLOCK, size, first) if is_exact else random.choice(_SIGNS, (BLOCK, size))
        root[first : first + count] = approximation.root(white.T).T[:count]
    return root


def _resolution(approximation: Approximation, variances: np.ndarray) -> xr.Dataset:
    """The diagonal of the resolution matrix. For a hierarchical prior it is that of its values, not of its modes."""
    system = approximation.system
    problem = system.problem.without_data()
    vector = system.vector
    apart = approximation.apart
    diagonal = np.zeros(vector.size)
    diagonal[apart] = 1 - (variances * approximation.prior_precision.diagonal())[apart]
    of_values = {block.name: np.zeros(block.shape) for block in problem.modes.values()}

    shares = approximation.information / (1 + approximation.information)
    for first in range(0, len(shares), BLOCK):
        part = slice(first, first + BLOCK)
        steps = approximation.unwhiten @ (approximation.directions[part].T * np.sqrt(shares[part]))
        diagonal += np.sum(steps * (approximation.prior_precision @ steps), axis=1)
        for name, block in problem.modes.items():
            spectrum = block.spectrum(system.state)
            for modes in steps[vector.slices[name]].T.reshape(-1, *block.shape):
                values = block.hierarchy.from_modes(modes * spectrum)
                of_values[block.name] += values * block.hierarchy.from_dual_modes(modes / spectrum)

    others = {name: values for name, values in vector.by_block(diagonal).items() if name not in problem.modes}
    return model_group(problem, others, of_values).drop_attrs()


def _draws(approximation: Approximation, random: np.random.Generator) -> xr.Dataset:
    system = approximation.system
    vector = system.vector
    problem = system.problem.without_data()
    fields = []
    for _ in range(_SHOWN):
        step = approximation.root(random.standard_normal((vector.size, 1)))[:, 0]
        values = np.clip(vector.pack(system.state) + vector.scale * step, vector.lower, vector.upper)
        fields.append(to_numpy(observe_state(problem, vector.unpack(values, system.state))))
    return model_group(problem, {}, jax.tree.map(lambda *rows: np.stack(rows), *fields), ("draw",))


def _l_curve(approximation: Approximation) -> xr.Dataset:
    """The "misfit" of the linearised fit and its "norm" under the priors, if these were narrower by each "factor"."""
    system = approximation.system
    vector = system.vector
    information = approximation.information
    change = (vector.pack(system.state) - vector.start) / vector.scale
    along = approximation.directions @ (approximation.unwhiten.T @ (approximation.prior_precision @ change))
    squares = _FACTORS[:, None] ** 2
    kept = (information + 1) / (information + squares)  # of the change along each direction
    added_misfit = np.sum(along**2 / information * ((squares * kept) ** 2 - 1), axis=1)
    misfit = np.sqrt(np.maximum(system.residual @ system.residual + added_misfit, 0))
    curve = {"misfit": ("factor", misfit), "norm": ("factor", np.linalg.norm(kept * along, axis=1))}
    return xr.Dataset(curve, {"factor": _FACTORS}, {"corner": 1.0})
