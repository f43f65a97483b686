"""A posterior for each event's place and time, in a fixed velocity model."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayesant.core.blocks import Parameter
from bayesant.core.dataset import Dataset
from bayesant.core.priors import Uniform
from bayesant.core.problem import Field, Problem
from bayesant.core.result import Result
from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.frame import Frame
from bayesant.earth.models.grids import Grid
from bayesant.earth.models.velocity import VelocityModel
from bayesant.forward.arrivals.tables import TableArrivals, solve_tables
from bayesant.runtime.arrays import Array, Model, State, cache_folder
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.notices import warn
from bayesant.runtime.rounding import two_figures
from bayesant.samplers import run
from bayesant.samplers.mcmc.row_ensemble import RowEnsemble
from bayesant.workflows.common.solvers import NOISES, solver_settings
from bayesant.workflows.earthquakes.settings import (
    MAX_APERTURE,
    EventSettings,
    centring,
    check_network,
    event_table,
    frame_of,
    moments,
    station_table,
)

_BATCH = 100  # events that share one compiled problem
_KEPT_DRAWS = 10  # of each chain, in the result
_TABLE_NODES = {1: 120_000, 3: 1_000_000}  # for each station and phase, by the model's dimension
_ALL_TABLE_NODES = 100_000_000
_RHAT, _ESS = 1.1, 150


def locate_events(
    catalogue: Catalogue,
    model: VelocityModel,
    settings: EventSettings | None = None,
    execution: Execution | None = None,
    **options: Any,
) -> Result:
    """Sample each event's hypocentre and origin time, from a uniform prior over the region. Known places are not used.

    The group "events" has the means, errors and flags; "posterior" has some draws of "hypocentres", as depth, y, x
    (km from settings["origin"]) and seconds after the catalogue's time. `options` are the sampler's `chains`,
    `warmup` and `steps`. Traveltime tables are kept in the user's cache folder.
    """
    settings, execution = settings or EventSettings(), execution or Execution()
    catalogue, left_out = settings.select(catalogue)
    sampler = RowEnsemble(**{name: value for name, value in options.items() if value is not None})
    frame = frame_of(catalogue)
    low, high = search_volume(catalogue, frame, settings)
    execution.report(0, 1, "traveltime tables")
    grid, tables, table_of_pick = _tables(catalogue, model, frame, (low, high), settings, execution.workers)

    # Events of like size share a batch, which is padded to the largest batch's number of picks.
    sigma, free = settings.sigma(catalogue), np.flatnonzero(~catalogue.fixed)
    if not len(free):
        raise InputError("every event is a shot of known place; there is nothing to locate")
    counts = np.bincount(catalogue.event)
    by_size, number = free[np.argsort(counts[free], kind="stable")], -(-len(free) // _BATCH)
    batches = [np.sort(by_size[first::number]) for first in range(number)]
    weights, stations = centring(catalogue, sigma), frame.local(catalogue.station_places)[catalogue.station]
    middle = np.bincount(catalogue.event, weights * catalogue.time)
    reach = np.abs(catalogue.time - middle[catalogue.event]).max() + 10 * sigma.max()
    prior = Uniform(np.append(low, -reach), np.append(high, reach))
    shape = len(batches[0]), max(counts[batch].sum() for batch in batches)

    def numbers(batch: np.ndarray) -> tuple[np.ndarray, tuple, dict[str, np.ndarray]]:
        picks = np.flatnonzero(np.isin(catalogue.event, batch))
        rows, used = np.resize(picks, shape[1]), np.arange(shape[1]) < len(picks)
        event, observed = (
            np.searchsorted(batch, catalogue.event[rows]),
            (catalogue.time - middle[catalogue.event])[rows],
        )
        constants = {
            "event": event,
            "picks": np.c_[event, table_of_pick[rows]],
            "pick_stations": stations[rows],
        }
        return picks, (observed, sigma[rows], used), {**constants, "centring": weights[rows] * used}

    _, data, constants = numbers(batches[0])
    operator = TableArrivals(grid, shape[1])
    template = Problem(
        {"hypocentres": Parameter(prior, (shape[0], 4), rows="event")},
        Dataset(operator, data[0], data[1], NOISES[settings.noise](), name="picks", used=data[2], units="s"),
        constants={**constants, "tables": tables},
        fields={"offset": Field(partial(_offsets, operator), diagnose=False)},
    )
    problems = [
        template.with_data([template.datasets[0].with_data(*n[1])], n[2]) for n in map(numbers, batches)
    ]
    stages = [
        replace(execution.stage(f"batch-{i}"), workers=1, scheduler=None, progress=None)
        for i in range(number)
    ]

    shots = np.c_[frame.local(catalogue.places), np.zeros(len(catalogue))]
    mean, covariance, flags = shots, np.zeros((len(catalogue), 4, 4)), ["shot"] * len(catalogue)
    kept = np.broadcast_to(
        shots, (sampler.chains, min(_KEPT_DRAWS, sampler.limit // sampler.stride), *shots.shape)
    ).astype(np.float32)
    diagnostics, summaries = np.full((2, len(catalogue)), np.nan), []
    with execution.pool() as pool:
        for batch, (draws, figures, summary) in zip(
            batches, pool.map(partial(_sample, sampler), problems, stages), strict=True
        ):
            draws = draws[:, :, : len(batch)] + np.outer(middle[batch], [0, 0, 0, 1])
            (mean[batch], covariance[batch]), diagnostics[:, batch] = moments(draws), figures[:, : len(batch)]
            kept[:, :, batch] = draws[:, np.linspace(0, draws.shape[1] - 1, kept.shape[1]).astype(int)]
            for event, words in zip(batch, _flags(draws, diagnostics[:, batch], low, high), strict=True):
                flags[event] = words
            summaries.append(summary)
            execution.report(len(summaries), number, "locating")

    everything = {"tables": tables, "picks": np.c_[catalogue.event, table_of_pick], "pick_stations": stations}
    predicted = TableArrivals(grid, len(sigma)).predict(
        {**everything, "hypocentres": mean, "centring": 0 * sigma}
    )
    events = event_table(catalogue, frame, mean, covariance, catalogue.time - predicted, flags)
    groups = {
        "posterior": xr.Dataset({"hypocentres": (("chain", "draw", "event", "depth_y_x_time"), kept)}),
        "events": events.assign(rhat=("event", diagnostics[0]), ess=("event", diagnostics[1])),
        "stations": station_table(catalogue),
        "observed_data": xr.Dataset({"picks": ("picks_index", catalogue.time, {"units": "s"})}),
        "fit": xr.Dataset({"picks": ("picks_index", predicted, {"units": "s"})}),
    }
    result = Result(
        groups,
        _summary(
            catalogue.time - predicted, catalogue.time - middle[catalogue.event], diagnostics, summaries
        ),
    )
    result.settings.update(
        asdict(settings), **solver_settings(sampler), origin=[frame.lat, frame.lon], left_out=left_out
    )
    result.settings["max_depth"] = float(high[0])
    return result


def search_volume(
    catalogue: Catalogue, frame: Frame, settings: EventSettings
) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest depth, y and x: the region, or the stations and half their aperture all round."""
    check_network(catalogue)
    stations = frame.local(catalogue.station_places)
    aperture = np.ptp(stations[:, 1:], axis=0).max()
    points, margin = (
        (stations, aperture / 2) if settings.region is None else (frame.local(settings.corners()), 0.0)
    )
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    if not np.abs(points[:, 1:]).max() < MAX_APERTURE:
        raise InputError(f"the region reaches over {MAX_APERTURE:,.0f} km from the network; correct --region")
    low[0] = stations[:, 0].min()
    high[0] = settings.max_depth or two_figures(
        stations[:, 0].max() + min(max(aperture, 40 * (aperture > 10)), 200)
    )
    if high[0] <= low[0]:
        raise InputError(f"max_depth ({high[0]} km) lies above the highest station")
    return low, high


