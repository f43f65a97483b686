"""`bayesant correlate`: noise correlations of all pairs of stations."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from bayesant.cli.run import Run

if TYPE_CHECKING:
    from bayesant.runtime.execution import Execution
    from bayesant.workflows.records.correlate.measure import NoiseCorrelations

_DATA = "from the array"


@dataclass(frozen=True)
class CorrelationOptions:
    """The fields of `CorrelationSettings`, which is too slow to import for --help."""

    channel: Annotated[str | None, Option(help="A pattern such as BH1.", show_default="the vertical")] = None
    min_period: Annotated[float | None, Option(help="Of the pass band (s).", show_default=_DATA)] = None
    max_period: Annotated[float | None, Option(help="Of the pass band (s).", show_default=_DATA)] = None
    rate: Annotated[float | None, Option(help="Resample to this (Hz).", show_default=_DATA)] = None
    max_lag: Annotated[float | None, Option(help="The longest lag (s).", show_default=_DATA)] = None
    window: Annotated[float | None, Option(help="The length of a window (s).", show_default=_DATA)] = None
    overlap: Annotated[float, Option(help="The fraction that neighbouring windows share.")] = 0.5
    remove_response: Annotated[bool, Option(help="Correct to velocity, given StationXML.")] = True
    normalisation: Annotated[Literal["running-mean", "one-bit", "none"], Option(help="In time.")] = (
        "running-mean"
    )
    whiten: Annotated[bool, Option(help="Flatten each window's spectrum.")] = True
    max_rms: Annotated[float, Option(help="Reject windows over this many times the day's median RMS.")] = 5.0
    stack: Annotated[Literal["linear", "phase-weighted"], Option(help="How days are stacked.")] = "linear"
    bootstrap: Annotated[int, Option(help="Resampled stacks, from which ftan takes its errors.")] = 20
    clock: Annotated[Literal["correct", "report", "off"], Option(help="What to do about clock errors.")] = (
        "correct"
    )


def command(
    run: Run,
    execution: "Execution",
    files: Annotated[list[Path], Argument(help="miniSEED or SAC files, folders or SDS archives.")],
    *,
    stations: Annotated[
        list[Path] | None,
        Option(
            help="A table, StationXML or a folder of it; may be repeated.",
            metavar="FILE",
            show_default="SAC headers",
        ),
    ] = None,
    part: Annotated[
        Literal["both", "symmetric", "green"],
        Option(help="Write both sides, their mean, or the Green's function."),
    ] = "both",
    options: CorrelationOptions,
) -> None:
    """Correlate ambient noise between all pairs of stations.

    Writes a SAC file for each pair in correlations/, correlations.csv, clock_errors.csv and a record section.
    """
    from bayesant.io.stations import read_stations
    from bayesant.io.tables.write import safe_name
    from bayesant.io.waveforms.correlations import write_correlation
    from bayesant.plots import plot_record_section
    from bayesant.workflows import CorrelationSettings, correlate_noise

    settings = CorrelationSettings(**asdict(options))
    noise = correlate_noise(files, read_stations(stations) if stations else None, settings, execution)
    run.chose(**asdict(noise.settings))
    for correlation in noise.correlations:
        write_correlation(run.path(f"correlations/{safe_name(correlation.name)}.sac"), correlation, part)
    _write_tables(run, noise)
    run.figure("record_section.png", plot_record_section(noise.correlations))


def _write_tables(run: Run, noise: "NoiseCorrelations") -> None:
    import numpy as np

    from bayesant.earth.data.correlation import velocity_window

    pairs = noise.correlations
    window = velocity_window(max(pair.distance for pair in pairs))
    arrival, snr, asymmetry = np.transpose([pair.arrival(*window) for pair in pairs])
    columns = {f"station{i + 1}": [pair.names[i] for pair in pairs] for i in (0, 1)}
    geometry = {
        "distance_km": [pair.distance for pair in pairs],
        "azimuth_deg": [pair.azimuth for pair in pairs],
    }
    figures = {
        "windows": [pair.windows for pair in pairs],
        "arrival_s": arrival,
        "snr": snr,
        "asymmetry": asymmetry,
    }
    run.table("correlations.csv", {**columns, **geometry, **figures})
    day, station = np.nonzero(noise.clock_errors)
    names, errors = np.array(noise.stations)[station], noise.clock_errors[day, station]
    run.table("clock_errors.csv", {"station": names, "day": noise.days[day].astype(str), "ahead_s": errors})
    possible = len(noise.stations) * (len(noise.stations) - 1) // 2
    run.summary.update(n_data=possible, n_used=len(pairs), days=len(noise.days), snr_median=np.median(snr))
    run.say(f"{len(pairs)} pairs over {len(noise.days)} days; median SNR {np.median(snr):.1f}")
    for name in np.unique(names):
        own = errors[names == name]
        verdict = "corrected" if noise.settings.clock == "correct" else "not corrected"
        run.say(
            f"The clock of {name} was off by up to {own[np.abs(own).argmax()]:+.3g} s on {len(own)} days ({verdict})"
        )
