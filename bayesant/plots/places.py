"""Figures of 3-D surface-wave inversions: coverage, resolution tests, and the profiles of many places."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesant.core.result import Result
from bayesant.plots.maps import draw_map, map_panels
from bayesant.plots.style import BLUE, GREY, PAGE, VERMILION, legend_below, new_figure, ray_scale, title
from bayesant.plots.volumes import draw_section
from bayesant.runtime.errors import InputError

_BY_PLACE = {"layers": "Mean layers", "rms": "RMS (km/s)", "rhat": "R-hat"}


def plot_coverage(result: Result) -> Figure:
    """The rays of all periods at each node.

    Parameters
    ----------
    result
        That of `invert_volume`, or of `invert_two_step` without a line.

    Returns
    -------
    matplotlib.figure.Figure
        One map; for a two-step volume also those of its layers, misfit and R-hat.
    """
    volume = result.volume
    names = [name for name in _BY_PLACE if name in volume]
    figure, panels = map_panels(volume, 1 + len(names))
    hits = volume["hits"].where(volume["hits"] > 0)
    norm = ray_scale(volume["hits"])
    draw_map(panels[0], hits, "Rays of all periods", result.groups.get("stations"), norm=norm)
    for axes, name in zip(panels[1:], names, strict=True):
        draw_map(axes, volume[name].where(np.isfinite(volume[name])), _BY_PLACE[name], cmap="magma_r")
    return figure


def plot_places(result: Result) -> Figure:
    """Profiles side by side, as sections.

    Parameters
    ----------
    result
        That of `invert_places`, or of `invert_two_step` along a line.

    Returns
    -------
    matplotlib.figure.Figure
        The mean, its spread and its gradient. Where the profiles were sampled, the probability of an interface, the
        layer count and the convergence follow.
    """
    if "places" not in result.groups:
        raise InputError("this result has no places; it must come from invert_places or invert_two_step")
    places = result.groups.get("section", result.places)
    along = "distance" in places.coords
    places = places if along else places.assign_coords(distance=places["place"])
    is_sampled = "rhat" in places
    heights = (3, 3, 3, 3, 1, 1) if is_sampled else (3, 3, 3)
    figure, grid = new_figure(
        len(heights), 1, (PAGE, 0.8 + 0.6 * sum(heights)), sharex=True, height_ratios=heights
    )
    mean, spread, gradient, *of_chains = grid[:, 0]
    reach = float(abs(places["gradient"]).quantile(0.98)) or 1.0
    draw_section(mean, places["vs"], "Mean Vs (km/s)" if is_sampled else "Vs (km/s)")
    draw_section(spread, places["std"], "Standard deviation (km/s)", cmap="magma_r")
    draw_section(gradient, places["gradient"], "dVs/dz (1/s)", cmap="PuOr_r", vmin=-reach, vmax=reach)
    if "moho" in places:
        mean.plot(places["distance"], places["moho"], color="black", linewidth=0.8)
    if is_sampled:
        _draw_chains(places, *of_chains)
    grid[-1, 0].set_xlabel("Distance (km)" if along else "Place")
    summary = result.summary
    title(
        mean, f"BIC {summary['bic']:.0f}; {summary['n_converged']} of {summary['n_places']} places converged"
    )
    return figure


def _draw_chains(places: xr.Dataset, interface: Axes, layers: Axes, rhat: Axes) -> None:
    greatest = float(places["interface"].quantile(0.99)) or 1.0
    draw_section(
        interface, places["interface"], "Interface probability", cmap="bone_r", vmin=0, vmax=greatest
    )
    layers.plot(places["distance"], places["layers"], ".-", color=BLUE, clip_on=False)
    layers.set(ylabel="Layers")
    colours = np.where(places["converged"], BLUE, VERMILION)
    rhat.scatter(places["distance"], places["rhat"], 9, colours, clip_on=False)
    rhat.set(ylabel="R-hat")


def plot_place_residuals(result: Result) -> Figure:
    """The residuals of the local curves.

    Parameters
    ----------
    result
        That of `invert_places` or `invert_two_step`.

    Returns
    -------
    matplotlib.figure.Figure
        The residuals against period, and as a histogram.
    """
    residual = result.observed_data["velocity"] - result.fit["velocity"]
    period = residual["period"].broadcast_like(residual).values
    known = np.isfinite(residual.values)
    figure, ((left, right),) = new_figure(1, 2, (PAGE, 3.0), sharey=True, width_ratios=(3, 1))
    left.scatter(period[known], residual.values[known], 4, BLUE, linewidths=0, alpha=0.5, rasterized=True)
    left.axhline(0, color=GREY, linewidth=0.6)
    label = f"RMS {result.summary['rms']:.3g} km/s"
    right.hist(residual.values[known], 40, orientation="horizontal", color=BLUE, label=label)
    left.set(xlabel="Period (s)", ylabel="Map minus mean prediction (km/s)")
    right.set(xlabel="Data")
    legend_below(figure, 1)
    return figure
