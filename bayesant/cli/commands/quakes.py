"""`bayesant quakes`: hypocentres, station corrections and velocity together."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from bayesant.cli.commands.events import EventInputs, write_events
from bayesant.cli.groups import SOLVER_OPTIONS, TEST_OPTIONS
from bayesant.cli.inversions import (
    evidence_in_words,
    keep_solver_settings,
    recovery_in_words,
    report_inversion,
    resolution_test,
    solver_options,
)
from bayesant.cli.options import options_of
from bayesant.cli.run import Run
from bayesant.runtime.errors import InputError
from bayesant.runtime.settings import Settings, setting
from bayesant.workflows.earthquakes.quakes.settings import QuakeMethod, QuakeSettings

if TYPE_CHECKING:
    from bayesant.core.result import Result
    from bayesant.earth.models.velocity import VelocityModel
    from bayesant.workflows.common.patterns import ResolutionTest


@dataclass(frozen=True, kw_only=True)
class FurtherInputs(Settings):
    traveltimes: list[Path] | None = setting(
        None,
        "Tables of the traveltimes of shots, as pick writes them, to invert together with the earthquakes.",
        metavar="FILE...",
    )
    test_model: Path | None = setting(
        None, "In place of a pattern, the volume whose data a resolution test inverts.", metavar="MODEL"
    )


@dataclass(frozen=True, kw_only=True)
class Figures(Settings):
    isovelocity: float | None = setting(None, "Map the depth at which Vp reaches this (km/s).")


OPTIONS = [
    *options_of(EventInputs),
    *options_of(FurtherInputs),
    *options_of(QuakeMethod),
    *options_of(QuakeSettings),
    *options_of(Figures),
    *TEST_OPTIONS,
    *SOLVER_OPTIONS,
]


def command(run: Run) -> None:
    """Invert picks for hypocentres, station corrections and velocity together.

    Writes events.csv, events.xml, volume.csv, stations.csv, residuals.csv, figures, result.nc, summary.json and
    config.toml.
    """
    from bayesant import io, workflows

    method = run.options.settings(QuakeMethod).method
    settings = run.options.settings(QuakeSettings)
    further = run.options.settings(FurtherInputs)
    test = _read_test(run, further.test_model)
    catalogue, model = run.options.settings(EventInputs).read()
    if further.traveltimes:
        catalogue = catalogue.joined(io.read_traveltimes(further.traveltimes))
    shots = f", {catalogue.fixed.sum():,} of them shots," if catalogue.fixed.any() else ""
    run.say(
        f"{len(catalogue.time):,} picks of {len(catalogue):,} events{shots} at {len(catalogue.stations)} stations"
    )

    execution = run.execution(QuakeSettings)
    invert = partial(
        workflows.invert_quakes,
        model=model,
        settings=settings,
        method=method,
        execution=execution,
        **solver_options(run),
    )
    result = invert(catalogue=catalogue)

    keep_solver_settings(run, result, weights=False)
    if "anomaly_std" in result.summary.get("evidence", ()):
        run.say(f"Prior of Vp: {evidence_in_words(result)}")
    report_inversion(run, result, "s")
    run.tables(workflows.quakes_tables(result))
    write_events(run, result)
    _draw(run, result, run.options.settings(Figures).isovelocity)
    if test is not None:
        from bayesant.workflows.earthquakes.groups import fitted_catalogue

        _write_test(run, invert(catalogue=fitted_catalogue(result), test=test))


def _read_test(run: Run, model_file: Path | None) -> "ResolutionTest | VelocityModel | None":
    from bayesant.io import read_velocity

    pattern = resolution_test(run)
    if pattern and model_file:
        raise InputError("--test and --test-model are two ways to test; give one")
    return read_velocity(model_file) if model_file else pattern


def _draw(run: Run, result: "Result", isovelocity: float | None) -> None:
    from bayesant.plots.events import plot_layers, plot_surface
    from bayesant.plots.fields import plot_draws
    from bayesant.plots.maps import where_resolved
    from bayesant.plots.style import ray_scale
    from bayesant.plots.volumes import plot_cross_section, plot_slices
    from bayesant.workflows.earthquakes.quakes.tables import depth_to_velocity

    volume = result.volume
    if "hits" not in volume:
        run.figure("layers.png", plot_layers(volume))
        return
    covered = volume.where(volume.hits > 0)
    slices = partial(plot_slices, stations=result.stations)
    resolved_vp = volume.vp.where(where_resolved(result, volume, "vp"))
    run.figure("slices.png", slices(resolved_vp))
    run.figure("section.png", plot_cross_section(resolved_vp))
    if "draws" in result.groups:
        run.figure("draws.png", plot_draws(result))
    coverage = slices(covered.hits, label="Rays", cmap="viridis", norm=ray_scale(volume.hits))
    run.figure("coverage.png", coverage)
    if "vp_vs" in volume:
        run.figure("vp_vs.png", slices(covered.vp_vs, label="Vp/Vs", cmap="RdBu_r"))
    if isovelocity is not None:
        depth = depth_to_velocity(volume.vp, isovelocity).where(volume.hits.sum("depth") > 0)
        label = f"Depth to {isovelocity:g} km/s (km)"
        run.figure("isovelocity.png", plot_surface(depth, label, result.stations, cmap="viridis_r"))


def _write_test(run: Run, tested: "Result") -> None:
    from bayesant.plots.volumes import plot_anomaly

    tested.save(run.path("test.nc"))
    run.summary["test"] = tested.summary["recovery"]
    run.say(f"Test, where well covered: {recovery_in_words(tested)}")
    amplitude = float(abs(tested.volume["true"] / tested.volume["start"] - 1).max())
    run.figure("test_true.png", plot_anomaly(tested, "true", amplitude))
    run.figure("test_recovered.png", plot_anomaly(tested, "vp", amplitude))
