"""What a 1-D inversion adds to its sampler's result: the two kinds of profile, where the data leave two."""

import numpy as np
import xarray as xr

from bayesant.core.result import Result
from bayesant.samplers.checks.modes import rarer_kind


def add_kinds(result: Result) -> None:
    """Add the group "kinds", with the median "vs" and the "share" of each, if the draws fall into two.

    Chains that have not converged are left alone: they may differ only because they have not met yet.
    """
    if not result.summary.get("converged"):
        return
    vs = result.posterior["vs"]
    draws = vs.values.reshape(-1, vs.sizes["depth"])
    solid = (draws > 0).all(axis=0)
    is_rarer = rarer_kind(np.log(draws[:, solid]))
    if is_rarer is None:
        return
    shares = [float(np.mean(~is_rarer)), float(np.mean(is_rarer))]
    medians = [np.median(draws[~is_rarer], axis=0), np.median(draws[is_rarer], axis=0)]
    if _is_a_shift(medians[0], medians[1], tolerance=np.std(draws[~is_rarer], axis=0)):
        return
    variables = {"vs": (("kind", "depth"), medians, vs.attrs), "share": ("kind", shares)}
    result.groups["kinds"] = xr.Dataset(variables, {"depth": vs["depth"]})
    result.summary["kind_shares"] = shares


def _is_a_shift(common: np.ndarray, rare: np.ndarray, tolerance: np.ndarray) -> bool:
    """Whether two profiles differ only as if an interface lay on either side of a reported depth."""
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(common, 1, "edge"), 3)
    return bool(np.all((rare >= nearby.min(axis=1) - tolerance) & (rare <= nearby.max(axis=1) + tolerance)))
