"""Measured velocities as tables."""

from collections.abc import Sequence

from bayesant.earth.data.measurements import Measurement
from bayesant.workflows.common.tables import Columns, Tables, flat_columns, stacked_columns


def ftan_tables(measurements: Sequence[Measurement], wave: str = "rayleigh") -> Tables:
    """The tables of `bayesant ftan`.

    "pairs" has the velocities that were kept, as `read_pairs` reads them. "rejected" has the rest, with the reasons.

    Parameters
    ----------
    measurements
        From `measure_dispersion`.
    wave
        That of the correlations that state no component.

    Returns
    -------
    dict of tables
        By the name of its file. Each is a dictionary of columns, which `write_table` and `pandas.DataFrame` take.
    """
    parts = [_rows(measurement, wave, kind) for measurement in measurements for kind in ("phase", "group")]
    columns = stacked_columns(parts)
    kept = columns["reason"] == ""
    return {
        "pairs": {heading: values[kept] for heading, values in columns.items() if heading != "reason"},
        "rejected": {heading: values[~kept] for heading, values in columns.items()},
    }


def _rows(measurement: Measurement, wave: str, kind: str) -> Columns:
    correlation = measurement.correlation
    columns = {
        **dict(zip(("lat1", "lon1", "lat2", "lon2"), correlation.positions.ravel(), strict=True)),
        "period_s": measurement.period,
        "velocity_km_s": measurement.velocity[kind],
        "sigma_km_s": measurement.sigma[kind],
        "wave": correlation.wave or wave,
        "kind": kind,
        "station1": correlation.names[0],
        "station2": correlation.names[1],
        "snr": measurement.snr,
        "reason": measurement.rejection[kind],
    }
    return flat_columns(columns)
