"""The look that all figures share. It is set on each figure, so a user's rcParams are never changed."""

from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

from bayesant.runtime.errors import InputError
from bayesant.runtime.files import atomic

# A journal's column and page, in inches.
COLUMN = 3.5
PAGE = 7.2
FONT_SIZE = 8.5
# Okabe and Ito's colours, which stay distinct under colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
GREY = "#707070"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)


class ShownFigure(Figure):
    """A figure that a notebook shows even if pyplot was never loaded."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


def new_figure(rows: int, columns: int, size: tuple[float, float], **layout: Any) -> tuple[Figure, NDArray]:
    """A figure and its styled axes, always as a 2-D array. `layout` goes to `Figure.subplots`."""
    figure = ShownFigure(figsize=size, layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **layout)
    for axes in grid.flat:
        style_axes(axes)
    return figure, grid


def style_axes(axes: Axes) -> None:
    axes.tick_params(which="both", labelsize=FONT_SIZE - 1, width=0.6)
    axes.spines[:].set_linewidth(0.6)
    axes.set_prop_cycle(color=COLOURS)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(FONT_SIZE)
        axis.get_offset_text().set_fontsize(FONT_SIZE - 1)


def keep_panels(grid: NDArray, count: int, x_label: str) -> None:
    """Remove all but so many first panels of a grid, and label the lowest one that is left in each column."""
    for axes in grid.flat[count:]:
        axes.remove()
    for axes in grid.flat[:count][-grid.shape[1] :]:
        axes.set_xlabel(x_label)
        axes.tick_params(labelbottom=True)


def title(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", fontsize=FONT_SIZE + 0.5, parse_math=False)


def legend_below(figure: Figure, columns: int) -> None:
    """One legend for all panels, where it hides nothing."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    look: dict[str, Any] = {"loc": "outside lower center", "fontsize": FONT_SIZE - 1, "frameon": False}
    figure.legend(list(entries.values()), list(entries), ncols=columns, **look)


def colour_bar(figure: Figure, image: Any, axes: Any, label: str, **options: Any) -> None:
    bar = figure.colorbar(image, ax=axes, label=label, **{"aspect": 30, "pad": 0.02, **options})
    style_axes(bar.ax)


def ray_scale(hits: Any) -> LogNorm:
    """The colour scale of counts of rays. It spans a decade at least, so that its labels do not overlap."""
    return LogNorm(1, max(float(hits.max()), 10))


def log_scale(axes: Axes, which: str, values: NDArray) -> None:
    """Make the "x" or "y" axis logarithmic, with plain labels, if `values` span a factor of ten or more."""
    values = values[np.isfinite(values)]
    if not values.size or values.min() <= 0 or values.max() < 10 * values.min():
        return
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if values.max() < 500 * values.min() else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def label_in_km(axis: Axis, label: str, in_metres: bool) -> None:
    """Label an axis whose values are in km or km/s, as `label` says. Its ticks may show them `in_metres`."""
    axis.set_label_text(label.replace("(km", "(m") if in_metres else label)
    if in_metres:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{1000 * value:g}"))


def some(items: Any, most: int = 80) -> Any:
    """Evenly spaced ones of a sequence, few enough to be told apart in a figure."""
    return items[:: -(-len(items) // most)]


def words(name: str, units: str = "") -> str:
    """A label from a variable's name: "love_group_noise" becomes "Love group noise"."""
    text = name.replace("_", " ")
    return text[:1].upper() + text[1:] + (f" ({units})" if units else "")


def label_of(values: Any) -> str:
    """A label from the name and the units of a DataArray."""
    return words(str(values.name or "value"), values.attrs.get("units", ""))


def save_figure(figure: Figure, path: str | Path, dpi: int = 200) -> None:
    """Write a figure atomically.

    Parameters
    ----------
    figure
        Any figure of Matplotlib.
    path
        Its suffix names the format: .png, .pdf, .svg and so on. Missing folders are made.
    dpi
        Dots per inch. In PDF and SVG it holds for images only.
    """
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{path}: not a known kind of figure; end the name with .png, .pdf or .svg")
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=dpi, format=suffix)
