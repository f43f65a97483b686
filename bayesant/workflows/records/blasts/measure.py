"""From continuous records and a table of blasts to the traveltimes of each quarry."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from bayesant.earth.data.records import Record
from bayesant.earth.data.stations import Stations
from bayesant.earth.geography import distance
from bayesant.io import Table
from bayesant.io.waveforms.archive import Archive, index_archive
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.waveforms.blast_breaks import blast_break, whitened
from bayesant.waveforms.onsets import causal_filter
from bayesant.waveforms.pickers import FirstBreak
from bayesant.workflows.common.verdict import judged
from bayesant.workflows.records.blasts.cuts import Blast, Receiver, cut_records, receivers_of
from bayesant.workflows.records.blasts.gather import Cut, restacked, stacked_gather
from bayesant.workflows.records.blasts.origins import find_origins
from bayesant.workflows.records.blasts.quarry import BlastPicks, Quarry
from bayesant.workflows.records.blasts.settings import BlastSettings
from bayesant.workflows.records.blasts.verdict import judge

_AT_THE_QUARRY = 0.5  # km. So near, a recorder times a blast
_QUARRY_WIDTH = 1.0  # km
_QUARRY_VELOCITY = 4.0  # km/s, give or take a third
_UNKNOWN = 1e3  # s


@judged
def pick_blasts(
    paths: Sequence[str | Path],
    blasts: Table,
    stations: Stations | None = None,
    settings: BlastSettings | None = None,
    execution: Execution | None = None,
    *,
    band: tuple[float, float] | None = None,
) -> BlastPicks:
    """Pick the first arrivals of repeated blasts in continuous records. `blast_tables` gives the tables.

    Each blast is cut out at each station, rotated, filtered and picked. Those picks give the blasts' origin times,
    by which each receiver's records are aligned, stacked and picked again. Receivers that deployments share tie
    those to the blast that was timed at the quarry.

    Parameters
    ----------
    paths
        Files, folders or SDS archives, of one or three components.
    blasts
        From `read_blasts`. Without errors of the times, each quarry's earliest blast counts as exact, unless a
        station within 500 m of the quarry has recorded a blast.
    stations
        From `read_stations`; by default the positions are those of SAC headers.
    settings, execution
        The methods, and the workers.
    band
        A causal band-pass (Hz) to apply too. With or without one, each record is filtered to suit its noise and signal.

    Returns
    -------
    BlastPicks
        Each quarry's origin times, and its stacks with their picks.
    """
    settings = settings or BlastSettings()
    execution = execution or Execution()
    archive = index_archive(paths, stations, horizontals="wanted", needs_pairs=False)
    receivers = receivers_of(archive)
    names = dict.fromkeys(blasts["shot"].tolist())
    pick = partial(_pick_quarry, archive, receivers, settings, band, execution)
    quarries = [pick(name, _rows_of(blasts, name)) for name in names]
    if not any(quarry.stacks for quarry in quarries):
        days = np.array(list(archive.days), "datetime64[D]")
        raise InputError(
            f"no usable record holds a listed blast. The records are of {days[0]} to {days[-1]}, in UTC; check the "
            "blasts' dates and their time zone"
        )
    if not any(quarry.picked for quarry in quarries):
        raise InputError(
            "no record shows an arrival of a listed blast; check the times, or raise --blast-time-error"
        )
    for quarry in quarries:
        judge(quarry)
    return BlastPicks(quarries, receivers)


def _rows_of(blasts: Table, name: str) -> dict[str, np.ndarray]:
    """One quarry's columns. Its blasts must lie together, and each be listed once."""
    is_own = blasts["shot"] == name
    places = np.c_[blasts["lat"], blasts["lon"]]
    is_far = is_own & (distance(places[is_own][0], places) > _QUARRY_WIDTH)
    blasts.require(
        "lat",
        ~is_far,
        f"over {_QUARRY_WIDTH:g} km from the first blast of {name}; give that pit a name of its own",
    )
    _, first_rows = np.unique(np.where(is_own, blasts["time"], np.datetime64("NaT")), return_index=True)
    is_repeated = is_own & ~np.isin(np.arange(len(blasts)), first_rows)
    blasts.require("shot", ~is_repeated, "and an earlier row has the same blast; list each once")
    return {column: blasts[column][is_own] for column in ("lat", "lon", "elevation", "time", "sigma")}


