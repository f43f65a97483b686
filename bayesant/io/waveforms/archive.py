"""An index of continuous records, by day and station, made from their headers."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

from bayesant.earth.data.stations import Station, Stations
from bayesant.io.waveforms import sac
from bayesant.io.waveforms.channels import (
    MASS_POSITION,
    Channel,
    best_channel,
    channels_of,
    instrument,
    is_ground_motion,
    with_horizontals,
)
from bayesant.io.waveforms.seismograms import (
    find_files,
    horizontal_azimuth,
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
_FEWER = {1: "no station has", 2: "fewer than two stations have"}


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
        """Of every day and station, horizontals included."""
        return [
            one for day in self.days.values() for channel in day.values() for one in channel.with_siblings
        ]

    @property
    def lowest_rate(self) -> float:
        """Of the channels that are correlated (Hz)."""
        return min(channel.rate for channel in self.channels)

    @property
    def longest(self) -> float:
        """The most seconds of data that any of them has in one day."""
        return max(channel.seconds for channel in self.channels)


def index_archive(
    paths: Sequence[str | Path],
    stations: Stations | None,
    channel: str | None = None,
    horizontals: Literal["ignored", "wanted", "needed"] = "ignored",
    needs_pairs: bool = True,
) -> Archive:
    """Index files and folders, SDS archives among them.

    `channel` is a pattern such as "BH1" or "00.BHZ". By default vertical channels are taken, or the only kind there
    is. Each station gives one channel a day. Unless `horizontals` are ignored, that is a vertical, and comes with
    those of its sensor. If it `needs_pairs`, the archive keeps only the days on which two stations recorded.
    """
    headers = _read_headers(paths)
    siblings = defaultdict(set)
    for _, stats in headers:
        siblings[_sensor(stats)].add(stats.channel)
    stations = stations or Stations({})
    pieces = [
        piece for path, stats in headers for piece in _pieces(path, stats, stations, siblings[_sensor(stats)])
    ]
    wanted = _wanted(pieces, channel, only_verticals=horizontals != "ignored")
    sites = find_sites(wanted)
    least = 2 if needs_pairs else 1
    if len(sites) < least:
        raise _too_few_stations(pieces, wanted, least)

    level = [piece for piece in pieces if piece.azimuth is not None and horizontals != "ignored"]
    days = _by_day(sites, level)
    if horizontals == "needed":
        days = _with_three_components(days)
        sites = {name: site for name, site in sites.items() if any(name in day for day in days.values())}
        if len(sites) < least:
            raise InputError(
                f"{_FEWER[least]} three components whose directions are known; give StationXML, or only ZZ"
            )
    shared = {day: days[day] for day in sorted(days) if len(days[day]) >= least}
    if not shared:
        raise InputError("no two stations recorded on the same day; check the files' dates")
    return Archive(
        {name: site.place for name, site in sites.items()},
        shared,
        {name: site.pieces[0].station for name, site in sites.items()},
    )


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


def _too_few_stations(pieces: list[Piece], wanted: list[Piece], least: int) -> InputError:
    """The refusal that names what is lacking: stations, their channels or their positions."""
    if len({piece.station for piece in pieces}) < least:
        return InputError(f"the files hold only station {pieces[0].station}; give the records of two or more")
    if len({piece.station for piece in wanted}) < least:
        codes = sorted({f"{piece.location or '--'}.{piece.channel}" for piece in pieces})
        return InputError(
            f"{_FEWER[least]} a usable channel (found: {', '.join(codes)}); give a --channel that they have"
        )
    return InputError(f"{_FEWER[least]} a position; give --stations that lists them")


def _sensor(stats: Any) -> tuple[str, str, str]:
    return station_name(stats), stats.location, stats.channel[:-1]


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
        dip, azimuth = (epoch.dip, epoch.azimuth) if epoch else (None, None)
        sign = upward(stats, siblings, dip)
        yield Piece(
            path,
            name,
            stats.location,
            stats.channel,
            f"{stats.network}.{stats.station}.{stats.location}.{stats.channel}",
            start,
            end,
            stats.sampling_rate,
            sign,
            epoch.response if epoch else None,
            stations.find(*sensor),
            sac.position(stats.get("sac", {})),
            None if sign else horizontal_azimuth(stats, dip, azimuth),
        )


def _wanted(pieces: list[Piece], pattern: str | None, only_verticals: bool) -> list[Piece]:
    """The pieces of the channels that match a pattern, or else of those that record vertical ground motion."""
    if pattern:
        wanted = [
            piece for piece in pieces if _matches(piece.id, pattern) and (piece.sign or not only_verticals)
        ]
    else:
        wanted = [piece for piece in pieces if piece.sign and is_ground_motion(piece.channel)]
    codes = sorted({piece.channel for piece in pieces if instrument(piece.channel) != MASS_POSITION})
    if not (pattern or wanted or only_verticals) and len({code[-1:] for code in codes}) == 1:
        warn(f"no channel is vertical, so {codes[0]!r} is correlated")
        wanted = [piece for piece in pieces if piece.channel in codes]
    for name in sorted({piece.station for piece in pieces} - {piece.station for piece in wanted}):
        kind = "vertical channel" if only_verticals or not pattern else "channel"
        skip(f"station {name} has no {kind} {pattern or ''}".rstrip())
    return wanted


def _matches(channel_id: str, pattern: str) -> bool:
    """A pattern is for the channel's code, or with dots for as many codes from the end of NET.STA.LOC.CHA."""
    codes = channel_id.upper().split(".")[-1 - pattern.count(".") :]
    return fnmatch(".".join(codes), pattern.upper().replace("--.", "."))


def _by_day(sites: dict[str, Site], horizontals: list[Piece]) -> dict[int, dict[str, Channel]]:
    """Each site's best channel of each day, with those of the `horizontals` that belong to its sensor."""
    by_sensor_and_day = defaultdict(list)
    for piece in horizontals:
        by_sensor_and_day[piece.id[:-1], int(piece.start // DAY)].append(piece)
    days: dict[int, dict[str, Channel]] = defaultdict(dict)
    for name, site in sites.items():
        by_day = defaultdict(list)
        for piece in site.pieces:
            by_day[int(piece.start // DAY)].append(piece)
        for day, pieces in by_day.items():
            candidates = [
                with_horizontals(channel, by_sensor_and_day[channel.id[:-1], day])
                for channel in channels_of(pieces)
            ]
            days[day][name] = best_channel(candidates)
    return days


def _with_three_components(days: dict[int, dict[str, Channel]]) -> dict[int, dict[str, Channel]]:
    """The days without the channels that have no horizontals, which are reported."""
    lacking = Counter(
        name for day in days.values() for name, channel in day.items() if not channel.horizontals
    )
    for name, count in sorted(lacking.items()):
        skip(
            f"on {count} of its days, station {name} has no two horizontals whose azimuths are known and at right "
            "angles; give those in StationXML, or in SAC's cmpaz"
        )
    return {
        number: {name: channel for name, channel in day.items() if channel.horizontals}
        for number, day in days.items()
    }
