"""The result of a two-step inversion, as tables."""

import numpy as np
import xarray as xr

from bayesant.core.result import Result
from bayesant.io.volumes import volume_columns
from bayesant.workflows.common.tables import Columns, Tables

_PLACE_HEADINGS = {
    "place": "place",
    "lat": "lat",
    "lon": "lon",
    "distance": "distance_km",
    "hits": "hits",
    "layers": "layers",
    "moho": "moho_km",
    "rms": "rms_km_s",
    "rhat": "rhat",
    "ess": "ess",
    "converged": "converged",
    "failure": "failure",
}


def two_step_tables(result: Result) -> Tables:
    """The tables of `bayesant volume --method two-step`.

    Parameters
    ----------
    result
        That of `invert_two_step`.

    Returns
    -------
    dict
        The columns of each table. "volume" has a row for each depth of each place that was solved, "places" one for
        each place, and "fit" one for each datum of their curves.
    """
    places = result.places
    solved = places.isel(place=(places["failure"] == "").values)
    present = {name: heading for name, heading in _PLACE_HEADINGS.items() if name in places.variables}
    return {
        "volume": {
            **volume_columns(solved),
            "converged": np.repeat(solved["converged"].values, solved.sizes["depth"]),
        },
        "places": {heading: places[name].values for name, heading in present.items()},
        "fit": _fit_table(result, places),
    }


def _fit_table(result: Result, places: xr.Dataset) -> Columns:
    observed = result.observed_data["velocity"]
    columns = {
        "place": places["place"],
        "lat": places["lat"],
        "lon": places["lon"],
        "period_s": observed["period"],
        "velocity_km_s": observed,
        "sigma_km_s": result.constant_data["velocity_sigma"],
        "wave": observed["wave"],
        "kind": observed["kind"],
        "predicted_km_s": result.fit["velocity"],
    }
    known = observed.notnull().values
    return {heading: values.broadcast_like(observed).values[known] for heading, values in columns.items()}
