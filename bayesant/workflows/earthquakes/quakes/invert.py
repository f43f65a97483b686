"""Hypocentres, station terms and velocity together (Galybin's thesis, chapter 4; Pujol 1988)."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from bayesant.core.blocks import Parameter
from bayesant.core.patterns import ResolutionTest
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.frame import Frame
from bayesant.earth.models.grids import Grid
from bayesant.earth.models.velocity import VelocityModel
from bayesant.forward.arrivals.rays import GridArrivals
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.samplers import ReversibleJump, recovery, run, synthetic
from bayesant.samplers.solver import Solver
from bayesant.workflows.common.solvers import solver_for, solver_settings
from bayesant.workflows.earthquakes.locate.invert import locate_events
from bayesant.workflows.earthquakes.quakes.problem import QuakeSettings, quakes_problem
from bayesant.workflows.earthquakes.settings import (
    EventSettings,
    check_network,
    check_places,
    event_table,
    frame_of,
    moments,
    station_table,
)

# A velocity's scale is a tenth of its start, and that of Vp/Vs 0.1. Early steps are damped, while the rays are wrong.
_DEFAULTS = {
    "step_damping": (8.0, 4.0, 2.0, 0.0),
    "iterations": 12,
    "tolerance": 2e-3,
    "probes": 12,
    "chains": 4,
    "temperatures": 1,
    "batch": 2,
    "warmup": 3000,
    "max_steps": 30_000,
    "draws": 250,
}
_DAMPING, _SMOOTHING = 1.0, 1.0


def invert_quakes(
    catalogue: Catalogue,
    model: VelocityModel,
    settings: QuakeSettings | None = None,
    method: str | Solver = "dls",
    execution: Execution | None = None,
    *,
    test: ResolutionTest | None = None,
    **options: Any,
) -> Result:
    """Invert picks for hypocentres, station terms and velocity, starting from `model`.

    Besides the solver's groups the result has "events", "stations" and "volume": "vp", "std", "start" and, for S
    picks, "vp_vs", by "depth", "lat" and "lon". A 3-D volume also counts each node's "hits".

    Parameters
    ----------
    method
        "dls" separates each hypocentre from the rest by its null space; "subspace"; or "rj", which samples layers.
    test
        Invert this pattern's data instead, from the same events, displaced. "volume" then holds "true" too.
    **options
        Settings of a solver given by name. `damping` and `smoothing` act on the velocities.
    """
    settings, execution = settings or QuakeSettings(), execution or Execution()
    catalogue, left_out = prepared(catalogue, model, settings, execution)
    solver = _solver(method, bool(catalogue.is_s.any()), options) if isinstance(method, str) else method
    sampled = isinstance(solver, ReversibleJump)
    settings = settings.completed(catalogue, sampled)
    problem, start, truth = quakes_problem(catalogue, model, settings, transdimensional=sampled), None, None
    if test is not None:
        if settings.dimensions != 3:
            raise InputError("a resolution test needs a 3-D model")
        problem, start, truth = _tested(problem, catalogue, test, execution.seed)
    result = run(problem, solver, execution.stage("test" if test else "joint"), start=start)
    result.settings.update(asdict(settings), **solver_settings(solver), left_out=left_out)
    _describe(result, problem, catalogue, model, settings, truth)
    return result


def prepared(
    catalogue: Catalogue, model: VelocityModel, settings: QuakeSettings, execution: Execution
) -> tuple[Catalogue, dict[str, str]]:
    """The chosen picks, with every event placed: those that came without a place are located first."""
    shared = EventSettings(**{name: getattr(settings, name) for name in EventSettings.__dataclass_fields__})
    catalogue, left_out = shared.select(catalogue)
    if (lost := np.isnan(catalogue.places).any(axis=1)).any():
        anywhere = replace(shared, region=None, model_error=max(shared.model_error, 0.02))
        found = locate_events(
            catalogue.select(lost[catalogue.event]), model, anywhere, execution.stage("locate")
        ).events
        places, times = catalogue.places.copy(), catalogue.times.copy()
        places[lost], times[lost] = np.c_[found.lat, found.lon, found.depth_km], found.time.values
        delay = (times - catalogue.times) / np.timedelta64(1, "s")
        catalogue, more = shared.select(
            replace(catalogue, places=places, times=times, time=catalogue.time - delay[catalogue.event])
        )
        left_out |= more
    check_network(catalogue)
    check_places(catalogue)
    return catalogue, left_out


def _solver(method: str, has_s: bool, options: dict[str, Any]) -> Solver:
    if method not in ("dls", "subspace", "rj"):
        raise InputError(f"there is no method '{method}' for quakes; choose from dls, subspace, rj")
    blocks = ("vp", "vp_vs") if has_s else ("vp",)
    for name, default in (("damping", _DAMPING), ("smoothing", _SMOOTHING)) if method != "rj" else ():
        options = {
            **options,
            name: dict.fromkeys(blocks, default if options.get(name) is None else options[name]),
        }
    return solver_for(method, _DEFAULTS | ({"iterations": 30} if method == "subspace" else {}), **options)


def _hypocentres(problem: Problem) -> Parameter:
    block = problem.unknowns["hypocentres"]
    assert isinstance(block, Parameter)
    return block


def _tested(
    problem: Problem, catalogue: Catalogue, test: ResolutionTest, seed: int
) -> tuple[Problem, dict, np.ndarray]:
    """The problem with the pattern's data, a start whose hypocentres are out by 2 km or so, and the true Vp."""
    start, block = problem.start(), _hypocentres(problem)
    truth, random = start["vp"] * (1 + test.anomaly(start["vp"].shape)), np.random.default_rng(seed)
    noise = problem.datasets[0].sigma if test.noise is None else test.noise
    moved = (
        start["hypocentres"]
        + random.normal(size=block.shape) * np.array([2, 2, 2, 0.3]) * ~catalogue.fixed[:, None]
    )
    return (
        synthetic(problem, {"vp": truth}, noise=noise, seed=seed),
        {"hypocentres": moved.clip(*block.prior.bounds)},
        truth,
    )


