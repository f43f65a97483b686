"""Finding waveform files, and reading those of stations through ObsPy."""

import math
import sys
import threading
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, BinaryIO

from bayesant.io.waveforms import sac
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

# ObsPy's own detection would also try to unpickle a file, so the formats are named here.
_FORMATS = ("MSEED", "SAC", "GSE2", "SEISAN", "SACXY")
_NOT_WAVEFORMS = {
    ".xml",
    ".csv",
    ".txt",
    ".md",
    ".json",
    ".toml",
    ".png",
    ".pdf",
    ".npy",
    ".npz",
    ".nc",
    ".log",
}
CODED_AZIMUTHS = {"N": 0.0, "E": 90.0}  # by the last letter of a channel's code
_MINISEED_3 = b"MS\x03"
_MAX_BYTES = 2**31
_MAX_FILES = 2_000_000
_LONGEST_TRACE = 1e9  # s

# ObsPy's C readers keep their state in global variables. Two threads in libmseed at once end the process.
_ONE_READER = threading.Lock()


def find_files(paths: Iterable[str | Path]) -> list[Path]:
    """The files named, and all in the folders named, at any depth, but hidden files, tables and figures."""
    found: list[Path] = []
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder; check the path")
        if path.is_dir():
            inside = (file for file in path.rglob("[!.]*") if file.suffix.lower() not in _NOT_WAVEFORMS)
            found += sorted(file for file in inside if file.is_file())
        else:
            found.append(path)
        if len(found) > _MAX_FILES:
            raise InputError(f"more than the limit of {_MAX_FILES:,} files; name fewer folders")
    if not found:
        raise InputError(
            "no files were found; in a folder, those that end as tables and figures do (.txt, .csv, .png) are "
            "passed over, so name such files one by one"
        )
    return list({file.resolve(): file for file in found}.values())


def open_waveforms(path: Path) -> BinaryIO:
    """Open a file that is not too large to hold in memory."""
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"{path}: larger than the limit of 2 GiB; split it")
        return path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot read ({error.strerror}); check the path") from None


@cache
def _detector(name: str) -> Any:
    return entry_points(group=f"obspy.plugin.waveform.{name}")["isFormat"].load()


def waveform_format(path: Path) -> str | None:
    """ObsPy's name for the format of a file, if it holds the records of stations."""
    for name in _FORMATS:
        try:
            with _ONE_READER:
                if _detector(name)(str(path)):
                    return name
        except Exception:  # a detector may fail in any way on a file of another kind
            continue
    return None


def read_stream(path: Path, headonly: bool = False, span: tuple[float, float] | None = None) -> Any:
    """The ObsPy stream in one file: all of it, its headers only, or a span of seconds since 1970."""
    from obspy import UTCDateTime

    times = {"starttime": UTCDateTime(span[0]), "endtime": UTCDateTime(span[1])} if span else {}
    with open_waveforms(path) as file:  # given a name, ObsPy would expand wildcards in it
        name = waveform_format(path)
        if name is None:
            raise _unknown_format(path, file)
        try:
            stream = _read(file, name, headonly, times)
            stream.traces = [trace for trace in stream if _is_waveform(trace)]
        except Exception as error:  # ObsPy's readers raise many kinds, down to a bare Exception
            raise InputError(f"{path}: cannot be read ({one_line(error)})") from None
    for trace in stream:
        trace.stats.location = location_code(trace.stats.location)
        trace.stats.calib = 1.0  # no amplitude is used, and ObsPy will not join traces that differ in this
    return stream


def _read(file: BinaryIO, name: str, headonly: bool, times: dict[str, Any]) -> Any:
    import obspy

    if name not in ("SAC", "SACXY"):
        with _ONE_READER, _undecoded_messages(file):
            return obspy.read(file, name, headonly, check_compression=False, **times)
    stream = sac.read(file, name, headonly)
    return stream.trim(**times) if times else stream