def _tables(
    catalogue: Catalogue,
    model: VelocityModel,
    frame: Frame,
    box: tuple,
    settings: EventSettings,
    workers: int | None,
) -> tuple[Grid, np.ndarray, np.ndarray]:
    """The tables' grid, the tables, and which each pick uses. In a 1-D model, stations at one height share one."""
    stations = frame.local(catalogue.station_places)
    points = np.vstack([stations, *box, frame.local(catalogue.places[catalogue.fixed])])
    low, extent = points.min(axis=0), np.ptp(points, axis=0)
    if model.is_layered:
        farthest = np.linalg.norm(np.maximum(stations - low, low + extent - stations)[:, 1:], axis=1).max()
        # Head waves may run below the deepest event.
        deepest = max(extent[0], min(model.depth.max() * 1.1 - low[0], farthest / 4))
        low, extent, stations = (
            np.array([low[0], 0]),
            np.array([deepest, farthest]),
            np.c_[stations[:, 0].round(3).clip(low[0]), 0 * stations[:, 0]],
        )
    wanted, table_of_pick = np.unique(
        np.c_[catalogue.is_s, stations[catalogue.station]], axis=0, return_inverse=True
    )
    nodes = min(_TABLE_NODES[1 if model.is_layered else 3], _ALL_TABLE_NODES / len(wanted))
    step = (2 * np.prod(extent) / nodes) ** (1 / len(extent)) * np.where(np.arange(len(extent)), 1, 0.5)
    grid = Grid(low, step, np.ceil(extent / step).astype(int) + 2)
    velocities, cache = model.on(grid, frame, settings.vp_vs), cache_folder("traveltimes")
    sources = [wanted[wanted[:, 0] == is_s, 1:] for is_s in (0, 1)]
    parts = [
        solve_tables(grid, v, x, workers, cache) for v, x in zip(velocities, sources, strict=True) if len(x)
    ]
    return grid, np.concatenate(parts), table_of_pick


