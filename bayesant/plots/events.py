"""Figures of located events, and maps of what a velocity volume implies."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from bayesant.earth.geography import KM_PER_DEGREE, near_longitude
from bayesant.plots import style
from bayesant.plots.maps import draw_map, map_panels, map_shape
from bayesant.plots.style import BLUE, GREY, PAGE, VERMILION

if TYPE_CHECKING:
    from bayesant.core.result import Result

_WIDTH_OVER_HEIGHT = 1.2  # a little more than that of the panel of epicentres
_MAP_PIXELS = 300


def plot_events(result: "Result") -> Figure:
    """Epicentres with their 90 % ellipses, and their shifts from the places given.

    Parameters
    ----------
    result
        That of `locate_events` or `invert_quakes`.

    Returns
    -------
    matplotlib.figure.Figure
        A map above a section of the depths.
    """
    events = result.events
    stations = result.stations
    centre = float(stations.lon[0])
    lon = near_longitude(events.lon, centre)
    given = events.given_place.values
    squeeze = np.cos(np.radians(float(events.lat.mean())))
    size = float(np.clip(1500 / len(lon), 1, 16))
    figure, grid = style.new_figure(2, 1, (0.85 * PAGE, 7.2), height_ratios=(3, 1), sharex=True)
    plan, side = grid[:, 0]
    station_lon = near_longitude(stations.lon, centre)
    plan.plot(station_lon, stations.lat, "k^", ms=4 if len(station_lon) < 100 else 2, label="Station")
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
    flags = events["flags"].values
    is_shot = flags == "shot"
    if is_shot.any():
        star: dict[str, Any] = {"c": style.GREEN, "ms": 8 if is_shot.sum() < 100 else 4, "mew": 0}
        plan.plot(lon[is_shot], events.lat[is_shot], "*", label="Shot", zorder=4, **star)
        side.plot(lon[is_shot], events.depth_km[is_shot], "*", **star)
    for rows, colour, label in (
        (flags == "", BLUE, "Event, with its 90 % ellipse"),
        ((flags != "") & ~is_shot, VERMILION, "Flagged"),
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
    # The longitudes are shared, so only the latitudes can give way to the aspect, and a tall map would be cropped.
    least_width = _WIDTH_OVER_HEIGHT * np.ptp(plan.get_ylim()) / squeeze
    if np.ptp(plan.get_xlim()) < least_width:
        plan.set_xlim(np.mean(plan.get_xlim()) + least_width * np.array([-0.5, 0.5]))
    plan.set_aspect(1 / squeeze, adjustable="datalim")
    side.set(xlabel="Longitude (degrees)", ylabel="Depth (km)")
    side.invert_yaxis()
    style.title(plan, f"{len(lon):,} events, RMS {result.summary['rms']:.3g} s")
    style.legend_below(figure, 5)
    return figure


def plot_surface(values: xr.DataArray, label: str, stations: xr.Dataset | None = None, **look: Any) -> Figure:
    """One map of any values, such as a gravity anomaly or the depth of the Moho.

    Parameters
    ----------
    values
        By "lat" and "lon".
    label, stations, **look
        As for `plot_slices`.

    Returns
    -------
    matplotlib.figure.Figure
        One panel.
    """
    shape = map_shape(values)
    figure, ((axes,),) = style.new_figure(1, 1, (4.6, 1.2 + np.clip(4 * shape, 0.8, 7)))
    draw_map(axes, values, label, stations, **look)
    return figure


def plot_gravity(comparison: xr.Dataset) -> Figure:
    """Observed gravity beside a model's.

    Parameters
    ----------
    comparison
        From `compare_gravity`.

    Returns
    -------
    matplotlib.figure.Figure
        Maps of both and of their difference, on one scale.
    """
    level = float(comparison["observed"].mean())
    fields = {
        "Observed": comparison["observed"] - level,
        f"Model; correlation {comparison.attrs['correlation']:.2f}": comparison["predicted"] - level,
        "Observed less model": comparison["difference"],
    }
    reach = max(float(abs(values).max()) for values in fields.values()) or 1.0
    maps = {heading: _from_nearest_point(values) for heading, values in fields.items()}
    figure, panels = map_panels(maps["Observed"].to_dataset(name="gravity"), len(maps))
    for axes, (heading, values) in zip(panels, maps.items(), strict=True):
        label = f"Relative gravity (mGal); RMS {float(fields[heading].std()):.3g}"
        draw_map(axes, values, label, cmap="RdBu_r", vmin=-reach, vmax=reach)
        style.title(axes, heading)
    return figure


def _from_nearest_point(values: xr.DataArray) -> xr.DataArray:
    """Values at scattered points as a map, which is NaN where it is further from them than they are apart."""
    squeeze = np.cos(np.radians(float(values["lat"].mean())))
    points, rows = np.unique(np.c_[values["lat"], squeeze * values["lon"]], axis=0, return_index=True)
    tree = KDTree(points)
    apart = np.quantile(tree.query(points, 2)[0][:, 1], 0.9) if len(points) > 1 else 0.01
    reach = max(1.5 * apart, np.ptp(points, axis=0).max() / 50)
    y, x = np.linspace(points.min(axis=0) - reach / 3, points.max(axis=0) + reach / 3, _MAP_PIXELS).T
    away, nearest = tree.query(np.stack(np.meshgrid(y, x, indexing="ij"), axis=-1))
    pixels = np.where(away <= reach, values.values[rows[nearest]], np.nan)
    return xr.DataArray(pixels, {"lat": y, "lon": x / squeeze})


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
