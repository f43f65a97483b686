"""An index of continuous records, by day and station, made from their headers."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from bayesant.earth.data.stations import Station, Stations
from bayesant.io.waveforms import sac
from bayesant.io.waveforms.seismograms import (
    find_files,
    quiet_obspy,
    read_stream,
    skip,
    skip_files,
    station_name,
    upward,
)
from bayesant.io.waveforms.sites import Piece, Site, find_sites
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

DAY = 86400

# By the middle letter of a channel's code (SEED manual, appendix A).
_SEISMOMETERS = "HLP"
_ACCELEROMETER = "N"
_MASS_POSITION = "M"
_OTHER_QUANTITIES = "ABCDEFIJKOQRSTUVW"  # tilt, pressure, rotation, temperature, strain and so on


class Channel(NamedTuple):
    """One channel's files for one day, and the `span` of them to use (s since 1970). `sign` is -1 if it points down."""

    id: str
    files: tuple[Path, ...]
    sign: int
    response: Any
    span: tuple[float, float]
    seconds: float
    rate: float

    @property
    def is_accelerometer(self) -> bool:
        """Whether its code says so."""
        return _instrument(self.id) == _ACCELEROMETER


@dataclass(frozen=True, eq=False)
class Archive:
    """Stations in the order of their names; for each day since 1970, the channel of each that has one.

    `codes` has the code in the files for each name. A station that stood at several places has a name for each.
    """

    stations: dict[str, Station]
    days: dict[int, dict[str, Channel]]
    codes: dict[str, str]

    @property
    def channels(self) -> list[Channel]:
        """Of every day and station."""
        return [channel for day in self.days.values() for channel in day.values()]

    @property
    def lowest_rate(self) -> float:
        """Of the channels that are correlated (Hz)."""
        return min(channel.rate for channel in self.channels)

    @property
    def longest(self) -> float:
        """The most seconds of data that any of them has in one day."""
        return max(channel.seconds for channel in self.channels)


def index_archive(
    paths: Sequence[str | Path], stations: Stations | None, channel: str | None = None
) -> Archive:
    """Index files and folders, SDS archives among them.

    `channel` is a pattern such as "BH1" or "00.BHZ". By default vertical channels are taken, or the only kind there
    is. Each station gives one channel a day.
    """
    headers = _read_headers(paths)
    siblings = defaultdict(set)
    for _, stats in headers:
        siblings[_sensor(stats)].add(stats.channel)
    stations = stations or Stations({})
    pieces = [
        piece for path, stats in headers for piece in _pieces(path, stats, stations, siblings[_sensor(stats)])
    ]
    wanted = _wanted(pieces, channel)
    sites = find_sites(wanted)
    if len(sites) < 2:
        raise _too_few_stations(pieces, wanted)
    return Archive(
        {name: site.place for name, site in sites.items()},
        _by_day(sites),
        {name: site.pieces[0].station for name, site in sites.items()},
    )


def read_day(channel: Channel) -> tuple[Any, list[str]]:
    """A channel's ObsPy stream for its day, and the faults of files that could not be read."""
    from obspy import Stream

    quiet_obspy()
    stream = Stream()
    faults = []
    for path in channel.files:
        try:
            traces = read_stream(path, span=channel.span)
        except InputError as error:
            faults.append(str(error))
        else:
            stream.extend([trace for trace in traces if trace.id == channel.id])
    return stream, faults


def _read_headers(paths: Sequence[str | Path]) -> list[tuple[Path, Any]]:
    quiet_obspy()
    headers = []
    faults = []
    for path in find_files(paths):
        try:
            stream = read_stream(path, headonly=True)
        except InputError as error:
            faults.append(error)
        else:
            headers += [(path, trace.stats) for trace in stream if trace.stats.npts > 1]
    skip_files(faults, others_were_read=bool(headers))
    if not headers:
        raise InputError("no file holds a waveform of two samples or more; check the paths")
    return headers


def _too_few_stations(pieces: list[Piece], wanted: list[Piece]) -> InputError:
    """The refusal that names what is lacking: stations, their channels or their positions."""
    if len({piece.station for piece in pieces}) < 2:
        return InputError(f"the files hold only station {pieces[0].station}; give the records of two or more")
    if len({piece.station for piece in wanted}) < 2:
        codes = sorted({f"{piece.location or '--'}.{piece.channel}" for piece in pieces})
        return InputError(
            f"fewer than two stations have a usable channel (found: {', '.join(codes)}); "
            "give a --channel that two or more have"
        )
    return InputError("fewer than two stations have a position; give --stations that lists them")


def _sensor(stats: Any) -> tuple[str, str, str]:
    return station_name(stats), stats.location, stats.channel[:-1]


