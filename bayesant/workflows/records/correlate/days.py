"""Correlating an archive a day at a time. Each day is stored, so that memory stays flat and a run can resume."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayesant.io.waveforms.archive import DAY, Archive
from bayesant.io.waveforms.channels import Channel, read_day
from bayesant.runtime.checkpoint import Checkpoint
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.notices import warn
from bayesant.runtime.shared import one_blas_thread
from bayesant.waveforms.noise.products import own_sums, pair_sums
from bayesant.waveforms.noise.spectra import Recording, Windows
from bayesant.workflows.records.correlate.rows import Rows
from bayesant.workflows.records.correlate.settings import CorrelationSettings

_DAYS_ON_A_CLUSTER = 32  # in memory at once


def correlate_days(
    archive: Archive,
    settings: CorrelationSettings,
    windows: Windows,
    rows: Rows,
    parts: int,
    execution: Execution,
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
        arrays = Checkpoint(execution, identity, name).load()
        if arrays is None:
            pending.append((day, [channels.get(station) for station in archive.stations], stored[-1]))
        elif arrays["counts"].shape[1] != len(rows):  # the first release stored no choice of components
            raise stored[-1].mismatch("the components")
    _check_responses(archive, settings.remove_response)

    correlate = partial(_correlate_day, windows, rows, parts, settings.remove_response)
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
    """A stored day: its "sums" and "counts" of windows by part and row, and its "faults"."""
    return checkpoint.load() or {}


def _description(channel: Channel) -> list[Any]:
    """What shows that a channel's day is the one that was stored."""
    sizes = [file.stat().st_size for file in channel.files]
    horizontals = [[one.azimuth, *_description(one)] for one in channel.horizontals]
    return [channel.sign, channel.response is None, *sizes, *horizontals]


def _check_responses(archive: Archive, remove_response: bool) -> None:
    """Responses that are the same cancel in a correlation, so only a mixture matters."""
    channels = archive.channels
    uneven = [
        one for one in channels if len({np.isnan(sibling.sensitivity) for sibling in one.with_siblings}) > 1
    ]
    if uneven:
        warn(
            f"only some channels of the sensor of {_some_ids(uneven)} have a sensitivity, so all three are taken to "
            "have the same; give it for each, or its rotation and ellipticity may be wrong"
        )
    lacking = [channel for channel in channels if not (remove_response and channel.has_stages)]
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
    windows: Windows, rows: Rows, parts: int, remove_response: bool, day: int, channels: list[Channel | None]
) -> dict[str, np.ndarray]:
    axes = max(len(channel.with_siblings) for channel in channels if channel)
    frequencies = windows.band.stop - windows.band.start
    spectra = np.zeros((axes, len(channels), len(windows.starts), frequencies), np.complex64)
    own = np.zeros((parts, len(rows.own_components), len(channels), 2 * windows.lags + 1), np.float32)
    own_counts = np.zeros(own.shape[:3], int)
    faults: list[str] = []
    for station, channel in enumerate(channels):
        found = channel and _day_spectra(windows, channel, day, remove_response, faults)
        if not found:
            continue
        used, as_recorded = found
        levelled = windows.whitened(as_recorded) if windows.preparation.whiten else as_recorded
        spectra[:, station, used] = windows.of_unit_energy(levelled)
        if rows.own_components:
            # Whitening would leave nothing of an autocorrelation but its peak.
            unwhitened = windows.of_unit_energy(as_recorded)
            own[:, :, station], own_counts[..., station] = own_sums(
                windows, unwhitened, rows.own_components, parts
            )

    sums, pair_counts = pair_sums(windows, spectra, rows.weights, parts)
    sums = sums.reshape(parts, -1, sums.shape[-1])
    counts = np.tile(pair_counts, len(rows.weights))
    if rows.own_components:
        sums = np.concatenate([sums, own.reshape(parts, -1, own.shape[-1])], axis=1)
        counts = np.c_[counts, own_counts.reshape(parts, -1)]
    return {"sums": sums, "counts": counts, "faults": np.array(faults, str)}


def _day_spectra(
    windows: Windows, channel: Channel, day: int, remove_response: bool, faults: list[str]
) -> tuple[np.ndarray, np.ndarray] | None:
    """What `Windows.spectra` makes of a channel and its horizontals, if anything. It adds to the `faults`."""
    recordings = []
    for one in channel.with_siblings:
        stream, unread = read_day(one)
        faults += unread
        response = one.response if remove_response and one.has_stages else None
        recordings.append(Recording(stream, response, one.sensitivity))
    name = f"{channel.id[:-1]}?" if channel.horizontals else channel.id
    try:
        used, spectra = windows.spectra(recordings, day * DAY, channel.mixing)
    except InputError as error:
        faults.append(f"{name}: {error}")
        return None
    if len(used):
        return used, spectra
    recorded_seconds = sum(len(trace) * trace.stats.delta for trace in recordings[0].stream)
    if recorded_seconds >= windows.length / windows.rate:
        faults.append(f"{name} is dead or full of gaps on {np.datetime64(day, 'D')}")
    return None
