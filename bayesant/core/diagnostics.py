"""Convergence diagnostics, from arviz 0.x or 1.x."""

import warnings
from typing import Any

import numpy as np

from bayesant.runtime import late_xarray as xr


def arviz() -> Any:
    """The arviz module. It is slow to import, and version 0.23 announces its successor when it is."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz as module
    return module


def convergence(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rank-normalised split R-hat and bulk effective sample size of draws shaped (chain, draw, quantity).

    Both are NaN for a quantity that has one value in all chains. Chains that are too short to judge, or
    that stand still at different values, get an infinite R-hat and a size of 0.
    """
    varies = np.ptp(draws, axis=(0, 1)) > 1e-12 * np.abs(draws).max(axis=(0, 1))
    rhat = np.where(varies, np.inf, np.nan)
    ess = np.where(varies, 0.0, np.nan)
    half = draws.shape[1] // 2
    if half >= 4 and varies.any():
        chains = draws[..., varies]
        if len(chains) == 1:  # arviz compares chains, so give it the two halves of a lone one
            chains = np.concatenate([chains[:, :half], chains[:, -half:]])
        data = xr.Dataset({"x": (("chain", "draw", "quantity"), chains)})
        with np.errstate(all="ignore"):
            rhat[varies] = np.nan_to_num(arviz().rhat(data)["x"].values, nan=np.inf, posinf=np.inf)
            ess[varies] = np.nan_to_num(arviz().ess(data)["x"].values)
    return rhat, ess
