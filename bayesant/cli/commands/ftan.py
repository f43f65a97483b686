"""`bayesant ftan`: group and phase velocities from noise correlations."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from bayesant.cli.options import options_of
from bayesant.cli.run import Run
from bayesant.runtime.notices import warn
from bayesant.runtime.settings import Settings, argument, setting
from bayesant.workflows.records.ftan.settings import FtanSettings

if TYPE_CHECKING:
    from bayesant.earth.data.correlation import Correlation
    from bayesant.earth.data.motion import EllipticityCurve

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
    wave: Literal["rayleigh", "love"] | None = setting(
        None,
        "What the correlations hold. Where they state their components, it selects among them.",
        otherwise="what their components show, or else rayleigh",
    )
    green: bool = setting(False, "The files hold Green's functions, not correlations.")


OPTIONS = [*options_of(Inputs), *options_of(FtanSettings)]


def command(run: Run) -> None:
    """Measure surface-wave dispersion by frequency-time analysis.

    Writes pairs.csv, which map and volume read; rejected.csv, with the reasons; and figures. With ZR and RZ
    beside ZZ, it also writes a table for each station in ellipticity/, which profile reads.
    """
    from bayesant import io, plots, workflows

    inputs = run.options.settings(Inputs)
    settings = run.options.settings(FtanSettings)
    correlations = _of_wave(io.read_correlations(inputs.files, inputs.green), inputs.wave)
    wave = inputs.wave or "rayleigh"
    reference = None
    if inputs.reference:
        waves = {one.wave or wave for one in correlations if one.wave or not one.component}
        only_wave = waves.pop() if len(waves) == 1 else None
        reference = io.read_curve(inputs.reference, wave=only_wave, kind="phase", axis="period")

    measurements = workflows.measure_dispersion(
        correlations, reference, settings, run.execution(FtanSettings)
    )

    tables = workflows.ftan_tables(measurements, wave)
    run.tables(tables)
    by_distance = sorted(measurements, key=lambda measurement: measurement.correlation.distance)
    run.figure("ftan.png", plots.plot_ftan(by_distance[:: ceil(len(by_distance) / _IMAGES)]))
    run.figure("curves.png", plots.plot_curves(measurements))
    component = measurements[0].correlation.component
    shown = [each.correlation for each in measurements if each.correlation.component == component]
    run.figure("record_section.png", plots.plot_record_section(shown))

    kept = len(tables["pairs"]["period_s"])
    rejected = dict(Counter(tables["rejected"]["reason"].tolist()).most_common())
    measured = kept + sum(rejected.values())
    run.summary.update(n_data=measured, n_used=kept, pairs=len(measurements), rejected=rejected)
    run.say(f"Kept {kept} of {measured} velocities in {len(measurements)} correlations")
    for reason, count in rejected.items():
        run.say(f"  {count} rejected: {reason}")
    _write_ellipticities(run, workflows.measure_ellipticity(correlations, measurements))


def _of_wave(correlations: list["Correlation"], wave: str | None) -> list["Correlation"]:
    """Those that may hold the wave that was asked for."""
    if wave is None:
        return correlations
    chosen = [one for one in correlations if not one.component or ("T" in one.component) == (wave == "love")]
    if chosen:
        return chosen
    stated = ", ".join(sorted({one.component for one in correlations}))
    warn(f"the files' headers say {stated}, which shows no {wave.title()} waves; --wave is believed")
    return [replace(one, component="") for one in correlations]


def _write_ellipticities(run: Run, curves: Mapping[str, "EllipticityCurve"]) -> None:
    from bayesant.io.tables.write import safe_name
    from bayesant.plots.noise import plot_ellipticities

    if not curves:
        return
    for name, curve in curves.items():
        columns = {"period_s": curve.period, "ellipticity": curve.ellipticity, "sigma": curve.sigma}
        run.tables({f"ellipticity/{safe_name(name)}": columns})
    run.figure("ellipticity.png", plot_ellipticities(curves))
    run.summary["ellipticity_stations"] = len(curves)
    run.say(f"Measured the ellipticity at {len(curves)} stations")