def _instrument(code: str) -> str:
    """The middle letter of a channel's code or id; "?" if the code is not of SEED's three letters."""
    channel = code.rpartition(".")[2].upper()
    return channel[1] if len(channel) == 3 else "?"


def _pieces(path: Path, stats: Any, stations: Stations, siblings: Collection[str]) -> Iterator[Piece]:
    """A trace, cut at each midnight and wherever its station's metadata change."""
    name = station_name(stats)
    first = stats.starttime.timestamp
    last = stats.endtime.timestamp
    midnights = range(DAY * int(first // DAY + 1), int(last) + 1, DAY)
    cuts = {time for time in (*midnights, *stations.changes(name)) if first < time < last}
    for start, end in pairwise([first, *sorted(cuts), last]):
        sensor = name, (start + end) / 2, stats.location, stats.channel
        epoch = stations.channel_at(*sensor)
        yield Piece(
            path,
            name,
            stats.location,
            stats.channel,
            f"{stats.network}.{stats.station}.{stats.location}.{stats.channel}",
            start,
            end,
            stats.sampling_rate,
            upward(stats, siblings, epoch.dip if epoch else None),
            epoch.response if epoch else None,
            stations.find(*sensor),
            sac.position(stats.get("sac", {})),
        )


def _wanted(pieces: list[Piece], pattern: str | None) -> list[Piece]:
    """The pieces of the channels that match a pattern, or else of those that record vertical ground motion."""
    if pattern:
        wanted = [piece for piece in pieces if _matches(piece.id, pattern)]
    else:
        wanted = [piece for piece in pieces if piece.sign and _is_ground_motion(piece.channel)]
    codes = sorted({piece.channel for piece in pieces if _instrument(piece.channel) != _MASS_POSITION})
    if not (pattern or wanted) and len({code[-1:] for code in codes}) == 1:
        warn(f"no channel is vertical, so {codes[0]!r} is correlated")
        wanted = [piece for piece in pieces if piece.channel in codes]
    for name in sorted({piece.station for piece in pieces} - {piece.station for piece in wanted}):
        skip(f"station {name} has no {f'channel {pattern}' if pattern else 'vertical channel'}")
    return wanted


def _matches(channel_id: str, pattern: str) -> bool:
    """A pattern is for the channel's code, or with dots for as many codes from the end of NET.STA.LOC.CHA."""
    codes = channel_id.upper().split(".")[-1 - pattern.count(".") :]
    return fnmatch(".".join(codes), pattern.upper().replace("--.", "."))


def _is_ground_motion(code: str) -> bool:
    """Some networks have letters of their own, as in BBZ. So a Z is believed, but for masses and angles."""
    if code.upper().endswith("Z"):
        return _instrument(code) not in (_MASS_POSITION, "A", "J")
    return _instrument(code) not in _MASS_POSITION + _OTHER_QUANTITIES


def _by_day(sites: dict[str, Site]) -> dict[int, dict[str, Channel]]:
    days: dict[int, dict[str, Channel]] = defaultdict(dict)
    for name, site in sites.items():
        candidates: dict[int, dict[tuple, list[Piece]]] = defaultdict(lambda: defaultdict(list))
        for piece in site.pieces:
            candidates[int(piece.start // DAY)][piece.id, piece.sign, id(piece.response)].append(piece)
        for day, channels in candidates.items():
            days[day][name] = _best([_channel(pieces) for pieces in channels.values()])
    shared = {day: days[day] for day in sorted(days) if len(days[day]) > 1}
    if not shared:
        raise InputError("no two stations recorded on the same day; check the files' dates")
    return shared


def _channel(pieces: list[Piece]) -> Channel:
    first = pieces[0]
    return Channel(
        first.id,
        tuple(sorted({piece.file for piece in pieces})),
        (first.sign or 1) * _polarity(first.response),
        first.response,
        (min(piece.start for piece in pieces), max(piece.end for piece in pieces)),
        sum(piece.end - piece.start for piece in pieces),
        min(piece.rate for piece in pieces),
    )


def _polarity(response: Any) -> int:
    """A negative sensitivity reverses a channel. Where there are stages, removing them undoes that."""
    if response is None or response.response_stages or response.instrument_sensitivity is None:
        return 1
    return -1 if (response.instrument_sensitivity.value or 0) < 0 else 1


def _best(channels: list[Channel]) -> Channel:
    """Among the channels with at least half the data of the fullest: a seismometer, and then the highest rate."""
    most = max(channel.seconds for channel in channels)

    def merit(channel: Channel) -> tuple:
        is_seismometer = _instrument(channel.id) in _SEISMOMETERS
        return is_seismometer, round(channel.rate, 2), channel.seconds, channel.id

    return max((channel for channel in channels if channel.seconds >= most / 2), key=merit)
