"""Figures of first breaks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayesant.earth.data.records import Record
from bayesant.plots import style
from bayesant.plots.style import GREY, PAGE, VERMILION


def plot_gather(
    records: Sequence[Record],
    times: Sequence[float],
    offsets: Sequence[float] | None = None,
    reduction: float | None = None,
) -> Figure:
    """Vertical traces with their picks.

    Parameters
    ----------
    records
        From `read_records`.
    times
        The picks, in s after each record's first sample.
    offsets
        In km. With them the traces stand at those, in time after the shot. Without, each is centred on its pick.
    reduction
        Offset over this velocity, in km/s, is taken off the times.

    Returns
    -------
    matplotlib.figure.Figure
        One panel, of up to 80 traces.
    """
    figure, ((axes,),) = style.new_figure(1, 1, (PAGE, 4.6))
    rows = np.array(style.some(range(len(records))))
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


def plot_stacking(stacks: Sequence[tuple[np.ndarray, Record, tuple[float, float, Any]]]) -> Figure:
    """For some receivers: the aligned vertical traces, under them their stack, and its pick with that pick's error."""
    shown = [stacks[round(row)] for row in np.linspace(0, len(stacks) - 1, min(len(stacks), 6))]
    columns = min(len(shown), 3)
    figure, grid = style.new_figure(-(-len(shown) // columns), columns, (PAGE, 4.6), sharex=True)
    for axes, (traces, stack, (pick, sigma, _)) in zip(grid.flat, shown, strict=False):
        time = np.arange(stack.data.shape[1]) * stack.delta - pick
        seen = abs(time - 0.1) < 0.6
        for row, trace in enumerate([stack.data[0], *style.some(traces, 8)]):
            look = (
                {"c": GREY, "lw": 0.5, "label": "Aligned record"}
                if row
                else {"c": "k", "lw": 0.9, "label": "Stack"}
            )
            axes.plot(time[seen], row + 0.6 * trace[seen] / (abs(trace[seen]).max() or 1), **look)
        axes.axvspan(-sigma, sigma, color=VERMILION, alpha=0.35, lw=0, label="First break, with its error")
        axes.set(yticks=[], xlim=(-0.5, 0.7))
        style.title(axes, f"{stack.station}, {stack.delay + pick:.2f} s")
    style.keep_panels(grid, len(shown), "Time after the pick (s)")
    style.legend_below(figure, 3)
    return figure
