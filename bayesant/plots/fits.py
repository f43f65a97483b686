"""The fit of a profile to its data: dispersion, ellipticity and receiver functions."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesant.plots import style
from bayesant.plots.chains import group
from bayesant.plots.style import BLUE, COLUMN, GREY, PAGE, SKY, VERMILION
from bayesant.runtime.errors import InputError

if TYPE_CHECKING:
    from bayesant.core.result import Result

_RATIOS = np.array([0.2, 0.5, 1, 2, 5, np.inf])  # that are marked on an axis of ellipticity


def plot_fit(result: "Result", *, site_units: bool = False) -> Figure:
    """The observed and predicted values of each dataset, with 90 % bands for a posterior.

    The inner band is the spread of the models' curves; the outer adds the noise, so it should hold
    about nine data in ten.

    Parameters
    ----------
    result
        From `invert_profile`.
    site_units
        Draw m/s against Hz.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each dataset.
    """
    names = [str(name) for name in group(result, "observed_data", "a plot of the fit")]
    columns = min(len(names), 2)
    rows = -(-len(names) // columns)
    figure, grid = style.new_figure(rows, columns, (PAGE if columns > 1 else 1.4 * COLUMN, 0.5 + 2.9 * rows))
    for axes, name in zip(grid.flat, names, strict=False):
        if f"{name}_gaussian" in result.observed_data.coords:
            _trace(axes, result, name)
        else:
            _curve(axes, result, name, site_units)
    for axes in grid.flat[len(names) :]:
        axes.remove()
    style.legend_below(figure, 2 * columns)
    return figure


def _predictions(axes: Axes, result: "Result", name: str, x: np.ndarray) -> None:
    order = np.argsort(x, kind="stable")
    x = x[order]
    for source, label, colour, alpha in (
        ("posterior_predictive", "90 % with noise", SKY, 0.3),
        ("predicted", "90 % of models", BLUE, 0.45),
    ):
        if name in result.groups.get(source, ()):
            band = result.groups[source][name].quantile([0.05, 0.95], ("chain", "draw")).values[:, order]
            # Repeated periods with different errors would make a comb of the band.
            distinct, first, counts = np.unique(x, return_index=True, return_counts=True)
            low, high = np.add.reduceat(band, first, axis=1) / counts
            axes.fill_between(distinct, low, high, color=colour, alpha=alpha, lw=0, label=label)
    is_sampled = result.kind == "posterior"
    if not is_sampled and f"{name}_start" in result.fit:
        axes.plot(x, result.fit[f"{name}_start"].values[order], "--", c=GREY, lw=1, label="Start")
    label = "Mean prediction" if is_sampled else "Prediction"
    axes.plot(x, result.fit[name].values[order], c=VERMILION, lw=0.9, label=label, zorder=4)


def _trace(axes: Axes, result: "Result", name: str) -> None:
    observed = result.observed_data[name]
    time = observed[f"{name}_time"].values
    _predictions(axes, result, name, time)
    axes.plot(time, observed, c="black", lw=0.8, label="Observed", zorder=3)
    axes.set(xlabel="Time after P (s)", ylabel=style.words("amplitude", observed.attrs.get("units", "")))
    axes.set_xlim(time[0], time[-1])
    gaussian, slowness = (float(observed[f"{name}_{key}"][0]) for key in ("gaussian", "slowness"))
    explained = 1 - float(np.sum((observed - result.fit[name]) ** 2) / np.sum(observed**2))
    style.title(axes, f"a = {gaussian:g}, {slowness:.4f} s/km: {explained:.1%} explained")


def _curve(axes: Axes, result: "Result", name: str, site_units: bool) -> None:
    observed = result.observed_data[name]
    period = next((c.values for key, c in observed.coords.items() if str(key).endswith("period")), None)
    if period is None:
        raise InputError(f"dataset '{name}' has no periods; give it coords={{'period': ...}}")
    x = 1 / period if site_units else period
    values = observed.values
    fit = result.fit[name].values
    _predictions(axes, result, name, x)
    sigma = result.constant_data[f"{name}_sigma"].values
    bars = None if np.all(sigma == 1) else sigma  # a dataset with no errors holds ones
    dots = 2.5 if period.size < 100 else 1.5
    axes.errorbar(x, values, bars, fmt="o", ms=dots, c="black", ecolor=GREY, lw=0.5, label="Observed")
    axes.set_xlabel("Frequency (Hz)" if site_units else "Period (s)")
    style.log_scale(axes, "x", x)

    # A few huge error bars must not flatten the curve.
    both = np.append(values, fit)
    margin = 0.1 * (np.nanmax(both) - np.nanmin(both)) + 2 * (0 if bars is None else np.median(bars))
    margin += 2 * np.nanstd(values - fit) + 1e-3 * np.nanmax(both)
    low = np.nanmin(both) - margin
    high = np.nanmax(both) + margin
    rms = np.sqrt(np.nanmean((values - fit) ** 2))
    if observed.attrs.get("units") == "degrees":
        _mark_ratios(axes)
        misfit = f"{rms:.2g}°"
    else:
        style.label_in_km(axes.yaxis, "Velocity (km/s)", site_units)
        misfit = f"{1000 * rms:.3g} m/s" if site_units else f"{rms:.3g} km/s"
    axes.set_ylim(low if np.nanmin(both) < 0 else max(low, 0), high)
    branch, _, mode = name.rpartition("_")
    label = f"{style.words(branch)}, mode {mode}" if mode.isdigit() else style.words(name)
    style.title(axes, f"{label}: RMS {misfit}")


def _mark_ratios(axes: Axes) -> None:
    """Ellipticity is drawn as its arctangent, so that a pole has a place."""
    ratios = np.concatenate([-_RATIOS[::-1], [0], _RATIOS])
    labels = [f"{ratio:g}".replace("inf", "∞") for ratio in ratios]
    axes.set_yticks(np.degrees(np.arctan(ratios)), labels)
    axes.set_ylabel("Radial over vertical")
