"""Correlating an archive a day at a time. Each day is stored, so that memory stays flat and a run can resume."""

from dataclasses import replace
from functools import partial

import numpy as np

from bayesant.io.waveforms.archive import DAY, Archive, Channel, read_day
from bayesant.runtime.checkpoint import Checkpoint
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.notices import warn
from bayesant.runtime.shared import one_blas_thread
from bayesant.waveforms.spectra import Windows
from bayesant.workflows.records.correlate.settings import CorrelationSettings

_DAYS_ON_A_CLUSTER = 32  # in memory at once


def correlate_days(
    archive: Archive, settings: CorrelationSettings, windows: Windows, parts: int, execution: Execution
) -> list[Checkpoint]:
    """Correlate each day that is not stored yet, in so many parts, and return where all are."""
    of_a_day = replace(settings, stack="linear", bootstrap=0, clock="off")  # these act on the stored days
    stored = []
    pending = []
    for day, channels in archive.days.items():
        files = {channel.id: _description(channel) for channel in channels.values()}
        identity = {"settings": of_a_day, "stations": list(archive.stations), "parts": parts, "files": files}
        name = str(np.datetime64(day, "D"))
        stored.append(Checkpoint(replace(execution, resume=True), identity, name))
        if Checkpoint(execution, identity, name).load() is None:
            pending.append((day, [channels.get(station) for station in archive.stations], stored[-1]))
    _check_responses(archive, settings.remove_response)

    correlate = partial(_correlate_day, windows, parts, settings.remove_response)
    at_once = execution.threads if execution.scheduler is None else _DAYS_ON_A_CLUSTER
    with execution.pool() as pool, one_blas_thread():
        for first in range(0, len(pending), at_once):
            execution.report(len(stored) - len(pending) + first, len(stored), "correlating")
            days, channels_by_day, checkpoints = zip(*pending[first : first + at_once], strict=True)
            for checkpoint, arrays in zip(
                checkpoints, pool.map(correlate, days, channels_by_day), strict=True
            ):
                checkpoint.save(arrays)
    return stored


def load_day(checkpoint: Checkpoint) -> dict[str, np.ndarray]:
    """A stored day: its "sums" and "counts" of windows by part and pair, and its "faults"."""
    return checkpoint.load() or {}


def _description(channel: Channel) -> list[int]:
    """What shows that a channel's day is the one that was stored."""
    return [channel.sign, channel.response is None, *(file.stat().st_size for file in channel.files)]


def _has_stages(channel: Channel) -> bool:
    """Whether a channel's phase can be corrected. A sensitivity alone does not tell it."""
    return channel.response is not None and bool(channel.response.response_stages)


def _check_responses(archive: Archive, remove_response: bool) -> None:
    """Responses that are the same cancel in a correlation, so only a mixture matters."""
    channels = archive.channels
    lacking = [channel for channel in channels if not (remove_response and _has_stages(channel))]
    accelerometers = [channel for channel in lacking if channel.is_accelerometer]
    if 0 < len(lacking) < len(channels):
        warn(
            f"no response is known for {_some_ids(lacking)}; its phase stays in the correlations. "
            "Give StationXML at the level of responses"
        )
    elif 0 < len(accelerometers) < len(channels):
        warn(
            f"{_some_ids(accelerometers)} records acceleration, a quarter of a cycle off the other channels; "
            "remove the responses, or choose one kind with --channel"
        )


def _some_ids(channels: list[Channel]) -> str:
    return ", ".join(sorted({channel.id for channel in channels})[:5])


def _correlate_day(
    windows: Windows, parts: int, remove_response: bool, day: int, channels: list[Channel | None]
) -> dict[str, np.ndarray]:
    frequencies = windows.band.stop - windows.band.start
    spectra = np.zeros((len(channels), len(windows.starts), frequencies), np.complex64)
    faults = []
    for index, channel in enumerate(channels):
        if channel is None:
            continue
        stream, unread = read_day(channel)
        faults += unread
        response = channel.response if remove_response and _has_stages(channel) else None
        try:
            spectra[index] = channel.sign * windows.spectra(stream, day * DAY, response)
        except InputError as error:
            faults.append(f"{channel.id}: {error}")
            continue
        recorded_seconds = sum(len(trace) * trace.stats.delta for trace in stream)
        if not spectra[index].any() and recorded_seconds >= windows.length / windows.rate:
            faults.append(f"{channel.id} is dead or full of gaps on {np.datetime64(day, 'D')}")
    sums, counts = windows.correlate(spectra, parts)
    return {"sums": sums, "counts": counts, "faults": np.array(faults, str)}
