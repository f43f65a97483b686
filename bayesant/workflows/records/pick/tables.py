"""First breaks, and the traveltimes that they give, as tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesant.earth.data.records import Record
from bayesant.earth.data.stations import Stations
from bayesant.io import Table
from bayesant.io.waveforms.seismograms import skip
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import listening, warn
from bayesant.waveforms.pickers import FirstBreak
from bayesant.workflows.common.tables import Columns, Tables, flat_columns, stacked_columns
from bayesant.workflows.common.verdict import Verdict
from bayesant.workflows.records.pick.measure import LONGEST_TRAVELTIME, FirstBreaks
from bayesant.workflows.records.pick.settings import PickSettings

_SECOND = np.timedelta64(1, "s")
_EPOCH = np.datetime64(0, "s")
Row = dict[str, Any]


def pick_tables(
    records: Sequence[Record],
    picks: Sequence[FirstBreak],
    method: str = PickSettings.method,
    *,
    shots: Table | None = None,
    stations: Stations | None = None,
) -> Tables:
    """The tables of `bayesant pick`.

    "picks" has a row for each record. "traveltimes", as `read_picks` reads it, is there if any record has a known
    shot. A pick that gives no traveltime is reported, and the report joins the `warnings` of the picks.

    Parameters
    ----------
    records, picks, method
        The records, what `pick_first_breaks` made of them, and by which picker.
    shots, stations
        Both or neither. With them, each pick belongs to the last shot before it. Without, the headers of gathers
        are used, and any delay that `pick_first_breaks` was told.

    Returns
    -------
    dict of tables
        By the name of its file. Each is a dictionary of columns, which `write_table` and `pandas.DataFrame` take.
    """
    if (shots is None) != (stations is None):
        raise InputError("shots and stations go together; give both")
    if isinstance(picks, FirstBreaks) and picks.delay is not None:
        records = [replace(record, delay=picks.delay) for record in records]
    picked = [(record, pick) for record, pick in zip(records, picks, strict=True) if np.isfinite(pick.time)]
    verdict = Verdict()
    with listening(verdict.add):
        if shots is None or stations is None:
            rows = _from_headers(picked)
        else:
            rows = [row for pair in picked if (row := _from_tables(*pair, shots, stations))]
            rows = without_unknown_elevations(rows)
    if isinstance(picks, FirstBreaks):
        picks.warnings += [line for line in verdict.lines if line not in picks.warnings]
    tables = {"picks": _pick_table(records, picks, method)}
    if rows:
        tables["traveltimes"] = stacked_columns(rows)
    return tables


def _pick_table(records: Sequence[Record], picks: Sequence[FirstBreak], method: str) -> Columns:
    times = np.array([record.time_at(pick.time) for record, pick in zip(records, picks, strict=True)])
    columns = {
        "file": [record.file.name for record in records],
        "station": [record.station for record in records],
        "time": np.where(np.isnat(times), "", np.datetime_as_string(times, timezone="UTC")),
        "seconds_from_start": [pick.time for pick in picks],
        "sigma_s": [pick.sigma for pick in picks],
        "method": method,
        "candidates_s": [" ".join(f"{time:.6g}" for time in pick.candidates) for pick in picks],
    }
    return flat_columns(columns)


def _common_columns(record: Record, pick: FirstBreak) -> Row:
    return {"receiver": record.station, "phase": "first", "sigma_s": pick.sigma}


def _from_headers(picked: list[tuple[Record, FirstBreak]]) -> list[Row]:
    placed = [(record, pick) for record, pick in picked if np.isfinite(record.offset)]
    unplaced = [record for record, _ in picked if record.shot and np.isnan(record.offset)]
    if unplaced:
        warn(
            f"{len(unplaced)} traces, first in {unplaced[0].file}, have no positions in their headers, and give no "
            "traveltimes; add the positions, or use the table 'picks'"
        )
    has_depths = any(record.shot_depth > 0 for record, _ in placed)
    has_elevations = np.isfinite(
        [(record.shot_elevation, record.receiver_elevation) for record, _ in placed]
    ).any()
    rows = []
    for record, pick in placed:
        row = {"shot": record.shot, "shot_x_km": record.shot_x, "receiver_x_km": record.receiver_x}
        if has_elevations:
            row |= {"shot_elevation_km": record.shot_elevation, "elevation_km": record.receiver_elevation}
        if has_depths:
            row["shot_depth_km"] = max(record.shot_depth, 0.0)
        rows.append(row | {"time_s": record.delay + pick.time} | _common_columns(record, pick))
    return rows


def _from_tables(record: Record, pick: FirstBreak, shots: Table, stations: Stations) -> Row | None:
    time = record.time_at(pick.time)
    after_shots = (time - shots["time"]) / _SECOND
    shot = int(np.where(after_shots >= 0, after_shots, np.inf).argmin())
    station = stations.find(record.station, (time - _EPOCH) / _SECOND, record.location, record.channel)
    if record.station not in stations:
        fault = "is not among the stations"
    elif not 0 <= after_shots[shot] <= LONGEST_TRAVELTIME:
        fault = f"follows no shot within {LONGEST_TRAVELTIME:g} s"
    elif station is None:
        fault = "lies in none of its station's epochs"
    else:
        return {
            "shot": shots["shot"][shot],
            "shot_latitude": shots["lat"][shot],
            "shot_longitude": shots["lon"][shot],
            "latitude": station.lat,
            "longitude": station.lon,
            "time_s": after_shots[shot],
            **_common_columns(record, pick),
            "shot_elevation_km": shots["elevation"][shot],
            "elevation_km": station.elevation,
        }
    skip(f"{record.file}: the pick at {record.station} {fault}, and gives no traveltime")
    return None


def without_unknown_elevations(rows: list[Row]) -> list[Row]:
    """Rows of traveltimes, less their columns of elevations if the stations were given none, and so all have 0."""
    if any(row["elevation_km"] for row in rows):
        return rows
    return [{name: row[name] for name in row if not name.endswith("elevation_km")} for row in rows]
