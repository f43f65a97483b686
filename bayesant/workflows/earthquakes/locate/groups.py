"""The result of locating, from the figures of its earthquakes."""

from typing import Any

import numpy as np
import xarray as xr

from bayesant.core.result import Result
from bayesant.workflows.earthquakes.groups import DEPTH_UNCONSTRAINED, catalogue_groups, event_flags
from bayesant.workflows.earthquakes.locate.batches import Effort, Locations
from bayesant.workflows.earthquakes.locate.problem import Locator
from bayesant.workflows.earthquakes.network import frame_of


def located_result(locator: Locator, found: Locations, converged: np.ndarray, effort: Effort) -> Result:
    """The result for all events. A shot keeps its known place, with no error."""
    catalogue = locator.catalogue

    def with_shots(figures: np.ndarray, of_shots: np.ndarray | float) -> np.ndarray:
        if len(figures) == len(catalogue):
            return figures
        every = np.full((len(catalogue), *figures.shape[1:]), of_shots, figures.dtype)
        every[locator.earthquakes] = figures
        return every

    known = np.c_[frame_of(catalogue).local(catalogue.places), np.zeros(len(catalogue))]
    mean = with_shots(found.mean, known)
    draws = np.moveaxis(with_shots(found.draws, known[:, None, None]), 0, 2)
    predicted = locator.arrivals(mean)
    residuals = catalogue.time - predicted
    at_bound = with_shots(found.at_bound, False)
    marks: dict[str, Any] = {
        DEPTH_UNCONSTRAINED: at_bound[:, 0],
        "at the edge of the region": at_bound[:, 1:].any(axis=1),
        "not converged": ~with_shots(converged, True),
    }
    flags = event_flags(catalogue, marks, residuals / locator.sigma)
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
