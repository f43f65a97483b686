"""A gravity anomaly, or its comparison with observations, as a table."""

import xarray as xr

from bayesant.workflows.common.tables import Tables, flat_columns


def gravity_tables(anomaly: xr.DataArray | xr.Dataset) -> Tables:
    """A table of `bayesant gravity`, with a row for each point.

    Parameters
    ----------
    anomaly
        From `gravity_anomaly` or `compare_gravity`.

    Returns
    -------
    dict
        The columns of one table, which is "gravity" for the first and "comparison" for the second.
    """
    if isinstance(anomaly, xr.Dataset):
        values = {f"{name}_mgal": column for name, column in anomaly.items()}
        return {"comparison": flat_columns({"lat": anomaly["lat"], "lon": anomaly["lon"], **values})}
    columns = {"lat": anomaly["lat"].values[:, None], "lon": anomaly["lon"], "gravity_mgal": anomaly}
    return {"gravity": flat_columns(columns)}
