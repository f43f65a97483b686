"""Figures of what a posterior says of a map or a volume: where it is resolved, its draws, and its sure anomalies."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.special import ndtr

from bayesant.core.result import Result
from bayesant.plots.chains import group
from bayesant.plots.maps import draw_map, map_shape, where_resolved
from bayesant.plots.style import new_figure, title

_DRAWS = 3


def plot_draws(result: Result, depth: float | None = None) -> Figure:
    """The mean beside its standard deviation, the probability that the velocity is high, and three draws.

    High means above the mean of the resolved nodes, outside which the mean is grey.

    Parameters
    ----------
    result
        That of a map, or of a volume of Vs or Vp, by the method "evidence" or "hmc".
    depth
        In km. A volume is cut at the nodes nearest to it; by default where it is best resolved.

    Returns
    -------
    matplotlib.figure.Figure
        Six maps.
    """
    draws = group(result, "draws", "a figure of draws")
    grid = result.groups["map" if "map" in result.groups else "volume"]
    name = next(name for name in ("velocity", "vs", "vp") if name in grid)
    is_resolved = where_resolved(result, grid, name)
    if "depth" in grid.dims:
        narrowest = (grid["std"] / grid[name]).quantile(0.1, ("lat", "lon")).idxmin("depth")
        level = {"depth": float(narrowest if depth is None else depth)}
        grid = grid.sel(level, method="nearest")
        draws = draws.sel(level, method="nearest")
        is_resolved = is_resolved.sel(level, method="nearest")

    mean = grid[name].where(is_resolved)
    usual = float(mean.mean() if is_resolved.any() else grid[name].mean())
    reach = float(abs(draws[name] - usual).quantile(0.98)) or 0.01 * usual
    velocity_scale: dict[str, Any] = {"cmap": "RdBu", "norm": Normalize(usual - reach, usual + reach)}
    is_high = xr.apply_ufunc(ndtr, (grid[name] - usual) / grid["std"])

    height = 1.1 + np.clip(2.6 * map_shape(grid), 0.6, 5)
    figure, (top, bottom) = new_figure(2, _DRAWS, (3.0 * _DRAWS, 2 * height), sharey=True)
    draw_map(top[0], mean, "Velocity (km/s)", result.stations, **velocity_scale)
    draw_map(top[1], grid["std"], "Standard deviation (km/s)", cmap="magma_r")
    draw_map(top[2], is_high, "Probability", cmap="PuOr", norm=Normalize(0, 1))
    title(top[0], f"Mean at {float(grid['depth']):.3g} km" if "depth" in grid.coords else "Mean")
    title(top[1], "Spread")
    title(top[2], f"Faster than {usual:.3g} km/s")
    for number, axes in enumerate(bottom):
        if number < draws.sizes["draw"]:
            draw_map(axes, draws[name].isel(draw=number), "Velocity (km/s)", **velocity_scale)
            title(axes, f"Draw {number + 1}")
        else:
            axes.remove()
    return figure
