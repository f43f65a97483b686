"""Comparing priors or reference models on the same data."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesant.core.diagnostics import arviz, convergence
from bayesant.core.result import Result
from bayesant.runtime.errors import InputError


def _fitted(result: Result, group: xr.Dataset) -> np.ndarray:
    """A group's values for the data that were fitted, all datasets end to end."""
    names = sorted(map(str, result.observed_data))
    used = {name: result.constant_data[f"{name}_used"].values for name in names}
    return np.concatenate([group[name].values[..., rows] for name, rows in used.items()], axis=-1)


def bic(results: Result | Iterable[Result]) -> float:
    r"""The Bayesian information criterion, as in equation 3 of Yuan & Bodin (2018). Lower is better.

    .. math:: N \ln(S / N) + k \ln N

    S is the sum of the N squared residuals of the mean prediction, and k the mean number of layers or
    cells plus the free fixed-size unknowns, noise aside.
    Data in several units, as in a joint inversion, are better compared by `evidence`.

    Parameters
    ----------
    results
        One; or several, which count as one by their sums.

    Returns
    -------
    float
        Only differences between results for the same data mean anything.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> x = np.linspace(0, 1, 20)
    >>> observed = 2 * x + np.random.default_rng(0).normal(0, 0.05, 20)
    >>> problem = ba.Problem({"slope": ba.Uniform(0, 5)}, ba.Dataset(lambda slope: slope * x, observed, 0.05))
    >>> fit = ba.samplers.run(problem, ba.samplers.DampedLeastSquares())
    >>> bool(np.isclose(ba.samplers.bic(fit), 20 * np.log(fit.summary["rms"] ** 2) + np.log(20)))
    True
    """
    count = misfit = unknowns = 0.0
    for result in [results] if isinstance(results, Result) else results:
        residuals = _fitted(result, result.observed_data) - _fitted(result, result.fit)
        count += residuals.size
        misfit += residuals @ residuals
        unknowns += result.summary["n_unknowns"]
    return information_criterion(count, misfit, unknowns)


def information_criterion(count: float, misfit: float, unknowns: float) -> float:
    """`bic` from its three sums."""
    return float(count * np.log(misfit / count) + unknowns * np.log(count))


def _loo(result: Result) -> dict[str, float]:
    """The leave-one-out score of a posterior, by Pareto-smoothed importance sampling."""
    each = _fitted(result, result.log_likelihood)
    pointwise = xr.Dataset({"data": (("chain", "draw", "datum"), each)})
    groups = {"log_likelihood": pointwise, "posterior": pointwise.copy()}  # arviz demands a posterior
    _, ess = convergence(each.sum(axis=2, keepdims=True))
    efficiency = min(np.nan_to_num(ess[0]) / each[..., 0].size, 1.0)
    loo = arviz().loo(Result(groups, {}).to_arviz(), pointwise=True, reff=efficiency or 1.0)
    elpd = loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd  # arviz 0.x, 1.x
    return {
        "elpd_loo": float(elpd),
        "elpd_loo_error": float(loo.se),
        "pareto_k_max": float(loo.pareto_k.max()),
    }


def compare(results: Mapping[str, Result]) -> Any:
    """Rank results for the same data, such as those of several priors.

    Parameters
    ----------
    results
        By a name for each.

    Returns
    -------
    pandas.DataFrame
        A row for each, with the lowest "bic" first. A posterior also gets arviz's leave-one-out score "elpd_loo"
        (higher is better) with its error. Trust that only if "pareto_k_max" is below 0.7, and only for
        independent errors.
    """
    import pandas as pd

    data = [_fitted(result, result.observed_data) for result in results.values()]
    if not data or not all(np.array_equal(data[0], other) for other in data):
        raise InputError("only results for the same data can be compared")
    rows = {}
    for name, result in results.items():
        summary = result.summary
        rows[name] = {"bic": bic(result), "rms": summary["rms"], "n_unknowns": summary["n_unknowns"]}
        if result.kind == "posterior":
            rows[name].update(_loo(result))
    return pd.DataFrame.from_dict(rows, orient="index").sort_values("bic")
