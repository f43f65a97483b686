"""Traveltimes between stations: the own table, or the files of FMST or DSurfTomo."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesant.earth.data.pairs import LEAST_DISTANCE, Pairs
from bayesant.earth.geography import distance
from bayesant.io import dsurftomo
from bayesant.io.formats import fmst
from bayesant.io.tables import dispersion
from bayesant.io.tables.checks import check_coordinates, check_errors, check_positive
from bayesant.io.tables.columns import Column
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.table import Table
from bayesant.io.tables.text import read_lines
from bayesant.io.tables.write import write_table
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_ENDS = {
    1: ("1", "a", "source", "src", "station1", "sta1"),
    2: ("2", "b", "receiver", "rec", "station2", "sta2"),
}


def _position(stems: tuple[str, ...], unit: str, number: int) -> Column:
    names = [name for stem in stems for end in _ENDS[number] for name in (stem + end, end + stem)]
    return Column(f"{stems[0]}{number}", unit, tuple(names))


_COLUMNS = (
    *(_position(("lat", "latitude"), "deg N", number) for number in _ENDS),
    *(_position(("lon", "long", "longitude"), "deg E", number) for number in _ENDS),
    replace(dispersion.PERIOD, aliases=("periods", "per")),
    dispersion.FREQUENCY,
    dispersion.VELOCITY,
    Column("time", "s", ("traveltime", "phase_time", "group_time"), required=False),
    dispersion.ErrorIn("time_sigma", "s", ("time_error", "time_std"), required=False),
    dispersion.SIGMA,
    *dispersion.LABELS,
    dispersion.SLOWNESS,
    dispersion.SLOWNESS_SIGMA,
)
_HARMLESS = ("sta*[12]", "net*[12]", "source", "receiver", "pair", "dist", "dist_km", "wavelength*", "elev*")


def read_pairs(
    path: str | Path,
    *,
    period: float | None = None,
    wave: str | None = None,
    kind: str | None = None,
    velocity_unit: str | None = None,
    need_kind: bool = True,
) -> Pairs:
    r"""Read a table of pairs, FMST's times, or DSurfTomo's control or data file.

    FMST's sources.dat and receivers.dat, or DSurfTomo.in, are sought beside the file.

    Parameters
    ----------
    path
        The file.
    period, wave, kind
        In s; "rayleigh" (the default) or "love"; "phase" or "group". They say what the file does not; where it
        does, they select rows.
    velocity_unit
        "km/s" or "m/s", where no heading names one.
    need_kind
        Whether to refuse data of unknown kind.

    Returns
    -------
    Pairs
        The traveltimes and their errors, in s.

    Examples
    --------
    >>> from pathlib import Path
    >>> from bayesant.io import read_pairs
    >>> _ = Path("pairs.csv").write_text("lat1,lon1,lat2,lon2,time_s\n0,0,0,1,37\n")
    >>> read_pairs("pairs.csv", period=10, kind="phase").velocity.round(1)
    array([3.])
    """
    dispersion.check_options(wave=wave, kind=kind, velocity_unit=velocity_unit)
    table = _read(path)
    if "period" not in table and "frequency" not in table:
        if period is None:
            raise InputError(
                f"{table.source}: nothing gives the period; add a column period_s, or give --period"
            )
        table = table.with_columns(period=period)
    table = dispersion.labelled(dispersion.with_periods(table), "wave", wave, default="rayleigh")
    if need_kind or kind or "kind" in table or dispersion.stated_in_heading(table, "kind"):
        table = dispersion.labelled(table, "kind", kind)
    else:
        table = table.with_columns(kind="")
    if "mode" in table:
        table.require("mode", ~(table["mode"] < 0), "but the fundamental mode is 0")
        table = table.leave_out(table["mode"] > 0, "only the fundamental mode is used")
    pairs = _pairs(table, velocity_unit)
    return pairs if period is None else pairs.at_period(period)


def _read(path: str | Path) -> Table:
    lines = read_lines(path)
    if dsurftomo.is_control(lines):
        control = dsurftomo.read_control(path)
        return dsurftomo.data_table(control.data, read_lines(control.data), control)
    if dsurftomo.is_data(lines):
        return dsurftomo.data_table(path, lines, dsurftomo.control_beside(path))
    if fmst.is_times(lines):
        return fmst.times_table(path, lines)
    hint = "add one (lat1, lon1, lat2, lon2, period_s, and velocity_km_s or time_s)"
    return read_table(path, _COLUMNS, hint=hint, lines=lines, harmless=_HARMLESS)


def _pairs(table: Table, velocity_unit: str | None) -> Pairs:
    for number in _ENDS:
        check_coordinates(table, f"lat{number}", f"lon{number}")
    table = table.with_columns(distance=distance(*_ends(table)))
    table = table.leave_out(table["distance"] <= LEAST_DISTANCE, "the two stations are in one place")
    timed = "velocity" not in table and ("time" in table or "slowness" not in table)
    table = _from_times(table) if timed else _from_velocities(table, velocity_unit)
    check_positive(table, "sigma", "time_sigma", "slowness_sigma")
    sigma = table.get("time_sigma")
    if sigma is None and "sigma" in table:
        in_seconds = timed and dispersion.sigma_names_no_unit(table)
        sigma = table["sigma"] * (1.0 if in_seconds else table["time"] / table["velocity"])
    if sigma is None and "slowness_sigma" in table:
        sigma = table["slowness_sigma"] * table["distance"]
    check_errors(table, sigma, table["time"], "times")
    return Pairs(
        *_ends(table), table["period"], table["time"], sigma=sigma, wave=table["wave"], kind=table["kind"]
    )


def _from_velocities(table: Table, velocity_unit: str | None) -> Table:
    table = dispersion.with_velocities(table, velocity_unit)
    dispersion.check_velocities(table)
    time = table["distance"] / table["velocity"]
    if "time" in table and (odd := np.abs(table["time"] - time) > 0.02 * time).any():
        warn(
            f"{table.source}: {odd.sum():,} times (first in row {table.rows[odd][0]}) differ from distance over "
            "velocity by over 2 %; the velocities are used"
        )
    return table.with_columns(time=time)


def _from_times(table: Table) -> Table:
    if "time" not in table:
        raise InputError(f"{table.source}: no column velocity_km_s or time_s in the header; add or rename it")
    table = table.leave_out(np.isnan(table["time"]), "no value for time")
    table = table.leave_out(table["time"] == 0, "a time of 0 means not measured")
    check_positive(table, "time")
    plausible = (table["distance"] > 0.005 * table["time"]) & (table["distance"] < 20 * table["time"])
    table.require("time", plausible, "which gives no seismic velocity; check its unit and the positions")
    return table.with_columns(velocity=table["distance"] / table["time"])


def _ends(table: Table) -> tuple[np.ndarray, np.ndarray]:
    return np.c_[table["lat1"], table["lon1"]], np.c_[table["lat2"], table["lon2"]]


def write_pairs(path: str | Path, pairs: Pairs) -> None:
    """Write the times between stations as a CSV table that `read_pairs` reads.

    Parameters
    ----------
    path
        The file. One that exists is replaced, once the new one is complete.
    pairs
        All their waves, kinds and periods.

    Examples
    --------
    >>> import bayesant as ba
    >>> ba.io.write_pairs("pairs.csv", ba.Pairs([[0, 0]], [[0, 1]], period=10, time=[37.0], kind="phase"))
    >>> ba.io.read_pairs("pairs.csv").velocity.round(1)
    array([3.])
    """
    write_table(path, pair_columns(pairs))


def pair_columns(pairs: Pairs) -> dict[str, np.ndarray]:
    """The columns of the own table, by heading."""
    columns = dict(zip(("lat1", "lon1", "lat2", "lon2"), (*pairs.first.T, *pairs.second.T), strict=True))
    columns.update(period_s=pairs.period, time_s=pairs.time)
    if pairs.sigma is not None:
        columns["sigma_s"] = pairs.sigma
    return {**columns, "wave": pairs.wave, "kind": pairs.kind}
