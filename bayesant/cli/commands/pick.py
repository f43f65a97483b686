"""`bayesant pick`: first breaks."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from bayesant.cli.run import Run
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

if TYPE_CHECKING:
    from bayesant.runtime.execution import Execution


def command(
    run: Run,
    execution: "Execution",
    files: Annotated[
        list[Path], Argument(help="Records of one event each, SEG-Y or SEG-2 gathers, or folders.")
    ],
    *,
    method: Annotated[
        Literal["combined", "aic", "rectilinearity", "fractal"], Option(help="The picker.")
    ] = "combined",
    band: Annotated[
        tuple[float, float] | None,
        Option(help="A Hamming band-pass (Hz) to apply first.", metavar="LOW HIGH"),
    ] = None,
    shots: Annotated[Path | None, Option(help="A table of shot, lat, lon and time.", metavar="FILE")] = None,
    stations: Annotated[
        list[Path] | None, Option(help="A table or StationXML, for --shots; may be repeated.", metavar="FILE")
    ] = None,
    reduction: Annotated[
        float | None, Option(help="Reduce a gather's figure by this velocity (km/s).", min=0)
    ] = None,
) -> None:
    """Pick first breaks, with their uncertainties.

    Writes picks.csv and a figure; and with shots, or gathers whose headers hold the geometry, traveltimes.csv,
    which refraction reads.
    """
    import numpy as np

    from bayesant.io.stations import read_stations
    from bayesant.io.waveforms.records import read_records, read_shots
    from bayesant.plots import plot_gather
    from bayesant.workflows.records.pick.measure import pick_first_breaks, traveltime_table

    if (shots is None) != (not stations):
        raise InputError("--shots and --stations go together; give both")
    geometry = (read_shots(shots), read_stations(stations)) if shots and stations else (None, None)
    records = read_records(files)
    picks = pick_first_breaks(records, method, band, execution)
    seconds, sigma = np.array([pick[:2] for pick in picks]).T
    times = np.array([record.time_at(time) for record, time in zip(records, seconds, strict=True)])
    run.table(
        "picks.csv",
        {
            "file": [record.file.name for record in records],
            "station": [record.station for record in records],
            "time": np.where(np.isnat(times), "", np.datetime_as_string(times, timezone="UTC")),
            "seconds_from_start": seconds,
            "sigma_s": sigma,
            "method": [method] * len(records),
            "candidates_s": [" ".join(f"{time:.6g}" for time in pick.candidates) for pick in picks],
        },
    )
    if table := traveltime_table(records, picks, *geometry):
        run.table("traveltimes.csv", table)
    picked = int(np.isfinite(seconds).sum())
    run.summary.update(n_data=len(records), n_used=picked)
    run.say(f"Picked {picked} of {len(records)} records")
    if picked < len(records):
        message = f"{len(records) - picked} records show no arrival; their rows in picks.csv are empty"
        warn(message)

    gather = [
        i for i, r in enumerate(records) if r.shot == records[0].shot and np.isfinite(r.receiver_x - r.shot_x)
    ]
    offsets = [records[i].receiver_x - records[i].shot_x for i in gather] or None
    shown = gather or list(range(len(records)))
    run.figure(
        "picks.png", plot_gather([records[i] for i in shown], seconds[shown].tolist(), offsets, reduction)
    )
