"""Noise correlations as tables."""

from typing import Any

import numpy as np

from bayesant.earth.data.correlation import Correlation, velocity_window
from bayesant.workflows.common.tables import Columns, Tables, flat_columns
from bayesant.workflows.records.correlate.measure import NoiseCorrelations


def correlate_tables(noise: NoiseCorrelations) -> Tables:
    """The tables of `bayesant correlate`.

    "correlations" has a row for each pair and component, and "clock_errors" one for each day on which a station's
    clock was off. "autocorrelations" lists those, if there are any.

    Parameters
    ----------
    noise
        From `correlate_noise`.

    Returns
    -------
    dict of tables
        By the name of its file. Each is a dictionary of columns, which `write_table` and `pandas.DataFrame` take.
    """
    day, station = np.nonzero(noise.clock_errors)
    clock_errors = {
        "station": np.array(noise.stations)[station],
        "day": noise.days[day].astype(str),
        "ahead_s": noise.clock_errors[day, station],
    }
    tables = {"correlations": _pair_table(noise.correlations)} if noise.correlations else {}
    if noise.autocorrelations:
        own = noise.autocorrelations
        columns = {"station": [one.names[0] for one in own], "windows": [one.windows for one in own]}
        tables["autocorrelations"] = flat_columns(columns | _components(own))
    return tables | {"clock_errors": clock_errors}


def _components(correlations: list[Correlation]) -> dict[str, Any]:
    """The column of components, where they are stated."""
    return {"component": [one.component for one in correlations]} if correlations[0].component else {}


def _pair_table(pairs: list[Correlation]) -> Columns:
    velocities = velocity_window(max(pair.distance for pair in pairs))
    arrival, snr, asymmetry = np.transpose([pair.arrival(*velocities) for pair in pairs])
    columns = {
        "station1": [pair.names[0] for pair in pairs],
        "station2": [pair.names[1] for pair in pairs],
        "distance_km": [pair.distance for pair in pairs],
        "azimuth_deg": [pair.azimuth for pair in pairs],
        "windows": [pair.windows for pair in pairs],
        "arrival_s": arrival,
        "snr": snr,
        "asymmetry": asymmetry,
    }
    return flat_columns(columns | _components(pairs))
