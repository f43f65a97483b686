"""`bayesant map`: surface-wave velocity maps from the times between stations."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from bayesant.cli.map_options import MapOptions
from bayesant.cli.options import PairsOptions, ResolutionOptions, SolverOptions
from bayesant.cli.report import report_inversion
from bayesant.cli.run import Run

if TYPE_CHECKING:
    from bayesant.core.result import Result
    from bayesant.earth.data.pairs import Pairs
    from bayesant.runtime.execution import Execution


def command(
    run: Run,
    execution: "Execution",
    pairs: Annotated[Path, Argument(help="A table of pairs, FMST's otimes.dat, or DSurfTomo's data file.")],
    *,
    method: Annotated[
        Literal["subspace", "dls", "rj"],
        Option(help="Two optimisers on nodes, or sampling of Voronoi cells."),
    ] = "subspace",
    start: Annotated[
        Path | None, Option(help="An FMST grid that gives the nodes and the start.", metavar="VTX")
    ] = None,
    reading: PairsOptions,
    model: MapOptions,
    resolution: ResolutionOptions,
    solver: SolverOptions,
) -> None:
    """Invert the times between stations for a velocity map at each period.

    Writes map.csv, residuals.csv, periods.csv, grids, figures, result.nc, summary.json and config.toml.
    """
    from bayesant import plots
    from bayesant.io import read_pairs, read_vtx, write_vtx

    data = read_pairs(pairs, **asdict(reading), need_kind=False)
    first, test = None if start is None else read_vtx(start), resolution.settings()
    run.say(f"{len(data):,} times between {len(data.stations):,} stations")

    from bayesant.workflows import MapSettings, invert_maps, stack_maps
    from bayesant.workflows.maps.stack import brief

    settings = MapSettings(**asdict(model))
    settings = (settings if first is None else settings.on(first[0])).with_grid(data)
    run.chose(region=settings.region, nodes=settings.nodes)
    alone = len({*zip(data.wave, data.kind, data.period, strict=True)}) == 1
    results = {}
    for name, result in invert_maps(
        data, settings, method, execution, start=first, test=test, **asdict(solver)
    ):
        suffix = "" if alone else f"-{name}"
        _write_map(run, name, suffix, result)
        if first is not None and result.kind == "estimate":
            write_vtx(run.path(f"map{suffix}.vtx"), settings.grid, result.mean("nodes"))
        results[name] = result if alone else brief(result)
    whole = result if alone else stack_maps(results)
    # Weights from an L-curve stay open in config.toml: they differ by period, and a repeat finds them again.
    run.record(
        **{name: result.settings.get(name) for name in asdict(solver).keys() - {"damping", "smoothing"}}
    )
    report_inversion(run, whole, "s")
    _write_tables(run, data, results)
    if not alone:
        run.figure("periods.png", plots.plot_periods(results))


def _write_map(run: Run, name: str, suffix: str, result: "Result") -> None:
    from bayesant import plots
    from bayesant.io.grids import write_grid

    summary, settings = result.summary, result.settings
    line = f"{name}: {summary['n_data']:,} paths, RMS {summary['rms_start']:.3g} to {summary['rms']:.3g} s"
    write_grid(run.path(f"map{suffix}.nc"), result.map)
    run.figure(f"map{suffix}.png", plots.plot_map(result))
    run.figure(f"residuals{suffix}.png", plots.plot_residuals(result))
    if suffix:
        result.save(run.path(f"result{suffix}.nc"))
    if "l_curve" in result.groups:
        line += (
            f"; the L-curve chose --smoothing {settings['smoothing']:.3g} --damping {settings['damping']:.3g}"
        )
        run.figure(f"l-curve{suffix}.png", plots.plot_l_curve(result))
    if "recovery" in summary:
        line += "; test " + ", ".join(
            f"{key} {value:.2f}" for key, value in summary["recovery"].items() if key != "rms"
        )
        run.figure(f"test{suffix}.png", plots.plot_resolution_test(result))
    run.say(line)


def _write_tables(run: Run, pairs: "Pairs", results: dict[str, "Result"]) -> None:
    import numpy as np

    from bayesant.io.pairs import pair_columns

    maps, periods = [], []
    for result in results.values():
        grid, summary = result.map, result.summary
        labels = {key: grid.attrs[key] for key in ("wave", "kind")}
        lat, lon = np.meshgrid(grid["lat"], grid["lon"], indexing="ij")
        nodes = {
            "period_s": grid.attrs["period_s"],
            "lat": lat,
            "lon": lon,
            "velocity_km_s": grid["velocity"],
        }
        nodes |= {"std": grid["std"], "hits": grid["hits"], **labels}
        nodes |= {f"{key}_km_s": grid[key] for key in ("test_truth", "test_velocity") if key in grid}
        maps.append({key: np.broadcast_to(values, lat.shape).ravel() for key, values in nodes.items()})
        row = {"period_s": grid.attrs["period_s"], **labels, "paths": summary["n_data"]}
        row |= {"mean_velocity_km_s": grid.attrs["mean_velocity_km_s"], "rms_start_s": summary["rms_start"]}
        row |= {"rms_s": summary["rms"], "variance_reduction": summary["variance_reduction"]}
        periods.append(
            row | {key: result.settings[key] for key in ("smoothing", "damping") if key in result.settings}
        )
    for name, parts in (("map.csv", maps), ("periods.csv", periods)):
        run.table(name, {key: np.hstack([part[key] for part in parts]) for key in parts[0]})
    before, after = (np.concatenate([r.fit[key] for r in results.values()]) for key in ("time_start", "time"))
    fit = {"predicted_s": after, "residual_s": pairs.time - after, "residual_start_s": pairs.time - before}
    run.table("residuals.csv", {**pair_columns(pairs), **fit})
