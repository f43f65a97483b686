"""Figures of a shear-velocity profile and of its fit to the dispersion data."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from bayesant.earth.models.layered import LayeredModel
from bayesant.plots import style
from bayesant.plots.chains import ensemble_label, group
from bayesant.plots.style import BLUE, COLUMN, GREEN, GREY, ORANGE, PAGE, PURPLE, SKY, VERMILION
from bayesant.runtime.errors import InputError

if TYPE_CHECKING:
    from bayesant.core.result import Result

_VS = "Shear velocity (km/s)"
_DEPTH = "Depth (km)"
_BINS = 100
_DENSITY = LinearSegmentedColormap.from_list("density", ["white", "#C6DFF0", "#7DB5DB", "#3787C0", "#0B4A8B"])


def plot_profile(
    result: "Result", reference: LayeredModel | None = None, truth: LayeredModel | None = None
) -> Figure:
    """Shear velocity against depth, with a reference model and a true one if they are given.

    A posterior is drawn as its density beside the prior's, with mean, median, mode and 90 % interval.
    An estimate is drawn with its linearised 90 % error band.
    """
    depth = result.mean("vs")["depth"].values
    figure, panels = _densities(result, depth) if result.kind == "posterior" else _estimate(result, depth)
    for axes in panels:
        for model, label, colour, line in ((reference, "Reference", GREY, "--"), (truth, "True", GREEN, "-")):
            if model is not None:
                edges = np.append(model.tops, max(depth[-1], model.tops[-1]))
                axes.plot(
                    np.repeat(model.vs, 2), np.repeat(edges, 2)[1:-1], line, c=colour, lw=1.2, label=label
                )
        axes.set(xlabel=_VS, ylim=(depth[-1], 0))
    panels[0].set_ylabel(_DEPTH)
    style.legend_below(figure, 6 if len(panels) > 1 else 2)
    return figure


def _estimate(result: "Result", depth: np.ndarray) -> tuple[Figure, np.ndarray]:
    figure, (panels,) = style.new_figure(1, 1, (1.15 * COLUMN, 4.8))
    vs = result.mean("vs")
    low = result.quantile("vs", 0.05)
    high = result.quantile("vs", 0.95)
    panels[0].plot(vs, depth, c=VERMILION, lw=1.5, label="Estimate")
    panels[0].fill_betweenx(depth, low, high, color=SKY, alpha=0.4, lw=0, label="Linearised 90 % band")
    # Where the data say nothing, a linearised band is as wide as it likes.
    left, right = panels[0].get_xlim()
    panels[0].set_xlim(max(left, 0), min(right, 2 * float(vs.max())))
    style.title(panels[0], "Least-squares estimate")
    return figure, panels


def _densities(result: "Result", depth: np.ndarray) -> tuple[Figure, np.ndarray]:
    shown = [name for name in ("prior", "posterior") if "vs" in result.groups.get(name, ())]
    draws = {name: result.groups[name]["vs"].values.reshape(-1, depth.size) for name in shown}
    low = min(map(np.nanmin, draws.values()))
    high = max(map(np.nanmax, draws.values()))
    margin = 0.02 * (high - low) or 0.1
    edges = np.linspace(low - margin, high + margin, _BINS + 1)
    size = (PAGE if len(shown) > 1 else 1.5 * COLUMN, 4.8)
    figure, (panels,) = style.new_figure(1, len(shown), size, sharex=True, sharey=True)
    for axes, name in zip(panels, shown, strict=True):
        bins = edges[::4] if name == "prior" else edges  # the prior is broad, and fine bins show only chance
        counts = np.array([np.histogram(column, bins)[0] for column in draws[name].T])
        image = _shade(axes, bins, depth, counts)
        style.title(axes, ensemble_label(result, name))
    posterior = draws["posterior"]
    q05, median, q95 = np.nanquantile(posterior, [0.05, 0.5, 0.95], axis=0)
    mode = (edges[:-1] + edges[1:])[_smooth(counts).argmax(axis=1)] / 2
    axes.plot(np.nanmean(posterior, axis=0), depth, c=VERMILION, lw=1.5, label="Mean", zorder=4)
    axes.plot(median, depth, c="black", lw=0.9, label="Median", zorder=4)
    axes.plot(mode, depth, ".", c=ORANGE, ms=2.5, label="Mode", zorder=3)
    for bound in (q05, q95):
        axes.plot(bound, depth, ":", c="black", lw=0.8, label="90 % interval")
    if "kinds" in result.groups:
        kinds = result.groups["kinds"]
        for vs, share, line in zip(kinds["vs"].values, kinds["share"].values, ("-", "--"), strict=True):
            axes.plot(vs, depth, line, c=PURPLE, lw=1.3, label=f"Kind with {share:.0%} of draws", zorder=5)
        style.title(axes, "Posterior: two distinct kinds of profile")
    axes.set_xlim(edges[0], edges[-1])
    style.colour_bar(figure, image, panels, "Probability density, relative to its peak at each depth")
    return figure, panels


def _smooth(counts: np.ndarray) -> np.ndarray:
    """Share each count with its neighbours, or the fullest bin is mostly chance."""
    return np.array([np.convolve(row, [1, 2, 1], "same") for row in counts])


def _shade(axes: Axes, edges: np.ndarray, depth: np.ndarray, counts: np.ndarray) -> QuadMesh:
    relative = counts / np.maximum(counts.max(axis=1, keepdims=True), 1)
    return axes.pcolormesh(edges, _bin_edges(depth), relative, cmap=_DENSITY, vmin=0, vmax=1, rasterized=True)


def _bin_edges(depth: np.ndarray) -> np.ndarray:
    return np.concatenate([depth[:1], (depth[:-1] + depth[1:]) / 2, depth[-1:]])


def plot_interfaces(result: "Result", truth: LayeredModel | None = None) -> Figure:
    """The probability of an interface in each depth bin, with the prior's for comparison."""
    posterior = group(result, "posterior", "a plot of interfaces")
    if "interface" not in posterior:
        raise InputError("this result has fixed layers, so it holds no probability of an interface")
    depth = posterior["depth"].values
    figure, ((axes,),) = style.new_figure(1, 1, (COLUMN, 4.8))
    looks: dict[str, dict[str, Any]] = {
        "posterior": {"fill": True, "color": BLUE, "alpha": 0.8},
        "prior": {"color": GREY, "baseline": None},
    }
    for name, look in looks.items():
        if "interface" in result.groups.get(name, ()):
            chance = result.groups[name]["interface"].mean(("chain", "draw"))
            axes.stairs(
                chance,
                _bin_edges(depth),
                orientation="horizontal",
                label=ensemble_label(result, name),
                **look,
            )
    for top in () if truth is None else truth.tops[1:]:
        axes.axhline(top, c=GREEN, lw=1, label="True")
    axes.set(xlabel="Probability of an interface in the depth bin", ylabel=_DEPTH, ylim=(depth[-1], 0))
    axes.set_xlim(left=0)
    style.legend_below(figure, 3)
    return figure


