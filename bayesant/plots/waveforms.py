"""Figures of noise correlations, dispersion measurements and first breaks."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayesant.earth.data.correlation import Correlation, velocity_window
from bayesant.earth.data.measurements import Measurement
from bayesant.earth.data.records import Record
from bayesant.plots import style
from bayesant.plots.style import BLUE, COLUMN, GREY, PAGE, VERMILION

_MOST_TRACES = 80


def _some(items: Any, most: int = _MOST_TRACES) -> Any:
    return items[:: -(-len(items) // most)]


def plot_record_section(correlations: Sequence[Correlation]) -> Figure:
    """Correlations by distance, each scaled to its peak, beside the asymmetry of their two sides by direction."""
    figure = style.ShownFigure(figsize=(PAGE, 4.6), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=(2.2, 1))
    section = figure.add_subplot(grid[0])
    rose = figure.add_subplot(grid[1], projection="polar")
    style.style_axes(section)
    shown = _some(sorted(correlations, key=lambda c: c.distance))
    aperture = max(c.distance for c in correlations) or 1.0
    slowest, fastest = velocity_window(aperture)
    for c in shown:
        section.plot(
            c.lags,
            c.distance + c.data / np.abs(c.data).max() * aperture / min(len(shown) + 8, 35),
            c="k",
            lw=0.4,
        )
    reach = min(1.3 * aperture / slowest, max(c.lags[-1] for c in shown))
    for velocity, line in ((slowest, "--"), (fastest, ":")):
        ends = np.array([-1, 0, 1]) * 1.1 * aperture
        section.plot(ends / velocity, np.abs(ends), line, c=BLUE, lw=0.8, label=f"{velocity:g} km/s")
    section.set(xlabel="Lag (s)", ylabel="Distance (km)", xlim=(-reach, reach), ylim=(0, 1.12 * aperture))
    style.title(section, f"{len(shown)} of {len(correlations)} correlations")

    asymmetry = np.array([c.arrival(slowest, fastest)[2] for c in correlations])
    azimuth = np.radians([c.azimuth for c in correlations])
    strength = np.r_[1 + asymmetry, 1 - asymmetry] / np.tile(1 + np.abs(asymmetry), 2)
    rose.plot(np.r_[azimuth + np.pi, azimuth], strength, ".", c=VERMILION, ms=4)
    rose.set(theta_zero_location="N", theta_direction=-1, ylim=(0, 1.05), yticks=[0.5, 1])
    rose.tick_params(labelsize=style.FONT_SIZE - 1)
    style.title(rose, "Relative noise from each direction")
    style.legend_below(figure, 2)
    return figure


def plot_ftan(measurements: Sequence[Measurement]) -> Figure:
    """The frequency-time image of each measurement, with the velocities that were kept and rejected."""
    columns = min(len(measurements), 3)
    rows = -(-len(measurements) // columns)
    figure, grid = style.new_figure(
        rows, columns, (max(2.4 * columns, 1.3 * COLUMN), 2.1 * rows + 0.9), sharex=True, sharey=True
    )
    for axes, m in zip(grid.flat, measurements, strict=False):
        axes.pcolormesh(
            m.image_period, m.image_velocity, m.image.T.astype(float), cmap="Blues", vmax=1.3, rasterized=True
        )
        axes.plot(m.period, m.velocity["group"], "x", c=GREY, ms=2.5, mew=0.6, label="Rejected")
        for kind, colour in (("group", VERMILION), ("phase", "k")):
            axes.errorbar(
                m.period,
                m.kept(kind),
                m.sigma[kind],
                fmt="o",
                c=colour,
                ms=2.8,
                lw=0.6,
                label=style.words(kind),
            )
        axes.set(xlim=m.image_period[[0, -1]], ylim=m.image_velocity[[0, -1]])
        style.log_scale(axes, "x", m.image_period)
        style.title(axes, f"{m.correlation.name}\n{m.correlation.distance:.3g} km")
    for axes in grid.flat[len(measurements) :]:
        axes.remove()
    for axes in figure.axes[-columns:]:
        axes.set_xlabel("Period (s)")
        axes.tick_params(labelbottom=True)
    for axes in grid[:, 0]:
        axes.set_ylabel("Velocity (km/s)")
    style.legend_below(figure, 3)
    return figure


def plot_curves(measurements: Sequence[Measurement]) -> Figure:
    """All group and phase curves that were kept, with their medians."""
    figure, (panels,) = style.new_figure(1, 2, (PAGE, 3.2), sharey=True, sharex=True)
    periods = measurements[0].period
    for axes, kind in zip(panels, ("group", "phase"), strict=True):
        curves = np.array([m.kept(kind) for m in measurements])
        axes.plot(periods, _some(curves, 1000).T, c=GREY, lw=0.5, alpha=0.5)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # a period that nobody has stays empty
            axes.plot(periods, np.nanmedian(curves, axis=0), ".-", c=VERMILION, lw=1.6, label="Median")
        axes.set_xlabel("Period (s)")
        style.log_scale(axes, "x", periods)
        style.title(
            axes, f"{style.words(kind)}: {np.isfinite(curves).any(axis=1).sum()} of {len(curves)} pairs"
        )
    panels[0].set_ylabel("Velocity (km/s)")
    style.legend_below(figure, 1)
    return figure


def plot_gather(
    records: Sequence[Record],
    times: Sequence[float],
    offsets: Sequence[float] | None = None,
    reduction: float | None = None,
) -> Figure:
    """Vertical traces with their picks, `times` after the first sample.

    With `offsets` (km) the traces stand at those, in time after the shot, reduced by the velocity `reduction` if
    it is given. Without, each is centred on its pick.
    """
    figure, ((axes,),) = style.new_figure(1, 1, (PAGE, 4.6))
    rows = np.array(_some(range(len(records))))
    picks = np.asarray(times)[rows]
    places = rows + 1.0 if offsets is None else np.asarray(offsets)[rows]
    width = 0.6 * (np.ptp(places) or 1.0) / max(len(rows) - 1, 1)
    if offsets is None:
        shifts = -np.nan_to_num(picks)
        label = "Time after the pick (s)"
        reach = 150 * np.median([r.delta for r in records])
        limits = (-reach, reach)
    else:
        shifts = np.nan_to_num([records[row].delay for row in rows]) - np.abs(places) / (reduction or np.inf)
        label = f"Time - offset / {reduction:g} km/s (s)" if reduction else "Time (s)"
        known = np.nan_to_num(picks + shifts, nan=np.nanmax(np.append(picks + shifts, 0)))
        margin = max(0.5 * np.ptp(known), 50 * records[0].delta)
        limits = (known.min() - margin / 3, known.max() + margin)
    for row, place, shift in zip(rows, places, shifts, strict=True):
        time = np.arange(records[row].data.shape[1]) * records[row].delta + shift
        seen = (time >= limits[0]) & (time <= limits[1]) & np.isfinite(records[row].data[0])
        if seen.any():
            trace = records[row].data[0, seen] - np.median(records[row].data[0, seen])
            axes.plot(place + width * trace / (np.abs(trace).max() or 1), time[seen], c="k", lw=0.4)
    axes.plot(places, picks + shifts, "_", c=VERMILION, ms=7, mew=1.4, label="First break")
    axes.set(xlabel="Record" if offsets is None else "Offset (km)", ylabel=label, ylim=limits[::-1])
    style.legend_below(figure, 1)
    return figure
