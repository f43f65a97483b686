"""Correlations as SAC files, and as two-sided text."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from bayesant.earth.data.correlation import Correlation
from bayesant.io.tables.text import is_comment, parse_numbers, read_lines
from bayesant.io.waveforms.seismograms import (
    find_files,
    quiet_obspy,
    read_stream,
    skip,
    station_name,
    waveform_format,
)
from bayesant.runtime.errors import InputError
from bayesant.runtime.files import atomic

_GREEN = "green"  # in the SAC header kuser0


def bootstrap_path(path: Path) -> Path:
    """The NumPy file of a correlation's bootstrap stacks."""
    return path.with_suffix(".bootstrap.npy")


def write_correlation(path: str | Path, correlation: Correlation, part: str = "both") -> None:
    """Write "both" sides, the "symmetric" part or the "green" function as SAC, the first station as the event.

    The bootstrap stacks of a two-sided file go beside it.
    """
    from obspy.io.sac import SACTrace

    samples = {
        "both": lambda: correlation.data,
        "symmetric": correlation.symmetric,
        "green": correlation.green,
    }
    if part not in samples:
        raise InputError(f"part is {part!r}; choose from {', '.join(samples)}")
    (evla, evlo), (stla, stlo) = correlation.positions
    network, _, station = correlation.names[1].encode("ascii", "replace").decode().rpartition(".")
    trace = SACTrace(
        data=samples[part]().astype(np.float32),
        delta=correlation.delta,
        b=correlation.lags[0] if part == "both" else 0.0,
        **{"evla": evla, "evlo": evlo, "stla": stla, "stlo": stlo, "dist": correlation.distance},
        **{"kevnm": correlation.names[0].encode("ascii", "replace").decode()[:16], "kstnm": station[:8]},
        **({"knetwk": network[:8]} if network else {}),
        az=correlation.azimuth,
        user0=correlation.windows,
        kuser0=_GREEN if part == "green" or correlation.is_green else "ccf",
    )
    with atomic(path) as scratch:
        trace.write(str(scratch))
    if part == "both" and correlation.bootstrap is not None:
        with atomic(bootstrap_path(Path(path))) as scratch:
            np.save(scratch, correlation.bootstrap.astype(np.float32))


def read_correlations(paths: Iterable[str | Path], green: bool = False) -> list[Correlation]:
    """Read SAC and two-sided text files, and folders of them. A file that is neither is reported and skipped.

    `green` says that they hold Green's functions; those written here say so themselves.
    """
    quiet_obspy()
    correlations, faults = [], []
    for path in find_files(paths):
        try:
            correlations.append((_read_sac if waveform_format(path) else _read_text)(path, green))
        except InputError as error:
            faults.append(error if str(path) in str(error) else InputError(f"{path}: {error}"))
    if not correlations:
        raise faults[0]
    for fault in faults:
        skip(fault)
    return correlations


def _read_sac(path: Path, green: bool) -> Correlation:
    stream = read_stream(path)
    header: Any = stream[0].stats.get("sac", {}) if len(stream) else {}
    if not {"evla", "evlo", "stla", "stlo"} <= header.keys():
        raise InputError(
            f"{path}: a correlation is SAC with both stations' positions in evla, evlo, stla and stlo"
        )
    data, delta = stream[0].data.astype(float), stream[0].stats.delta
    zero = -float(header.get("b", 0.0)) / delta
    if not np.isfinite(zero) or abs(zero - round(zero)) > 0.1 or not 0 <= round(zero) < len(data):
        raise InputError(f"{path}: no sample lies at zero lag; b must be the lag of the first sample")
    half = min(round(zero), len(data) - 1 - round(zero))
    data = data[round(zero) - half : round(zero) + half + 1] if round(zero) else np.r_[data[:0:-1], data]
    try:
        bootstrap = np.load(bootstrap_path(path), mmap_mode="r") if bootstrap_path(path).exists() else None
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{path}: its bootstrap file cannot be read ({error}); remove that") from None
    return Correlation(
        (header.get("kevnm", "").strip() or path.stem, station_name(stream[0].stats) or "second"),
        np.array([[header.evla, header.evlo], [header.stla, header.stlo]]),
        delta,
        data,
        None if bootstrap is None else np.array(bootstrap, np.float32),
        is_green=green or header.get("kuser0", "").strip() == _GREEN,
    )


def _read_text(path: Path, green: bool) -> Correlation:
    """Two lines of longitude, latitude and perhaps elevation; then lag, first to second, second to first."""
    rows = []
    for number, line in enumerate(read_lines(path, 2**26), 1):
        if not is_comment(line):
            words = (
                line.replace(";", " ").split()
                if "." not in line
                else line.replace(",", " ").replace(";", " ").split()
            )
            rows.append(parse_numbers(words, path, number))
            if len(rows[-1]) not in ((2, 3) if len(rows) <= 2 else (3,)):
                raise InputError(
                    f"{path}, row {number}: expected lon, lat, elevation twice, then lag and both sides"
                )
    if len(rows) < 19:
        raise InputError(f"{path}: too short for a correlation")
    lag, forward, backward = np.transpose(rows[2:])
    delta = lag[-1] / (len(lag) - 1)
    if not (delta > 0 and np.allclose(lag, delta * np.arange(len(lag)), rtol=0, atol=0.1 * delta)):
        raise InputError(f"{path}: the lags must rise from 0 in even steps")
    first, _, second = path.stem.rpartition("_")
    positions = np.array([row[1::-1] for row in rows[:2]])
    return Correlation(
        (first or path.stem, second), positions, delta, np.r_[backward[:0:-1], forward], is_green=green
    )
