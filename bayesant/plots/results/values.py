"""The fields and unknowns of any result."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesant.core.result import Result
from bayesant.plots import style

_MOST_PANELS = 6


def plot_values(result: Result) -> Figure:
    """A panel for each of the first fields and unknowns. Those with coordinates come first, and scalars last."""
    means = {str(name): result.mean(str(name)) for name in result.groups[result.kind]}
    shown = [name for name in means if _means_something(name, means)]
    shown.sort(key=lambda name: (not _has_axes(means[name]), not means[name].ndim))
    shown = shown[:_MOST_PANELS]
    columns = min(len(shown), 2)
    rows = -(-len(shown) // columns)
    figure, grid = style.new_figure(rows, columns, (style.COLUMN * max(columns, 1.4), 0.4 + 2.4 * rows))
    for axes, name in zip(grid.flat, shown, strict=False):
        if means[name].ndim == 2:
            _image(axes, means[name])
        elif means[name].ndim == 0 and result.kind == "posterior":
            _histogram(axes, result.posterior[name])
        else:
            _line(axes, result, name)
    for axes in grid.flat[len(shown) :]:
        axes.remove()
    if any(axes.get_lines() for axes in figure.axes):
        style.legend_below(figure, 2)
    return figure


def _means_something(name: str, means: dict[str, xr.DataArray]) -> bool:
    """Where the number of layers or cells varies, the third of one draw has nothing to do with that of the next."""
    blocks = [count.removesuffix("count") for count in means if count.endswith("_count")]
    is_by_element = name.startswith(tuple(blocks)) and means[name].ndim > 0 and not _has_axes(means[name])
    return not (is_by_element or name.endswith("_modes") or means[name].isnull().all())


def _histogram(axes: Axes, draws: xr.DataArray) -> None:
    values = draws.values.ravel()
    is_count = values.dtype.kind == "i"
    bins = np.arange(values.min() - 0.5, values.max() + 1).tolist() if is_count else 40
    axes.hist(values, bins, weights=np.full(values.size, 1 / values.size), color=style.SKY)
    axes.locator_params(axis="x", integer=is_count)
    axes.set(xlabel=style.label_of(draws), ylabel="Probability")


def _has_axes(values: xr.DataArray) -> bool:
    """Whether its axes have coordinates of their own, and do not merely count elements."""
    return values.ndim > 0 and all(values[dim].dtype.kind == "f" for dim in values.dims)


def _image(axes: Axes, mean: xr.DataArray) -> None:
    y, x = (mean[dim] for dim in mean.dims)
    image = axes.pcolormesh(x, y, mean, cmap="viridis", rasterized=True)
    axes.set(xlabel=style.label_of(x), ylabel=style.label_of(y))
    style.colour_bar(axes.figure, image, axes, style.label_of(mean))  # type: ignore[arg-type]


def _line(axes: Axes, result: Result, name: str) -> None:
    """The mean with its 90 % interval: a band along a coordinate, or else a bar for each element."""
    mean = result.mean(name)
    is_curve = mean.ndim == 1 and _has_axes(mean)
    x = mean[mean.dims[0]].values if is_curve else np.arange(mean.size)
    label = "Mean" if result.kind == "posterior" else "Estimate"
    axes.plot(x, mean.values.ravel(), "-" if is_curve else "o", color=style.VERMILION, ms=3, label=label)
    if result.has_errors:
        low, high = (result.quantile(name, level).values.ravel() for level in (0.05, 0.95))
        draw = axes.fill_between if is_curve else axes.vlines
        draw(x, low, high, color=style.SKY, zorder=1, label="90 % interval")
    axes.set_ylabel(style.label_of(mean))
    if is_curve:
        axes.set_xlabel(style.label_of(mean[mean.dims[0]]))
    else:
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        axes.set_xlabel("Element")
