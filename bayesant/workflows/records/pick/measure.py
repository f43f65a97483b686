"""First breaks of many records, and the traveltimes that they give (Galybin's thesis, chapter 2)."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bayesant.earth.data.records import Record
from bayesant.earth.data.stations import Stations
from bayesant.io.tables.table import Table
from bayesant.io.waveforms.seismograms import skip
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.waveforms.pickers import FirstBreak, first_break
from bayesant.waveforms.polarisation import hamming_bandpass

_LONGEST_TRAVELTIME = 300.0  # s


def _pick(method: str, band: tuple[float, float] | None, record: Record) -> FirstBreak:
    data = record.data
    try:
        if band is not None:
            known = np.ma.masked_invalid(data)
            centred = (known - known.mean(axis=1, keepdims=True)).filled(np.nan)
            data = hamming_bandpass(centred, record.delta, *band)
        return first_break(data, record.delta, method)
    except InputError as error:
        raise InputError(f"{record.file}: {error}") from None


def pick_first_breaks(
    records: Sequence[Record],
    method: str = "combined",
    band: tuple[float, float] | None = None,
    execution: Execution | None = None,
) -> list[FirstBreak]:
    """Pick each record, after a Hamming band-pass (Hz) if one is given. See `bayesant.waveforms.first_break`."""
    execution, picks = execution or Execution(), []
    with execution.pool() as pool:
        for pick in pool.map(partial(_pick, method, band), records):
            picks.append(pick)
            execution.report(len(picks), len(records), "picking")
    return picks


def traveltime_table(
    records: Sequence[Record], picks: Sequence[FirstBreak], shots: Table | None, stations: Stations | None
) -> dict[str, Any]:
    """The columns that `bayesant refraction` reads; none if no record has a known shot.

    With a table of shots, each pick belongs to the last shot before it. Without, gathers' own headers are used.
    """
    rows = []
    for record, pick in zip(records, picks, strict=True):
        if np.isnan(pick.time):
            continue
        row = _from_headers(record, pick) if shots is None else _from_tables(record, pick, shots, stations)
        if row is not None:
            rows.append({**row, "receiver": record.station, "phase": "first", "sigma_s": pick.sigma})
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}


def _from_headers(record: Record, pick: FirstBreak) -> dict[str, Any] | None:
    if np.isnan(record.shot_x + record.receiver_x):
        return None
    places = {"shot_x_km": record.shot_x, "receiver_x_km": record.receiver_x}
    return {"shot": record.shot, **places, "time_s": record.delay + pick.time}


def _from_tables(
    record: Record, pick: FirstBreak, shots: Table, stations: Stations | None
) -> dict[str, Any] | None:
    times = (record.time_at(pick.time) - shots["time"]) / np.timedelta64(1, "s")
    shot = int(np.where(times > 0, times, np.inf).argmin())
    station = stations.find(record.station) if stations else None
    if station is None or not 0 < times[shot] <= _LONGEST_TRAVELTIME:
        cause = (
            "is not among the stations"
            if station is None
            else f"follows no shot within {_LONGEST_TRAVELTIME:g} s"
        )
        skip(f"{record.file}: the pick at {record.station} {cause}, and gives no traveltime")
        return None
    source = {
        "shot": shots["shot"][shot],
        "shot_latitude": shots["lat"][shot],
        "shot_longitude": shots["lon"][shot],
    }
    return {**source, "latitude": station.lat, "longitude": station.lon, "time_s": times[shot]}
