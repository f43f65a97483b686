"""Event records and shot gathers."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bayesant.earth.data.records import Record
from bayesant.io.waveforms import segy
from bayesant.io.waveforms.gathers import GatherTrace, as_samples, gather_records
from bayesant.io.waveforms.seismograms import (
    find_files,
    open_waveforms,
    quiet_obspy,
    read_stream,
    skip,
    skip_files,
    station_name,
    upward,
    waveform_format,
)
from bayesant.runtime.errors import InputError

_MAX_SAMPLES = 10_000_000
_FiledTrace = tuple[Path, Any]  # an ObsPy trace, and the file that it came from


def read_records(paths: Iterable[str | Path]) -> list[Record]:
    """Read the records of events or shots. A file that cannot be read is reported and skipped.

    Parameters
    ----------
    paths
        Files and folders. Components that overlap in time are joined, even from separate files. Each seismic trace
        of a SEG-Y, SU or SEG-2 gather is a record, and all gathers are taken to lie on one line.

    Returns
    -------
    list of Record
        In the order of their files.
    """
    quiet_obspy()
    gathered: list[GatherTrace] = []
    sensors: dict[tuple, list[_FiledTrace]] = defaultdict(list)
    faults = []
    for path in find_files(paths):
        try:
            if gather := _read_gather(path):
                gathered += gather
                continue
            for trace in _read_traces(path):
                stats = trace.stats
                sensor = station_name(stats), stats.location, stats.channel[:-1], stats.sampling_rate
                sensors[sensor].append((path, trace))
        except InputError as error:
            faults.append(error)
    records = gather_records(gathered)
    for traces in sensors.values():
        records += _sensor_records(_joined(traces))
    skip_files(faults, others_were_read=bool(records))
    if not records:
        raise InputError("the files hold no record with a vertical or a single channel")
    return sorted(records, key=lambda record: record.file)


def _read_gather(path: Path) -> list[GatherTrace]:
    """The traces of a gather; none if the file is of another kind."""
    from bayesant.io.waveforms import seg2  # it imports ObsPy

    if waveform_format(path):
        return []
    with open_waveforms(path) as file:
        content = file.read()
    if seg2.is_seg2(content):
        return seg2.read_seg2(path, content)
    layout = segy.find_layout(content)
    return segy.read_segy(path, content, layout) if layout else []


def _read_traces(path: Path) -> list[Any]:
    traces = [trace for trace in read_stream(path) if len(trace)]
    if not traces:
        raise InputError(f"{path}: it holds no samples")
    return traces


def _joined(traces: list[_FiledTrace]) -> list[_FiledTrace]:
    """One trace for each file and channel, masked in its gaps."""
    from obspy import Stream

    pieces: dict[tuple, Any] = defaultdict(Stream)
    for path, trace in traces:
        trace.data = as_samples(trace.data)
        pieces[path, trace.stats.channel].append(trace)
    joined = []
    for (path, _), stream in pieces.items():
        start = min(trace.stats.starttime for trace in stream)
        end = max(trace.stats.endtime for trace in stream)
        if (end - start) * stream[0].stats.sampling_rate > _MAX_SAMPLES:
            skip(f"{path}: {stream[0].id} spans over {_MAX_SAMPLES:,} samples; cut it to one event")
        else:
            joined.append((path, stream.merge(method=1)[0]))
    return joined


def _sensor_records(traces: list[_FiledTrace]) -> Iterator[Record]:
    """One record for each file's vertical or only channel, with the horizontals that cover its time."""
    codes = {trace.stats.channel for _, trace in traces}
    verticals: list[_FiledTrace] = []
    horizontals: list[_FiledTrace] = []
    for path, trace in traces:
        is_vertical = len(codes) == 1 or upward(trace.stats, codes)
        (verticals if is_vertical else horizontals).append((path, trace))
    if horizontals and not verticals:
        path, trace = horizontals[0]
        skip(f"{path}: {trace.id[:-1]}? has no vertical channel")
    for path, vertical in verticals:
        stats = vertical.stats
        components = [vertical, *_horizontals_of(path, stats, horizontals)]
        rows = [np.ma.filled(trace.data, np.nan)[: stats.npts] for trace in components]
        data = np.array([np.pad(row, (0, stats.npts - len(row)), "edge") for row in rows])
        start = np.datetime64(stats.starttime.datetime, "us")
        yield Record(
            path,
            station_name(stats),
            start,
            stats.delta,
            data,
            location=stats.location,
            channel=stats.channel,
        )


def _horizontals_of(path: Path, stats: Any, horizontals: list[_FiledTrace]) -> list[Any]:
    """The two horizontals of a vertical, cut to its time; none unless there are just two. Its own file's come first."""
    overlapping = [
        (file, trace)
        for file, trace in horizontals
        if trace.stats.starttime < stats.endtime and trace.stats.endtime > stats.starttime
    ]
    chosen = [trace for file, trace in overlapping if file == path] or [trace for _, trace in overlapping]
    if len(chosen) != 2:
        return []
    return [trace.copy().trim(stats.starttime, stats.endtime, pad=True) for trace in chosen]
