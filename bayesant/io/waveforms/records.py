"""Event records and shot gathers."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bayesant.earth.data.records import Record
from bayesant.io.shots import read_shots as read_shots
from bayesant.io.tables.text import to_number
from bayesant.io.waveforms.seismograms import find_files, quiet_obspy, read_stream, skip, station_name, upward
from bayesant.runtime.errors import InputError

_MAX_SAMPLES = 10_000_000
_KM = {"FEET": 0.0003048, "INCHES": 0.0000254, "CENTIMETERS": 1e-5}


def read_records(paths: Iterable[str | Path]) -> list[Record]:
    """Read files and folders. Components that overlap in time are joined, even from separate files.

    Each trace of a SEG-Y, SU or SEG-2 gather is a record. A file that cannot be read is reported and skipped.
    """
    quiet_obspy()
    records: list[Record] = []
    instruments, faults = defaultdict(list), []
    for path in find_files(paths):
        try:
            stream = read_stream(path)
        except InputError as error:
            faults.append(error)
            continue
        stream.traces = [trace for trace in stream if len(trace)]
        if not stream.traces:
            faults.append(InputError(f"{path}: it holds no samples"))
        elif stream[0].stats._format in ("SEGY", "SU", "SEG2"):
            records += _gather(path, stream)
        else:
            for trace in stream:
                instruments[trace.id[:-1], trace.stats.sampling_rate].append((path, trace))
    for traces in instruments.values():
        records += _components(traces)
    if faults and not records:
        raise faults[0]
    for fault in faults:
        skip(fault)
    if not records:
        raise InputError("the files hold no record with a vertical or a single channel")
    return sorted(records, key=lambda record: record.file)


def _components(traces: list[tuple[Path, Any]]) -> Iterator[Record]:
    """One record for each file's vertical channel, with the horizontals that cover its time."""
    from obspy import Stream

    pieces: dict[tuple, Any] = defaultdict(Stream)
    for path, trace in traces:
        trace.data = trace.data.astype(float)
        pieces[path, trace.stats.channel].append(trace)
    whole = []
    for (path, _), stream in pieces.items():
        span = max(t.stats.endtime for t in stream) - min(t.stats.starttime for t in stream)
        if span * stream[0].stats.sampling_rate > _MAX_SAMPLES:
            skip(f"{path}: {stream[0].id} spans over {_MAX_SAMPLES:,} samples; cut it to one event")
        else:
            whole.append((path, stream.merge(method=1)[0]))
    lone = len({trace.stats.channel for _, trace in whole}) == 1
    leading = [(path, trace) for path, trace in whole if lone or upward(trace.stats)]
    if whole and not leading:
        skip(f"{whole[0][0]}: {whole[0][1].id[:-1]}? has no vertical channel")
    for path, vertical in leading:
        start, end = vertical.stats.starttime, vertical.stats.endtime
        beside = [
            (p, t)
            for p, t in whole
            if not lone and not upward(t.stats) and t.stats.starttime < end and t.stats.endtime > start
        ]
        others = [t for p, t in beside if p == path] or [t for _, t in beside]
        others = [t.copy().trim(start, end, pad=True) for t in others] if len(others) == 2 else []
        rows = [np.ma.filled(trace.data, np.nan)[: len(vertical)] for trace in (vertical, *others)]
        data = np.array([np.pad(row, (0, len(vertical) - len(row)), "edge") for row in rows])
        yield Record(
            path,
            station_name(vertical.stats),
            np.datetime64(start.datetime, "us"),
            vertical.stats.delta,
            data,
        )


def _gather(path: Path, stream: Any) -> Iterator[Record]:
    for number, trace in enumerate(stream, 1):
        stats = trace.stats
        shot, delay, shot_x, receiver_x = (
            _seg2_geometry(stats.seg2) if "seg2" in stats else _segy_geometry(stream, stats)
        )
        start, data = np.datetime64(stats.starttime.datetime, "us"), trace.data.astype(float)[None]
        yield Record(path, str(number), start, stats.delta, data, path.stem + shot, delay, shot_x, receiver_x)


def _seg2_geometry(header: Any) -> tuple[Any, ...]:
    def first_number(key: str, default: float) -> float:
        value = to_number((str(header.get(key, "")).split() or [""])[0])
        return default if value is None else value

    unit = _KM.get(str(header.get("UNITS", "")).upper(), 1e-3)
    return (
        "",
        first_number("DELAY", 0.0),
        *(unit * first_number(f"{end}_LOCATION", np.nan) for end in ("SOURCE", "RECEIVER")),
    )


def _segy_geometry(stream: Any, stats: Any) -> tuple[Any, ...]:
    """Coordinates are turned onto the line from the file's first receiver to its last."""

    def header_of(stats: Any) -> Any:
        return stats[stats._format.lower()].trace_header

    def point(header: Any, end: str) -> complex:
        scalar = header.scalar_to_be_applied_to_all_coordinates or 1
        return complex(header[f"{end}_coordinate_x"], header[f"{end}_coordinate_y"]) * (
            scalar if scalar > 0 else -1 / scalar
        )

    header, in_feet = (
        header_of(stats),
        getattr(stream, "stats", {}).get("binary_file_header", {}).get("measurement_system") == 2,
    )
    shot, delay, unit = (
        f"-{header.original_field_record_number}",
        header.delay_recording_time / 1000,
        _KM["FEET"] if in_feet else 1e-3,
    )
    line = point(header_of(stream[-1].stats), "group") - point(header_of(stream[0].stats), "group")
    if header.coordinate_units in (0, 1) and line:
        along = line / abs(line) * (1 if max(line.real, line.imag, key=abs) > 0 else -1)
        return shot, delay, *((point(header, end) / along).real * unit for end in ("source", "group"))
    offset = header.distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group
    return shot, delay, *((0.0, offset * unit) if offset else (np.nan, np.nan))
