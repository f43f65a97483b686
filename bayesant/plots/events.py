"""Figures of located events, and maps of what a velocity volume implies."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure

from bayesant.earth.geography import KM_PER_DEGREE, near_longitude
from bayesant.plots import style
from bayesant.plots.maps import draw_map, map_shape
from bayesant.plots.style import BLUE, GREY, PAGE, VERMILION

if TYPE_CHECKING:
    from bayesant.core.result import Result


def plot_events(result: "Result") -> Figure:
    """Epicentres with their 90 % ellipses and their shifts from the places given, above their depths."""
    events = result.events
    stations = result.stations
    centre = float(stations.lon[0])
    lon = near_longitude(events.lon, centre)
    given = events.given_place.values
    squeeze = np.cos(np.radians(float(events.lat.mean())))
    size = float(np.clip(1500 / len(lon), 1, 16))
    figure, grid = style.new_figure(2, 1, (0.85 * PAGE, 7.2), height_ratios=(3, 1), sharex=True)
    plan, side = grid[:, 0]
    plan.plot(near_longitude(stations.lon, centre), stations.lat, "k^", ms=4, label="Station")
    shifts = np.stack(
        [np.c_[near_longitude(given[:, 1], centre), given[:, 0]], np.c_[lon, events.lat]], axis=1
    )
    if np.isfinite(given).any():
        plan.add_collection(
            LineCollection(list(shifts[np.isfinite(given[:, 0])]), colors=GREY, lw=0.5, label="Shift")
        )
    widths, heights = (
        2 * events[f"ellipse_{axis}_km"].values / KM_PER_DEGREE / squeeze for axis in ("minor", "major")
    )
    look: dict[str, Any] = {
        "facecolors": "none",
        "edgecolors": BLUE,
        "linewidths": 0.4,
        "offset_transform": plan.transData,
    }
    plan.add_collection(
        EllipseCollection(
            widths, heights, -events.ellipse_azimuth_deg.values, units="x", offsets=shifts[:, 1], **look
        )
    )
    flagged = events["flags"].values != ""
    for rows, colour, label in (
        (~flagged, BLUE, "Event, with its 90 % ellipse"),
        (flagged, VERMILION, "Flagged, or a shot"),
    ):
        if rows.any():
            plan.scatter(lon[rows], events.lat[rows], size, colour, linewidths=0, label=label, zorder=3)
            errors = 1.645 * events.depth_error_km[rows]
            side.errorbar(
                lon[rows],
                events.depth_km[rows],
                errors,
                fmt="o",
                c=colour,
                ms=size**0.5,
                mew=0,
                elinewidth=0.3,
            )
    plan.set(ylabel="Latitude (degrees)")
    plan.set_aspect(1 / squeeze, adjustable="datalim")
    side.set(xlabel="Longitude (degrees)", ylabel="Depth (km)")
    side.invert_yaxis()
    style.title(plan, f"{len(lon):,} events, RMS {result.summary['rms']:.3g} s")
    style.legend_below(figure, 4)
    return figure


def plot_surface(values: xr.DataArray, label: str, stations: xr.Dataset | None = None, **look: Any) -> Figure:
    """One map of values by "lat" and "lon". `look` goes to `pcolormesh`."""
    shape = map_shape(values)
    figure, ((axes,),) = style.new_figure(1, 1, (4.6, 1.2 + np.clip(4 * shape, 0.8, 7)))
    draw_map(axes, values, label, stations, **look)
    return figure


def plot_layers(volume: xr.Dataset) -> Figure:
    """The Vp of a layered inversion against depth, with its start and its error."""
    column = volume.isel(lat=0, lon=0)
    figure, ((axes,),) = style.new_figure(1, 1, (4.0, 4.8))
    low, high = (column.vp + sign * 1.645 * column["std"] for sign in (-1, 1))
    axes.fill_betweenx(
        column.depth, low, high, step="mid", color=style.SKY, alpha=0.4, lw=0, label="90 % band"
    )
    axes.plot(column.start, column.depth, "--", c=GREY, lw=1, label="Start")
    axes.plot(column.vp, column.depth, c=VERMILION, lw=1.5, label="Result")
    axes.set(xlabel="P velocity (km/s)", ylabel="Depth (km)", ylim=column.depth.values[[-1, 0]])
    style.legend_below(figure, 3)
    return figure
