"""Cutting the waves of each blast out of continuous records, as vertical, radial and transverse motion."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from bayesant.earth.data.records import Record
from bayesant.earth.data.stations import SAME_PLACE, Station
from bayesant.earth.geography import distance
from bayesant.io.waveforms.archive import DAY, Archive
from bayesant.io.waveforms.channels import Channel, read_day
from bayesant.io.waveforms.seismograms import skip
from bayesant.waveforms.blast_breaks import NOISE_SECONDS
from bayesant.waveforms.gaps import live_stretches
from bayesant.waveforms.onsets import without_padding
from bayesant.waveforms.polarisation import rotate

_FASTEST = 8.5  # km/s, of a first arrival
_SLOWEST = 4.5
_LEAD_SECONDS = NOISE_SECONDS + 2.0  # before the earliest arrival
_CODA_SECONDS = 4.0  # after the latest
_LEAST_RATE = 15  # Hz
_WHOLE = 0.99  # of the vertical's samples


class Blast(NamedTuple):
    """Its listed time, the error of that (s), its latitude and longitude, and its elevation (km; NaN if unknown)."""

    time: np.datetime64
    error: float
    place: np.ndarray
    elevation: float


class Receiver(NamedTuple):
    """A place, with the names of the stations that stood there: in turn, or side by side."""

    place: Station
    names: list[str]


def receivers_of(archive: Archive) -> list[Receiver]:
    """A tie station may have had another recorder, and so another name, in each deployment."""
    receivers: list[Receiver] = []
    for name, place in archive.stations.items():
        known = [one for one in receivers if distance(one.place[:2], place[:2]) <= SAME_PLACE]
        if known:
            known[0].names.append(name)
        else:
            receivers.append(Receiver(place, [name]))
    return receivers


def cut_records(archive: Archive, name: str, blast: Blast) -> Record | None:
    """A station's record round the first arrival of a blast, if it has one. Its `delay` counts from the listed time."""
    from obspy.geodetics import gps2dist_azimuth

    metres, _, back_azimuth = gps2dist_azimuth(*blast.place, *archive.stations[name][:2])
    listed = (blast.time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    first = listed + metres / 1000 / _FASTEST - 4 * blast.error - _LEAD_SECONDS
    last = listed + metres / 1000 / _SLOWEST + 4 * blast.error + _CODA_SECONDS
    days = range(int(first // DAY), int(last // DAY) + 1)
    channels = [archive.days[day][name] for day in days if name in archive.days.get(day, ())]
    channels = [channel for channel in channels if channel.span[0] < last and channel.span[1] > first]
    if not channels:
        return None
    sensor = channels[0]
    traces = [_read(channels, one.id, (first, last)) for one in sensor.with_siblings]
    if traces[0] is None:
        return None

    stats = traces[0].stats
    data = _ground_motion(sensor, traces)
    earliest = listed + metres / 1000 / _FASTEST - 2 * blast.error - stats.starttime.timestamp
    usable = _unbroken(data[0], (earliest - NOISE_SECONDS) / stats.delta, earliest / stats.delta)
    if usable is None or stats.sampling_rate < _LEAST_RATE:
        fault = "is dead or broken off before" if usable is None else f"has under {_LEAST_RATE} Hz at"
        skip(f"the record of {name} {fault} the blast of {blast.time.astype('datetime64[s]')}")
        return None
    start = stats.starttime + usable.start * stats.delta
    motion = rotate(data[:, usable], back_azimuth) if len(data) == 3 else data[:, usable]
    first_time = np.datetime64(start.datetime, "us")
    return Record(sensor.files[0], name, first_time, stats.delta, motion, delay=start.timestamp - listed)


def _unbroken(trace: np.ndarray, first: float, last: float) -> slice | None:
    """The stretch without a gap that holds these samples. After a gap, no arrival is known to be the first."""
    stretches = live_stretches(trace, len(trace) + 1)
    return next((part for part in stretches if part.start <= first and part.stop > last), None)


def at_rate(record: Record, delta: float) -> np.ndarray:
    """A record's samples at a shorter interval, or its own."""
    ratio = Fraction(record.delta / delta).limit_denominator(100)
    if ratio == 1:
        return record.data
    return signal.resample_poly(record.data, ratio.numerator, ratio.denominator, axis=1, padtype="edge")


def _read(days: Sequence[Channel], channel_id: str, span: tuple[float, float]) -> Any:
    """One channel's trace within a span, which may cross midnight; None if it has none."""
    files = {file for day in days for one in day.with_siblings if one.id == channel_id for file in one.files}
    stream, faults = read_day(days[0]._replace(id=channel_id, files=tuple(sorted(files)), span=span))
    for fault in faults:
        skip(fault)
    stream.traces = [trace for trace in stream if len(trace)]
    if not stream:
        return None
    stream = stream.select(sampling_rate=max(stream, key=len).stats.sampling_rate)
    for trace in stream:
        trace.data = trace.data.astype(float)
    return stream.merge(method=1)[0]


def _ground_motion(sensor: Channel, traces: list[Any]) -> np.ndarray:
    """Up, north and east at the vertical's times; or only up, unless both horizontals are whole. Gaps are NaN."""
    vertical = traces[0].stats
    rows = np.full((3, vertical.npts), np.nan)
    for row, trace in zip(rows, traces, strict=False):
        if trace is not None and trace.stats.sampling_rate == vertical.sampling_rate:
            index = np.arange(len(trace)) + round(
                (trace.stats.starttime - vertical.starttime) / vertical.delta
            )
            is_inside = (index >= 0) & (index < len(row))
            row[index[is_inside]] = np.ma.filled(trace.data, np.nan)[is_inside]
            row[:] = without_padding(row)
    recorded = np.isfinite(rows).sum(axis=1)
    sensitivities = np.array([channel.sensitivity for channel in sensor.with_siblings])
    gains = sensitivities / abs(sensitivities[0]) if np.isfinite(sensitivities).all() else np.ones(3)
    if recorded.min() <= _WHOLE * recorded[0]:
        return sensor.sign * rows[:1] / gains[0]
    return (sensor.mixing / gains) @ rows