def _pick_quarry(
    archive: Archive,
    receivers: list[Receiver],
    settings: BlastSettings,
    band: tuple[float, float] | None,
    execution: Execution,
    name: str,
    rows: dict[str, np.ndarray],
) -> Quarry:
    places = np.c_[rows["lat"], rows["lon"]]
    offsets = distance(places.mean(axis=0), [receiver.place[:2] for receiver in receivers])
    errors = np.where(np.isnan(rows["sigma"]), settings.blast_time_error, rows["sigma"])
    blasts = [Blast(*blast) for blast in zip(rows["time"], errors, places, rows["elevation"], strict=True)]
    cut = partial(_cuts_of, archive, receivers, band)
    cuts = [one for part in execution.map(cut, list(enumerate(blasts)), f"reading {name}") for one in part]

    known = np.tile([0.0, _UNKNOWN], (len(receivers), 1))
    picked = [one for one in cuts if np.isfinite(one.pick.time)]
    nearest = min((one.receiver for one in picked), key=offsets.__getitem__, default=None)
    if nearest is not None and offsets[nearest] <= _AT_THE_QUARRY:
        known[nearest] = offsets[nearest] / _QUARRY_VELOCITY * np.array([1, 1 / 3])
    elif np.isnan(rows["sigma"]).all():
        earliest = rows["time"].argmin()
        errors[earliest] = 0.0
        blasts[earliest] = blasts[earliest]._replace(error=0.0)

    signed_offsets = offsets * _sides(places.mean(axis=0), receivers, offsets, cuts)
    origins = find_origins(cuts, errors, known, signed_offsets)
    gather = stacked_gather(cuts, origins.time, signed_offsets)
    stacks = {receiver: restacked(stack, settings) for receiver, stack in gather.items()}
    return Quarry(name, blasts, origins, signed_offsets, stacks)


def _sides(quarry: np.ndarray, receivers: list[Receiver], offsets: np.ndarray, cuts: list[Cut]) -> np.ndarray:
    """1 for each receiver on the same side of the quarry as the furthest that recorded it, and -1 for the others."""
    furthest = max((cut.receiver for cut in cuts), key=offsets.__getitem__, default=0)
    from_furthest = distance(receivers[furthest].place[:2], [receiver.place[:2] for receiver in receivers])
    is_behind = from_furthest > np.hypot(offsets[furthest], offsets)
    return np.where(is_behind, -1, 1)


def _cuts_of(
    archive: Archive, receivers: list[Receiver], band: tuple[float, float] | None, numbered: tuple[int, Blast]
) -> list[Cut]:
    number, blast = numbered
    cuts = []
    for index, receiver in enumerate(receivers):
        for name in receiver.names:
            if record := cut_records(archive, name, blast):
                cuts.append(Cut(number, index, *_prepared(record, band)))
    return cuts


def _prepared(record: Record, band: tuple[float, float] | None) -> tuple[Record, FirstBreak]:
    """The record with white noise, or with that of a band, and its own first break."""
    record = replace(record, data=whitened(record.data, record.delta))
    if band is not None:
        nyquist = 0.5 / record.delta
        if not 0 < band[0] < band[1] < nyquist:
            raise InputError(f"{record.file}: the band must rise, and lie between 0 and {nyquist:g} Hz")
        record = replace(record, data=causal_filter(record.data, np.divide(band, nyquist), "bandpass"))
    return record, blast_break(record.data[None], record.delta).pick
