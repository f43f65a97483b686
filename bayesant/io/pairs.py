"""Traveltimes between stations: the own table, or the files of FMST or DSurfTomo."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesant.earth.data.pairs import LEAST_DISTANCE, Pairs
from bayesant.earth.geography import distance
from bayesant.io import dsurftomo, fmst
from bayesant.io.curves import _COLUMNS as _CURVE_COLUMNS
from bayesant.io.curves import (
    KIND_SPELLINGS,
    WAVE_SPELLINGS,
    _in_km_s,
    _labelled,
    _with_periods,
    check_options,
)
from bayesant.io.tables.checks import check_coordinates, check_positive, check_velocity
from bayesant.io.tables.columns import Column, simplify
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.table import Table
from bayesant.io.tables.text import read_lines
from bayesant.io.tables.write import write_table
from bayesant.runtime.errors import InputError

_CURVE = {column.name: column for column in _CURVE_COLUMNS}


def _position(word: str, longer: tuple[str, ...], unit: str, number: int) -> Column:
    ends = [("a", "source", "src", "station1", "sta1"), ("b", "receiver", "rec", "station2", "sta2")][
        number - 1
    ]
    names = [
        name for stem in (word, *longer) for end in (str(number), *ends) for name in (stem + end, end + stem)
    ]
    return Column(f"{word}{number}", unit, tuple(names))


class _TimeError(Column):
    """The column sigma_s. A bare "sigma" is left to the other column, and takes the unit of the data."""

    def divisor(self, heading: str) -> float | None:
        error = replace(_CURVE["sigma"], unit="s")
        return super().divisor(heading) or (
            None if error.is_called(simplify(heading)) else error.divisor(heading)
        )


_COLUMNS = (
    *(_position("lat", ("latitude",), "deg N", number) for number in (1, 2)),
    *(_position("lon", ("long", "longitude"), "deg E", number) for number in (1, 2)),
    replace(_CURVE["period"], aliases=("periods", "per")),
    replace(_CURVE["velocity"], required=False),
    Column("time", "s", ("traveltime", "phase_time", "group_time"), required=False),
    _TimeError("time_sigma", "s", ("time_error", "time_std"), required=False),
    *(_CURVE[name] for name in ("frequency", "sigma", "wave", "kind", "mode")),
)


def read_pairs(
    path: str | Path,
    *,
    period: float | None = None,
    wave: str | None = None,
    kind: str | None = None,
    velocity_unit: str | None = None,
    need_kind: bool = True,
) -> Pairs:
    """Read a table of pairs, FMST's times, or DSurfTomo's control or data file.

    FMST's sources.dat and receivers.dat, or DSurfTomo.in, are sought beside the file. `period`, `wave`
    ("rayleigh", the default, or "love") and `kind` ("phase" or "group") say what the file does not; where it
    does, they select rows. Unless `need_kind` is false, data of unknown kind are refused. `velocity_unit`
    ("km/s" or "m/s") applies where no heading names one.
    """
    check_options(wave=wave, kind=kind, velocity_unit=velocity_unit)
    lines = read_lines(path)
    if dsurftomo.is_control(lines):
        control = dsurftomo.read_control(path)
        table = dsurftomo.data_table(control.data, read_lines(control.data), control)
    elif dsurftomo.is_data(lines):
        table = dsurftomo.data_table(path, lines, dsurftomo.control_beside(path))
    elif fmst.is_times(lines):
        table = fmst.times_table(path, lines)
    else:
        hint = "add one (lat1, lon1, lat2, lon2, period_s, and velocity_km_s or time_s)"
        table = read_table(path, _COLUMNS, hint=hint, lines=lines)
    if "period" not in table and "frequency" not in table:
        if period is None:
            raise InputError(
                f"{table.source}: nothing gives the period; add a column period_s, or give --period"
            )
        table = table.with_columns(period=period)
    table = _labelled(_with_periods(table), "wave", wave, WAVE_SPELLINGS, default="rayleigh")
    heading = simplify(table.headings.get("velocity", table.headings.get("time", "")))
    named = next((word for word in ("phase", "group") if word in heading), None)
    if named and "kind" not in table:
        table = table.with_columns(kind=named)
    if need_kind or kind or "kind" in table:
        table = _labelled(table, "kind", kind, KIND_SPELLINGS, default=None)
    else:
        table = table.with_columns(kind="")
    if "mode" in table:
        table = table.leave_out(table["mode"] > 0, "only the fundamental mode is used")
    pairs = _pairs(table, velocity_unit)
    return pairs if period is None else pairs.at_period(period)


def _pairs(table: Table, velocity_unit: str | None) -> Pairs:
    for number in "12":
        check_coordinates(table, f"lat{number}", f"lon{number}")
    table = table.with_columns(distance=distance(*_ends(table)))
    table = table.leave_out(table["distance"] <= LEAST_DISTANCE, "the two stations are in one place")
    name = "velocity" if "velocity" in table else "time"
    if name not in table:
        raise InputError(f"{table.source}: no column velocity_km_s or time_s in the header; add or rename it")
    table = table.leave_out(np.isnan(table[name]), f"no value for {name}")
    table = table.leave_out(table[name] == 0, f"a {name} of 0 means not measured")
    if name == "velocity":
        table = _in_km_s(table, velocity_unit)
        check_velocity(table, "velocity", "give --velocity-unit m/s or head the column velocity_m_s")
        table = table.with_columns(time=table["distance"] / table["velocity"])
    else:
        check_positive(table, "time")
        table = table.with_columns(velocity=table["distance"] / table["time"])
        plausible = (table["velocity"] > 0.005) & (table["velocity"] < 20)
        table.require("time", plausible, "which gives no seismic velocity; check its unit and the positions")
    check_positive(table, "sigma", "time_sigma")
    sigma = table.get("time_sigma")
    if sigma is None and "sigma" in table:
        in_seconds = name == "time" and _CURVE["sigma"].is_called(simplify(table.headings["sigma"]))
        sigma = table["sigma"] * (1.0 if in_seconds else table["time"] / table["velocity"])
    return Pairs(
        *_ends(table), table["period"], table["time"], sigma=sigma, wave=table["wave"], kind=table["kind"]
    )


def _ends(table: Table) -> tuple[np.ndarray, np.ndarray]:
    return np.c_[table["lat1"], table["lon1"]], np.c_[table["lat2"], table["lon2"]]


def write_pairs(path: str | Path, pairs: Pairs) -> None:
    """Write pairs as the own table."""
    write_table(path, pair_columns(pairs))


def pair_columns(pairs: Pairs) -> dict[str, np.ndarray]:
    """The columns of the own table, by heading."""
    columns = dict(zip(("lat1", "lon1", "lat2", "lon2"), (*pairs.first.T, *pairs.second.T), strict=True))
    columns.update(period_s=pairs.period, time_s=pairs.time)
    if pairs.sigma is not None:
        columns["sigma_s"] = pairs.sigma
    return {**columns, "wave": pairs.wave, "kind": pairs.kind}
