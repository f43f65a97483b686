"""Convergence diagnostics, from arviz 0.x or 1.x."""

import warnings
from typing import Any

import numpy as np

from bayesant.runtime import late_xarray as xr

_VALUES_AT_ONCE = 1_000_000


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
        judged = np.flatnonzero(varies)
        at_once = max(_VALUES_AT_ONCE // chains[..., 0].size, 1)
        for first in range(0, chains.shape[2], at_once):
            some = slice(first, first + at_once)
            rhat[judged[some]], ess[judged[some]] = _of_ranks(chains[..., some])
    return rhat, ess


def _of_ranks(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """arviz's "rank" R-hat and "bulk" size. Left to itself, it ranks each quantity alone and twice, slowly."""
    half = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :half], chains[:, -half:]])
    folded = np.abs(halves - np.median(halves, axis=(0, 1)))
    scores = xr.Dataset({"bulk": _normal_scores(halves), "tails": _normal_scores(folded)})
    with np.errstate(all="ignore"):
        rhats = arviz().rhat(scores, method="identity")
        ess = arviz().ess(scores[["bulk"]], method="identity")["bulk"].values
    rhat = np.fmax(rhats["bulk"].values, rhats["tails"].values)
    return np.nan_to_num(rhat, nan=np.inf, posinf=np.inf), np.nan_to_num(ess)


def _normal_scores(chains: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    """The normal quantiles of each quantity's ranks (Vehtari et al. 2021), with the names of their axes."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    by_quantity = np.ascontiguousarray(chains.reshape(-1, chains.shape[2]).T)
    shares = (rankdata(by_quantity, axis=1) - 3 / 8) / (by_quantity.shape[1] + 1 / 4)
    return ("quantity", "chain", "draw"), ndtri(shares).reshape(-1, *chains.shape[:2])
