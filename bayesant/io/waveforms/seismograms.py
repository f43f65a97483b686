"""Finding and reading waveform files through ObsPy."""

import warnings
from collections.abc import Iterable
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

# ObsPy's own detection would also try to unpickle a file, so the formats are named here.
_FORMATS = ("MSEED", "SAC", "SEG2", "SEGY", "GSE2", "SEISAN", "SACXY", "SU")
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
_MAX_BYTES, _MAX_FILES = 2**31, 2_000_000


def find_files(paths: Iterable[str | Path]) -> list[Path]:
    """The files named, and all in the folders named, at any depth, but hidden files, tables and figures."""
    found: list[Path] = []
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder; check the path")
        inside = (
            file
            for file in path.rglob("[!.]*")
            if file.suffix.lower() not in _NOT_WAVEFORMS and file.is_file()
        )
        found += sorted(inside) if path.is_dir() else [path]
        if len(found) > _MAX_FILES:
            raise InputError(f"more than the limit of {_MAX_FILES:,} files; name fewer folders")
    if not found:
        raise InputError("no files were found; name the files, or a folder that holds them")
    return list({file.resolve(): file for file in found}.values())


@cache
def _detector(name: str) -> Any:
    return entry_points(group=f"obspy.plugin.waveform.{name}")["isFormat"].load()


def waveform_format(path: Path) -> str | None:
    """ObsPy's name for the format of a file, if it holds waveforms."""
    for name in _FORMATS:
        try:
            if _detector(name)(str(path)):
                return name
        except Exception:  # a detector may fail in any way on a file of another kind
            continue
    return None


def read_stream(path: Path, **options: Any) -> Any:
    """The ObsPy stream in one file."""
    import obspy

    try:
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"{path}: larger than the limit of 2 GiB; split it")
        with path.open("rb") as file:  # given a name, ObsPy would expand wildcards in it
            name = waveform_format(path)
            if name is None:
                raise InputError(f"{path}: not a waveform file; the formats are {', '.join(_FORMATS)}")
            stream = obspy.read(file, name, check_compression=False, **options)
    except InputError:
        raise
    except Exception as error:  # ObsPy's readers raise many kinds, down to a bare Exception
        raise InputError(f"{path}: cannot be read ({' '.join(str(error).split())[:150]})") from None
    stream.traces = [trace for trace in stream if trace.stats.sampling_rate > 0]
    return stream


def quiet_obspy() -> None:
    """Silence ObsPy's remarks on matters that are dealt with here."""
    for remark in (
        "Sample spacing read from SAC",
        r"Many companies use custom defined SEG2",
        r"\s*Non-zero value found in Trace",
    ):
        warnings.filterwarnings("ignore", remark)


def skip(fault: Exception | str) -> None:
    """Report a file or record that is passed over."""
    warn(f"{fault}. It is skipped")


def station_name(stats: Any) -> str:
    """Network and station."""
    return ".".join(filter(None, (stats.network, stats.station)))


def upward(stats: Any, dip: float | None = None) -> int:
    """1 for a vertical channel, -1 if it points down, and 0 for any other.

    The dip of the metadata decides, then the last letter of the code, then a SAC file's inclination.
    """
    if dip is not None:
        return -round(dip / 90) if abs(dip) > 80 else 0
    letter, inclination = stats.channel[-1:].upper(), stats.get("sac", {}).get("cmpinc")
    if letter in ("N", "E", "R", "T"):
        return 0
    if inclination in (0, 180):
        return 1 if inclination == 0 else -1
    return int(letter in ("Z", "U", "V", "3"))
