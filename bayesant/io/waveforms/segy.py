"""SEG-Y, revisions 0 to 2, and Seismic Unix, which is SEG-Y's traces without its file headers.

ObsPy refuses many legal files: those of revision 2, with extended headers, or with the number of samples in the
binary header only. So the headers are read here. Bytes are counted from 1, as the standard counts them.
"""

from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesant.io.waveforms.gathers import FOOT, METRE, NOWHERE, GatherTrace, as_samples, check_timing
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_TEXT_BYTES = 3200
_FILE_HEADER_BYTES = 3600
_TRACE_HEADER_BYTES = 240
_FILE_FIELDS = {
    "interval": (3217, "u2"),
    "count": (3221, "u2"),
    "format": (3225, "i2"),
    "measurement_system": (3255, "i2"),
    "extended_count": (3269, "u4"),
    "extended_interval": (3273, "f8"),
    "revision": (3501, "2u1"),
    "fixed_length": (3503, "i2"),
    "extended_texts": (3505, "i2"),
    "extra_trace_headers": (3507, "u4"),
    "extra_trace_headers_2_1": (3507, "u2"),  # revision 2.1 gave the other two bytes to the type of survey
    "first_trace": (3521, "u8"),
    "trailers": (3529, "i4"),
}
_TRACE_FIELDS = {
    "field_record": (9, "i4"),
    "code": (29, "i2"),
    "offset": (37, "i4"),
    "receiver_elevation": (41, "i4"),
    "source_elevation": (45, "i4"),
    "source_depth": (49, "i4"),
    "elevation_scalar": (69, "i2"),
    "scalar": (71, "i2"),
    "source": (73, "2i4"),
    "receiver": (81, "2i4"),
    "units": (89, "i2"),
    "static": (103, "i2"),
    "delay": (109, "i2"),
    "count": (115, "u2"),
    "interval": (117, "u2"),
    "date": (157, "5i2"),
    "time_scalar": (215, "i2"),
}
_IBM_FLOAT = 1
_SAMPLE_TYPES = {
    1: "u4",
    2: "i4",
    3: "i2",
    5: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    12: "u8",
    16: "u1",
}
_UNREAD_FORMATS = (4, 7, 15)  # fixed point with gain, and integers of three bytes
# Bytes 3501 and 3502 are the major and minor revision. Some programs swap them, or write revision 1 as hexadecimal 10.
_REVISIONS = {
    **dict.fromkeys([(1, 0), (0, 1), (16, 0), (0, 16)], 1.0),
    **dict.fromkeys([(2, 0), (0, 2)], 2.0),
    **dict.fromkeys([(2, 1), (1, 2)], 2.1),
}
_END_OF_TEXT = "((SEG: EndText))"
_PADDING = b"\x00\x1a\x20\x40"  # zeros, the end of a DOS file, and blanks in ASCII and EBCDIC

# Trace identification codes. The rest are dead traces, time breaks, sweeps and the like.
_SEISMIC = (0, 1, 11, 12, 15)  # unknown, seismic, pressure, vertical, and rotated to the vertical
_HORIZONTAL = (13, 14, 16, 17)
_AUXILIARY = (*range(2, 11), *range(18, 23))
_ARC_SECONDS, _DEGREES, _DEGREES_MINUTES_SECONDS = 2, 3, 4  # units of coordinates


class Layout(NamedTuple):
    """What holds for all the traces of a file. `samples` and `interval` (microseconds) serve where a trace has none."""

    byte_order: str
    sample_format: int
    first: int
    end: int
    samples: int = 0
    interval: float = 0.0
    is_fixed: bool = False
    header_bytes: int = _TRACE_HEADER_BYTES
    unit: float = METRE
    revision: float = 0.0


def find_layout(content: bytes) -> Layout | None:
    """How a Seismic Unix or SEG-Y file is laid out; None for a file of another kind."""
    return _su_layout(content) or _segy_layout(content)


def read_segy(path: Path, content: bytes, layout: Layout) -> list[GatherTrace]:
    """The seismic traces of a file."""
    if layout.sample_format in _UNREAD_FORMATS:
        raise InputError(
            f"{path}: SEG-Y's sample format {layout.sample_format} is not read; export it as IEEE floats"
        )
    found = list(_traces(path, content, layout))
    headers = np.array([header for header, _ in found], _fields(_TRACE_FIELDS, layout.byte_order))
    rows = _seismic_rows(path, headers["code"])
    headers = headers[rows]
    axes, ends = _positions(path, headers, layout.unit)
    heights = _heights(headers, layout.unit)
    # Before revision 1, and in Seismic Unix, the bytes of the time scalar are free for other uses.
    delays = headers["delay"] / 1000 * (_factor(headers["time_scalar"]) if layout.revision else 1)
    if headers["static"].any():
        warn(f"{path}: static corrections have been applied, and stay in the picks; use the raw gather")
    traces = []
    for index, (row, header) in enumerate(zip(rows.tolist(), headers, strict=True)):
        delta = _interval(header, layout) / 1e6
        check_timing(path, row + 1, delta, delays[index])
        timing = _start(header["date"]), delta, float(delays[index])
        geometry = axes, *ends[index].tolist(), *heights[index].tolist()
        traces.append(
            GatherTrace(path, row + 1, int(header["field_record"]), *timing, found[row][1], *geometry)
        )
    return traces


