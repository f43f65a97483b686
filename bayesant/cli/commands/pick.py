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
from bayesant.workflows.records.pick.settings import PickSettings

if TYPE_CHECKING:
    from bayesant.earth.data.records import Record


@dataclass(frozen=True, kw_only=True)
class Inputs(Settings):
    files: list[Path] = argument("Records of one event each, SEG-Y or SEG-2 gathers, or folders of them.")
    shots: Path | None = setting(None, "A table of shot, lat, lon and time.", metavar="FILE")
    stations: list[Path] | None = setting(None, "A table or StationXML, to go with `shots`.", metavar="FILE")
    reduction: float | None = setting(
        None, "The reduction velocity (km/s) of a gather's figure.", NON_NEGATIVE
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if bool(self.shots) != bool(self.stations):
            raise InputError("--shots and --stations go together; give both")


OPTIONS = [*options_of(Inputs), *options_of(PickSettings)]


def command(run: Run) -> None:
    """Pick first breaks, with their uncertainties.

    Writes picks.csv and a figure; and with shots, or gathers whose headers hold the geometry, traveltimes.csv,
    which refraction reads.
    """
    from bayesant import io, workflows

    inputs = run.options.settings(Inputs)
    settings = run.options.settings(PickSettings)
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
