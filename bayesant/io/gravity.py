"""Observed gravity anomalies."""

from pathlib import Path

import numpy as np

from bayesant.io.tables.checks import check_coordinates, check_elevation
from bayesant.io.tables.columns import LATITUDE, LONGITUDE, Column, simplify
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.table import Table
from bayesant.runtime.notices import warn

_ELEVATION = Column("elevation", "km", ("elev", "height", "altitude"), required=False)
_ANOMALY = Column(
    "gravity",
    "mGal",
    ("bouguer", "bouguer_anomaly", "bouguer_gravity"),
    stand_ins=("anomaly", "gravity_anomaly", "observed"),
)
_HARMLESS = ("station", "date", "survey", "free_air*", "sigma*", "error*", "uncertainty*", "difference*")
_LARGEST = 1500.0  # mGal: no anomaly on Earth is as large
_USUAL_RANGE = 700.0  # mGal, within a region


def read_gravity(path: str | Path) -> Table:
    """Read observed gravity, for `compare_gravity`.

    Parameters
    ----------
    path
        A table of lat, lon, gravity_mgal and perhaps elevation_m, at any points. The values should be Bouguer
        anomalies, since a model has no topography. They may also be in gravity units, as gravity_gu.

    Returns
    -------
    Table
        The columns lat, lon, gravity (mGal) and, if it is given, elevation (km).
    """
    columns = LATITUDE, LONGITUDE, _ANOMALY, _ELEVATION
    table = read_table(path, columns, hint="add one (lat, lon, gravity_mgal)", harmless=_HARMLESS)
    check_coordinates(table)
    table.require(
        "gravity",
        np.abs(table["gravity"]) < _LARGEST,
        "too much for an anomaly in mGal; subtract normal gravity, or name the unit, as gravity_gu",
    )
    heading = table.headings["gravity"]
    if _ANOMALY.is_called(simplify(heading)) and np.ptp(table["gravity"]) > _USUAL_RANGE:
        warn(f"{path}: {heading!r} is read as mGal, but spans very many; head it gravity_mgal or gravity_gu")
    if "elevation" in table:
        check_elevation(table, _ELEVATION)
        table = table.leave_out(np.isnan(table["elevation"]), "no value for elevation")
    return table
