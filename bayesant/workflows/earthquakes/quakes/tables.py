"""The result of a joint inversion, as tables."""

import xarray as xr

from bayesant.core.result import Result
from bayesant.workflows.common.tables import Columns, Tables, group_columns
from bayesant.workflows.earthquakes.locate.tables import locate_tables

_VOLUME_HEADINGS = {
    "lat": "lat",
    "lon": "lon",
    "depth": "depth_km",
    "vp": "vp_km_s",
    "std": "std",
    "vs": "vs_km_s",
    "hits": "hits",
    "q05": "q05",
    "q95": "q95",
}


def quakes_tables(result: Result) -> Tables:
    """The tables of `bayesant quakes`.

    Parameters
    ----------
    result
        That of `invert_quakes`.

    Returns
    -------
    dict
        The columns of each table. Besides those of `locate_tables`, "stations" has the station corrections, and
        "volume" a row for each grid node.
    """
    return {
        **locate_tables(result),
        "stations": group_columns(result.stations),
        "volume": _volume_table(result.volume),
    }


def _volume_table(volume: xr.Dataset) -> Columns:
    if "vp_vs" in volume:
        volume = volume.assign(vs=volume["vp"] / volume["vp_vs"])
    rows = volume.stack(node=("lat", "lon", "depth"))
    return {heading: rows[name].values for name, heading in _VOLUME_HEADINGS.items() if name in rows}


def depth_to_velocity(vp: xr.DataArray, velocity: float) -> xr.DataArray:
    """The least depth at which each column reaches a velocity, interpolated linearly between its nodes.

    Parameters
    ----------
    vp
        Velocities in km/s, by "depth" (km) and any other dimensions.
    velocity
        In km/s.

    Returns
    -------
    xarray.DataArray
        The depth in km, by the other dimensions; NaN where the velocity is never reached.

    Examples
    --------
    >>> import xarray as xr
    >>> import bayesant as ba
    >>> vp = xr.DataArray([6.0, 7.0, 8.0], {"depth": [0.0, 20.0, 40.0]})
    >>> float(ba.workflows.depth_to_velocity(vp, 7.5))
    30.0
    """
    first_reached = (vp >= velocity).argmax("depth")
    assert isinstance(first_reached, xr.DataArray)
    below = vp.isel(depth=first_reached)
    above = vp.isel(depth=(first_reached - 1).clip(0))
    share = ((below - velocity) / (below - above)).where(first_reached > 0, 0.0)
    depth = below.depth - share * (below.depth - above.depth)
    return depth.where(below >= velocity).drop_vars("depth", errors="ignore")
