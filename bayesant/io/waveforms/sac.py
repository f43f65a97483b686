"""What ObsPy leaves to its caller in a SAC file: its kind, its length, its exact sample interval and its position."""

from math import isclose
from typing import Any, BinaryIO

from bayesant.earth.data.stations import Station

_HEADER_BYTES = 632
_FOOTER_BYTES = 176  # version 7 repeats 22 header values after the samples, in double precision
_TIME_SERIES = 1  # of iftype
_SINGLE_PRECISION = 3e-7


def read(file: BinaryIO, format_name: str, headonly: bool) -> Any:
    """The ObsPy stream in a "SAC" or "SACXY" file. A `ValueError` says why it cannot be used."""
    import obspy

    if format_name == "SAC":
        _check_binary(file)
    stream = obspy.read(file, format_name, headonly, check_compression=False, fsize=False)
    stats = stream[0].stats
    _check_header(stats.sac)
    stats.sampling_rate = _sampling_rate(float(stats.sac.delta))
    return stream


def position(header: Any) -> Station | None:
    """The station's position, if the header has one. Some programs write 0, 0 for none."""
    if not {"stla", "stlo"} <= header.keys() or header["stla"] == header["stlo"] == 0:
        return None
    return Station(float(header["stla"]), float(header["stlo"]))


def _check_binary(file: BinaryIO) -> None:
    """Look at the header before ObsPy does, which never returns from the distance to an absurd longitude."""
    from obspy.io.sac import arrayio

    floats, integers, strings, _ = arrayio.read_sac(file, headonly=True)
    header = arrayio.header_arrays_to_dict(floats, integers, strings)
    _check_header(header)
    spare_bytes = file.seek(0, 2) - _HEADER_BYTES - 4 * int(header.get("npts", 0))
    if spare_bytes not in (0, _FOOTER_BYTES):
        raise ValueError("its length is not that of npts samples, so it may have been cut short")
    file.seek(0)


def _check_header(header: Any) -> None:
    if header.get("iftype", _TIME_SERIES) != _TIME_SERIES or header.get("leven", 1) == 0:
        raise ValueError("iftype or leven says that it is not an evenly sampled time series")
    for key, limit in {"stla": 90, "stlo": 360, "evla": 90, "evlo": 360}.items():
        if not abs(header.get(key, 0)) <= limit:
            raise ValueError(f"{key} {header[key]:g} in its SAC header is not on the globe")


def _sampling_rate(delta: float) -> float:
    """The round rate or interval that a single-precision interval stands for.

    ObsPy rounds the interval to microseconds, by which a record at 128 Hz would drift 5.5 s in a day.
    """
    for rate in (1 / (round(delta, 6) or delta), float(round(1 / delta)), round(1 / delta, 3)):
        if isclose(rate * delta, 1, rel_tol=_SINGLE_PRECISION):
            return rate
    return 1 / delta
