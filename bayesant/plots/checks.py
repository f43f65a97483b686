"""Figures of calibration and of predictive checks."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binom

from bayesant.plots import style
from bayesant.plots.style import BLUE, COLUMN, GREY, PAGE, SKY, VERMILION
from bayesant.runtime.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from bayesant.core.checks import Check
    from bayesant.core.problem import Problem


def plot_ranks(check: "Check") -> Figure:
    """The rank histograms of `calibrate`, with the band that holds 99 % of uniform counts.

    A slope is a bias, a bowl a posterior that is too narrow, and a hump one that is too wide.

    Parameters
    ----------
    check
        From `calibrate`.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each quantity.
    """
    if "rank" not in check.details:
        raise InputError("this check has no ranks; plot_ranks takes the verdict of calibrate")
    ranks = check.details["rank"]
    count, replicates = ranks.shape
    bins = int(np.clip(replicates // 15, 4, 20))
    rows = -(-count // 4)
    figure, grid = style.new_figure(rows, 4, (PAGE, 1.3 * rows + 0.6), sharex=True, sharey=True)
    for axes, row in zip(grid.flat, ranks, strict=False):
        axes.axhspan(
            *binom.interval(0.99, replicates, 1 / bins), color=GREY, alpha=0.2, lw=0, label="Uniform, 99 %"
        )
        axes.hist(row, bins, range=(0, 1), color=BLUE, rwidth=0.85, label="Rank of the truth")
        style.title(axes, str(row["quantity"].item()))
    for axes in grid.flat[count:]:
        axes.remove()
    style.legend_below(figure, 2)
    return figure


def plot_predictive(problem: "Problem", check: "xr.Dataset") -> Figure:
    """Each dataset among its replicates from `predictive_check`, against its first coordinate if it has one.

    Parameters
    ----------
    problem
        It gives the observations.
    check
        From `predictive_check`.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each dataset.
    """
    count = len(problem.datasets)
    figure, (panels,) = style.new_figure(1, count, (COLUMN * max(count, 1.3), 3.0))
    for axes, dataset in zip(panels, problem.datasets, strict=True):
        label, x = next(iter(dataset.coords.items()), ("datum", np.arange(len(dataset.observed))))
        order = np.argsort(x)
        x = np.asarray(x)[order]
        bands = np.nanquantile(check[dataset.name], [0.05, 0.5, 0.95], axis=0)[:, order]
        axes.fill_between(x, bands[0], bands[2], color=SKY, alpha=0.4, lw=0, label="90 % of replicates")
        axes.plot(x, bands[1], c=VERMILION, lw=1.2, label="Median")
        axes.plot(x, dataset.observed[order], "k.", ms=4, label="Observed")
        axes.set(xlabel=style.words(label), ylabel=style.words(dataset.name, dataset.units))
        style.title(axes, f"p = {check[f'{dataset.name}_p_value'].item():.2f}")
    style.legend_below(figure, 3)
    return figure
