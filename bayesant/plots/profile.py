"""Figures of a shear-velocity profile against depth."""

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

_BINS = 100
_DENSITY = LinearSegmentedColormap.from_list("density", ["white", "#C6DFF0", "#7DB5DB", "#3787C0", "#0B4A8B"])


def plot_profile(
    result: "Result",
    reference: LayeredModel | None = None,
    truth: LayeredModel | None = None,
    *,
    site_units: bool = False,
) -> Figure:
    """Shear velocity against depth.

    A posterior is drawn as its density beside the prior's, with mean, median, mode and 90 % interval.
    An estimate is drawn with its linearised 90 % error band.

    Parameters
    ----------
    result
        From `invert_profile`.
    reference, truth
        Models to draw over it.
    site_units
        Label the axes in m and m/s.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels for a posterior, or one for an estimate.

    Examples
    --------
    >>> import bayesant as ba
    >>> curve = ba.Curve([3, 5, 8, 12, 20, 30], [2.95, 3.05, 3.14, 3.26, 3.52, 3.78], sigma=0.05, kind="phase")
    >>> figure = ba.plots.plot_profile(ba.workflows.invert_profile(curve, method="dls"))
    >>> figure.axes[0].get_xlabel()
    'Shear velocity (km/s)'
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
        style.label_in_km(axes.xaxis, "Shear velocity (km/s)", site_units)
    if "moho_km" in result.summary:
        _mark_moho(panels[-1], result.summary)
    _depth_axis(panels[0], depth, site_units)
    if "vs30_m_s" in result.summary:
        text = f"Vs30 {result.summary['vs30_m_s']:.0f} m/s, class {result.summary['site_class']}"
        panels[-1].annotate(
            text, (0.97, 0.98), xycoords="axes fraction", ha="right", va="top", size=style.FONT_SIZE
        )
    style.legend_below(figure, 6 if len(panels) > 1 else 2)
    return figure


def _depth_axis(axes: Axes, depth: np.ndarray, site_units: bool) -> None:
    axes.set_ylim(depth[-1], depth[0])
    style.label_in_km(axes.yaxis, "Depth (km)", site_units)


def _mark_moho(axes: Axes, summary: dict[str, Any]) -> None:
    """Its depth and interval, at the left edge."""
    depth = summary["moho_km"]
    errors = [[depth - summary["moho_q05_km"]], [summary["moho_q95_km"] - depth]]
    place = axes.get_yaxis_transform()
    axes.errorbar(0.05, depth, errors, fmt=">", ms=4, c="black", lw=1, transform=place, label="Moho")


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


def plot_interfaces(
    result: "Result", truth: LayeredModel | None = None, *, site_units: bool = False
) -> Figure:
    """The probability of an interface in each depth bin, with the prior's for comparison.

    Parameters
    ----------
    result
        From `invert_profile`, by reversible jump.
    truth
        A model whose interfaces are marked.
    site_units
        Label the axes in m and m/s.

    Returns
    -------
    matplotlib.figure.Figure
        One panel.
    """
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
    axes.set_xlabel("Probability of an interface in the depth bin")
    _depth_axis(axes, depth, site_units)
    axes.set_xlim(left=0)
    style.legend_below(figure, 3)
    return figure


def plot_anisotropy(
    result: "Result", truth: LayeredModel | None = None, *, site_units: bool = False
) -> Figure:
    """Radial anisotropy against depth with its 90 % band and, for reversible jump, its probability.

    Parameters
    ----------
    result
        From `invert_profile`, with anisotropy.
    truth
        A model to draw over it.
    site_units
        Label the axes in m and m/s.

    Returns
    -------
    matplotlib.figure.Figure
        The anisotropy in percent, and beside it any probability.
    """
    found = result.posterior if result.kind == "posterior" else result.estimate
    if "anisotropy" not in found:
        raise InputError("this result is isotropic; invert with anisotropy=True")
    depth = found["depth"].values
    has_probability = "layers_count" in found
    figure, (panels,) = style.new_figure(1, 1 + has_probability, (PAGE, 4.8), sharey=True)
    axes = panels[0]
    low, median, high = (100 * result.quantile("anisotropy", level) for level in (0.05, 0.5, 0.95))
    axes.axvline(0, c=GREY, lw=0.6)
    axes.fill_betweenx(depth, low, high, color=SKY, alpha=0.4, lw=0, label="90 % interval")
    axes.plot(median, depth, c=VERMILION, lw=1.5, label="Median")
    if truth is not None and truth.vsh is not None:
        solid = truth.vs > 0
        true = 100 * np.log(truth.vsh[solid] / truth.vs[solid])
        edges = np.append(truth.tops[solid], max(depth[-1], truth.tops[-1]))
        axes.stairs(true, edges, orientation="horizontal", baseline=None, color=GREEN, lw=1.2, label="True")
    axes.set_xlabel("ln(Vsh / Vsv) (%)")
    _depth_axis(axes, depth, site_units)
    if has_probability:
        chance = (found["anisotropy"] != 0).mean(("chain", "draw"))
        panels[1].fill_betweenx(depth, 0, chance, color=BLUE, alpha=0.8, lw=0)
        panels[1].axvline(0.5, c=GREY, ls="--", lw=1, label="Prior probability")
        panels[1].set(xlabel="Probability of anisotropy", xlim=(0, 1))
    style.legend_below(figure, 4)
    return figure
