"""SEG-2 (Pullan 1990), the format of engineering seismographs. ObsPy unpacks the samples."""

import struct
from collections.abc import Mapping
from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from obspy.io.seg2.seg2 import SEG2

from bayesant.io.tables.text import to_number
from bayesant.io.waveforms.gathers import FOOT, METRE, NOWHERE, GatherTrace, as_samples, check_timing
from bayesant.io.waveforms.seismograms import one_line
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_MARKS = (b"\x55\x3a", b"\x3a\x55")
_UNITS = {
    **dict.fromkeys(("", "METERS", "METER", "METRES", "METRE", "M"), METRE),
    **dict.fromkeys(("FEET", "FOOT", "FT"), FOOT),
    **dict.fromkeys(("INCHES", "INCH"), FOOT / 12),
    **dict.fromkeys(("CENTIMETERS", "CENTIMETRES", "CM"), METRE / 100),
}
_NOT_SEISMIC = ("DEAD", "TEST_DATA", "UPHOLE", "RADAR_DATA")
_DATES = ("%d/%b/%Y", "%d/%m/%Y", "%Y/%m/%d")  # the standard's, and two that recorders write
# ObsPy refuses a file for a date that it does not know, and warns of any delay. So it is not shown these.
_HIDDEN = ("ACQUISITION_DATE", "DELAY", "DESCALING_FACTOR")


class _Reader(SEG2):
    """ObsPy's reader, which also takes tabs and small letters in the strings, and notices a file that is cut short."""

    def parse_free_form(self, block: bytes, strings: Any) -> None:
        start = 0
        while start + 2 < len(block):
            (length,) = struct.unpack_from(self.endian + b"H", block, start)
            if not length:
                break
            text = block[start + 2 : start + length].partition(self.string_terminator)[0]
            if words := text.replace(b"\0", b" ").decode("latin-1").split():
                keyword = words[0].upper()
                strings[keyword.lower() if keyword in _HIDDEN else keyword] = " ".join(words[1:])
            start += length
        if "SAMPLE_INTERVAL" in strings:
            strings["SAMPLE_INTERVAL"] = to_number(strings["SAMPLE_INTERVAL"].partition(" ")[0]) or 0.0

    def parse_next_trace(self) -> Any:
        (count,) = struct.unpack_from(
            self.endian + b"L", self.file_pointer.getbuffer(), self.file_pointer.tell() + 8
        )
        trace = super().parse_next_trace()
        if len(trace) != count:
            raise ValueError("it is cut short")
        return trace


def is_seg2(content: bytes) -> bool:
    """Whether a file begins with SEG-2's mark, in either byte order."""
    return content.startswith(_MARKS)


def read_seg2(path: Path, content: bytes) -> list[GatherTrace]:
    """The seismic traces of a file."""
    try:
        stream = _Reader().read_file(BytesIO(content))
    except Exception as error:  # ObsPy's readers raise many kinds
        raise InputError(f"{path}: cannot be read as SEG-2 ({one_line(error)}); export it again") from None
    unit = _unit(path, stream.stats.seg2.get("UNITS", ""))
    start = _start(stream.stats.seg2)
    traces = []
    for number, trace in enumerate(stream, 1):
        strings = {keyword.upper(): value for keyword, value in trace.stats.seg2.items()}
        if not len(trace) or strings.get("TRACE_TYPE", "").upper() in _NOT_SEISMIC:
            continue
        delay = (_numbers(path, number, strings, "DELAY") or [0.0])[0]
        check_timing(path, number, strings["SAMPLE_INTERVAL"], delay)
        source, source_elevation = _location(_numbers(path, number, strings, "SOURCE_LOCATION"), unit)
        receiver, receiver_elevation = _location(_numbers(path, number, strings, "RECEIVER_LOCATION"), unit)
        traces.append(
            GatherTrace(
                file=path,
                number=number,
                field_record=None,
                start=start,
                delta=strings["SAMPLE_INTERVAL"],
                delay=delay,
                data=as_samples(trace.data),
                axes="map",
                source=source,
                receiver=receiver,
                source_elevation=source_elevation,
                receiver_elevation=receiver_elevation,
            )
        )
    if not traces:
        raise InputError(f"{path}: it holds no trace of seismic data; check TRACE_TYPE")
    return _without_blanks(traces)


def _unit(path: Path, word: str) -> float:
    if word.upper() not in _UNITS:
        warn(f"{path}: its UNITS are {word[:20]!r}, and its positions are taken as metres; check the offsets")
    return _UNITS.get(word.upper(), METRE)


def _numbers(path: Path, number: int, strings: Mapping[str, str], keyword: str) -> list[float]:
    """The numbers after a keyword; none if it is absent."""
    words = strings.get(keyword, "").replace(", ", " ").split()
    numbers = [value for word in words if (value := to_number(word)) is not None and abs(value) < 1e12]
    if len(numbers) < len(words):
        raise InputError(
            f"{path}: {keyword} of trace {number} is {strings[keyword][:40]!r}; give numbers only"
        )
    return numbers


def _location(numbers: list[float], unit: float) -> tuple[complex, float]:
    """x + iy and the elevation (km), from a distance along the line, or from x, y and perhaps z."""
    if not numbers:
        return NOWHERE, np.nan
    elevation = numbers[2] if len(numbers) > 2 else np.nan
    return unit * complex(*numbers[:2]), unit * elevation


def _without_blanks(traces: list[GatherTrace]) -> list[GatherTrace]:
    """A recorder that was told no geometry writes zeros."""
    if len(traces) > 1 and all(trace.source == trace.receiver for trace in traces):
        traces = [trace._replace(source=NOWHERE, receiver=NOWHERE) for trace in traces]
    return traces


def _start(strings: Mapping[str, str]) -> np.datetime64:
    date = "/".join(strings.get("acquisition_date", "").replace("-", " ").replace(".", " ").split())
    text = f"{date} {strings.get('ACQUISITION_TIME', '')}"
    for date_format in _DATES:
        for time_format in ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M"):
            try:
                return np.datetime64(datetime.strptime(text, f"{date_format} {time_format}"), "us")
            except ValueError:
                continue
    return np.datetime64("NaT", "us")
