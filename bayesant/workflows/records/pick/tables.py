"""First breaks, and the traveltimes that they give, as tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesant.earth.data.records import Record
from bayesant.earth.data.stations import Stations
from bayesant.io import Table
from bayesant.io.waveforms.seismograms import skip
from bayesant.runtime.errors import InputError
from bayesant.waveforms.pickers import FirstBreak
from bayesant.workflows.common.tables import Columns, Tables, flat_columns, stacked_columns
from bayesant.workflows.records.pick.settings import PickSettings

_LONGEST_TRAVELTIME = 300.0  # s


def pick_tables(
    records: Sequence[Record],
    picks: Sequence[FirstBreak],
    method: str = PickSettings.method,
    *,
    shots: Table | None = None,
    stations: Stations | None = None,
) -> Tables:
    """The tables of `bayesant pick`, from the records and what `pick_first_breaks` made of them by this method.

    "picks" has a row for each record. "traveltimes", as `read_picks` reads it, is there if any record has a known
    shot. With `shots` and `stations`, each pick belongs to the last shot before it. Without, the headers of gathers
    are used.
    """
    if (shots is None) != (stations is None):
        raise InputError("shots and stations go together; give both")
    rows = []
    for record, pick in zip(records, picks, strict=True):
        if np.isnan(pick.time):
            continue
        if shots is None or stations is None:
            row = _from_headers(record, pick)
        else:
            row = _from_tables(record, pick, shots, stations)
        if row is not None:
            rows.append({**row, "receiver": record.station, "phase": "first", "sigma_s": pick.sigma})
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


def _from_headers(record: Record, pick: FirstBreak) -> dict[str, Any] | None:
    if np.isnan(record.shot_x + record.receiver_x):
        return None
    return {
        "shot": record.shot,
        "shot_x_km": record.shot_x,
        "receiver_x_km": record.receiver_x,
        "time_s": record.delay + pick.time,
    }


def _from_tables(record: Record, pick: FirstBreak, shots: Table, stations: Stations) -> dict[str, Any] | None:
    after_shots = (record.time_at(pick.time) - shots["time"]) / np.timedelta64(1, "s")
    shot = int(np.where(after_shots > 0, after_shots, np.inf).argmin())
    station = stations.find(record.station)
    if station is None:
        fault = "is not among the stations"
    elif not 0 < after_shots[shot] <= _LONGEST_TRAVELTIME:
        fault = f"follows no shot within {_LONGEST_TRAVELTIME:g} s"
    else:
        return {
            "shot": shots["shot"][shot],
            "shot_latitude": shots["lat"][shot],
            "shot_longitude": shots["lon"][shot],
            "latitude": station.lat,
            "longitude": station.lon,
            "time_s": after_shots[shot],
        }
    skip(f"{record.file}: the pick at {record.station} {fault}, and gives no traveltime")
    return None
