"""The result of a 1-D inversion, as tables."""

import numpy as np

from bayesant.core.result import Result
from bayesant.earth.data.curves import Curve
from bayesant.io.curves import curve_columns
from bayesant.workflows.common.tables import Tables, flat_columns
from bayesant.workflows.profile.datasets import ELLIPTICITY, RECEIVER_FUNCTION

QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}

Columns = dict[str, np.ndarray]


def profile_tables(result: Result, curve: Curve | None) -> Tables:
    """The tables of `bayesant profile`.

    Parameters
    ----------
    result
        That of `invert_profile`.
    curve
        The curve that it was given. One that has `site_units` also gives "profile_m" and "fit_m", in m, m/s and Hz.

    Returns
    -------
    dict
        The columns of each table. "profile" has the mean, standard deviation and quantiles of Vs by depth, and
        "anisotropy" those of ln(Vsh / Vsv) with the probability that it is not 0. "fit", "ellipticity_fit" and
        "receiver_function_fit" have the data with their mean predictions, unless only the prior was sampled. "kinds"
        has the median of each kind of profile, if the data leave two.
    """
    tables = {"profile": _by_depth(result, "vs")}
    found = result.posterior if result.kind == "posterior" else result.estimate
    if "anisotropy" in found:
        tables["anisotropy"] = _by_depth(result, "anisotropy")
        if "layers_count" in found:
            tables["anisotropy"]["probability"] = (found["anisotropy"] != 0).mean(("chain", "draw")).values
    if "fit" in result.groups:
        tables.update(_fits(result, curve))
    if "kinds" in result.groups:
        common, rare = result.groups["kinds"]["vs"]
        tables["kinds"] = flat_columns(
            {"depth_km": common["depth"], "common_km_s": common, "rare_km_s": rare}
        )
    if curve is not None and curve.site_units:
        tables.update(
            {f"{name}_m": _in_site_units(tables[name]) for name in ("profile", "fit") if name in tables}
        )
    return tables


def _by_depth(result: Result, name: str) -> Columns:
    mean = result.mean(name)
    columns = {"depth_km": mean["depth"], "mean": mean}
    if result.has_errors:
        columns["std"] = result.std(name)
        columns.update({label: result.quantile(name, level) for label, level in QUANTILES.items()})
    return flat_columns(columns)


def _fits(result: Result, curve: Curve | None) -> Tables:
    tables = {}
    if curve is not None:
        predicted = np.concatenate([result.fit[name].values for name in curve.branches()])
        fit = {"predicted_km_s": predicted, "residual_km_s": curve.velocity - predicted}
        tables["fit"] = {**curve_columns(curve), **fit}
    if ELLIPTICITY in result.fit:
        tables["ellipticity_fit"] = _ellipticity_fit(result)
    traces = [
        _trace_fit(result, str(name))
        for name in result.observed_data
        if str(name).startswith(RECEIVER_FUNCTION)
    ]
    if traces:
        tables["receiver_function_fit"] = {
            key: np.concatenate([each[key] for each in traces]) for key in traces[0]
        }
    return tables


def _ellipticity_fit(result: Result) -> Columns:
    observed = result.observed_data[ELLIPTICITY].values
    predicted = result.fit[ELLIPTICITY].values
    period = result.fit[f"{ELLIPTICITY}_period"].values
    return {
        "period_s": period,
        "frequency_hz": 1 / period,
        "ellipticity": np.tan(np.radians(observed)),
        "predicted": np.tan(np.radians(predicted)),
        "residual_degrees": observed - predicted,
    }


def _trace_fit(result: Result, name: str) -> Columns:
    observed = result.observed_data[name].values
    predicted = result.fit[name].values
    return {
        "trace": np.full(len(observed), name),
        "slowness_s_km": result.fit[f"{name}_slowness"].values,
        "gaussian": result.fit[f"{name}_gaussian"].values,
        "time_s": result.fit[f"{name}_time"].values,
        "amplitude": observed,
        "predicted": predicted,
        "residual": observed - predicted,
    }


def _in_site_units(table: Columns) -> Columns:
    columns = {}
    for heading, values in table.items():
        if heading == "period_s":
            columns["frequency_hz"] = 1 / values
        elif heading in ("mean", "std", *QUANTILES):
            columns[f"{heading}_m_s"] = 1000 * values
        elif "_km" in heading:
            columns[heading.replace("_km", "_m")] = 1000 * values
        else:
            columns[heading] = values
    return columns