@contextmanager
def _undecoded_messages(file: BinaryIO) -> Iterator[None]:
    """Raise the errors, and pass on the warnings, in which libmseed quotes a damaged header.

    ObsPy's callback fails on bytes that are not UTF-8. Python would print its traceback and lose the message.
    """
    messages: list[str] = []
    usual_hook = sys.unraisablehook

    def keep(unraisable: Any) -> None:
        if isinstance(unraisable.exc_value, UnicodeDecodeError):
            messages.append(unraisable.exc_value.object.decode("ascii", "replace").strip())
        else:
            usual_hook(unraisable)

    sys.unraisablehook = keep
    try:
        yield
    finally:
        sys.unraisablehook = usual_hook
    for message in messages:
        if message.startswith("ERROR"):
            raise ValueError(message)
        warn(f"{file.name}: a record is damaged ({message.removeprefix('INFO: ')}); check its samples")


def _is_waveform(trace: Any) -> bool:
    """Logs and other text have no rate, or no numbers."""
    stats = trace.stats
    if not stats.sampling_rate > 0 or trace.data.dtype.kind not in "iuf":
        return False
    if not stats.npts * stats.delta < _LONGEST_TRACE or not 1800 < stats.starttime.year < 2200:
        raise ValueError(f"the date or the sampling rate of {trace.id} is impossible")
    return True


def _unknown_format(path: Path, file: BinaryIO) -> InputError:
    if file.read(len(_MINISEED_3)) == _MINISEED_3:
        return InputError(f"{path}: miniSEED 3 is not read; convert it to miniSEED 2")
    return InputError(
        f"{path}: not a waveform file; the formats are miniSEED, SAC, GSE2 and SEISAN, "
        "and for picking also SEG-Y, SU and SEG-2"
    )


def one_line(error: Exception) -> str:
    """The start of a library's message."""
    return " ".join(str(error).split())[:150] or type(error).__name__


def quiet_obspy() -> None:
    """Silence ObsPy's remarks on matters that are dealt with here."""
    for remark in ("Sample spacing read from SAC", "Calibration factor set to 0"):
        warnings.filterwarnings("ignore", remark)


def skip(fault: Exception | str) -> None:
    """Report a file or record that is passed over."""
    warn(f"{fault}. It is skipped")


def skip_files(faults: list[InputError], others_were_read: bool) -> None:
    """Report the files that could not be read. If there is nothing else, the first of them is the error."""
    if faults and not others_were_read:
        raise faults[0]
    for fault in faults:
        skip(fault)


def station_name(stats: Any) -> str:
    """Network and station."""
    return ".".join(filter(None, (stats.network, stats.station)))


def location_code(code: str) -> str:
    """A location code, of which the empty one may be written as spaces or as two dashes."""
    return "" if code.strip() == "--" else code.strip()


def upward(stats: Any, siblings: Collection[str], dip: float | None = None) -> int:
    """1 for a vertical channel, -1 if it points down, and 0 for any other.

    The dip of the metadata decides, then a SAC file's inclination, then the last letter of the code. `siblings` are
    the codes of all the channels of its sensor: 3 is horizontal beside Z, and U, V and W together are oblique.
    """
    letter = stats.channel[-1:].upper()
    if dip is not None and not (dip == 0 and letter == "Z"):  # a level Z is a dip that was never filled in
        return -round(dip / 90) if abs(dip) > 80 else 0
    if letter in ("N", "E", "R", "T"):
        return 0
    letters = {code[-1:].upper() for code in siblings}
    if letter != "Z" and letters & {"Z", "W"}:
        return 0
    inclination = stats.get("sac", {}).get("cmpinc")
    if inclination in (0, 180):
        return 1 if inclination == 0 else -1
    return int(letter in ("Z", "U", "V", "3"))


def horizontal_azimuth(stats: Any, dip: float | None, azimuth: float | None) -> float | None:
    """The direction of a channel that is not vertical, in degrees from north; None if it is oblique or not known.

    The metadata decide, then a SAC file's header, then the last letter of the code.
    """
    header = stats.get("sac", {})
    if dip is None:
        dip = header.get("cmpinc", 90.0) - 90.0
    if abs(dip) > 10:
        return None
    if azimuth is None:
        azimuth = header.get("cmpaz", CODED_AZIMUTHS.get(stats.channel[-1:].upper()))
    return float(azimuth) % 360 if azimuth is not None and math.isfinite(azimuth) else None
