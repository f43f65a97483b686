"""Noise correlations of all pairs of stations, a day at a time (Bensen et al. 2007)."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from bayesant.earth.data.correlation import Correlation
from bayesant.earth.data.stations import Stations
from bayesant.earth.geography import distance
from bayesant.io.waveforms.archive import DAY, Archive, Channel, index_archive, read_day
from bayesant.io.waveforms.seismograms import skip
from bayesant.runtime.checkpoint import Checkpoint
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.notices import warn
from bayesant.runtime.shared import one_blas_thread
from bayesant.waveforms.clocks import clock_errors, shifted
from bayesant.waveforms.noise_settings import CorrelationSettings
from bayesant.waveforms.spectra import Windows
from bayesant.waveforms.stacks import RunningStack

_PARTS = 8  # a short archive's days are split, so that the bootstrap has at least so many parts to resample
_MAX_BYTES = 16 * 2**30


@dataclass(frozen=True, eq=False)
class NoiseCorrelations:
    """The stack of each pair that has data, and the settings that made them.

    `clock_errors` is shaped (day, station), in seconds by which a clock was ahead; zero where none was found.
    """

    correlations: list[Correlation]
    settings: CorrelationSettings
    stations: list[str]
    days: np.ndarray
    clock_errors: np.ndarray


def correlate_noise(
    paths: Sequence[str | Path],
    stations: Stations | None = None,
    settings: CorrelationSettings | None = None,
    execution: Execution | None = None,
) -> NoiseCorrelations:
    """Correlate continuous records in files, folders or SDS archives.

    Positions come from `stations` or from SAC headers. Days are shared among the workers and kept in the
    checkpoint folder, so memory does not grow with their number and a run can be resumed.
    """
    settings, execution = settings or CorrelationSettings(), execution or Execution()
    archive = index_archive(paths, stations, settings.channel)
    names, places = list(archive.stations), np.array([station[:2] for station in archive.stations.values()])
    aperture = max(distance(place, places).max() for place in places)
    settings = settings.completed(aperture, archive.lowest_rate, archive.longest)
    windows, parts = Windows(settings), -(-_PARTS // len(archive.days))
    first, second = np.triu_indices(len(names), 1)
    _check_size(len(names), windows, parts)

    with tempfile.TemporaryDirectory(prefix="bayesant-") as scratch:
        execution = replace(execution, checkpoint=execution.checkpoint or scratch)
        stored = _correlate_days(archive, windows, parts, execution)
        errors = np.zeros((len(stored), len(names)))
        if settings.clock != "off" and len(names) > 2:
            tolerance = max(0.25 * (settings.min_period or 0) * windows.rate, 1.0)
            errors = clock_errors(
                lambda day: _load(stored[day])["sums"].sum(axis=0), *errors.shape, tolerance
            )
        stacks = RunningStack(
            len(first), 2 * windows.lags + 1, settings.bootstrap, settings.stack != "linear", execution.seed
        )
        for checkpoint, error in zip(stored, errors * (settings.clock == "correct"), strict=True):
            day = _load(checkpoint)
            stacks.add(shifted(day["sums"], error[second] - error[first]), day["counts"])
            for fault in day["faults"]:
                skip(str(fault))

    correlations = []
    for pair, (a, b) in enumerate(zip(first, second, strict=True)):
        data, bootstrap, count = stacks.of(pair)
        if count:
            correlations.append(
                Correlation((names[a], names[b]), places[[a, b]], 1 / windows.rate, data, bootstrap, count)
            )
    if not correlations:
        raise InputError(
            f"no two stations share a whole window of {settings.window} s; give a shorter --window"
        )
    if len(correlations) < len(first):
        message = (
            f"{len(first) - len(correlations)} of {len(first)} pairs share no usable window, and are left out"
        )
        warn(message)
    return NoiseCorrelations(
        correlations, settings, names, np.array(list(archive.days), "datetime64[D]"), errors / windows.rate
    )


def _check_size(stations: int, windows: Windows, parts: int) -> None:
    copies = 2 * parts + (windows.settings.bootstrap + 1) * (2 if windows.settings.stack == "linear" else 4)
    spectra = 8 * stations * len(windows.starts) * (windows.band.stop - windows.band.start)
    needed = spectra + 2 * stations * (stations - 1) * (2 * windows.lags + 1) * copies
    if needed > _MAX_BYTES:
        raise InputError(
            f"{stations} stations would need {needed / 2**30:.0f} GiB, over the limit of {_MAX_BYTES // 2**30}; "
            "lower --rate, --max-lag or --bootstrap, or split the array"
        )


def _load(checkpoint: Checkpoint) -> dict[str, np.ndarray]:
    return checkpoint.load() or {}


def _correlate_days(archive: Archive, windows: Windows, parts: int, execution: Execution) -> list[Checkpoint]:
    """Correlate each day that is not stored yet, and return where all are."""
    raw = replace(windows.settings, stack="linear", bootstrap=0, clock="off")  # these act on the stored days
    stored, pending = [], []
    for day, channels in archive.days.items():
        files = {
            c.id: [c.sign, c.response is None, *(file.stat().st_size for file in c.files)]
            for c in channels.values()
        }
        identity = {"settings": raw, "stations": list(archive.stations), "parts": parts, "files": files}
        name = str(np.datetime64(day, "D"))
        stored.append(Checkpoint(replace(execution, resume=True), identity, name))
        if Checkpoint(execution, identity, name).load() is None:
            pending.append((day, [channels.get(station) for station in archive.stations], stored[-1]))
    lacking = sorted(
        {c.id for channels in archive.days.values() for c in channels.values() if c.response is None}
    )
    if (
        raw.remove_response
        and lacking
        and any(c.response for day in archive.days.values() for c in day.values())
    ):
        message = f"no response is known for {', '.join(lacking[:5])}; its phase stays in the correlations"
        warn(message)

    width = execution.threads if execution.scheduler is None else 32  # days in memory at once
    with execution.pool() as pool, one_blas_thread():
        for done in range(0, len(pending), width):
            execution.report(len(stored) - len(pending) + done, len(stored), "correlating")
            days, channels_by_day, checkpoints = zip(*pending[done : done + width], strict=True)
            results = pool.map(partial(_correlate_day, windows, parts), days, channels_by_day)
            for checkpoint, arrays in zip(checkpoints, results, strict=True):
                checkpoint.save(arrays)
    return stored


def _correlate_day(
    windows: Windows, parts: int, day: int, channels: list[Channel | None]
) -> dict[str, np.ndarray]:
    spectra = np.zeros(
        (len(channels), len(windows.starts), windows.band.stop - windows.band.start), np.complex64
    )
    faults = []
    for index, channel in enumerate(channels):
        if channel is None:
            continue
        stream, unread = read_day(channel, day)
        faults += unread
        response = channel.response if windows.settings.remove_response else None
        usable = response if response is not None and response.response_stages else None
        spectra[index] = channel.sign * windows.spectra(stream, day * DAY, usable)
        if (
            not spectra[index].any()
            and sum(len(trace) * trace.stats.delta for trace in stream) >= windows.length / windows.rate
        ):
            faults.append(f"{channel.id} is dead or full of gaps on {np.datetime64(day, 'D')}")
    sums, counts = windows.correlate(spectra, parts)
    return {"sums": sums, "counts": counts, "faults": np.array(faults, str)}