def _describe(
    result: Result,
    problem: Problem,
    catalogue: Catalogue,
    model: VelocityModel,
    settings: QuakeSettings,
    truth: Any,
) -> None:
    frame, operator = frame_of(catalogue), problem.datasets[0].operator
    if result.kind == "posterior":
        draws = np.array(result.posterior.hypocentres.values)
        draws[..., 3] -= result.posterior.offset.values
        mean, covariance = moments(draws)
    else:
        mean = result.mean("hypocentres").values
        covariance = (
            result.error.hypocentres_covariance.values
            if "error" in result.groups
            else np.zeros((len(mean), 4, 4))
        )
    top, bottom = (np.broadcast_to(bound, mean.shape)[:, 0] for bound in _hypocentres(problem).prior.bounds)
    loose = np.minimum(mean[:, 0] - top, bottom - mean[:, 0]) <= 2 * np.sqrt(covariance[:, 0, 0])
    flags = np.select([catalogue.fixed, loose], ["shot", "depth unconstrained"], "").tolist()
    residuals, weights = (
        (result.observed_data.picks - result.fit.picks).values,
        problem.datasets[0].sigma ** -2,
    )
    result.summary.update(
        n_events=len(catalogue), rms_weighted=float(np.sqrt(np.average(residuals**2, weights=weights)))
    )
    delays = result.mean("station_terms").values.T
    result.groups["events"] = event_table(catalogue, frame, mean, covariance, residuals, flags)
    result.groups["stations"] = station_table(catalogue).assign(
        p_term_s=("station", delays[0]), s_term_s=("station", delays[1])
    )

    grid, errors = settings.grid(catalogue), result.kind == "posterior" or "error" in result.groups
    names = {"vp": "vp" if isinstance(operator, GridArrivals) else "vp_by_depth"}
    names["vp_vs"] = "vp_vs" if isinstance(operator, GridArrivals) else "vp_vs_by_depth"
    nodes = {"vp": result.mean(names["vp"]).values, "start": model.on(grid, frame, settings.vp_vs)[0]}
    nodes["std"] = result.std(names["vp"]).values if errors else np.nan * nodes["vp"]
    if catalogue.is_s.any():
        nodes["vp_vs"] = result.mean(names["vp_vs"]).values
    if isinstance(operator, GridArrivals):
        final = {name: result.mean(name).values for name in problem.unknowns}
        nodes["hits"] = sum(rays.hits() for rays in operator.rays(problem.model_of(final)).values())
    if truth is not None:
        nodes["true"] = truth
        covered = nodes["hits"] >= max(np.median(nodes["hits"][nodes["hits"] > 0]), 1)
        result.summary["recovery"] = recovery(result, "vp", truth, nodes["start"], covered)._asdict()
    result.groups["volume"] = _geographic(grid, frame, nodes)
    result.settings["origin"] = [frame.lat, frame.lon]


def _geographic(grid: Grid, frame: Frame, nodes: dict[str, np.ndarray]) -> xr.Dataset:
    """Node values on as many latitudes and longitudes. Where the flat grid has no node, its edge's value holds."""
    centre = [axis.mean() for axis in grid.axes]
    lat = frame.geographic([(0, y, centre[2]) for y in grid.axes[1]])[:, 0]
    lon = np.unwrap(frame.geographic([(0, centre[1], x) for x in grid.axes[2]])[:, 1], period=360)
    lat, lon = (np.linspace(x[0], x[-1], len(x)) for x in (lat, lon))
    index = grid.index(frame.local(np.stack(np.broadcast_arrays(lat[:, None], lon, 0.0), axis=-1))).reshape(
        -1, 3
    )
    rows, columns = (grid.weights(axis, index[:, axis]).toarray() for axis in (1, 2))
    variables = {}
    for name, values in nodes.items():
        values = np.broadcast_to(values.reshape(len(values), *values.shape[1:] or (1, 1)), grid.shape)
        resampled = np.einsum("zyp,py->zp", values @ columns.T, rows).reshape(grid.shape)
        units = {} if name in ("hits", "vp_vs") else {"units": "km/s"}
        variables[name] = ("depth", "lat", "lon"), resampled.round() if name == "hits" else resampled, units
    units_of = {"depth": "km", "lat": "degrees_north", "lon": "degrees_east"}
    return xr.Dataset(
        variables,
        {
            k: (k, x, {"units": u})
            for (k, u), x in zip(units_of.items(), (grid.axes[0], lat, lon), strict=True)
        },
    )


def depth_to_velocity(vp: xr.DataArray, velocity: float) -> xr.DataArray:
    """The least depth at which each column reaches a velocity; NaN where it never does."""
    below = (vp >= velocity).argmax("depth")
    assert isinstance(below, xr.DataArray)
    lower, upper = vp.isel(depth=below), vp.isel(depth=(below - 1).clip(0))
    share = ((lower - velocity) / (lower - upper)).where(below > 0, 0.0)
    return (
        (lower.depth - share * (lower.depth - upper.depth))
        .where(lower >= velocity)
        .drop_vars("depth", errors="ignore")
    )
