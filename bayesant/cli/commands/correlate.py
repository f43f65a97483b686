"""`bayesant correlate`: noise correlations of all pairs of stations."""

from dataclasses import dataclass
from math import comb
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Literal

from bayesant.cli.options import options_of
from bayesant.cli.run import Run
from bayesant.runtime.settings import Settings, argument, setting
from bayesant.workflows.records.correlate.settings import CorrelationSettings

if TYPE_CHECKING:
    from bayesant.workflows.common.tables import Columns


@dataclass(frozen=True, kw_only=True)
class Inputs(Settings):
    files: list[Path] = argument("miniSEED or SAC files, folders or SDS archives.")
    stations: list[Path] | None = setting(
        None, "A table, StationXML or a folder of it.", otherwise="the SAC headers", metavar="FILE"
    )
    part: Literal["both", "symmetric", "green"] = setting(
        "both", "What to write of a correlation: both sides, their mean, or the Green's function."
    )


OPTIONS = [*options_of(Inputs), *options_of(CorrelationSettings)]


def command(run: Run) -> None:
    """Correlate ambient noise between all pairs of stations.

    Writes a SAC file for each pair in correlations/, correlations.csv, clock_errors.csv and a record section.
    """
    from bayesant import io, plots, workflows
    from bayesant.io.tables.write import safe_name

    inputs = run.options.settings(Inputs)
    settings = run.options.settings(CorrelationSettings)
    stations = io.read_stations(inputs.stations) if inputs.stations else None

    noise = workflows.correlate_noise(inputs.files, stations, settings, run.execution(CorrelationSettings))

    for correlation in noise.correlations:
        io.write_correlation(
            run.path(f"correlations/{safe_name(correlation.name)}.sac"), correlation, inputs.part
        )
    tables = workflows.correlate_tables(noise)
    run.tables(tables)
    run.figure("record_section.png", plots.plot_record_section(noise.correlations))
    pairs = len(noise.correlations)
    days = len(noise.days)
    snr = median(tables["correlations"]["snr"])
    run.summary.update(n_data=comb(len(noise.stations), 2), n_used=pairs, days=days, snr_median=snr)
    run.say(f"{pairs} pairs over {days} days; median SNR {snr:.1f}")
    _say_clock_errors(run, tables["clock_errors"], corrected=settings.clock == "correct")


def _say_clock_errors(run: Run, table: "Columns", corrected: bool) -> None:
    action = "corrected" if corrected else "not corrected"
    for station in sorted(set(table["station"])):
        errors = table["ahead_s"][table["station"] == station]
        run.say(
            f"The clock of {station} was off by up to {max(errors, key=abs):+.3g} s on {len(errors)} days ({action})"
        )
