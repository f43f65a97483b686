"""Grids as plain netCDF files."""

from pathlib import Path

import numpy as np
import xarray as xr

from bayesant.runtime.files import atomic

_STANDARD_NAMES = {"lat": "latitude", "lon": "longitude"}
_UNITS = {"lat": "degrees_north", "lon": "degrees_east"}  # by which COARDS knows a geographic grid


def write_grid(path: str | Path, grid: xr.Dataset) -> None:
    """Write variables by "lat" and "lon" as a classic COARDS netCDF file, which GMT and xarray both open."""
    grid = grid.copy(deep=True).assign_attrs(Conventions="COARDS")
    for name, variable in grid.variables.items():
        variable.attrs["long_name"] = _STANDARD_NAMES.get(str(name), str(name))
        if name in _UNITS:
            variable.attrs["units"] = _UNITS[str(name)]
        if np.isfinite(variable.values).any():
            variable.attrs["actual_range"] = np.array([np.nanmin(variable), np.nanmax(variable)], float)
    content = grid.to_netcdf(engine="scipy", encoding={name: {"_FillValue": None} for name in grid.coords})
    with atomic(path) as scratch:
        scratch.write_bytes(content)
