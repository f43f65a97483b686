"""Figures with a panel for each period: maps, and the paths that they come from."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bayesant.earth.data.pairs import Pairs
from bayesant.earth.geography import along_great_circle, central_longitude, near_longitude
from bayesant.plots.maps import draw_map, in_degrees, map_shape
from bayesant.plots.style import VERMILION, label_of, new_figure, title, words
from bayesant.runtime.errors import InputError

_PANELS = 4  # of a wave and kind, unless the periods are given
_PATH_POINTS = 9
_LEAST_REACH = 0.005  # of a colour scale, over its middle, so that a uniform map looks uniform


def plot_maps(
    maps: xr.DataArray,
    periods: ArrayLike | None = None,
    *,
    label: str | None = None,
    stations: xr.Dataset | None = None,
    **look: Any,
) -> Figure:
    """Maps of several periods side by side. Each wave and kind begins a row.

    Parameters
    ----------
    maps
        A variable of the group "map" of `stack_maps`. NaN is grey, so mask with `maps.where`.
    periods
        The maps nearest to these (s) are drawn; by default four.
    label, stations, **look
        As for `plot_slices`. Unless `look` sets the colour scale, each map's is centred on its mean.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each map.
    """
    if "name" not in maps.dims:
        raise InputError("give a variable of the maps that stack_maps has joined; for one map use plot_map")
    rows = _rows(maps["wave"].values, maps["kind"].values, maps["period_s"].values, periods)
    figure, panels = _panels(rows, 1.05 + np.clip(2.1 * map_shape(maps), 0.6, 4))
    for number, axes in panels.items():
        one = maps.isel(name=number)
        colours = {"cmap": "RdBu", **({} if look.keys() & {"vmin", "vmax", "norm"} else _round_the_mean(one))}
        draw_map(axes, one, label or label_of(maps), stations, **{**colours, **look})
        title(axes, _heading(one["wave"].item(), one["kind"].item(), one["period_s"].item()))
    return figure


def plot_paths(pairs: Pairs, periods: ArrayLike | None = None) -> Figure:
    """The great circles between the stations that have data.

    Parameters
    ----------
    pairs
        The traveltimes between stations.
    periods
        The data nearest to these (s) are drawn; by default four.

    Returns
    -------
    matplotlib.figure.Figure
        A map for each wave, kind and period.
    """
    parts = list(pairs.by_map().values())
    wave, kind, period = (
        np.array([getattr(part, name)[0] for part in parts]) for name in ("wave", "kind", "period")
    )
    lat = pairs.stations[:, 0]
    centre = central_longitude(pairs.stations[:, 1])
    lon = near_longitude(pairs.stations[:, 1], centre)
    width = np.ptp(lon) * np.cos(np.radians(lat.mean()))
    figure, panels = _panels(
        _rows(wave, kind, period, periods), 0.7 + np.clip(2.1 * np.ptp(lat) / (width or 1e-9), 0.6, 4)
    )
    for number, axes in panels.items():
        part = parts[number]
        points = along_great_circle(
            part.first[:, None], part.second[:, None], np.linspace(0, 1, _PATH_POINTS)
        )
        paths = np.stack([near_longitude(points[..., 1], centre), points[..., 0]], axis=-1)
        opacity = float(np.clip(8 / np.sqrt(len(part)), 0.05, 1))
        axes.add_collection(
            LineCollection(list(paths), colors="black", linewidths=0.3, alpha=opacity, rasterized=True)
        )
        axes.scatter(lon, lat, 12, VERMILION, marker="^", linewidths=0, zorder=3)
        in_degrees(axes, lat.mean())
        title(axes, f"{_heading(wave[number], kind[number], period[number])}\n{len(part):,} paths")
    return figure


def _rows(
    wave: np.ndarray, kind: np.ndarray, period: np.ndarray, wanted: ArrayLike | None
) -> list[np.ndarray]:
    """The numbers of the maps in each row of panels."""
    branch = np.char.add(wave.astype(str), kind.astype(str))
    rows = []
    for name in dict.fromkeys(branch):
        numbers = np.flatnonzero(branch == name)
        if wanted is None:
            chosen = np.linspace(0, len(numbers) - 1, _PANELS).round().astype(int)
        else:
            chosen = np.abs(period[numbers] - np.reshape(wanted, (-1, 1))).argmin(axis=1)
        shown = numbers[np.unique(chosen)]
        rows += np.split(shown, range(_PANELS, len(shown), _PANELS))
    return rows


def _panels(rows: list[np.ndarray], row_height: float) -> tuple[Figure, dict[int, Any]]:
    """A figure, and its axes by the number of their map."""
    columns = max(map(len, rows))
    figure, grid = new_figure(len(rows), columns, (0.5 + 2.3 * columns, row_height * len(rows)), sharey=True)
    panels: dict[int, Any] = {}
    for numbers, row_of_axes in zip(rows, grid, strict=True):
        panels.update(zip(numbers.tolist(), row_of_axes, strict=False))
        for axes in row_of_axes[len(numbers) :]:
            axes.remove()
    return figure, panels


def _round_the_mean(values: xr.DataArray) -> dict[str, float]:
    if values.isnull().all():
        return {}
    mean = float(values.mean())
    reach = max(float(abs(values - mean).quantile(0.99)), _LEAST_REACH * abs(mean)) or 1.0
    return {"vmin": mean - reach, "vmax": mean + reach}


def _heading(wave: str, kind: str, period: float) -> str:
    return words(f"{wave} {kind}".strip()) + f", {period:g} s"
