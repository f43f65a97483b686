"""`bayesant pick`: first breaks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from bayesant.cli.options import options_of
from bayesant.cli.run import Run
from bayesant.runtime.errors import InputError
from bayesant.runtime.settings import NON_NEGATIVE, Settings, argument, setting
from bayesant.workflows.records.blasts.settings import BlastSettings
from bayesant.workflows.records.pick.settings import PickSettings

if TYPE_CHECKING:
    from bayesant.earth.data.records import Record
    from bayesant.workflows.records.blasts.quarry import Quarry

_BLAST_REDUCTION = 7.0  # km/s


@dataclass(frozen=True, kw_only=True)
class Inputs(Settings):
    files: list[Path] = argument(
        "Records of one event each, SEG-Y or SEG-2 gathers, continuous records with `blasts`, or folders of them."
    )
    shots: Path | None = setting(None, "A table of shot, lat, lon and time.", metavar="FILE")
    blasts: Path | None = setting(
        None,
        "In place of `shots`, a table of repeated blasts with rough times, whose records are tied and stacked.",
        metavar="FILE",
    )
    stations: list[Path] | None = setting(
        None, "A table or StationXML, to go with `shots` or `blasts`.", metavar="FILE"
    )
    reduction: float | None = setting(
        None,
        "The reduction velocity (km/s) of a gather's figure.",
        NON_NEGATIVE,
        otherwise="7 for blasts, or none",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shots and self.blasts:
            raise InputError("--shots and --blasts are two ways to pick; give one")
        if not self.blasts and bool(self.shots) != bool(self.stations):
            raise InputError("--shots and --stations go together; give both")


OPTIONS = [*options_of(Inputs), *options_of(PickSettings), *options_of(BlastSettings)]


def command(run: Run) -> None:
    """Pick first breaks, with their uncertainties.

    Writes picks.csv and a figure; and with shots, or gathers whose headers hold the geometry, traveltimes.csv,
    which refraction reads. With blasts it writes that too, and origins.csv, and a stacked gather of each quarry.
    """
    inputs = run.options.settings(Inputs)
    settings = run.options.settings(PickSettings)
    blast_settings = run.options.settings(BlastSettings)
    if inputs.blasts:
        _pick_blasts(run, inputs, settings, blast_settings)
    elif blast_settings != BlastSettings():
        raise InputError(
            "--blast-time-error, --alignment and --stacking are for repeated blasts; give --blasts"
        )
    else:
        _pick_records(run, inputs, settings)


def _pick_blasts(run: Run, inputs: Inputs, settings: PickSettings, blast_settings: BlastSettings) -> None:
    from bayesant import io, workflows

    assert inputs.blasts
    if settings != PickSettings(band=settings.band):
        raise InputError("--method and --delay are not for repeated blasts, which have a picker of their own")
    blasts = io.read_blasts(inputs.blasts)
    stations = io.read_stations(inputs.stations) if inputs.stations else None

    picks = workflows.pick_blasts(
        inputs.files, blasts, stations, blast_settings, run.execution(), band=settings.band
    )

    run.tables(workflows.blast_tables(picks))
    for quarry in picks.quarries:
        _report_quarry(run, quarry)
        _draw_quarry(run, quarry, _BLAST_REDUCTION if inputs.reduction is None else inputs.reduction)
    run.summary.update(
        n_data=sum(len(quarry.stacks) for quarry in picks.quarries),
        n_used=sum(len(quarry.picked) for quarry in picks.quarries),
        blasts=len(blasts),
    )


def _report_quarry(run: Run, quarry: "Quarry") -> None:
    counts = f"{len(quarry.picked)} of {len(quarry.stacks)} stacks, of {len(quarry.cuts)} records"
    run.say(f"{quarry.name}: picked {counts}")
    exact = [str(blast.time) for blast in quarry.blasts if not blast.error]
    if len(exact) == 1:
        run.say(f"  Its times count from the blast of {exact[0]}, which is taken as exact")


def _draw_quarry(run: Run, quarry: "Quarry", reduction: float) -> None:
    """Draw its stacks by offset, and some of them under their records; or nothing, if none shows an arrival."""
    from bayesant.io.tables.write import safe_name
    from bayesant.plots.waveforms import plot_gather, plot_stacking

    if not quarry.picked:
        return
    name = safe_name(quarry.name)
    records = [stack.record for stack in quarry.stacks.values()]
    times = [stack.found.pick.time for stack in quarry.stacks.values()]
    offsets = quarry.offsets[list(quarry.stacks)].tolist()
    run.figure(f"gather_{name}.png", plot_gather(records, times, offsets, reduction))

    in_order = sorted(quarry.picked.values(), key=lambda stack: stack.traveltime)
    shown = [(stack.records[:, 0], stack.record, stack.found.pick) for stack in in_order]
    run.figure(f"stacks_{name}.png", plot_stacking(shown))


def _pick_records(run: Run, inputs: Inputs, settings: PickSettings) -> None:
    from bayesant import io, workflows

    shots = io.read_shots(inputs.shots) if inputs.shots else None
    stations = io.read_stations(inputs.stations) if inputs.stations else None
    records = io.read_records(inputs.files)

    picks = workflows.pick_first_breaks(
        records, settings.method, settings.band, run.execution(), delay=settings.delay, shots=shots
    )

    run.tables(workflows.pick_tables(records, picks, settings.method, shots=shots, stations=stations))
    times = [pick.time for pick in picks]
    if settings.delay is not None:
        records = [replace(record, delay=settings.delay) for record in records]
    _draw(run, records, times, inputs.reduction)
    picked = sum(map(math.isfinite, times))
    run.summary.update(n_data=len(records), n_used=picked)
    run.say(f"Picked {picked} of {len(records)} records")


def _draw(run: Run, records: Sequence["Record"], times: Sequence[float], reduction: float | None) -> None:
    """Draw the first shot's gather by offset; or, if it has no geometry, all records."""
    from bayesant.plots import plot_gather

    offsets = [record.offset for record in records]
    gather = [
        n for n, record in enumerate(records) if record.shot == records[0].shot and math.isfinite(offsets[n])
    ]
    if gather:
        figure = plot_gather(
            [records[n] for n in gather], [times[n] for n in gather], [offsets[n] for n in gather], reduction
        )
    else:
        figure = plot_gather(records, times)
    run.figure("picks.png", figure)
