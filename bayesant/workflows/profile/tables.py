"""The result of a 1-D inversion, as tables."""

import numpy as np

from bayesant.core.result import Result
from bayesant.earth.data.curves import Curve
from bayesant.io.curves import curve_columns
from bayesant.workflows.common.tables import Tables, flat_columns

QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


def profile_tables(result: Result, curve: Curve) -> Tables:
    """The tables of `bayesant profile`, from the result of `invert_profile` and the curve that it was given.

    "profile" has the mean, standard deviation and quantiles of Vs by depth. "fit" has the curve with its mean
    prediction and residual, unless only the prior was sampled. "kinds" has the median of each kind of profile, if the
    data leave two.
    """
    mean = result.mean("vs")
    profile = {"depth_km": mean["depth"], "mean": mean}
    if result.has_errors:
        profile["std"] = result.std("vs")
        profile.update({name: result.quantile("vs", level) for name, level in QUANTILES.items()})
    tables = {"profile": flat_columns(profile)}
    if "fit" in result.groups:
        predicted = np.concatenate([result.fit[name].values for name in curve.branches()])
        fit = {"predicted_km_s": predicted, "residual_km_s": curve.velocity - predicted}
        tables["fit"] = {**curve_columns(curve), **fit}
    if "kinds" in result.groups:
        common, rare = result.groups["kinds"]["vs"]
        tables["kinds"] = flat_columns({"depth_km": mean["depth"], "common_km_s": common, "rare_km_s": rare})
    return tables
