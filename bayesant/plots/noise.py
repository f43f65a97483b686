"""Figures of noise correlations, and of what is measured on them."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from bayesant.earth.data.correlation import Correlation, velocity_window
from bayesant.earth.data.measurements import Measurement
from bayesant.earth.data.motion import EllipticityCurve
from bayesant.plots import style
from bayesant.plots.style import BLUE, COLUMN, GREY, PAGE, VERMILION
from bayesant.runtime.errors import InputError


def plot_record_section(
    correlations: Sequence[Correlation], band: tuple[float, float] | None = None
) -> Figure:
    """Correlations by distance, each scaled to its peak.

    Parameters
    ----------
    correlations
        From `correlate_noise` or `read_correlations`.
    band
        The shortest and the longest period (s) that a filter lets through first.

    Returns
    -------
    matplotlib.figure.Figure
        The section, beside the asymmetry of the correlations' two sides by direction.
    """
    if band is not None:
        correlations = [_in_band(correlation, band) for correlation in correlations]
    figure = style.ShownFigure(figsize=(PAGE, 4.6), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=(2.2, 1))
    section = figure.add_subplot(grid[0])
    rose = figure.add_subplot(grid[1], projection="polar")
    style.style_axes(section)
    shown = style.some(sorted(correlations, key=lambda c: -c.distance))  # the furthest is among them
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
    heading = f"{len(shown)} of {len(correlations)} correlations {shown[0].component}".strip()
    style.title(section, heading if band is None else f"{heading}, at {band[0]:g} to {band[1]:g} s")

    asymmetry = np.array([c.arrival(slowest, fastest)[2] for c in correlations])
    azimuth = np.radians([c.azimuth for c in correlations])
    strength = np.r_[1 + asymmetry, 1 - asymmetry] / np.tile(1 + np.abs(asymmetry), 2)
    rose.plot(np.r_[azimuth + np.pi, azimuth], strength, ".", c=VERMILION, ms=4)
    rose.set(theta_zero_location="N", theta_direction=-1, ylim=(0, 1.05), yticks=[0.5, 1])
    rose.tick_params(labelsize=style.FONT_SIZE - 1)
    style.title(rose, "Relative noise\nfrom each direction")
    style.legend_below(figure, 2)
    return figure


def _in_band(correlation: Correlation, band: tuple[float, float]) -> Correlation:
    from scipy import signal

    shortest, longest = band
    if not 2 * correlation.delta < shortest < longest:
        raise InputError(
            f"the band is {shortest:g} to {longest:g} s; give the shorter period first, and above "
            f"{2 * correlation.delta:g} s, which is two samples"
        )
    sections = signal.butter(
        4, [1 / longest, 1 / shortest], "bandpass", fs=1 / correlation.delta, output="sos"
    )
    return replace(correlation, data=signal.sosfiltfilt(sections, correlation.data))


def plot_autocorrelations(correlations: Sequence[Correlation]) -> Figure:
    """Each station's correlation with itself, in a panel for each component. The peak at zero lag is clipped."""
    components = list(dict.fromkeys(correlation.component for correlation in correlations))
    stations = style.some(sorted({correlation.names[0] for correlation in correlations}), 30)
    size = PAGE, 1.6 + 0.25 * len(stations)
    figure, (panels,) = style.new_figure(1, len(components), size, sharex=True, sharey=True)
    for correlation in correlations:
        if correlation.names[0] not in stations:
            continue
        is_shown = correlation.lags >= 0
        trace = correlation.data[is_shown]
        scaled = np.clip(trace / (np.quantile(np.abs(trace), 0.98) or 1.0), -1, 1)
        row = stations.index(correlation.names[0])
        axes = panels[components.index(correlation.component)]
        axes.plot(correlation.lags[is_shown], row + 0.45 * scaled, c="k", lw=0.5)
    for axes, component in zip(panels, components, strict=True):
        axes.set_xlabel("Lag (s)")
        style.title(axes, component)
    panels[0].set_yticks(range(len(stations)), stations, parse_math=False)
    return figure


def plot_ftan(measurements: Sequence[Measurement]) -> Figure:
    """Frequency-time images, with the velocities that were kept and rejected.

    Parameters
    ----------
    measurements
        A few of those from `measure_dispersion`.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each.
    """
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
        style.title(axes, f"{m.correlation.name}\n{m.correlation.distance:.3g} km {m.correlation.component}")
    style.keep_panels(grid, len(measurements), "Period (s)")
    for axes in grid[:, 0]:
        axes.set_ylabel("Velocity (km/s)")
    style.legend_below(figure, 3)
    return figure


def plot_curves(measurements: Sequence[Measurement]) -> Figure:
    """All group and phase curves that were kept, with their medians.

    Parameters
    ----------
    measurements
        From `measure_dispersion`.

    Returns
    -------
    matplotlib.figure.Figure
        A row of panels for each wave.
    """
    waves = list(dict.fromkeys(m.correlation.wave for m in measurements))
    figure, grid = style.new_figure(len(waves), 2, (PAGE, 0.6 + 2.6 * len(waves)), sharey=True, sharex=True)
    periods = measurements[0].period
    for wave, panels in zip(waves, grid, strict=True):
        for axes, kind in zip(panels, ("group", "phase"), strict=True):
            curves = np.array([m.kept(kind) for m in measurements if m.correlation.wave == wave])
            axes.plot(periods, style.some(curves, 1000).T, c=GREY, lw=0.5, alpha=0.5)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # a period that nobody has stays empty
                axes.plot(periods, np.nanmedian(curves, axis=0), ".-", c=VERMILION, lw=1.6, label="Median")
            style.log_scale(axes, "x", periods)
            branch = style.words(f"{wave} {kind}".strip())
            style.title(axes, f"{branch}: {np.isfinite(curves).any(axis=1).sum()} of {len(curves)} pairs")
        panels[0].set_ylabel("Velocity (km/s)")
    for axes in grid[-1]:
        axes.set_xlabel("Period (s)")
    style.legend_below(figure, 1)
    return figure


def plot_ellipticities(curves: Mapping[str, EllipticityCurve]) -> Figure:
    """The ellipticity that was measured at each station, with its errors."""
    figure, ((axes,),) = style.new_figure(1, 1, (PAGE, 3.6))
    is_named = len(curves) <= len(style.COLOURS)
    for name in style.some(list(curves), 200):
        curve = curves[name]
        look = {"label": name.replace("$", r"\$")} if is_named else {"c": GREY, "alpha": 0.6}
        axes.errorbar(curve.period, curve.ellipticity, curve.sigma, fmt=".-", lw=0.8, elinewidth=0.5, **look)
    axes.set(xlabel="Period (s)", ylabel="Radial over vertical")
    style.log_scale(axes, "x", np.concatenate([curve.period for curve in curves.values()]))
    style.title(axes, f"Rayleigh ellipticity at {len(curves)} stations; positive is retrograde")
    if is_named:
        style.legend_below(figure, len(curves))
    return figure
