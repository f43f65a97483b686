"""Figures of any quantity by "depth", "lat" and "lon": slices, and sections along any line."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bayesant.core.result import Result
from bayesant.earth.geography import distance
from bayesant.earth.lines import along_line, at_places
from bayesant.plots.maps import draw_map, map_shape
from bayesant.plots.style import PAGE, colour_bar, new_figure, title, words
from bayesant.runtime.errors import InputError

_SLICES = 6
_SECTION_POINTS = 300


def plot_slices(
    volume: xr.DataArray,
    depths: ArrayLike | None = None,
    *,
    label: str | None = None,
    stations: xr.Dataset | None = None,
    **look: Any,
) -> Figure:
    """Maps at the nodes nearest to `depths`, by default six. NaN is grey, so mask with `volume.where`.

    `stations` holds "lat" and "lon" by "station". `look` goes to `pcolormesh`: each map has its own colour
    scale unless `vmin` and `vmax` are given. The figure's first axes are the maps, in order of depth, and
    each has its depth as its label.
    """
    levels = volume["depth"].values
    if depths is None:
        filled = np.flatnonzero(volume.notnull().any(("lat", "lon")).values)
        filled = filled if len(filled) else np.arange(len(levels))
        rows = filled[np.linspace(0, len(filled) - 1, _SLICES).round().astype(int)]
    else:
        rows = np.abs(levels - np.reshape(depths, (-1, 1))).argmin(axis=1)
    rows = np.unique(rows)
    shape = map_shape(volume)
    columns = min(len(rows), 3)
    lines = -(-len(rows) // columns)
    size = 3.0 * columns, lines * (1.1 + np.clip(2.6 * shape, 0.6, 5))
    figure, panels = new_figure(lines, columns, size, sharey=True)
    for axes, row in zip(panels.flat, rows, strict=False):
        draw_map(axes, volume.isel(depth=row), label or _label(volume), stations, **{"cmap": "RdBu", **look})
        title(axes, f"{levels[row]:.3g} km")
        axes.set_label(str(levels[row]))
    for axes in panels.flat[len(rows) :]:
        axes.remove()
    return figure


def plot_cross_section(
    volume: xr.DataArray, line: ArrayLike | None = None, *, label: str | None = None, **look: Any
) -> Figure:
    """A vertical section along a line of (lat, lon) corners, by default west to east through the middle."""
    if line is None:
        line = [(float(volume["lat"].mean()), lon) for lon in volume["lon"].values[[0, -1]]]
    corners = along_line(line, np.inf)  # checks the line, and measures it
    places = along_line(line, float(corners["distance"][-1]) / _SECTION_POINTS)
    if at_places(xr.ones_like(volume.isel(depth=0)), places).isnull().all():
        raise InputError("the line misses the volume; give each corner as latitude, then longitude")
    section = at_places(volume, places).fillna(at_places(volume, places, nearest=True))
    figure, ((axes,),) = new_figure(1, 1, (PAGE, 2.9))
    depth = np.linspace(float(volume["depth"][0]), float(volume["depth"][-1]), _SECTION_POINTS)
    section = section.interp(depth=depth).fillna(section.interp(depth=depth, method="nearest"))
    draw_section(axes, section, label or _label(volume), **look)
    points = np.asarray(line, float)
    for bend in np.cumsum(distance(points[:-1], points[1:]))[:-1]:
        axes.axvline(bend, color="black", linewidth=0.6, linestyle=":")
    title(axes, "From ({:.5g}, {:.5g}) to ({:.5g}, {:.5g})".format(*points[0], *points[-1]))
    axes.set_xlabel("Distance (km)")
    return figure


def draw_section(axes: Axes, section: xr.DataArray, label: str, **look: Any) -> None:
    """Draw values by "depth" and "place", against the coordinate "distance", with a colour bar."""
    depth = section["depth"].values
    values = section.transpose("depth", "place")
    look = {"cmap": "RdBu", "shading": "nearest", "rasterized": True, **look}
    image = axes.pcolormesh(section["distance"].values, depth, values, **look)
    axes.set(ylim=(depth.max(), depth.min()), ylabel="Depth (km)", facecolor="0.85")
    figure = axes.get_figure(root=True)
    assert figure is not None
    colour_bar(figure, image, axes, label, aspect=15)


def _label(volume: xr.DataArray) -> str:
    return words(str(volume.name or "value"), volume.attrs.get("units", ""))


def plot_anomaly(result: Result, name: str, amplitude: float, everywhere: bool = False) -> Figure:
    """Slices of a variable of the group "volume" against its start, on a scale of this fraction either way.

    They are masked where no ray passes, unless they are wanted `everywhere`.
    """
    volume = result.volume
    percent = 100 * (volume[name] / volume["start"] - 1)
    shown = percent if everywhere else percent.where(volume["hits"] > 0)
    reach = 100 * amplitude
    return plot_slices(
        shown, label="Change from the start (%)", stations=result.stations, vmin=-reach, vmax=reach
    )
