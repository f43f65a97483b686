"""The result of locating, from the figures of its earthquakes."""

import numpy as np
import xarray as xr

from bayesant.core.result import Result
from bayesant.workflows.earthquakes.groups import DEPTH_UNCONSTRAINED, SHOT, catalogue_groups
from bayesant.workflows.earthquakes.locate.batches import Effort, Locations
from bayesant.workflows.earthquakes.locate.problem import Locator
from bayesant.workflows.earthquakes.network import frame_of


def located_result(locator: Locator, found: Locations, converged: np.ndarray, effort: Effort) -> Result:
    """The result for all events. A shot keeps its known place, with no error."""
    catalogue = locator.catalogue

    def with_shots(figures: np.ndarray, of_shots: np.ndarray | float | str) -> np.ndarray:
        dtype = object if isinstance(of_shots, str) else figures.dtype
        every = np.full((len(catalogue), *figures.shape[1:]), of_shots, dtype)
        every[locator.earthquakes] = figures
        return every

    known = np.c_[frame_of(catalogue).local(catalogue.places), np.zeros(len(catalogue))]
    mean = with_shots(found.mean, known)
    draws = np.moveaxis(with_shots(found.draws, known[:, None, None]), 0, 2)
    predicted = locator.arrivals(mean)
    residuals = catalogue.time - predicted
    flags = with_shots(_flags(found, converged), SHOT).tolist()
    groups = {
        "posterior": xr.Dataset({"hypocentres": (("chain", "draw", "event", "depth_y_x_time"), draws)}),
        **catalogue_groups(catalogue, mean, with_shots(found.covariance, 0.0), residuals, flags),
        "observed_data": xr.Dataset({"picks": ("picks_index", catalogue.time, {"units": "s"})}),
        "fit": xr.Dataset({"picks": ("picks_index", predicted, {"units": "s"})}),
    }
    groups["events"]["rhat"] = "event", with_shots(found.rhat, np.nan)
    groups["events"]["ess"] = "event", with_shots(found.ess, np.nan)
    summary = {
        "n_data": len(residuals),
        "n_used": len(residuals),
        "n_events": len(catalogue),
        "n_unknowns": float(found.mean.size),
        "rms_start": float(np.sqrt(np.mean(locator.delays**2))),
        "rms": float(np.sqrt(np.mean(residuals**2))),
        "proposals": effort.proposals,
        "sampling_seconds": effort.seconds,
        "rhat_max": float(np.nanmax(found.rhat)),
        "ess_min": float(np.nanmin(found.ess)),
        "converged": bool(converged.all()),
    }
    return Result(groups, summary)


def _flags(found: Locations, converged: np.ndarray) -> np.ndarray:
    marks = {
        DEPTH_UNCONSTRAINED: found.at_bound[:, 0],
        "at the edge of the region": found.at_bound[:, 1:].any(axis=1),
        "not converged": ~converged,
    }
    words = np.array(list(marks))
    return np.array(["; ".join(words[marked]) for marked in np.transpose(list(marks.values()))])
