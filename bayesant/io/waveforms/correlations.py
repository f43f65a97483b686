"""Correlations as SAC files, and as two-sided text."""

import re
from collections.abc import Iterable
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from bayesant.earth.data.correlation import COMPONENT, Correlation
from bayesant.io.tables.text import is_comment, parse_numbers, read_lines, without_remark
from bayesant.io.waveforms.gathers import as_samples
from bayesant.io.waveforms.seismograms import (
    find_files,
    one_line,
    quiet_obspy,
    read_stream,
    skip_files,
    station_name,
    waveform_format,
)
from bayesant.runtime.errors import InputError
from bayesant.runtime.files import atomic
from bayesant.runtime.notices import warn

_GREEN = "green"  # in the SAC header kuser0
_PARTS = ("both", "symmetric", "green")
_MAX_TEXT_BYTES = 2**26
_LEAST_LAGS = 17
_SAME_DISTANCE = 0.01  # more than a sphere differs from the ellipsoid


def bootstrap_path(path: Path) -> Path:
    """The NumPy file of a correlation's bootstrap stacks."""
    return path.with_suffix(".bootstrap.npy")


def write_correlation(path: str | Path, correlation: Correlation, part: str = "both") -> None:
    """Write a correlation as SAC, with the first station as the event.

    Parameters
    ----------
    path
        The file. One that exists is replaced, once the new one is complete.
    correlation
        Its bootstrap stacks go beside a two-sided file.
    part
        "both" sides, the "symmetric" part, or the "green" function.
    """
    from obspy.io.sac import SACTrace

    if part not in _PARTS:
        raise InputError(f"part is {part!r}; choose from {', '.join(_PARTS)}")
    samples = correlation.data
    if part != "both":
        samples = correlation.green() if part == "green" else correlation.symmetric()
    (evla, evlo), (stla, stlo) = correlation.positions
    first, second = (name.encode("ascii", "replace").decode() for name in correlation.names)
    network, _, station = second.rpartition(".")
    trace = SACTrace(
        data=samples.astype(np.float32),
        delta=correlation.delta,
        b=correlation.lags[0] if part == "both" else 0.0,
        evla=evla,
        evlo=evlo,
        stla=stla,
        stlo=stlo,
        dist=correlation.distance,
        az=correlation.azimuth,
        kevnm=first[:16],
        kstnm=station[:8],
        user0=correlation.windows,
        kuser0=_GREEN if part == "green" or correlation.is_green else "ccf",
        **({"knetwk": network[:8]} if network else {}),
        **({"kcmpnm": correlation.component} if correlation.component else {}),
    )
    content = BytesIO()
    trace.write(content)  # ObsPy would hide why a write to disk fails
    with atomic(path) as scratch:
        scratch.write_bytes(content.getbuffer())
    if part == "both" and correlation.bootstrap is not None:
        with atomic(bootstrap_path(Path(path))) as scratch:
            np.save(scratch, correlation.bootstrap.astype(np.float32))
    else:
        bootstrap_path(Path(path)).unlink(missing_ok=True)  # an earlier stack's would be read as this one's


def read_correlations(paths: Iterable[str | Path], green: bool = False) -> list[Correlation]:
    """Read noise correlations. A file that holds none is reported and skipped.

    Parameters
    ----------
    paths
        SAC and two-sided text files, and folders of them.
    green
        Whether they hold Green's functions. Those that `write_correlation` wrote say so themselves.

    Returns
    -------
    list of Correlation
        Two-sided. Lags that only one side of a file has stand for both sides.
    """
    quiet_obspy()
    correlations = []
    faults = []
    for path in find_files(paths):
        read = _read_sac if waveform_format(path) else _read_text
        try:
            correlations.append(read(path, green))
        except InputError as error:
            faults.append(error if str(path) in str(error) else InputError(f"{path}: {error}"))
    skip_files(faults, others_were_read=bool(correlations))
    return correlations