def _fields(fields: dict[str, tuple[int, str]], byte_order: str) -> np.dtype:
    layout = {name: (kind, byte - 1) for name, (byte, kind) in fields.items()}
    return np.dtype(layout).newbyteorder(byte_order)  # type: ignore[call-overload]


def _header(content: bytes, start: int, fields: np.dtype) -> Any:
    return np.frombuffer(content, fields, 1, start)[0]


def _su_layout(content: bytes) -> Layout | None:
    """Seismic Unix has no mark, but its traces have one length, and fill the file."""
    if len(content) <= _TRACE_HEADER_BYTES:
        return None
    plausible = {}
    for byte_order in "<>":
        header = _header(content, 0, _fields(_TRACE_FIELDS, byte_order))
        count = int(header["count"])
        trace_bytes = _TRACE_HEADER_BYTES + 4 * count
        if not (count and header["interval"]) or len(content) % trace_bytes:
            continue
        traces = np.frombuffer(content, np.uint8).reshape(-1, trace_bytes)
        counts = traces[:, _TRACE_FIELDS["count"][0] - 1 :][:, :2]
        if (counts == counts[0]).all():
            sizes = np.abs(as_samples(traces[:100, _TRACE_HEADER_BYTES:].view(byte_order + "f4")))
            layout = Layout(byte_order, 5, 0, len(content), count)
            plausible[layout] = np.mean((sizes == 0) | ((sizes > 1e-20) & (sizes < 1e20)))
    # Some lengths read the same in both byte orders. The samples do not.
    return max(plausible, key=plausible.__getitem__, default=None)


def _segy_layout(content: bytes) -> Layout | None:
    if len(content) < _FILE_HEADER_BYTES + _TRACE_HEADER_BYTES:
        return None
    for byte_order in "><":
        header = _header(content, 0, _fields(_FILE_FIELDS, byte_order))
        if header["format"] in (*_SAMPLE_TYPES, *_UNREAD_FORMATS):
            break
    else:
        return None
    revision = _REVISIONS.get(tuple(header["revision"].tolist()), 0)
    layout = Layout(
        byte_order,
        int(header["format"]),
        _FILE_HEADER_BYTES,
        len(content),
        int(header["count"]),
        float(header["interval"]),
        unit=FOOT if header["measurement_system"] == 2 else METRE,
        revision=revision,
    )
    if revision >= 1:
        first = _end_of_texts(content, int(header["extended_texts"]))
        layout = layout._replace(first=first, is_fixed=header["fixed_length"] == 1)
    if revision >= 2:
        extra_headers = header["extra_trace_headers" if revision == 2 else "extra_trace_headers_2_1"]
        layout = layout._replace(
            first=int(header["first_trace"]) or layout.first,
            end=len(content) - _TEXT_BYTES * max(int(header["trailers"]), 0),
            samples=int(header["extended_count"]) or layout.samples,
            interval=float(header["extended_interval"]) or layout.interval,
            header_bytes=_TRACE_HEADER_BYTES * (1 + int(extra_headers)),
        )
    return layout


def _end_of_texts(content: bytes, extended_texts: int) -> int:
    """Where the extended textual headers end. If their number is -1, the last one says so, in ASCII or EBCDIC."""
    if extended_texts >= 0:
        return _FILE_HEADER_BYTES + _TEXT_BYTES * extended_texts
    for start in range(_FILE_HEADER_BYTES, len(content), _TEXT_BYTES):
        text = content[start : start + _TEXT_BYTES]
        if any(_END_OF_TEXT.lower() in text.decode(code).lower() for code in ("latin-1", "cp500")):
            return start + _TEXT_BYTES
    return len(content)


def _traces(path: Path, content: bytes, layout: Layout) -> Iterator[tuple[Any, np.ndarray]]:
    """The header and the samples of each trace."""
    from obspy.io.segy.unpack import unpack_4byte_ibm

    fields = _fields(_TRACE_FIELDS, layout.byte_order)
    sample_type = np.dtype(layout.byte_order + _SAMPLE_TYPES[layout.sample_format])
    trace_bytes = layout.header_bytes + layout.samples * sample_type.itemsize
    is_fixed = layout.is_fixed and layout.samples and (layout.end - layout.first) % trace_bytes == 0
    start = layout.first
    while start + layout.header_bytes <= layout.end:
        header = _header(content, start, fields)
        count = layout.samples if is_fixed else int(header["count"]) or layout.samples
        first_sample = start + layout.header_bytes
        start = first_sample + count * sample_type.itemsize
        if not count or start > layout.end:
            raise InputError(
                f"{path}: its traces do not fit the file, which is cut short or damaged; export it again"
            )
        if layout.sample_format == _IBM_FLOAT:
            values = unpack_4byte_ibm(BytesIO(content[first_sample:start]), count, layout.byte_order)
        else:
            values = np.frombuffer(content, sample_type, count, first_sample)
        yield header, as_samples(values)
    if start > layout.first and content[start : layout.end].strip(_PADDING):
        warn(f"{path}: it ends within the header of a trace, so it may have been cut short; export it again")


