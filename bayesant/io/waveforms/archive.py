"""An index of continuous records, by day and station, made from their headers."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import Any, NamedTuple

from bayesant.earth.data.stations import Station, Stations
from bayesant.io.waveforms.seismograms import find_files, quiet_obspy, read_stream, skip, station_name, upward
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

DAY = 86400


class Channel(NamedTuple):
    """One channel's files for one day. `sign` is -1 if it points down."""

    id: str
    files: tuple[Path, ...]
    sign: int
    response: Any


@dataclass(frozen=True, eq=False)
class Archive:
    """Stations in the order of their names; for each day since 1970, the channel of each that has one."""

    stations: dict[str, Station]
    days: dict[int, dict[str, Channel]]
    lowest_rate: float
    longest: float  # seconds of data that any channel has in one day


def _metadata(stations: Stations | None, stats: Any) -> Any:
    if stations is None or stations.inventory is None:
        return None
    codes = stats.network, stats.station, stats.location, stats.channel
    epochs = stations.inventory.select(*codes, time=stats.starttime + (stats.endtime - stats.starttime) / 2)
    return next((channel for network in epochs for station in network for channel in station), None)


def _position(stations: Stations | None, stats: Any) -> Station | None:
    header = stats.get("sac", {})
    known = stations.find(station_name(stats)) if stations else None
    if known or not {"stla", "stlo"} <= header.keys():
        return known
    if not (abs(header.stla) <= 90 and abs(header.stlo) <= 360):
        raise InputError(
            f"station {station_name(stats)}: stla {header.stla:g} and stlo {header.stlo:g} in its SAC header are "
            "not on the globe; correct them, or give --stations"
        )
    return Station(float(header.stla), float(header.stlo))


def index_archive(
    paths: Sequence[str | Path], stations: Stations | None, channel: str | None = None
) -> Archive:
    """Index files and folders, SDS archives among them.

    `channel` is a pattern such as "BH1". By default vertical channels are taken, or the only kind there is. Of
    several, each day takes the one with most data.
    """
    quiet_obspy()
    found = []
    for path in find_files(paths):
        try:
            traces = read_stream(path, headonly=True)
        except InputError as error:
            skip(error)
            continue
        for stats in (trace.stats for trace in traces if trace.stats.npts > 1):
            metadata = _metadata(stations, stats)
            sign = upward(stats, getattr(metadata, "dip", None))
            found.append((path, stats, sign, getattr(metadata, "response", None)))
    if not found:
        raise InputError("no file holds a waveform of two samples or more; check the paths")
    codes = sorted({stats.channel for _, stats, _, _ in found})
    if (
        channel is None
        and len({code[-1:] for code in codes}) == 1
        and not any(sign for _, _, sign, _ in found)
    ):
        warn(f"no channel is vertical, so {codes[0]!r} is correlated")
        channel = "*"
    chosen = [row for row in found if (fnmatch(row[1].channel, channel) if channel else row[2])]
    for name in sorted({station_name(row[1]) for row in found} - {station_name(row[1]) for row in chosen}):
        skip(f"station {name} has no {f'channel {channel}' if channel else 'vertical channel'}")
    places = {station_name(stats): _position(stations, stats) for _, stats, _, _ in chosen}
    for name in sorted(name for name, place in places.items() if place is None):
        skip(f"station {name} has no position")
    placed = {name: place for name, place in sorted(places.items()) if place is not None}
    if len(placed) < 2:
        raise InputError(
            f"{'only 1' if placed else 'no'} station has a position and a usable channel (found: {', '.join(codes)}); "
            "give --stations, or name the --channel"
        )
    return _by_day([row for row in chosen if station_name(row[1]) in placed], placed)


def _by_day(rows: list[tuple], stations: dict[str, Station]) -> Archive:
    seconds: Counter = Counter()
    channels: dict[tuple[int, str, str], Channel] = {}
    for path, stats, sign, response in rows:
        start, end = stats.starttime.timestamp, stats.endtime.timestamp
        code = f"{stats.network}.{stats.station}.{stats.location}.{stats.channel}"
        for day in range(int(start // DAY), int(end // DAY) + 1):
            key = day, station_name(stats), code
            seconds[key] += min(end, (day + 1) * DAY) - max(start, day * DAY)
            files = channels[key].files if key in channels else ()
            channels[key] = Channel(code, files if path in files else (*files, path), sign or 1, response)
    days: dict[int, dict[str, Channel]] = defaultdict(dict)
    for key in sorted(seconds, key=lambda key: (seconds[key], key)):
        days[key[0]][key[1]] = channels[key]
    shared = {day: days[day] for day in sorted(days) if len(days[day]) > 1}
    if not shared:
        raise InputError("no two stations recorded on the same day; check the files' dates")
    return Archive(stations, shared, min(row[1].sampling_rate for row in rows), max(seconds.values()))


def read_day(channel: Channel, day: int) -> tuple[Any, list[str]]:
    """A channel's ObsPy stream for one day, and the faults of files that could not be read."""
    from obspy import Stream, UTCDateTime

    quiet_obspy()
    stream, faults = Stream(), []
    for path in channel.files:
        try:
            traces = read_stream(path, starttime=UTCDateTime(day * DAY), endtime=UTCDateTime((day + 1) * DAY))
        except InputError as error:
            faults.append(str(error))
        else:
            stream.extend([trace for trace in traces if trace.id == channel.id])
    return stream, faults
