"""Volumes of Vs, lines and Moho maps: the own tables, and DSurfTomo's MOD."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from bayesant.earth.models.layered import LayeredModel
from bayesant.io.dsurftomo import Control
from bayesant.io.models import read_model
from bayesant.io.tables.checks import check_coordinates, check_positive, check_velocity, grid_rows
from bayesant.io.tables.columns import LATITUDE, LONGITUDE, Column
from bayesant.io.tables.fortran import list_items
from bayesant.io.tables.layout import find_layout
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.text import parse_numbers, read_lines, records
from bayesant.io.velocities import BESIDE_VELOCITY
from bayesant.runtime.errors import InputError

_DIMS = ("depth", "lat", "lon")
_VOLUME = (LATITUDE, LONGITUDE, Column("depth", "km"), Column("vs", "km/s"))


def read_mod(path: str | Path, control: Control) -> xr.DataArray:
    """DSurfTomo's MOD: the depths, then Vs at the nodes, latitude fastest and from north to south."""
    rows = [(row, " ".join(words).replace(",", " ").split()) for row, words in records(read_lines(path))]
    values = np.concatenate([[], *(parse_numbers(list_items(words), path, row) for row, words in rows)])
    count = control.depth_count
    n_lat, n_lon = control.grid.shape
    if len(values) != count * (1 + n_lat * n_lon):
        raise InputError(
            f"{path}: {len(values):,} numbers, where the control file needs {count} depths and then "
            f"{n_lat} x {n_lon} x {count} velocities; make the two agree"
        )
    if not (np.diff(values[:count]) > 0).all():
        raise InputError(f"{path}: the first {count} numbers must be depths that rise")
    if values[count:].max() > 20:
        raise InputError(
            f"{path}: Vs reaches {values[count:].max():g}, too fast for km/s; if it is m/s, convert it"
        )
    vs = values[count:].reshape(count, n_lon, n_lat).swapaxes(1, 2)[:, ::-1]
    return xr.DataArray(vs, dict(zip(_DIMS, (values[:count], *control.grid.axes), strict=True)), _DIMS)


def read_vs_volume(path: str | Path) -> xr.DataArray:
    """Read a volume of shear velocity.

    Parameters
    ----------
    path
        A table of lat, lon, depth_km and vs_km_s that fills a grid, such as volume.csv.

    Returns
    -------
    xarray.DataArray
        Vs in km/s, by "depth", "lat" and "lon".
    """
    table = read_table(path, _VOLUME, hint="add one (lat, lon, depth_km, vs_km_s)", harmless=BESIDE_VELOCITY)
    check_velocity(table, "vs", "head the column vs_m_s")
    axes, rows = grid_rows(table)
    return xr.DataArray(table["vs"][rows], dict(zip(_DIMS, axes, strict=True)), _DIMS)


def read_profile_or_volume(path: str | Path) -> LayeredModel | xr.DataArray:
    """A volume if a heading names the latitude, or else a layered model."""
    columns = [replace(column, required=False) for column in (*_VOLUME, Column("thickness", "km", ("h",)))]
    try:
        found = find_layout(str(path), read_lines(path), columns, (), "").places
    except InputError:
        return read_model(path)  # which reads MODEL96, or says what is wrong
    return read_vs_volume(path) if {"lat", "lon"} <= {column.name for column in found} else read_model(path)


def read_line(path: str | Path) -> np.ndarray:
    r"""Read the corners of a line, along which to cut a section.

    Parameters
    ----------
    path
        A table of lat and lon, in their order along it.

    Returns
    -------
    array
        Rows of latitude and longitude, in degrees.

    Examples
    --------
    >>> from pathlib import Path
    >>> from bayesant.io import read_line
    >>> _ = Path("line.csv").write_text("lat,lon\n31.5S,116\n32S,118\n")
    >>> read_line("line.csv").tolist()
    [[-31.5, 116.0], [-32.0, 118.0]]
    """
    table = read_table(
        path,
        (LATITUDE, LONGITUDE),
        hint="add one (lat, lon)",
        harmless=("station", "point", "elev*", "moho*"),
    )
    check_coordinates(table)
    return np.c_[table["lat"], table["lon"]]


def read_moho(path: str | Path) -> np.ndarray:
    r"""Read depths of the Moho.

    Parameters
    ----------
    path
        A table of lat, lon and moho_km, at any points.

    Returns
    -------
    array
        Rows of latitude and longitude in degrees, and depth in km.

    Examples
    --------
    >>> from pathlib import Path
    >>> from bayesant.io import read_moho
    >>> _ = Path("moho.csv").write_text("lat,lon,moho_km\n-31,116,38\n")
    >>> read_moho("moho.csv").tolist()
    [[-31.0, 116.0, 38.0]]
    """
    columns = LATITUDE, LONGITUDE, Column("moho", "km", ("moho_depth", "depth"))
    table = read_table(
        path, columns, hint="add one (lat, lon, moho_km)", harmless=(*BESIDE_VELOCITY, "station")
    )
    check_coordinates(table)
    check_positive(table, "moho")
    table.require("moho", table["moho"] < 200, "too much for km; head the column moho_m")
    return np.unique(np.c_[table["lat"], table["lon"], table["moho"]], axis=0)


def volume_columns(volume: xr.Dataset) -> dict[str, np.ndarray]:
    """The columns of volume.csv, for nodes or for places along a line, depth fastest."""
    first = {"lat": "lat", "lon": "lon", "depth": "depth_km", "vs": "vs_km_s", "std": "std"}
    units = {"km/s": "_km_s", "1/s": "_per_s"}
    more = {
        str(name): f"{name}{units.get(values.attrs.get('units', ''), '')}"
        for name, values in volume.items()
        if name not in first and ("depth" in values.dims or name == "hits")
    }
    like = volume["vs"].transpose(..., "depth")
    headings = first | more | ({"distance": "distance_km"} if "distance" in volume.coords else {})
    return {
        heading: volume[name].broadcast_like(like).transpose(*like.dims).values.ravel()
        for name, heading in headings.items()
    }
