"""How a solver fared, for any problem: traces, acceptance and misfit by iteration."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bayesant.plots.style import (
    BLUE,
    COLUMN,
    FONT_SIZE,
    GREY,
    PAGE,
    legend_below,
    log_scale,
    new_figure,
    words,
)
from bayesant.runtime.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from bayesant.core.result import Result

_MOST_ROWS = 12
_MOST_CHAINS = 6


def group(result: "Result", name: str, needed_for: str) -> "xr.Dataset":
    """A group of the result, or an error that says which figure cannot do without it."""
    if name not in result.groups:
        raise InputError(f"this {result.kind} has no group '{name}', which {needed_for} needs")
    return result.groups[name]


def ensemble_label(result: "Result", name: str) -> str:
    """The label of the group "prior" or "posterior". Without data, the chains sample the prior."""
    label = name.capitalize() if "observed_data" in result.groups else "Prior"
    unconverged = name == "posterior" and not result.summary.get("converged", True)
    return f"{label} (not converged)" if unconverged else label


def plot_traces(result: "Result", names: Sequence[str] | None = None) -> Figure:
    """Traces of the first chains, each beside the histogram of all chains and the prior.

    Chains that have mixed lie on top of each other, and show no trend.

    Parameters
    ----------
    result
        A posterior.
    names
        Scalar unknowns or fields. By default they are the first twelve, such as the layer count and the noise
        levels, followed by the log posterior density.

    Returns
    -------
    matplotlib.figure.Figure
        A row of panels for each name.
    """
    posterior = group(result, "posterior", "a plot of traces")
    scalars = [str(name) for name, draws in posterior.items() if draws.ndim == 2]
    if unknown := set(names or ()).difference(scalars):
        raise InputError(f"no scalar named {unknown.pop()!r}; choose from {', '.join(scalars)}")
    rows = {name: posterior[name] for name in names or scalars[:_MOST_ROWS]}
    if not names and "lp" in result.groups.get("sample_stats", ()):
        rows["log_posterior"] = result.sample_stats["lp"]
    figure, grid = new_figure(len(rows), 2, (PAGE, 0.5 + 1.45 * len(rows)), sharey="row", width_ratios=(3, 1))
    prior = result.groups.get("prior", {})  # type: ignore[var-annotated]
    for (trace, side), (name, draws) in zip(grid, rows.items(), strict=True):
        trace.plot(draws.values[:_MOST_CHAINS].T, lw=0.5, alpha=0.7, rasterized=True)
        trace.set_ylabel(textwrap.fill(words(name, draws.attrs.get("units", "")), 22))
        trace.margins(x=0)
        _histogram(side, draws.values.ravel(), prior[name].values.ravel() if name in prior else None)
    chains = posterior.sizes["chain"]
    grid[-1, 0].set_xlabel(
        "Draw" + (f" ({_MOST_CHAINS} of {chains} chains)" if chains > _MOST_CHAINS else "")
    )
    grid[-1, 1].set_xlabel("Probability")
    if prior:
        legend_below(figure, 2)
    return figure


def _histogram(axes: Axes, draws: np.ndarray, prior: np.ndarray | None) -> None:
    """Counts get one bin each and show all of the prior; other quantities show the posterior's range."""
    draws = draws[np.isfinite(draws)]
    axes.set_xticks([])
    if not draws.size:
        return
    both = draws if prior is None else np.append(draws, prior)
    if np.all(both == np.round(both)) and np.ptp(both) < 200:
        edges = np.arange(both.min() - 0.5, both.max() + 1)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    else:
        edges = np.histogram_bin_edges(draws, 40)
    shares = np.histogram(draws, edges)[0] / draws.size
    axes.stairs(shares, edges, orientation="horizontal", fill=True, color=BLUE, alpha=0.7, label="Posterior")
    if prior is not None:
        shares = np.histogram(prior, edges)[0] / prior.size
        axes.stairs(shares, edges, orientation="horizontal", baseline=None, color=GREY, label="Prior")


def plot_acceptance(result: "Result") -> Figure:
    """The share of proposals accepted, by move.

    Parameters
    ----------
    result
        A posterior.

    Returns
    -------
    matplotlib.figure.Figure
        A bar for each move.
    """
    acceptance = group(result, "moves", "a plot of acceptance")["acceptance"]
    rates = acceptance.mean([dim for dim in acceptance.dims if dim != "move"])
    figure, ((axes,),) = new_figure(1, 1, (1.3 * COLUMN, 0.7 + 0.26 * rates.size))
    labels = [words(str(move)) for move in rates["move"].values]
    bars = axes.barh(range(rates.size), np.nan_to_num(rates.values), 0.65, color=BLUE, tick_label=labels)
    shown = ["not tried" if np.isnan(rate) else f"{rate:.1%}" for rate in rates.values]
    axes.bar_label(bars, shown, padding=3, fontsize=FONT_SIZE - 1)
    axes.set(xlim=(0, 1.15), xticks=np.linspace(0, 1, 6), xlabel="Proposals accepted")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.invert_yaxis()
    return figure


def plot_history(result: "Result") -> Figure:
    """An optimiser's misfit by iteration.

    Parameters
    ----------
    result
        An estimate.

    Returns
    -------
    matplotlib.figure.Figure
        Panels of the RMS misfit, chi-square and the objective.
    """
    history = group(result, "history", "a plot of misfit by iteration")
    labels = {"rms": "RMS misfit", "chi_square": "Chi-square", "objective": "Objective"}
    units = {data.attrs.get("units", "") for data in result.groups.get("observed_data", {}).values()}
    if len(units) == 1:
        labels["rms"] = words(labels["rms"], *units)
    names = [name for name in labels if name in history]
    figure, grid = new_figure(1, len(names), (PAGE / 3 * len(names), 2.3))
    for axes, name in zip(grid.flat, names, strict=True):
        values = history[name]
        axes.plot(values[values.dims[0]], values, "o-", ms=3, lw=1)
        axes.set(xlabel="Iteration", ylabel=labels[name])
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        log_scale(axes, "y", values.values)
        if name != "objective" and axes.get_yscale() == "linear":
            axes.update_datalim([(0, 0)])  # or rounding noise in a flat curve would fill the panel
            axes.autoscale_view()
            axes.set_ylim(bottom=0)
    return figure
