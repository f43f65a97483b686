"""Figures of the smooth section of a refraction line, whose nodes hang from the ground."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter
from scipy.special import ndtr

from bayesant.plots.chains import group
from bayesant.plots.refraction import length_unit
from bayesant.plots.style import COLOURS, PAGE, colour_bar, new_figure, title

if TYPE_CHECKING:
    from bayesant.core.result import Result

_DRAWS = 3
_STRONG_CONTRAST = 2.5  # beyond this ratio of velocities, colours follow their logarithm


def plot_line_grid(result: "Result") -> Figure:
    """The velocity of smooth refraction tomography, with some rays, and below it its relative error.

    Parameters
    ----------
    result
        From `invert_refraction`, of the model kind "grid".

    Returns
    -------
    matplotlib.figure.Figure
        Two sections. The first is pale below the deepest ray.
    """
    figure, panels = _panels(result, 2 if result.has_errors else 1)
    vp = result.mean("vp").values
    _draw(panels[0], result, vp, "Vp (km/s)", **_velocity_scale(result))
    factor = _unit(result)[0]
    rays = factor * result.rays["ray_x"], factor * result.rays["ray_z"]
    panels[0].plot(*rays, color="white", linewidth=0.25, alpha=0.5)
    _veil(panels[0], result)
    title(panels[0], "Velocity and rays; pale below the deepest")
    if result.has_errors:
        error = 100 * result.section["std"].values / vp
        _draw(panels[1], result, error, "Error of Vp (%)", cmap="magma_r", vmin=0)
        title(panels[1], "Standard deviation")
    return figure


def plot_line_grid_draws(result: "Result") -> Figure:
    """The probability that the velocity is above the line's mean at its depth below the ground, and a few draws."""
    draws = group(result, "draws", "a figure of draws")["vp"].values[:_DRAWS]
    figure, panels = _panels(result, 1 + len(draws))
    vp = result.mean("vp")
    is_high = ndtr((vp - vp.mean("x")) / result.section["std"]).values
    _draw(panels[0], result, is_high, "Probability", cmap="PuOr", vmin=0, vmax=1)
    title(panels[0], "Faster than the line at that depth")
    for number, (axes, draw) in enumerate(zip(panels[1:], draws, strict=True), 1):
        _draw(axes, result, draw, "Vp (km/s)", **_velocity_scale(result))
        title(axes, f"Draw {number}")
    return figure


def plot_line_grid_recovery(result: "Result") -> Figure:
    """The true and recovered anomalies of a resolution test."""
    test = group(result, "test", "a figure of recovery")
    figure, panels = _panels(result, 2)
    limit = 100 * float(np.abs(test["true"]).max())
    for axes, name in zip(panels, ("true", "recovered"), strict=True):
        _draw(axes, result, 100 * test[name].values, "Change of Vp (%)", cmap="RdBu", vmin=-limit, vmax=limit)
        title(axes, name.capitalize())
    return figure


def _unit(result: "Result") -> tuple[float, str]:
    return length_unit(np.ptp(result.section["x"].values))


def _mesh(result: "Result") -> tuple[np.ndarray, np.ndarray]:
    """The distance of every node and its depth below the datum, in the figure's unit."""
    section = result.section
    z = section["depth"].values[:, None] + section["ground"].values
    factor = _unit(result)[0]
    return factor * np.broadcast_to(section["x"].values, z.shape), factor * z


def _panels(result: "Result", count: int) -> tuple[Figure, np.ndarray]:
    """One panel under another, about to scale where that fits a page."""
    x, z = _mesh(result)
    height = np.clip(0.8 * PAGE * np.ptp(z) / np.ptp(x), 1.4, 3.2)
    figure, grid = new_figure(count, 1, (PAGE, 0.4 + count * (height + 0.3)), sharex=True)
    grid[-1, 0].set_xlabel(f"Distance ({_unit(result)[1]})")
    return figure, grid[:, 0]


def _velocity_scale(result: "Result") -> dict[str, Any]:
    crossed = result.mean("vp").values[result.section["hits"].values > 0]
    low, high = np.quantile(crossed, [0.005, 0.995]) * [0.98, 1.02]
    if high > _STRONG_CONTRAST * low:
        return {"cmap": "viridis", "norm": LogNorm(low, high)}
    return {"cmap": "viridis", "vmin": low, "vmax": high}


def _draw(axes: Axes, result: "Result", field: np.ndarray, label: str, **look: Any) -> None:
    """A field under the ground, with the shots and receivers."""
    x, z = _mesh(result)
    factor, unit = _unit(result)
    image = axes.pcolormesh(x, z, field, shading="gouraud", rasterized=True, **look)
    axes.plot(x[0], z[0], color="black", linewidth=0.7)
    picks = result.picks
    for end, marker, colour, size in (("receiver", "v", "black", 2.5), ("shot", "*", COLOURS[1], 6)):
        along = factor * picks[f"{end}_x"].values
        below = factor * picks[f"{end}_depth"].values if f"{end}_depth" in picks else 0.0
        places = np.unique([along, np.interp(along, x[0], z[0]) + below], axis=1)
        axes.plot(*places, marker, color=colour, markersize=size, markeredgewidth=0, zorder=4)
    axes.set(xlim=(x.min(), x.max()), ylim=(z.max(), z.min() - 0.05 * np.ptp(z)), ylabel=f"Depth ({unit})")
    colour_bar(axes.figure, image, axes, label, aspect=15)  # type: ignore[arg-type]
    if isinstance(look.get("norm"), LogNorm) and image.colorbar:
        ticks = image.colorbar.ax.yaxis
        ticks.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        ticks.set_major_formatter(ScalarFormatter())
        ticks.set_minor_formatter(NullFormatter())


def _veil(axes: Axes, result: "Result") -> None:
    """Pale the section below its deepest ray."""
    x, z = _mesh(result)
    deepest = np.where(result.section["hits"].values > 0, z, z[0]).max(axis=0)
    axes.fill_between(x[0], deepest, z[-1], color="white", alpha=0.7, linewidth=0, zorder=3)