def _read_sac(path: Path, green: bool) -> Correlation:
    stream = read_stream(path)
    header: Any = stream[0].stats.get("sac", {}) if len(stream) else {}
    if not {"evla", "evlo", "stla", "stlo"} <= header.keys():
        raise InputError(
            f"{path}: a correlation is SAC with both stations' positions in evla, evlo, stla and stlo"
        )
    trace = stream[0]
    # Both count from the file's reference time, and the origin is zero lag.
    first_lag = float(header.get("b", 0.0)) - float(header.get("o", 0.0))
    zero = -first_lag / trace.stats.delta
    if not np.isfinite(zero) or abs(zero - round(zero)) > 0.1 or not 0 <= round(zero) < len(trace):
        raise InputError(
            f"{path}: no sample lies at zero lag; b, less any o, must be the lag of the first sample"
        )
    channel = header.get("kcmpnm", "").strip().upper()
    correlation = Correlation(
        (header.get("kevnm", "").strip() or path.stem, station_name(trace.stats) or "second"),
        np.array([[header.evla, header.evlo], [header.stla, header.stlo]]),
        trace.stats.delta,
        _two_sided(as_samples(trace.data), round(zero)),
        _read_bootstrap(path),
        is_green=green or header.get("kuser0", "").strip() == _GREEN,
        component=channel if COMPONENT.fullmatch(channel) else "",
    )
    stated = float(header.get("dist", 0.0))
    if stated > 0 and abs(stated - correlation.distance) > _SAME_DISTANCE * stated:
        warn(
            f"{path}: dist is {stated:.5g} km, but the positions are {correlation.distance:.5g} km apart. "
            "The positions are used; check evla, evlo, stla and stlo"
        )
    if not header.get("o") and not first_lag and _mirrors_itself(trace.data):
        warn(
            f"{path}: it looks two-sided, but b is 0, so it is read as one side; set b to the lag of the first sample"
        )
    return correlation


def _two_sided(data: np.ndarray, zero: int) -> np.ndarray:
    """Samples with zero lag in the middle. The shorter side is continued by the longer."""
    forward = data[zero:]
    backward = data[zero::-1]
    whole_forward = np.append(forward, backward[len(forward) :])
    whole_backward = np.append(backward, forward[len(backward) :])
    return np.append(whole_backward[:0:-1], whole_forward)


def _mirrors_itself(data: np.ndarray) -> bool:
    """Whether the two halves of a trace are alike about its middle, as a correlation's are about zero lag."""
    samples = as_samples(data)
    samples -= samples.mean()
    return bool(samples @ samples[::-1] > 0.8 * samples @ samples)


def _read_bootstrap(path: Path) -> np.ndarray | None:
    if not bootstrap_path(path).exists():
        return None
    try:
        return np.array(np.load(bootstrap_path(path), mmap_mode="r"), np.float32)
    except Exception as error:  # NumPy's parser of the header raises many kinds
        raise InputError(
            f"{path}: its bootstrap file cannot be read ({one_line(error)}); remove that"
        ) from None


def _read_text(path: Path, green: bool) -> Correlation:
    """Two lines of longitude, latitude and perhaps elevation; then lag, first to second, second to first."""
    rows = []
    for number, line in enumerate(read_lines(path, _MAX_TEXT_BYTES), 1):
        if is_comment(line) or not (words := _words(line)):
            continue
        rows.append(parse_numbers(words, path, number))
        is_position = len(rows) <= 2
        if len(words) != 3 and not (is_position and len(words) == 2):
            raise InputError(
                f"{path}, row {number}: expected lon, lat, elevation twice, then lag and both sides"
            )
    if len(rows) < 2 + _LEAST_LAGS:
        raise InputError(f"{path}: too short for a correlation")
    lag, forward, backward = np.transpose(rows[2:])
    delta = lag[-1] / (len(lag) - 1)
    if not (delta > 0 and np.allclose(lag, delta * np.arange(len(lag)), rtol=0, atol=0.1 * delta)):
        raise InputError(f"{path}: the lags must rise from 0 in even steps")
    first, _, second = path.stem.rpartition("_")
    positions = np.array([(lat, lon) for lon, lat, *_ in rows[:2]])
    data = np.append(backward[:0:-1], forward)
    return Correlation((first or path.stem, second), positions, delta, data, is_green=green)


def _words(line: str) -> list[str]:
    """Commas part the numbers, unless something else does and they are the decimal marks."""
    line = without_remark(line).replace('"', "").strip(" \t,;")
    has_decimal_commas = "." not in line and re.search(r"[^,\s][\s;]+[^,\s]", line)
    return re.findall(r"[^\s;]+" if has_decimal_commas else r"[^\s;,]+", line)
