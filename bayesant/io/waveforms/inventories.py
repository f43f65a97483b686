"""Inventories of stations and their sensors: StationXML, FDSN station text and dataless SEED."""

import re
from collections.abc import Iterator
from io import BytesIO
from math import inf
from pathlib import Path
from typing import Any, BinaryIO

from bayesant.earth.data.stations import SAME_PLACE, Epoch, Station
from bayesant.io.tables.checks import check_xml_size
from bayesant.io.tables.text import GAPS, is_comment, parse_numbers, read_lines
from bayesant.io.waveforms.seismograms import location_code, one_line
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_XML_OR_SEED = re.compile(rb"\s*<|000001V")
_TEXT_HEADER = re.compile(r"^[# \t]*network *\| *station *\|", re.IGNORECASE | re.MULTILINE)
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?Z?)?")
_ELEVATIONS = (-13.0, 9.0)  # km: the deepest borehole and the highest peak

# The columns of FDSN station text, at its two levels.
_PLACE = ("latitude", "longitude", "elevation")
_DATES = ("starttime", "endtime")
_STATION_COLUMNS = ("network", "station", *_PLACE, "sitename", *_DATES)
_CHANNEL_COLUMNS = (
    *("network", "station", "location", "channel", *_PLACE, "depth", "azimuth", "dip"),
    *("sensordescription", "scale", "scalefreq", "scaleunits", "samplerate", *_DATES),
)
_OPTIONAL_NUMBERS = ("depth", "azimuth", "dip", "scale", "scalefreq", "samplerate")


def is_inventory(path: Path) -> bool:
    """Whether a file begins as an inventory does, and not as a table."""
    head = _head(path)
    return bool(_XML_OR_SEED.match(head) or _TEXT_HEADER.search(head.decode("latin-1")))


def read_inventory(path: Path) -> tuple[Any, list[tuple[str, Epoch]]]:
    """The ObsPy inventory in a file, and each of its epochs with the station's name."""
    check_xml_size(path)
    is_text = not _XML_OR_SEED.match(_head(path))
    if is_text:
        inventory = _parse(path, BytesIO(_standard_text(path).encode()), "STATIONTXT")
    else:
        with path.open("rb") as file:
            inventory = _parse(path, file, None)
    listed = []
    for network in inventory:
        for station in network:
            if not station.code.strip():
                raise InputError(f"{path}: a station of network {network.code!r} has no code; give it one")
            name = ".".join(filter(None, (network.code.strip(), station.code.strip())))
            listed += [(name, epoch) for epoch in _epochs(path, station, knows_ground=not is_text)]
    if not listed:
        raise InputError(f"{path}: it lists no station; ask for it at the level of stations or below")
    for name, epoch in listed:
        _check(path, name, epoch)
    return inventory, listed


def _head(path: Path) -> bytes:
    """The start of a file, as if it had been saved as plain ASCII with Unix line endings."""
    try:
        with path.open("rb") as file:
            head = file.read(4000)
    except OSError:
        return b""  # the table reader says why
    return head.replace(b"\0", b"").replace(b"\r", b"\n").lstrip(b"\xef\xbb\xbf\xff\xfe")


def _parse(path: Path, file: BinaryIO, format_name: str | None) -> Any:
    import obspy

    try:
        return obspy.read_inventory(file, format_name)
    except Exception as error:  # ObsPy and lxml raise many kinds
        cause = "its XML is broken, or of another kind" if "Unknown format" in str(error) else one_line(error)
        raise InputError(f"{path}: not a valid inventory ({cause}); give StationXML or a table") from None


def _epochs(path: Path, station: Any, knows_ground: bool) -> Iterator[Epoch]:
    """One epoch for each channel, within the dates of its station; or the station's own, if it lists no channel."""
    ground = Station(float(station.latitude), float(station.longitude), float(station.elevation) / 1000)
    start, end = _dates(station)
    if not station.channels:
        yield Epoch(ground, start, end)
    for channel in station.channels:
        place = Station(float(channel.latitude), float(channel.longitude), float(channel.elevation) / 1000)
        if place[:2] == (0, 0):  # a stand-in for "as the station"
            place = Station(ground.lat, ground.lon, place.elevation or ground.elevation)
        depth = float(channel.depth) / 1000
        if knows_ground and depth > SAME_PLACE and place.elevation == ground.elevation:
            warn(
                f"{path}: station {station.code} has a sensor {1000 * depth:g} m deep at the elevation of the "
                "ground, and it is put that much lower. A channel's Elevation should be the sensor's own"
            )
            place = Station(place.lat, place.lon, place.elevation - depth)
        first, last = _dates(channel)
        yield Epoch(
            place,
            start if first == -inf else first,
            end if last == inf else last,
            location_code(channel.location_code),
            channel.code,
            None if channel.dip is None else float(channel.dip),
            channel.response,
            None if channel.azimuth is None else float(channel.azimuth),
        )


def _dates(node: Any) -> tuple[float, float]:
    start = -inf if node.start_date is None else node.start_date.timestamp
    end = inf if node.end_date is None else node.end_date.timestamp
    return start, end


def _check(path: Path, name: str, epoch: Epoch) -> None:
    lowest, highest = _ELEVATIONS
    if not lowest < epoch.place.elevation < highest:
        metres = 1000 * epoch.place.elevation
        raise InputError(f"{path}: station {name} has an elevation of {metres:g} m; correct it")
    if epoch.end < epoch.start:
        raise InputError(f"{path}: an epoch of station {name} ends before it starts; correct its dates")


def _standard_text(path: Path) -> str:
    """FDSN station text, however it was saved, in the one spelling that ObsPy reads."""
    headings: list[str] = []
    rows = []
    for row, line in enumerate(read_lines(path), 1):
        cells = [cell.strip().replace('"', "") for cell in line.split("|")]
        if _TEXT_HEADER.match(line):
            headings = _headings(path, row, cells, headings)
        elif headings and any(cells) and not is_comment(line):
            if len(cells) < len(headings) - 1 or any(cells[len(headings) :]):
                raise InputError(
                    f"{path}, row {row}: {len(cells)} fields under {len(headings)} headings; correct it"
                )
            named = zip(headings, [*cells, ""], strict=False)
            rows.append("|".join(_standard_cell(path, row, heading, cell) for heading, cell in named))
    return "\n".join(["#" + "|".join(headings), *rows])


def _headings(path: Path, row: int, cells: list[str], earlier: list[str]) -> list[str]:
    words = [cell.lower().strip("# ").replace("instrument", "sensordescription") for cell in cells if cell]
    if tuple(words) not in (_STATION_COLUMNS, _CHANNEL_COLUMNS) or earlier not in ([], words):
        raise InputError(
            f"{path}, row {row}: not the columns of FDSN station text at one level, station or channel; "
            "restore them, or save the file as CSV"
        )
    return words


def _standard_cell(path: Path, row: int, heading: str, cell: str) -> str:
    is_empty = cell.lower() in GAPS
    if heading in _PLACE or (heading in _OPTIONAL_NUMBERS and not is_empty):
        return repr(parse_numbers([cell], path, row)[0])
    if heading in _DATES and not is_empty and not _ISO_TIME.fullmatch(cell):
        raise InputError(
            f"{path}, row {row}: {cell[:40]!r} is not a time like 2003-11-20T04:31:07; correct it"
        )
    if is_empty and heading in (*_OPTIONAL_NUMBERS, *_DATES):
        return {"depth": "0", "starttime": "1900-01-01"}.get(heading, "")
    return cell
