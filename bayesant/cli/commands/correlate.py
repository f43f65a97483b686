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
    from bayesant.workflows.records.correlate.measure import NoiseCorrelations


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
    Each of several components has a folder in correlations/, and a section of its own.
    """
    from bayesant import io, workflows
    from bayesant.io.tables.write import safe_name

    inputs = run.options.settings(Inputs)
    settings = run.options.settings(CorrelationSettings)
    stations = io.read_stations(inputs.stations) if inputs.stations else None

    noise = workflows.correlate_noise(inputs.files, stations, settings, run.execution(CorrelationSettings))

    for folder in "correlations", "autocorrelations":
        for correlation in getattr(noise, folder):
            path = Path(folder, correlation.component, f"{safe_name(correlation.name)}.sac")
            io.write_correlation(run.path(path.as_posix()), correlation, inputs.part)
    tables = workflows.correlate_tables(noise)
    run.tables(tables)
    _draw(run, noise)

    pairs = len({correlation.names for correlation in noise.correlations})
    days = len(noise.days)
    run.summary.update(n_data=comb(len(noise.stations), 2), n_used=pairs, days=days)
    if pairs:
        run.summary["snr_median"] = snr = median(tables["correlations"]["snr"])
        run.say(f"{pairs} pairs over {days} days; median SNR {snr:.1f}")
    if settings.autocorrelations:
        run.summary["autocorrelations"] = len(noise.autocorrelations)
        run.say(f"{len(noise.autocorrelations)} autocorrelations over {days} days")
    _say_clock_errors(run, tables["clock_errors"], corrected=settings.clock == "correct")


def _draw(run: Run, noise: "NoiseCorrelations") -> None:
    from bayesant.plots.noise import plot_autocorrelations, plot_record_section

    for component in dict.fromkeys(correlation.component for correlation in noise.correlations):
        chosen = [correlation for correlation in noise.correlations if correlation.component == component]
        run.figure(f"record_section_{component}".rstrip("_") + ".png", plot_record_section(chosen))
    if noise.autocorrelations:
        run.figure("autocorrelations.png", plot_autocorrelations(noise.autocorrelations))


def _say_clock_errors(run: Run, table: "Columns", corrected: bool) -> None:
    action = "corrected" if corrected else "not corrected"
    for station in sorted(set(table["station"])):
        errors = table["ahead_s"][table["station"] == station]
        run.say(
            f"The clock of {station} was off by up to {max(errors, key=abs):+.3g} s on {len(errors)} days ({action})"
        )