def _offsets(operator: TableArrivals, state: State, model: Model) -> Array:
    return operator.time_offsets(model)[1]


def _sample(
    sampler: RowEnsemble, problem: Problem, execution: Execution
) -> tuple[np.ndarray, np.ndarray, dict]:
    """A batch's draws, with origin times; each event's R-hat and ESS; and the summary."""
    result = run(problem, sampler, execution)
    draws = np.array(result.posterior.hypocentres.values)
    draws[..., 3] -= result.posterior.offset.values
    return draws, np.array([result.diagnostics.rhat, result.diagnostics.ess]), result.summary


def _flags(draws: np.ndarray, diagnostics: np.ndarray, low: np.ndarray, high: np.ndarray) -> list[str]:
    """A depth counts as unconstrained where the prior's bounds, and not the picks, end its posterior."""
    least, lower, upper, most = np.quantile(draws[..., :3], [0.005, 0.05, 0.95, 0.995], axis=(0, 1))
    at_bound = np.minimum(least - low, high - most) < 0.02 * (upper - lower)
    marks = {
        "depth unconstrained": at_bound[:, 0],
        "at the edge of the region": at_bound[:, 1:].any(axis=1),
        "not converged": (diagnostics[0] >= _RHAT) | (diagnostics[1] <= _ESS),
    }
    return [
        "; ".join(word for word, marked in marks.items() if marked[event]) for event in range(draws.shape[2])
    ]


def _summary(
    residuals: np.ndarray, spread: np.ndarray, diagnostics: np.ndarray, batches: list[dict]
) -> dict[str, Any]:
    rhat, ess = float(np.nanmax(diagnostics[0])), float(np.nanmin(diagnostics[1]))
    if unsettled := int(((diagnostics[0] >= _RHAT) | (diagnostics[1] <= _ESS)).sum()):
        message = (
            f"{unsettled} events have not converged, and are flagged; their picks may allow several places"
        )
        warn(message)
    sums = {
        name: sum(batch[name] for batch in batches) for name in ("proposals", "sampling_seconds", "seconds")
    }
    misfits = {name: float(np.sqrt(np.mean(x**2))) for name, x in (("rms_start", spread), ("rms", residuals))}
    counts = {"n_data": len(residuals), "n_used": len(residuals), "n_events": diagnostics.shape[1]}
    return {**counts, **misfits, **sums, "rhat_max": rhat, "ess_min": ess, "converged": not unsettled}
