"""Figures of any quantity by "depth", "lat" and "lon": slices, and sections along any line."""

from collections.abc import Mapping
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
from bayesant.plots.style import PAGE, colour_bar, label_of, new_figure, title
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
    """Maps of a volume at several depths.

    Parameters
    ----------
    volume
        Values by "depth", "lat" and "lon". NaN is grey, so mask with `volume.where`.
    depths
        The nodes nearest to these (km) are drawn; by default six.
    label
        The words on the colour bars; by default the volume's name and units.
    stations
        "lat" and "lon" by "station", to be marked.
    **look
        It goes to `pcolormesh`. Each map has its own colour scale, unless `vmin` and `vmax` are given.

    Returns
    -------
    matplotlib.figure.Figure
        Its first axes are the maps, in order of depth, and each has its depth as its label.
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
        draw_map(
            axes, volume.isel(depth=row), label or label_of(volume), stations, **{"cmap": "RdBu", **look}
        )
        title(axes, f"{levels[row]:.3g} km")
        axes.set_label(str(levels[row]))
    for axes in panels.flat[len(rows) :]:
        axes.remove()
    return figure


def plot_cross_section(
    volume: xr.DataArray, line: ArrayLike | None = None, *, label: str | None = None, **look: Any
) -> Figure:
    """A vertical section through a volume.

    Parameters
    ----------
    volume
        Values by "depth", "lat" and "lon".
    line
        The (lat, lon) corners, in degrees; by default from west to east through the middle.
    label, **look
        The words on the colour bar, and what goes to `pcolormesh`.

    Returns
    -------
    matplotlib.figure.Figure
        One panel, in which dotted lines mark the corners.
    """
    if line is None:
        line = [(float(volume["lat"].mean()), lon) for lon in volume["lon"].values[[0, -1]]]
    section = _cut(volume, line)
    figure, ((axes,),) = new_figure(1, 1, (PAGE, 2.9))
    draw_section(axes, section, label or label_of(volume), **look)
    points = np.asarray(line, float)
    for bend in np.cumsum(distance(points[:-1], points[1:]))[:-1]:
        axes.axvline(bend, color="black", linewidth=0.6, linestyle=":")
    title(axes, "From ({:.5g}, {:.5g}) to ({:.5g}, {:.5g})".format(*points[0], *points[-1]))
    axes.set_xlabel("Distance (km)")
    return figure


def plot_sections(
    sections: Mapping[str, xr.DataArray],
    line: ArrayLike | None = None,
    *,
    label: str | None = None,
    **look: Any,
) -> Figure:
    """Sections one above another, on one colour scale, such as a result and its truth.

    Parameters
    ----------
    sections
        By title. Each is by "depth" and "place", as in a two-step result's "section". With a line it may also be a
        volume, or a variable of `stack_maps` of one wave and kind, which is drawn by period.
    line
        The (lat, lon) corners along which volumes and maps are cut.
    label, **look
        The words on the colour bars, and what goes to `pcolormesh`.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each section.
    """
    if not sections or (line is None and any("place" not in each.dims for each in sections.values())):
        raise InputError(
            "give at least one section, and with volumes or maps the line along which to cut them"
        )
    cuts = {name: each if "place" in each.dims else _cut(each, line) for name, each in sections.items()}
    every_value = np.concatenate([cut.values.ravel() for cut in cuts.values()])
    if "norm" not in look:
        look = {"vmin": np.nanmin(every_value), "vmax": np.nanmax(every_value), **look}
    figure, grid = new_figure(len(cuts), 1, (PAGE, 0.5 + 1.9 * len(cuts)), sharex=True)
    for axes, (name, cut) in zip(grid.flat, cuts.items(), strict=True):
        draw_section(axes, cut, label or label_of(cut), **look)
        title(axes, name)
    grid[-1, 0].set_xlabel("Distance (km)")
    return figure


def _cut(values: xr.DataArray, line: Any) -> xr.DataArray:
    """A volume, or a stack of maps, along a line: finely by "place", and by "depth" or "period_s"."""
    if "name" in values.dims:
        if len(np.unique(values["period_s"])) < values.sizes["name"]:
            raise InputError("these maps repeat their periods; select those of one wave and kind")
        values = values.swap_dims(name="period_s").reset_coords(drop=True)
    downward = _downward(values)
    corners = along_line(line, np.inf)  # checks the line, and measures it
    places = along_line(line, float(corners["distance"][-1]) / _SECTION_POINTS)
    if at_places(xr.ones_like(values.isel({downward: 0})), places).isnull().all():
        raise InputError("the line misses the volume; give each corner as latitude, then longitude")
    section = at_places(values, places).fillna(at_places(values, places, nearest=True))
    top, bottom = values[downward].values[[0, -1]]
    levels = {downward: np.linspace(top, bottom, _SECTION_POINTS)}
    return section.interp(levels).fillna(section.interp(levels, method="nearest"))


def _downward(values: xr.DataArray) -> str:
    return "depth" if "depth" in values.dims else "period_s"


def draw_section(axes: Axes, section: xr.DataArray, label: str, **look: Any) -> None:
    """Draw values by "place" and by "depth" or "period_s", against the coordinate "distance", with a colour bar."""
    downward = _downward(section)
    levels = section[downward].values
    look = {"cmap": "RdBu", "shading": "nearest", "rasterized": True, **look}
    image = axes.pcolormesh(section["distance"].values, levels, section.transpose(downward, "place"), **look)
    axes.set(ylim=(levels.max(), levels.min()), facecolor="0.85")
    axes.set_ylabel("Depth (km)" if downward == "depth" else "Period (s)")
    if section.sizes["place"] > 1:
        axes.set_xlim(*section["distance"].values[[0, -1]])
    figure = axes.get_figure(root=True)
    assert figure is not None
    colour_bar(figure, image, axes, label, aspect=15)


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
