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
    variables = {"vs": (("kind", "depth"), medians, vs.attrs), "share": ("kind", shares)}
    result.groups["kinds"] = xr.Dataset(variables, {"depth": vs["depth"]})
    result.summary["kind_shares"] = shares