def plot_fit(result: "Result") -> Figure:
    """Observed and predicted velocities for each branch, with 90 % bands for a posterior.

    The inner band is the spread of the models' curves; the outer adds the noise, so it should hold
    about nine data in ten.
    """
    names = [str(name) for name in group(result, "observed_data", "a plot of the fit")]
    columns = min(len(names), 2)
    rows = -(-len(names) // columns)
    figure, grid = style.new_figure(rows, columns, (PAGE if columns > 1 else 1.4 * COLUMN, 0.5 + 2.9 * rows))
    for axes, name in zip(grid.flat, names, strict=False):
        _branch(axes, result, name)
    for axes in grid.flat[len(names) :]:
        axes.remove()
    style.legend_below(figure, 2 * columns)
    return figure


def _branch(axes: Axes, result: "Result", name: str) -> None:
    observed = result.observed_data[name]
    period = next((c.values for key, c in observed.coords.items() if str(key).endswith("period")), None)
    if period is None:
        raise InputError(f"dataset '{name}' has no periods; give it coords={{'period': ...}}")
    order = np.argsort(period, kind="stable")
    period = period[order]
    values = observed.values[order]
    fit = result.fit[name].values[order]
    for source, label, colour, alpha in (
        ("posterior_predictive", "90 % with noise", SKY, 0.3),
        ("predicted", "90 % of models", BLUE, 0.45),
    ):
        if name in result.groups.get(source, ()):
            band = result.groups[source][name].quantile([0.05, 0.95], ("chain", "draw")).values[:, order]
            # Repeated periods with different errors would make a comb of the band.
            periods, first, counts = np.unique(period, return_index=True, return_counts=True)
            low, high = np.add.reduceat(band, first, axis=1) / counts
            axes.fill_between(periods, low, high, color=colour, alpha=alpha, lw=0, label=label)
    sampled = result.kind == "posterior"
    if not sampled and f"{name}_start" in result.fit:
        axes.plot(period, result.fit[f"{name}_start"].values[order], "--", c=GREY, lw=1, label="Start")
    axes.plot(
        period, fit, c=VERMILION, lw=0.9, label="Mean prediction" if sampled else "Prediction", zorder=4
    )
    sigma = result.constant_data[f"{name}_sigma"].values[order]
    bars = None if np.all(sigma == 1) else sigma  # a dataset with no errors holds ones
    dots = 2.5 if period.size < 100 else 1.5
    axes.errorbar(period, values, bars, fmt="o", ms=dots, c="black", ecolor=GREY, lw=0.5, label="Observed")
    # A few huge error bars must not flatten the curve.
    both = np.append(values, fit)
    margin = 0.1 * (np.nanmax(both) - np.nanmin(both)) + 2 * (0 if bars is None else np.median(bars))
    margin += 2 * np.nanstd(values - fit) + 1e-3 * np.nanmax(both)
    axes.set_ylim(max(np.nanmin(both) - margin, 0), np.nanmax(both) + margin)
    axes.set(xlabel="Period (s)", ylabel="Velocity (km/s)")
    style.log_scale(axes, "x", period)
    branch, _, mode = name.rpartition("_")
    label = f"{style.words(branch)}, mode {mode}" if mode.isdigit() else style.words(name)
    style.title(axes, f"{label}: RMS {np.sqrt(np.nanmean((values - fit) ** 2)):.3g} km/s")
