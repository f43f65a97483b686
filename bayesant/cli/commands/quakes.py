"""`bayesant quakes`: hypocentres, station terms and velocity together."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from bayesant.cli.commands.events import PICKS_HELP, EventInputs, EventOptions, write_events
from bayesant.cli.options import ResolutionOptions, SolverOptions
from bayesant.cli.report import report_inversion
from bayesant.cli.run import Run

if TYPE_CHECKING:
    import xarray as xr

    from bayesant.core.result import Result
    from bayesant.runtime.execution import Execution

_DATA = "from the data"


def command(
    run: Run,
    execution: "Execution",
    picks: Annotated[Path, Argument(help=PICKS_HELP)],
    *,
    inputs: EventInputs,
    method: Annotated[
        Literal["dls", "subspace", "rj"], Option(help="Two optimisers, or a layered posterior.")
    ] = "dls",
    dimensions: Annotated[
        int | None, Option(help="3 for nodes, 1 for layers.", show_default="3; 1 for rj")
    ] = None,
    spacing: Annotated[float | None, Option(help="Between nodes (km).", show_default=_DATA)] = None,
    depth_step: Annotated[
        float | None, Option(help="Between nodes in depth (km).", show_default=_DATA)
    ] = None,
    refinement: Annotated[int, Option(help="The eikonal solver's cells in each of the model's.")] = 2,
    time_term_std: Annotated[float, Option(help="The prior spread of station delays (s); 0 for none.")] = 0.1,
    max_layers: Annotated[int, Option(help="rj: the most layers.")] = 12,
    isovelocity: Annotated[
        float | None, Option(help="Map the depth at which Vp reaches this (km/s).")
    ] = None,
    options: EventOptions,
    resolution: ResolutionOptions,
    solver: SolverOptions,
) -> None:
    """Invert picks for hypocentres, station terms and velocity together.

    Writes events.csv, events.xml, volume.csv, stations.csv, residuals.csv, figures, result.nc, summary.json and
    config.toml.
    """
    catalogue, model = inputs.read(picks)

    from bayesant.workflows.earthquakes.quakes.invert import QuakeSettings, invert_quakes, prepared

    nodes: dict[str, Any] = {
        "dimensions": dimensions,
        "spacing": spacing,
        "depth_step": depth_step,
        "refinement": refinement,
    }
    settings, test = (
        QuakeSettings(**options.given(), **nodes, time_term_std=time_term_std, max_layers=max_layers),
        resolution.settings(),
    )
    catalogue, left_out = prepared(catalogue, model, settings, execution)
    settings = settings.completed(catalogue, method == "rj")
    run.say(
        f"{len(catalogue.time):,} picks of {len(catalogue):,} events at {len(catalogue.stations)} stations"
    )
    run.chose(
        **{name: getattr(settings, name) for name in ("dimensions", "spacing", "depth_step", "max_depth")}
    )
    result = invert_quakes(catalogue, model, settings, method, execution, **asdict(solver))
    result.settings["left_out"] = left_out
    run.record(
        model_error=settings.model_error, **{name: result.settings.get(name) for name in asdict(solver)}
    )
    report_inversion(run, result, "s")
    write_events(run, catalogue, result)
    run.table("stations.csv", {str(name): values.values for name, values in result.stations.items()})
    _write_volume(run, result.volume)
    _draw(run, result, isovelocity)
    if test is not None:
        tested = invert_quakes(catalogue, model, settings, method, execution, test=test, **asdict(solver))
        tested.save(run.path("test.nc"))
        run.summary["test"] = score = tested.summary["recovery"]
        run.say(
            f"Test: correlation {score['correlation']:.2f} and amplitude {score['amplitude']:.2f} where well covered"
        )
        for name, variable in (("test_true", "true"), ("test_recovered", "vp")):
            _draw_anomaly(run, f"{name}.png", tested, variable, 100 * abs(test.amplitude))


def _write_volume(run: Run, volume: "xr.Dataset") -> None:
    headings = {"lat": "lat", "lon": "lon", "depth": "depth_km", "vp": "vp_km_s", "std": "std"}
    if "vp_vs" in volume:
        volume, headings = volume.assign(vs=volume.vp / volume.vp_vs), headings | {"vs": "vs_km_s"}
    headings |= {"hits": "hits"} if "hits" in volume else {}
    rows = volume.stack(node=("lat", "lon", "depth"))
    run.table("volume.csv", {heading: rows[name].values for name, heading in headings.items()})


def _draw_anomaly(run: Run, file: str, result: "Result", name: str, limit: float) -> None:
    from bayesant.plots.volumes import plot_slices

    volume = result.volume
    anomaly = (100 * (volume[name] / volume.start - 1)).where(volume.hits > 0)
    run.figure(
        file,
        plot_slices(
            anomaly, label="Vp against the start (%)", stations=result.stations, vmin=-limit, vmax=limit
        ),
    )


def _draw(run: Run, result: "Result", isovelocity: float | None) -> None:
    from bayesant.plots.events import plot_layers, plot_surface
    from bayesant.plots.volumes import plot_cross_section, plot_slices
    from bayesant.workflows.earthquakes.quakes.invert import depth_to_velocity

    volume, stations = result.volume, result.stations
    if "hits" not in volume:
        run.figure("layers.png", plot_layers(volume))
        return
    covered = volume.where(volume.hits > 0)
    run.figure("slices.png", plot_slices(covered.vp, stations=stations))
    run.figure("section.png", plot_cross_section(covered.vp))
    run.figure(
        "coverage.png", plot_slices(covered.hits, label="Rays", stations=stations, cmap="viridis", norm="log")
    )
    if "vp_vs" in volume:
        run.figure("vp_vs.png", plot_slices(covered.vp_vs, label="Vp/Vs", stations=stations, cmap="RdBu_r"))
    if isovelocity is not None:
        depth, label = depth_to_velocity(volume.vp, isovelocity), f"Depth to {isovelocity:g} km/s (km)"
        run.figure(
            "isovelocity.png",
            plot_surface(depth.where(volume.hits.sum("depth") > 0), label, stations, cmap="viridis_r"),
        )