def _seismic_rows(path: Path, codes: np.ndarray) -> np.ndarray:
    """The traces to pick. Horizontal components count only where there is nothing else, as in a survey of S waves."""
    rows = np.flatnonzero(np.isin(codes, _SEISMIC))
    if not len(rows):
        rows = np.flatnonzero(np.isin(codes, _HORIZONTAL))
    if not len(rows):
        raise InputError(f"{path}: it holds no trace that bytes 29-30 mark as seismic data; set them to 1")
    unknown = codes[~np.isin(codes, _SEISMIC + _HORIZONTAL + _AUXILIARY)]
    if len(unknown):
        warn(
            f"{path}: {len(unknown)} traces have a code such as {unknown[0]} in bytes 29-30, and are left out"
        )
    return rows


def _interval(header: Any, layout: Layout) -> float:
    """In microseconds. Revision 2 may give the file's with a fraction, which a trace's header has to drop."""
    own = float(header["interval"])
    return layout.interval if not own or abs(own - layout.interval) < 1 else own


def _factor(scalars: np.ndarray) -> np.ndarray:
    """A positive scalar multiplies, a negative one divides, and 0 stands for 1."""
    return np.maximum(np.abs(scalars.astype(float)), 1) ** np.sign(scalars)


def _positions(path: Path, headers: np.ndarray, unit: float) -> tuple[Any, np.ndarray]:
    """The kind of axes, and each trace's source and receiver on them, as a `GatherTrace` holds them."""
    coordinates = np.stack([headers["source"], headers["receiver"]], axis=1)
    coordinates = coordinates * _factor(headers["scalar"])[:, None, None]
    offsets = headers["offset"] * unit
    if not headers["receiver"].any() or (coordinates[:, 0] == coordinates[:, 1]).all():
        ends = np.outer(offsets, [0, 1 + 0j])
        return "offset", ends if offsets.any() else ends + NOWHERE
    units = headers["units"].max()
    if units in (_ARC_SECONDS, _DEGREES, _DEGREES_MINUTES_SECONDS):
        degrees = _degrees(coordinates, units)
        if not (np.abs(degrees) <= [360, 90]).all():
            raise InputError(
                f"{path}: bytes 89-90 say that the coordinates are angles, but they are not on the globe; "
                "for lengths, set those bytes to 1"
            )
        return "globe", degrees @ [1, 1j]
    ends = unit * coordinates @ [1, 1j]
    _compare_offsets(path, np.abs(offsets), np.abs(ends[:, 1] - ends[:, 0]))
    return "map", ends


def _degrees(angles: np.ndarray, units: int) -> np.ndarray:
    if units == _ARC_SECONDS:
        return angles / 3600
    if units == _DEGREES:
        return angles
    degrees, rest = np.divmod(np.abs(angles), 10_000)  # written as DDDMMSS
    minutes, seconds = np.divmod(rest, 100)
    return np.sign(angles) * (degrees + minutes / 60 + seconds / 3600)


def _compare_offsets(path: Path, stated: np.ndarray, apart: np.ndarray) -> None:
    """A wrong scalar or a missing source shows against bytes 37-40, which hold the offset in whole units."""
    differs = (stated > 0) & (np.abs(stated - apart) > METRE + 0.1 * stated)
    if differs.any():
        first = differs.argmax()
        warn(
            f"{path}: the coordinates give an offset of {1000 * apart[first]:.6g} m where bytes 37-40 say "
            f"{1000 * stated[first]:.6g} m. The coordinates are used; check them and their scalar"
        )


def _heights(headers: np.ndarray, unit: float) -> np.ndarray:
    """The elevations (km) at each source and receiver, and each source's depth."""
    fields = ("source_elevation", "receiver_elevation", "source_depth")
    heights = unit * np.column_stack([headers[field] for field in fields])
    return heights * _factor(headers["elevation_scalar"])[:, None]


def _start(date: np.ndarray) -> np.datetime64:
    year, day, hour, minute, second = date.tolist()
    if not (0 < year < 2200 and 1 <= day <= 366):
        return np.datetime64("NaT", "us")
    if year < 100:
        year += 2000 if year < 50 else 1900
    seconds = ((24 * (day - 1) + hour) * 60 + minute) * 60 + second
    return np.datetime64(f"{year:04d}", "us") + np.timedelta64(seconds, "s")
