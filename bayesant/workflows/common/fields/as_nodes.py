"""The result of a Matern problem of a map or volume, restated on its nodes as that of a fit with weights is."""

import numpy as np
import xarray as xr

from bayesant.core.blocks import Parameter
from bayesant.forward.delays import Delayed
from bayesant.samplers.export import rms
from bayesant.samplers.optimise.linearised_errors import field_changes
from bayesant.samplers.optimise.system import regulariser
from bayesant.samplers.vector import Vector
from bayesant.workflows.common.fields.posterior import Posterior
from bayesant.workflows.common.weights import DAMPING_PER_SMOOTHING


def restate_on_nodes(posterior: Posterior, field: str, plain_nodes: Parameter) -> None:
    """Keep the result's `field` and "nodes", and say what the station delays add to its fit.

    `plain_nodes` are the unknowns of the problem with weights. An estimate's settings gain the "damping" and
    "smoothing" that would hold those about as tightly as its prior does.
    """
    result = posterior.result
    _separate_shared_errors(posterior)
    result.groups["constant_data"] = result.constant_data.drop_vars(posterior.problem.constants)
    if "resolution" in result.groups:
        dims = result.mean("nodes").dims
        result.groups["resolution"] = xr.Dataset({"nodes": (dims, result.resolution["anomaly"].values)})
        result.summary["error_scale"] = 1.0
    if "matrices" in result.groups:
        result.groups["matrices"] = _matrices_of_nodes(posterior)
    if result.kind == "estimate":
        smoothing = _like_smoothing(posterior, plain_nodes)
        result.settings.update(smoothing=smoothing, damping=smoothing * DAMPING_PER_SMOOTHING)
    posterior.keep_only(field, *(["nodes"] if result.kind == "estimate" else []))


def _separate_shared_errors(posterior: Posterior) -> None:
    """The fit keeps the station delays. The errors of whole paths are noise, and so belong to the residuals."""
    result = posterior.result
    problem = posterior.problem
    operator = problem.datasets[0].operator
    assert isinstance(operator, Delayed)
    delays = operator.delays(problem.model_of(posterior.mean_state))
    result.fit["time"].values = result.fit["time"].values - delays.get("path_error", 0.0)
    through_structure = result.fit["time"].values - delays["station_delay"]
    result.fit["time_station_delay"] = result.fit["time"] - through_structure
    result.summary["rms"] = rms(problem, [result.fit["time"].values])
    result.summary["rms_without_station_delays"] = rms(problem, [through_structure])


def _like_smoothing(posterior: Posterior, plain_nodes: Parameter) -> float:
    """The weight under which the estimate's penalty is half the number of unknowns that the data have fixed."""
    (data,) = posterior.problem.datasets
    vector = Vector({"nodes": plain_nodes})
    change = (posterior.result.mean("nodes").values.ravel() - vector.start) / vector.scale
    penalty = np.linalg.norm(regulariser(vector, DAMPING_PER_SMOOTHING, 1.0) @ change)
    resolved = max(posterior.result.summary["n_resolved"], 1.0)
    noise_over_sigma = np.median(data.std(posterior.fit) / data.sigma)
    return float(noise_over_sigma * np.sqrt(resolved) / max(penalty, 1e-6))


def _matrices_of_nodes(posterior: Posterior) -> xr.Dataset:
    problem = posterior.problem
    matrices = posterior.result.matrices
    changes = field_changes(problem, posterior.fit, np.eye(matrices.sizes["unknown"]))
    slopes = np.concatenate([part["nodes"] for part in changes]).reshape(matrices.sizes["unknown"], -1).T
    dims = matrices["covariance"].dims
    variables = {
        "covariance": (dims, slopes @ matrices["covariance"].values @ slopes.T),
        "resolution": (dims, slopes @ matrices["resolution"].values @ np.linalg.pinv(slopes)),
    }
    labels = [f"nodes[{index}]" for index in range(len(slopes))]
    return xr.Dataset(variables, dict.fromkeys(dims, labels))
