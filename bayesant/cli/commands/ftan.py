"""`bayesant ftan`: group and phase velocities from noise correlations."""

from collections import Counter
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from typing import Literal

from bayesant.cli.options import options_of
from bayesant.cli.run import Run
from bayesant.runtime.settings import Settings, argument, setting
from bayesant.workflows.records.ftan.settings import FtanSettings

_IMAGES = 12


@dataclass(frozen=True, kw_only=True)
class Inputs(Settings):
    files: list[Path] = argument("Correlations, as SAC or two-sided text, or folders of them.")
    reference: Path | None = setting(
        None,
        "A curve of phase velocity that chooses the branch.",
        otherwise="from the correlations' group velocities",
        metavar="CURVE",
    )
    wave: Literal["rayleigh", "love"] = setting("rayleigh", "What the correlations hold.")
    green: bool = setting(False, "The files hold Green's functions, not correlations.")


OPTIONS = [*options_of(Inputs), *options_of(FtanSettings)]


def command(run: Run) -> None:
    """Measure surface-wave dispersion by frequency-time analysis.

    Writes pairs.csv, which map and volume read; rejected.csv, with the reasons; and figures.
    """
    from bayesant import io, plots, workflows

    inputs = run.options.settings(Inputs)
    settings = run.options.settings(FtanSettings)
    reference = None
    if inputs.reference:
        reference = io.read_curve(inputs.reference, wave=inputs.wave, kind="phase", axis="period")
    correlations = io.read_correlations(inputs.files, inputs.green)

    measurements = workflows.measure_dispersion(
        correlations, reference, settings, run.execution(FtanSettings)
    )

    tables = workflows.ftan_tables(measurements, inputs.wave)
    run.tables(tables)
    by_distance = sorted(measurements, key=lambda measurement: measurement.correlation.distance)
    run.figure("ftan.png", plots.plot_ftan(by_distance[:: ceil(len(by_distance) / _IMAGES)]))
    run.figure("curves.png", plots.plot_curves(measurements))
    run.figure("record_section.png", plots.plot_record_section([each.correlation for each in measurements]))

    kept = len(tables["pairs"]["period_s"])
    rejected = dict(Counter(tables["rejected"]["reason"].tolist()).most_common())
    measured = kept + sum(rejected.values())
    run.summary.update(n_data=measured, n_used=kept, pairs=len(measurements), rejected=rejected)
    run.say(f"Kept {kept} of {measured} velocities on {len(measurements)} pairs")
    for reason, count in rejected.items():
        run.say(f"  {count} rejected: {reason}")
