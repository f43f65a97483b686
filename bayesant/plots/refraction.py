"""Figures of a refraction line: the section with its rays, traveltimes, misfit and uncertainty."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.special import ndtr

from bayesant.earth.models.section import Section, deepening
from bayesant.plots.chains import ensemble_label, group
from bayesant.plots.style import (
    BLUE,
    COLOURS,
    FONT_SIZE,
    GREY,
    PAGE,
    colour_bar,
    legend_below,
    new_figure,
    title,
)
from bayesant.runtime.rounding import two_figures

if TYPE_CHECKING:
    from bayesant.core.result import Result
    from bayesant.earth.data.picks import Picks

_DEPTHS = "shot_depth", "receiver_depth"
_DRAWS = 4
_MOST_RAYS = 400
_MOST_PANELS = 12
_MOST_BARS = 40


def length_unit(span: float) -> tuple[float, str]:
    """The factor from km to the unit that suits a line of this length, and its name."""
    return (1e3, "m") if span < 2 else (1.0, "km")


def _draw_field(
    axes: Axes, x: np.ndarray, z: np.ndarray, field: Any, edges: np.ndarray, label: str, **look: Any
) -> None:
    """A field (z, x) between the first and last of the boundaries `edges`."""
    factor, unit = length_unit(np.ptp(x))
    x = factor * x
    z = factor * z
    edges = factor * edges
    image = axes.pcolormesh(x, z, field, shading="gouraud", rasterized=True, **look)
    for edge, limit in ((edges[0], z[0] - np.ptp(z)), (edges[-1], z[-1] + np.ptp(z))):
        axes.fill_between(x, edge, limit, color="white", linewidth=0)
    axes.plot(x, edges.T, color="black", linewidth=0.7)
    axes.set(xlim=(x[0], x[-1]), ylim=(z[-1], z[0] - 0.05 * np.ptp(z)), ylabel=f"Depth ({unit})")
    axes.set_xlabel(f"Distance ({unit})")
    colour_bar(axes.figure, image, axes, label, aspect=15)  # type: ignore[arg-type]


def plot_section(section: Section, picks: "Picks", paths: Sequence[np.ndarray] = ()) -> Figure:
    """The velocity, boundaries, reflectors and shots of a layered section.

    Parameters
    ----------
    section
        Such as that of `fitted_section`.
    picks
        They give the extent and the shots.
    paths
        Those of `trace_rays`. Up to 400 are drawn.

    Returns
    -------
    matplotlib.figure.Figure
        One section.

    Examples
    --------
    >>> import bayesant as ba
    >>> section = ba.Section([0.0, 2.0, 10.0], upper=[3.0, 6.0], lower=[3.5, 6.8])
    >>> picks = ba.Picks(0.0, [10.0, 20.0, 40.0])
    >>> figure = ba.plots.plot_section(section, picks, ba.forward.trace_rays(section, picks).paths)
    """
    figure, grid = new_figure(1, 1, (PAGE, 3.0))
    axes = grid[0, 0]
    x = np.linspace(*picks.extent, 400)
    edges = deepening(section.sample(x)[0][: len(section) + 1], np)
    factor = length_unit(np.ptp(x))[0]
    z = np.linspace(edges.min(), edges.max(), 250)
    _draw_field(axes, x, z, section.velocity(x, z), edges, "Vp (km/s)", cmap="viridis")
    shown = [factor * path for path in paths[:: len(paths) // _MOST_RAYS + 1]]
    axes.add_collection(LineCollection(shown, colors="white", linewidths=0.3, alpha=0.6))
    for reflector in section.reflectors:
        axes.plot(factor * reflector.x, factor * reflector.value, color=COLOURS[1], linewidth=1.2)
    surface = section.boundaries[0]
    burial = picks.burial(surface)
    shots = np.unique([picks.shot_x, surface.at(picks.shot_x) + burial[0]], axis=1)
    buried = np.unique([picks.receiver_x, surface.at(picks.receiver_x) + burial[1]], axis=1)
    axes.plot(*factor * shots, "*", color=COLOURS[1], clip_on=False)
    if burial[1].any():
        axes.plot(*factor * buried, "v", color="black", markersize=3, clip_on=False)
    return figure


def plot_mean_section(result: "Result") -> Figure:
    """The mean velocity and boundaries of a layered result."""
    figure, ((axes,),) = new_figure(1, 1, (PAGE, 3.0))
    vp = result.mean("vp")
    edges = result.mean("boundary_depth").values
    _draw_field(axes, vp["x"].values, vp["depth"].values, vp, edges, "Vp (km/s)", cmap="viridis")
    return figure


def plot_section_error(result: "Result") -> Figure:
    """The standard deviation of velocity, and the 90 % band of each boundary.

    Parameters
    ----------
    result
        From `invert_refraction`, with layers.

    Returns
    -------
    matplotlib.figure.Figure
        One section, in km/s.
    """
    figure, grid = new_figure(1, 1, (PAGE, 3.0))
    axes = grid[0, 0]
    error = result.section["std"] if "section" in result.groups else result.std("vp")
    x = error["x"].values
    edges = result.mean("boundary_depth").values
    _draw_field(axes, x, error["depth"].values, error, edges, "Error of Vp (km/s)", cmap="magma_r", vmin=0)
    factor = length_unit(np.ptp(x))[0]
    for q in (0.05, 0.95):
        band = result.quantile("boundary_depth", q).values[1:-1]
        axes.plot(factor * x, factor * band.T, "--", color=BLUE, linewidth=0.8)
    kind = ensemble_label(result, "posterior") if result.kind == "posterior" else "Linearised"
    title(axes, f"{kind} errors; dashes hold 90 % of each boundary")
    return figure


def plot_section_draws(result: "Result") -> Figure:
    """The mean section, the probability that its velocity is high, and four draws.

    The result is a sampler's, or that of the method "evidence". High means above the mean of the line at that depth.
    """
    mean = result.mean("vp")
    if result.kind == "posterior":
        vp = result.posterior["vp"]
        excess = (vp - vp.mean("x")).round(9)  # a flat layer is neither high nor low
        is_high = ((excess > 0) + 0.5 * (excess == 0)).mean(("chain", "draw"))
        draws = result.posterior.isel(draw=-1, drop=True).rename(chain="draw")
    else:
        draws = group(result, "draws", "a figure of draws")
        is_high = ndtr((mean - mean.mean("x")) / result.section["std"])

    shown = min(draws.sizes["draw"], _DRAWS)
    figure, grid = new_figure(1 + -(-shown // 2), 2, (1.3 * PAGE, 2.0 + shown), sharex=True, sharey=True)
    grid_nodes = mean["x"].values, mean["depth"].values
    edges = result.mean("boundary_depth").values
    scale: dict[str, Any] = {"cmap": "viridis", "vmin": float(mean.quantile(0.05)), "vmax": float(mean.max())}
    _draw_field(grid[0, 0], *grid_nodes, mean, edges, "Vp (km/s)", **scale)
    title(grid[0, 0], "Mean")
    _draw_field(grid[0, 1], *grid_nodes, is_high, edges, "Probability", cmap="PuOr", vmin=0, vmax=1)
    title(grid[0, 1], "Faster than the line at that depth")
    for number, axes in enumerate(grid[1:].flat):
        if number < shown:
            draw = draws.isel(draw=number)
            _draw_field(axes, *grid_nodes, draw["vp"], draw["boundary_depth"].values, "Vp (km/s)", **scale)
            title(axes, f"Draw {number + 1}")
        else:
            axes.remove()
    return figure


def plot_traveltimes(result: "Result", reduction: float | None = None) -> Figure:
    """Picks and predictions by shot, in reduced time.

    Where most receivers lie one under another, whole times are drawn against their depths.

    Parameters
    ----------
    result
        From `invert_refraction`.
    reduction
        Offset over this velocity, in km/s, is taken off the times. By default it is near the fastest of the
        picks.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each shot; past twelve shots, panels hold several.
    """
    picks = group(result, "picks", "a figure of traveltimes")
    observed = result.observed_data["time"].values
    predicted = result.fit["time"].values
    x = picks["receiver_x"].values
    shot_x = picks["shot_x"].values
    phase = picks["phase"].values
    offset = np.abs(x - shot_x)
    shot_depth, depth = (picks[name].values if name in picks else 0 * x for name in _DEPTHS)
    factor, unit = length_unit(max(np.ptp([x, shot_x]), np.ptp(depth)))
    is_down_holes = 2 * len(np.unique(x)) < np.unique([x, depth], axis=1).shape[1]
    if is_down_holes:
        x = depth
        offset = 0 * offset
    reduction = reduction or two_figures(np.quantile(offset / np.maximum(observed, 1e-9), 0.9)) or 1.0
    observed, predicted = (factor * (time - offset / reduction) for time in (observed, predicted))
    (shots, _), index = np.unique([shot_x, shot_depth], axis=1, return_inverse=True)
    panels = min(len(shots), _MOST_PANELS)
    columns = 1 + (panels > 4)
    rows = -(-panels // columns)
    figure, grid = new_figure(rows, columns, (PAGE, 0.9 + 1.5 * rows), sharex=True)
    sigma = factor * picks["sigma"].values if "sigma" in picks else np.zeros(len(x))
    for number, axes in enumerate(grid.flat[:panels]):
        own = index % panels == number
        for k, label in enumerate(np.unique(phase)):
            if (chosen := own & (phase == label)).any():
                look = {"fmt": "o", "markersize": 2.5, "elinewidth": 0.6, "color": COLOURS[k % len(COLOURS)]}
                name = f"Phase {label}".replace("$", r"\$")
                axes.errorbar(factor * x[chosen], observed[chosen], sigma[chosen], label=name, **look)
        axes.plot(factor * x[own], predicted[own], "k_", markersize=4, zorder=3, label="Predicted")
        wrong = own & picks["outlier"].values
        axes.plot(factor * x[wrong], observed[wrong], "o", fillstyle="none", color="red", label="Outlier")
        for position in () if is_down_holes else shots[number::panels]:
            axes.axvline(factor * position, color=GREY, linewidth=0.5)
        title(axes, "Shot " + ", ".join(np.unique(picks["shot"].values[own])[:6]))
    for axes in grid.flat[panels:]:
        axes.set_axis_off()
    for axes in grid[-1]:
        axes.set_xlabel(f"{'Depth of the receiver' if is_down_holes else 'Distance'} ({unit})")
    shown = "Time" if is_down_holes else f"Time - offset / {reduction:g} km/s"
    figure.supylabel(f"{shown} ({'s' if unit == 'km' else 'ms'})", fontsize=FONT_SIZE)
    legend_below(figure, 6)
    return figure


def plot_misfit(table: Mapping[str, np.ndarray]) -> Figure:
    """Bars of count, RMS and chi-square, by phase and by shot."""
    figure, grid = new_figure(3, 2, (PAGE, 4.6), sharex="col", width_ratios=(1, 2))
    for column, by in enumerate(("phase", "shot")):
        own = np.flatnonzero(table["by"] == by)
        for axes, name, label in zip(
            grid[:, column], ("count", "rms_s", "chi_square"), ("Picks", "RMS (s)", "Chi-square"), strict=True
        ):
            axes.bar(np.arange(len(own)), table[name][own])
            axes.set_ylabel(label)
        ticks = np.arange(0, len(own), len(own) // _MOST_BARS + 1)
        axes.set_xticks(ticks, table["name"][own[ticks]], rotation=45, ha="right", parse_math=False)
        title(grid[0, column], f"By {by}")
    return figure


def plot_section_recovery(result: "Result") -> Figure:
    """The true and recovered anomalies of a resolution test."""
    test = group(result, "test", "a figure of recovery")
    figure, grid = new_figure(2, 1, (PAGE, 4.8))
    x = test["x"].values
    z = test["depth"].values
    edges = result.mean("boundary_depth").values
    limit = float(np.abs(test["true"]).max()) * 100 or 1.0
    for axes, name in zip(grid.flat, ("true", "recovered"), strict=True):
        _draw_field(
            axes, x, z, 100 * test[name], edges, "Change of Vp (%)", cmap="RdBu", vmin=-limit, vmax=limit
        )
        title(axes, name.capitalize())
    return figure
