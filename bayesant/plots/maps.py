"""Figures of velocity maps: errors and coverage, residuals, L-curves and resolution tests."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bayesant.core.result import Result
from bayesant.earth.geography import near_longitude
from bayesant.plots.chains import group
from bayesant.plots.style import (
    BLUE,
    COLUMN,
    GREY,
    PAGE,
    VERMILION,
    colour_bar,
    legend_below,
    new_figure,
    ray_scale,
    title,
    words,
)
from bayesant.runtime.errors import InputError

_NARROWED = 0.9  # of the prior's standard deviation


def draw_map(
    axes: Axes, values: xr.DataArray, label: str, stations: xr.Dataset | None = None, **look: Any
) -> None:
    """Draw values by "lat" and "lon", grey where NaN, with a colour bar. `look` goes to `pcolormesh`."""
    lat = values["lat"].values
    lon = values["lon"].values
    image = axes.pcolormesh(
        lon, lat, values.transpose("lat", "lon"), shading="nearest", rasterized=True, **look
    )
    if stations is not None:
        size = float(np.clip(600 / stations.sizes["station"], 0.6, 14))
        station_lon = near_longitude(stations["lon"].values, lon.mean())
        axes.scatter(station_lon, stations["lat"], size, "black", marker="^", linewidths=0)
    axes.set_facecolor("0.85")
    in_degrees(axes, lat.mean())
    figure = axes.get_figure(root=True)
    assert figure is not None
    colour_bar(figure, image, axes, label, location="bottom", aspect=25, shrink=0.9)


def in_degrees(axes: Axes, lat: float) -> None:
    """Make the axes those of a map round this latitude."""
    axes.set_aspect(1 / np.cos(np.radians(lat)))
    axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: _degrees((x + 180) % 360 - 180, "EW")))
    axes.yaxis.set_major_locator(MaxNLocator(5))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: _degrees(y, "NS")))


def _degrees(value: float, sides: str) -> str:
    return f"{round(abs(value), 6):.9g}°{sides[int(value < 0)]}"


def map_shape(values: xr.Dataset | xr.DataArray) -> float:
    """A map's height over its width."""
    lat = values["lat"].values
    lon = values["lon"].values
    return np.ptp(lat) / (np.ptp(lon) * np.cos(np.radians(lat.mean())))


def map_panels(grid: xr.Dataset, count: int) -> tuple[Figure, np.ndarray]:
    """A figure with a row of `count` panels, each shaped for a map of this grid."""
    shape = map_shape(grid)
    figure, axes = new_figure(1, count, (3.3 * count, 1.2 + np.clip(3.0 * shape, 0.6, 6)), sharey=True)
    return figure, axes[0]


def where_resolved(result: Result, grid: xr.Dataset, name: str) -> xr.DataArray:
    """True where rays pass and, under a Matern prior, the data have narrowed that. `name` is the grid's velocity."""
    crossed = (grid["hits"] > 0).broadcast_like(grid[name]).transpose(*grid[name].dims)
    prior_std = result.summary.get("evidence", {}).get("anomaly_std", np.inf)
    resolved = crossed & (grid["std"] < _NARROWED * prior_std * grid[name])
    return resolved if resolved.any() else crossed


def _name(result: Result) -> str:
    labels = result.map.attrs
    return words(f"{labels['wave']} {labels['kind']}".strip()) + f", {labels['period_s']:g} s"


def plot_map(result: Result) -> Figure:
    """Velocity, its standard deviation and the ray coverage, masked where no ray passes.

    Under a Matern prior the velocity is also masked where the data have hardly narrowed that.

    Parameters
    ----------
    result
        That of `invert_map`.

    Returns
    -------
    matplotlib.figure.Figure
        Maps side by side.
    """
    grid = result.map.where(result.map["hits"] > 0)
    figure, (left, middle, right) = map_panels(grid, 3)
    mean = grid.attrs["mean_velocity_km_s"]
    reach = float(abs(grid["velocity"] - mean).quantile(0.98)) or 0.01 * mean
    draw_map(
        left,
        grid["velocity"].where(where_resolved(result, result.map, "velocity")),
        "Velocity (km/s)",
        result.stations,
        cmap="RdBu",
        norm=Normalize(mean - reach, mean + reach),
    )
    draw_map(middle, grid["std"], "Standard deviation (km/s)", cmap="magma_r")
    draw_map(right, grid["hits"], "Rays", cmap="viridis", norm=ray_scale(grid["hits"]))
    title(left, _name(result) + ("" if result.summary.get("converged", True) else " (not converged)"))
    is_posterior = result.kind == "posterior" or "evidence" in result.summary
    title(middle, "Posterior spread" if is_posterior else "Linearised error")
    title(right, f"Coverage by {result.summary['n_data']:,} paths")
    return figure


