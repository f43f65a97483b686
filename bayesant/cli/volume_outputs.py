"""The tables and figures of `bayesant volume`."""

from typing import Any

import xarray as xr

from bayesant import plots
from bayesant.cli.report import report_inversion
from bayesant.cli.run import Run
from bayesant.core.result import Result
from bayesant.earth.data.pairs import Pairs
from bayesant.io.grids import write_grid
from bayesant.io.pairs import pair_columns
from bayesant.io.volumes import volume_columns


def write_direct(run: Run, result: Result, pairs: Pairs, line: Any) -> None:
    report_inversion(run, result, "s")
    _write_volume(run, result, line)
    before, after = result.fit["time_start"].values, result.fit["time"].values
    fit = {"predicted_s": after, "residual_s": pairs.time - after, "residual_start_s": pairs.time - before}
    run.table("residuals.csv", pair_columns(pairs) | fit)
    run.figure("residuals.png", plots.plot_residuals(result))
    if "l_curve" in result.groups:
        run.figure("l-curve.png", plots.plot_l_curve(result))
    if scores := result.summary.get("recovery"):
        volume = result.volume
        truth, found = (100 * (volume[name] / volume["start"] - 1) for name in ("test_truth", "test_vs"))
        reach = float(abs(truth).max())
        look: dict[str, Any] = {
            "label": "Anomaly (%)",
            "stations": result.stations,
            "vmin": -reach,
            "vmax": reach,
        }
        run.figure("test-input.png", plots.plot_slices(truth, **look))
        run.figure("test.png", plots.plot_slices(found.where(volume["hits"] > 0), **look))
        by_depth = {name: result.recovery[name].values for name in ("correlation", "amplitude")}
        run.table("test.csv", {"depth_km": volume["depth"].values, **by_depth})
        run.say("Test: " + ", ".join(f"{key} {value:.2f}" for key, value in scores.items() if key != "rms"))


def write_two_step(run: Run, result: Result) -> None:
    result.save(run.path("result.nc"))
    summary, places = result.summary, result.places
    run.summary.update(summary, kind=result.kind)
    if "volume" in result.groups:
        _write_volume(run, result, None)
    else:
        run.table("volume.csv", volume_columns(_solved(places)))
        run.figure("section.png", plots.plot_places(result))
    headings = {"distance": "distance_km", "rms": "rms_km_s", "moho": "moho_km"}
    names = (
        "place",
        "lat",
        "lon",
        "distance",
        "hits",
        "layers",
        "moho",
        "rms",
        "rhat",
        "ess",
        "converged",
        "failure",
    )
    run.table("places.csv", {headings.get(k, k): places[k].values for k in names if k in places.variables})
    observed = result.observed_data["velocity"]
    curves = {
        **{name: places[name] for name in ("place", "lat", "lon")},
        "period_s": observed["period"],
        "velocity_km_s": observed,
        "sigma_km_s": result.constant_data["velocity_sigma"],
        **{name: observed[name] for name in ("wave", "kind")},
        "predicted_km_s": result.fit["velocity"],
    }
    known = observed.notnull().values
    run.table("fit.csv", {name: x.broadcast_like(observed).values[known] for name, x in curves.items()})
    run.figure("residuals.png", plots.plot_place_residuals(result))
    run.say(
        f"RMS misfit {summary['rms']:.3g} km/s over {summary['n_used']:,} map values; BIC {summary['bic']:.1f}"
    )
    run.say(
        f"{'Converged' if summary['converged'] else 'NOT converged'}: {summary['n_converged']} of "
        f"{summary['n_places']} places passed, after {summary['proposals']:,} proposals"
    )


def _solved(places: xr.Dataset) -> xr.Dataset:
    return places.isel(place=(places["failure"] == "").values)


def _write_volume(run: Run, result: Result, line: Any) -> None:
    volume, stations = result.volume, result.groups.get("stations")
    run.table("volume.csv", volume_columns(_solved(result.places) if "places" in result.groups else volume))
    write_grid(run.path("volume.nc"), volume)
    vs, std = (volume[name].where(volume["hits"] > 0) for name in ("vs", "std"))
    run.figure("slices.png", plots.plot_slices(vs, stations=stations))
    run.figure("errors.png", plots.plot_slices(std, label="Standard deviation (km/s)", cmap="magma_r"))
    run.figure("section.png", plots.plot_cross_section(vs, line))
    run.figure("coverage.png", plots.plot_coverage(result))
