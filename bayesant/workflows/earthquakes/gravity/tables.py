"""A gravity anomaly as a table."""

import xarray as xr

from bayesant.workflows.common.tables import Tables, flat_columns


def gravity_tables(anomaly: xr.DataArray) -> Tables:
    """The table of `bayesant gravity`, from what `gravity_anomaly` returns: "gravity" has a row for each point."""
    columns = {"lat": anomaly["lat"].values[:, None], "lon": anomaly["lon"], "gravity_mgal": anomaly}
    return {"gravity": flat_columns(columns)}
