"""From continuous records to the stacked correlation of each pair of stations."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from math import ceil
from pathlib import Path

import numpy as np

from bayesant.earth.data.correlation import Correlation
from bayesant.earth.data.stations import Stations
from bayesant.earth.geography import distance
from bayesant.io.waveforms.archive import Archive, index_archive
from bayesant.io.waveforms.seismograms import skip
from bayesant.runtime.checkpoint import Checkpoint
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.notices import warn
from bayesant.waveforms.noise.clocks import clock_errors, shifted
from bayesant.waveforms.noise.spectra import Preparation, Windows
from bayesant.waveforms.stacks import RunningStack
from bayesant.workflows.common.choices import announce_defaults
from bayesant.workflows.common.verdict import judged
from bayesant.workflows.records.correlate.days import correlate_days, load_day
from bayesant.workflows.records.correlate.defaults import complete
from bayesant.workflows.records.correlate.rows import Rows
from bayesant.workflows.records.correlate.settings import CorrelationSettings

_PARTS = 8  # a short archive's days are split, so that the bootstrap has at least so many parts to resample
_MAX_BYTES = 16 * 2**30


@dataclass(eq=False)
class NoiseCorrelations:
    """The stack of each pair that has data, the settings that made them, and the warnings of the run.

    `clock_errors` is shaped (day, station), in seconds by which a clock was ahead; zero where none was found.
    `autocorrelations` are those of each station with itself, if they were asked for.
    """

    correlations: list[Correlation]
    settings: CorrelationSettings
    stations: list[str]
    days: np.ndarray
    clock_errors: np.ndarray
    warnings: list[str] = field(default_factory=list)
    autocorrelations: list[Correlation] = field(default_factory=list)


@judged
def correlate_noise(
    paths: Sequence[str | Path],
    stations: Stations | None = None,
    settings: CorrelationSettings | None = None,
    execution: Execution | None = None,
) -> NoiseCorrelations:
    r"""Correlate the continuous records of every pair of stations.

    .. math:: C(\tau) = \sum_t u_1(t) \, u_2(t + \tau)

    Days are shared among the workers and kept in the checkpoint folder, so memory does not grow with their number and a
    run can be resumed.

    Parameters
    ----------
    paths
        Files, folders or SDS archives.
    stations
        From `read_stations`; by default the positions are those of SAC headers.
    settings
        What is not given is chosen from the data.
    execution
        Seed, workers, checkpoints and progress.

    Returns
    -------
    NoiseCorrelations
        Its `correlations` are a list of `Correlation`, for `measure_dispersion`. It also has any
        `autocorrelations`, the `clock_errors` in s by day and station, and the run's `warnings`.
        `correlate_tables` gives the tables.
    """
    execution = execution or Execution()
    given = settings or CorrelationSettings()
    archive = _indexed(paths, stations, given)
    names = list(archive.stations)
    places = np.array([(station.lat, station.lon) for station in archive.stations.values()])
    aperture = max(distance(place, places).max() for place in places)
    if not (aperture or given.autocorrelations):
        raise InputError("all the stations are at one place; check their positions")
    settings = complete(given, aperture, archive.lowest_rate, archive.longest)
    announce_defaults(execution, given, settings)
    windows = Windows(Preparation(*(getattr(settings, name) for name in Preparation._fields)))
    parts = ceil(_PARTS / len(archive.days))
    rows = Rows(places, settings.components, settings.autocorrelations)
    _check_size(len(names), len(rows), settings, windows, parts)

    with tempfile.TemporaryDirectory(prefix="bayesant-") as scratch:
        execution = replace(execution, checkpoint=execution.checkpoint or scratch)
        stored = correlate_days(archive, settings, windows, rows, parts, execution)
        errors = _clock_errors(stored, len(names), rows, settings, windows)
        stacks = _stack(stored, errors, rows, settings, windows, execution.seed)

    correlations: list[Correlation] = []
    autocorrelations: list[Correlation] = []
    for row, (first, second, component) in enumerate(
        zip(rows.first, rows.second, rows.component, strict=True)
    ):
        data, bootstrap, count = stacks.of(row)
        if count:
            ends = (names[first], names[second]), places[[first, second]]
            correlation = Correlation(*ends, 1 / windows.rate, data, bootstrap, count, component=component)
            (autocorrelations if first == second else correlations).append(correlation)
    if not (correlations or autocorrelations):
        who = "no station has" if settings.autocorrelations else "no two stations share"
        raise InputError(f"{who} a whole window of {settings.window} s; give a shorter --window")
    _check_pairs(archive, correlations)
    days = np.array(list(archive.days), "datetime64[D]")
    return NoiseCorrelations(
        correlations, settings, names, days, errors / windows.rate, autocorrelations=autocorrelations
    )


def _needs_horizontals(settings: CorrelationSettings) -> bool:
    return any(name != "ZZ" for name in settings.components or ())


def _indexed(
    paths: Sequence[str | Path], stations: Stations | None, settings: CorrelationSettings
) -> Archive:
    needs_pairs = not settings.autocorrelations
    if not _needs_horizontals(settings):
        return index_archive(paths, stations, settings.channel, needs_pairs=needs_pairs)
    if settings.normalisation == "one-bit" and {"ZR", "RZ"} & set(settings.components or ()):
        warn("one-bit normalisation draws the ellipticity towards 1; to measure it, use the running mean")
    return index_archive(paths, stations, settings.channel, "needed", needs_pairs)


def _check_pairs(archive: Archive, correlations: list[Correlation]) -> None:
    """Every two stations should have a stack. Two places of one station that moved cannot."""
    codes = archive.codes
    expected = {pair for pair in combinations(codes, 2) if codes[pair[0]] != codes[pair[1]]}
    if missing := expected - {correlation.names for correlation in correlations}:
        warn(f"{len(missing)} of {len(expected)} pairs share no usable window, and are left out")


def _check_size(
    stations: int, rows: int, settings: CorrelationSettings, windows: Windows, parts: int
) -> None:
    copies_of_a_stack = 2 if settings.stack == "linear" else 4
    copies = 2 * parts + (settings.bootstrap + 1) * copies_of_a_stack
    channels = 3 * stations if _needs_horizontals(settings) else stations
    spectra = 8 * channels * len(windows.starts) * (windows.band.stop - windows.band.start)
    needed = spectra + 4 * rows * (2 * windows.lags + 1) * copies
    if needed > _MAX_BYTES:
        raise InputError(
            f"{stations} stations would need {needed / 2**30:.0f} GiB, over the limit of {_MAX_BYTES // 2**30}; "
            "lower --rate, --max-lag or --bootstrap, or split the array"
        )


def _clock_errors(
    stored: list[Checkpoint], stations: int, rows: Rows, settings: CorrelationSettings, windows: Windows
) -> np.ndarray:
    """By day and station, the samples by which a clock was ahead. It takes three stations to tell."""
    if settings.clock == "off" or stations < 3:
        return np.zeros((len(stored), stations))
    tolerance = max(0.25 * windows.preparation.min_period * windows.rate, 1.0)
    return clock_errors(
        lambda day: load_day(stored[day])["sums"][:, rows.of_clocks].sum(axis=0),
        len(stored),
        stations,
        tolerance,
    )


def _stack(
    stored: list[Checkpoint],
    errors: np.ndarray,
    rows: Rows,
    settings: CorrelationSettings,
    windows: Windows,
    seed: int,
) -> RunningStack:
    stacks = RunningStack(
        len(rows), 2 * windows.lags + 1, settings.bootstrap, settings.stack != "linear", seed
    )
    corrections = errors if settings.clock == "correct" else np.zeros_like(errors)
    for checkpoint, correction in zip(stored, corrections, strict=True):
        day = load_day(checkpoint)
        stacks.add(shifted(day["sums"], correction[rows.second] - correction[rows.first]), day["counts"])
        for fault in day["faults"]:
            skip(str(fault))
    return stacks