def plot_resolution_test(result: Result) -> Figure:
    """What a map's resolution test has recovered.

    Parameters
    ----------
    result
        That of `invert_map` with a `test`.

    Returns
    -------
    matplotlib.figure.Figure
        Maps of the pattern, of what was recovered, and of their difference.
    """
    if "test_truth" not in result.map:
        raise InputError("this result holds no resolution test; pass `test` to invert_map")
    grid = result.map
    score = result.summary["recovery"]
    truth, found = (
        100 * (grid[name] / grid.attrs["mean_velocity_km_s"] - 1) for name in ("test_truth", "test_velocity")
    )
    found = found.where(grid["hits"] > 0)
    reach = float(abs(truth).max())
    figure, panels = map_panels(grid, 3)
    scores = ", ".join(f"{name} {score.get(name, np.nan):.2f}" for name in ("correlation", "amplitude"))
    headings = f"{_name(result)}: input", f"Recovered: {scores}", "Recovered minus input"
    for axes, values, heading in zip(panels, (truth, found, found - truth), headings, strict=True):
        draw_map(axes, values, "Anomaly (%)", result.stations, cmap="RdBu", norm=Normalize(-reach, reach))
        title(axes, heading)
    return figure


def plot_residuals(result: Result) -> Figure:
    """The traveltime residuals before and after an inversion.

    Parameters
    ----------
    result
        That of `invert_map` or `invert_volume`.

    Returns
    -------
    matplotlib.figure.Figure
        The residuals against the time, and as histograms.
    """
    observed = result.observed_data["time"].values
    figure, ((left, right),) = new_figure(1, 2, (PAGE, 3.0), sharey=True, width_ratios=(3, 1))
    residuals = [observed - result.fit[name].values for name in ("time_start", "time")]
    edges = np.histogram_bin_edges(np.concatenate(residuals), int(np.clip(len(observed) ** 0.5, 10, 120)))
    for residual, when, colour in zip(residuals, ("Before", "After"), (GREY, BLUE), strict=True):
        label = f"{when}: RMS {np.sqrt(np.mean(residual**2)):.3g} s"
        size = float(np.clip(6000 / len(observed), 0.7, 10))
        left.scatter(observed, residual, size, colour, linewidths=0, alpha=0.6, rasterized=True)
        right.hist(residual, edges, orientation="horizontal", color=colour, alpha=0.6, label=label)
    left.set(xlabel="Traveltime (s)", ylabel="Observed minus predicted (s)")
    right.set(xlabel="Paths")
    title(left, _name(result) if "map" in result.groups else "All periods")
    legend_below(figure, 2)
    return figure


def plot_l_curve(result: Result) -> Figure:
    """The misfit against the size of the penalty, with the chosen factor.

    Parameters
    ----------
    result
        That of a map or a volume whose weights came from the L-curve.

    Returns
    -------
    matplotlib.figure.Figure
        One panel.
    """
    curve = result.l_curve
    logarithms = curve.assign_coords(factor=np.log(curve["factor"])).map(lambda x: np.log(x.clip(1e-300)))
    chosen = logarithms.interp(factor=np.log(curve.attrs["corner"])).map(np.exp)
    figure, ((axes,),) = new_figure(1, 1, (COLUMN, 3.2))
    axes.loglog(curve["misfit"], curve["norm"], ".-", color=BLUE, label="Linearised")
    axes.plot(
        chosen["misfit"], chosen["norm"], "o", color=VERMILION, label=f"Chosen: {curve.attrs['corner']:.3g}"
    )
    axes.set(xlabel="Weighted misfit", ylabel="Roughness and size of the model")
    legend_below(figure, 2)
    return figure


def plot_periods(results: Mapping[str, Result] | Result) -> Figure:
    """The variance reduction and the number of paths, by period.

    Parameters
    ----------
    results
        Those of `invert_maps` by name, or that of `invert_two_step`.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each of the two.
    """
    if isinstance(results, Result):
        periods = group(results, "periods", "a figure of the maps by period")
        names = "wave", "kind", "period_s", "variance_reduction", "paths"
        rows = list(zip(*(periods[name].values for name in names), strict=True))
    else:
        rows = []
        for result in results.values():
            labels = (result.map.attrs[name] for name in ("wave", "kind", "period_s"))
            rows.append((*labels, result.summary["variance_reduction"], result.summary["n_data"]))
    figure, ((left, right),) = new_figure(1, 2, (PAGE, 2.8), sharex=True)
    branches: dict[str, list[tuple[float, ...]]] = {}
    for wave, kind, period, reduction, paths in rows:
        branches.setdefault(words(f"{wave} {kind}"), []).append((period, 100 * reduction, paths))
    for name, points in branches.items():
        period, reduction, paths = np.transpose(points)
        left.plot(period, reduction, ".-", label=name)
        right.plot(period, paths, ".-")
    left.set(xlabel="Period (s)", ylabel="Variance reduction (%)")
    right.set(xlabel="Period (s)", ylabel="Paths", ylim=(0, None))
    legend_below(figure, 4)
    return figure
