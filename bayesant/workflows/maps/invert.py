"""Surface-wave velocity maps, after Sippl et al. (2017) and Yuan & Bodin (2018)."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayesant.core.patterns import ResolutionTest
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.earth.data.pairs import Pairs
from bayesant.earth.models.grids import Grid
from bayesant.forward import Rays
from bayesant.runtime.checkpoint import Checkpoint
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.samplers import ReversibleJump, l_curve, recovery, run
from bayesant.samplers.mcmc.rounds import run_round
from bayesant.samplers.optimise.optimiser import Optimiser
from bayesant.samplers.solver import Solver
from bayesant.workflows.common.solvers import solver_for, solver_settings
from bayesant.workflows.maps.problem import map_problem, node_operator
from bayesant.workflows.maps.settings import MapSettings

MAX_MAPS = 500
_MAX_DRAWN_VALUES = 250_000_000  # of the velocity field, over all draws: 2 GB
_DAMPING_PER_SMOOTHING = 0.25
_FACTORS = np.geomspace(0.03, 300, 13).tolist()
_OPTIMISING = {"iterations": 10, "tolerance": 1e-4, "smoothing": 1.0, "damping": _DAMPING_PER_SMOOTHING}
_SAMPLING = {
    "chains": 4,
    "temperatures": 1,
    "batch": 2,
    "warmup": 30_000,
    "max_steps": 200_000,
    "draws": 250,
    "ess": 100.0,
}
# A few cells lock into one arrangement unless tempered. With many paths, a short ladder spans too little.
_TEMPERED, _MOST_TEMPERED_PATHS = (
    {"temperatures": 6, "batch": 12, "warmup": 20_000, "max_steps": 2_000_000},
    1000,
)


def invert_map(
    pairs: Pairs,
    settings: MapSettings | None = None,
    method: str | Solver = "subspace",
    execution: Execution | None = None,
    *,
    start: tuple[Grid, np.ndarray] | None = None,
    phase: Result | None = None,
    test: ResolutionTest | None = None,
    **options: Any,
) -> Result:
    """Invert the times of one wave, kind and period for a velocity map.

    Besides the solver's groups, the result has "map": "velocity", "std" and "hits" by "lat" and "lon".

    Parameters
    ----------
    method
        "subspace", "dls", "rj" (over Voronoi cells), or a solver. An optimiser given by name, with neither
        `damping` nor `smoothing`, takes them from the L-curve, kept as the group "l_curve".
    start
        A grid and its node velocities, as from `read_vtx`, in place of the uniform start.
    phase
        A map of phase velocity on the same nodes, whose rays these group times follow.
    test
        Afterwards invert this pattern's times, with the same paths and settings. "map" gains "test_truth" and
        "test_velocity", and the summary "recovery".
    **options
        Settings of a solver given by name, such as `iterations` or `chains`. None counts as not given.
    """
    execution, settings = execution or Execution(), settings or MapSettings()
    settings = (settings if start is None else settings.on(start[0])).completed(pairs)
    solver, tune = _solver(method, options, len(pairs) <= _MOST_TEMPERED_PATHS)
    anomaly = None if test is None else test.anomaly(settings.grid.shape)
    job = _Job(
        pairs, settings, execution.threads, None if start is None else _on_nodes(*start, settings.grid)
    )
    if phase is not None:
        if phase.map["velocity"].shape != settings.grid.shape:
            raise InputError("the phase map has other nodes; give both maps the same region and nodes")
        nodes = phase.mean("nodes") if "nodes" in phase.groups[phase.kind] else phase.map["velocity"]
        job = replace(job, rays=job.trace(nodes.values))

    Checkpoint(execution, {"settings": settings}, "settings").claim()
    if isinstance(solver, ReversibleJump):
        result, rays = _sample(job, solver, execution)
    else:
        problem, curve = job.problem(), {}
        if tune and isinstance(solver, Optimiser):
            sweep = l_curve(problem, solver, _FACTORS, execution, linear=True)
            solver, curve = sweep.solver, {"l_curve": sweep.table.assign_attrs(corner=sweep.factor)}
        result = run(problem, solver, execution)
        result.groups.update(curve)
        rays = problem.datasets[0].operator.rays(result.mean("nodes").values)  # type: ignore[attr-defined]
        _scale_errors(result, pairs)
    _describe(result, pairs, rays)
    result.settings.update(asdict(settings), **solver_settings(solver), follows_phase_rays=phase is not None)
    if test is not None:
        _test(
            result,
            job,
            solver,
            execution.stage("test"),
            test,
            pairs.velocity.mean() * (1 + np.asarray(anomaly)),
        )
    return result


def invert_maps(
    pairs: Pairs,
    settings: MapSettings | None = None,
    method: str | Solver = "subspace",
    execution: Execution | None = None,
    *,
    start: tuple[Grid, np.ndarray] | None = None,
    **options: Any,
) -> Iterator[tuple[str, Result]]:
    """`invert_map` for each wave, kind and period on one grid. Yields each name and result.

    Group times follow the rays of the phase map of their wave and period, if there is one.
    """
    if (count := len(np.unique(pairs.period))) > MAX_MAPS:
        raise InputError(
            f"the data have {count:,} periods, over the limit of {MAX_MAPS}; round them to a common set"
        )
    execution, settings = execution or Execution(), settings or MapSettings()
    settings = (settings if start is None else settings.on(start[0])).with_grid(pairs)
    settings.grid.locate(pairs.stations, "station")
    phases: dict[str, Result] = {}
    for name, part in pairs.by_map().items():
        phase = phases.pop(name.replace("group", "phase"), None)
        result = invert_map(
            part, settings, method, execution.stage(name), start=start, phase=phase, **options
        )
        if part.kind[0] == "phase":
            phases[name] = Result(
                {"map": result.map, "estimate": result.groups.get("estimate", result.map)}, {}
            )
        yield name, result


@dataclass(frozen=True)
class _Job:
    """One map's data and settings, with its start and, if they are fixed, its rays."""

    pairs: Pairs
    settings: MapSettings
    workers: int
    start: np.ndarray | None
    rays: Rays | None = None

    def problem(self, **changes: Any) -> Problem:
        given: dict[str, Any] = {"rays": self.rays, "start": self.start, "workers": self.workers} | changes
        return map_problem(self.pairs, self.settings, **given)

    def trace(self, nodes: np.ndarray) -> Rays:
        return node_operator(self.pairs, self.settings, self.workers).rays(nodes)


def _solver(method: str | Solver, options: dict[str, Any], tempered: bool = False) -> tuple[Solver, bool]:
    """The solver, and whether the L-curve is to choose its weights."""
    if not isinstance(method, str):
        return method, False
    if method not in ("subspace", "dls", "rj"):
        raise InputError(f"a map has no method '{method}'; choose from subspace, dls, rj")
    damping, smoothing = options.get("damping"), options.get("smoothing")
    defaults = dict(_SAMPLING if method == "rj" else _OPTIMISING)
    if method == "rj" and tempered:
        defaults.update(_TEMPERED)
    if smoothing is not None:
        defaults["damping"] = smoothing * _DAMPING_PER_SMOOTHING
    if damping is not None:
        defaults["smoothing"] = damping / _DAMPING_PER_SMOOTHING
    return solver_for(method, defaults, **options), damping is None and smoothing is None


def _on_nodes(own: Grid, velocity: np.ndarray, grid: Grid) -> np.ndarray:
    corner = own.position(own.index(grid.origin))  # numbered as the other grid numbers longitudes
    axes = [first + axis - axis[0] for first, axis in zip(corner, grid.axes, strict=True)]
    same = (own.shape, own.basis) == (grid.shape, grid.basis) and all(map(np.allclose, own.axes, axes))
    return velocity if same else own.resample(velocity, axes)


def _observing(problem: Problem, times: np.ndarray | None) -> Problem:
    return problem.with_data([problem.datasets[0].with_data(times)])


def _sample(
    job: _Job, solver: ReversibleJump, execution: Execution, times: np.ndarray | None = None
) -> tuple[Result, Rays]:
    """Run the chains on in rounds, tracing rays through the mean map in between. The last is the result."""
    pairs, grid = job.pairs, job.settings.grid
    if solver.chains * solver.draws * grid.size > _MAX_DRAWN_VALUES:
        raise InputError(
            f"{solver.chains} chains of {solver.draws} draws on {grid.size:,} nodes are over the limit of "
            f"{_MAX_DRAWN_VALUES:,} values; keep fewer draws, or widen the spacing"
        )
    rays = job.rays or (
        Rays.straight(grid, pairs.first, pairs.second) if job.start is None else job.trace(job.start)
    )
    early_rounds = 0 if job.rays or job.settings.rays == "straight" else job.settings.rounds - 1
    brief = replace(solver, steps=max(solver.warmup // 2, solver.stride), draws=min(solver.draws, 32))
    last = None
    for number in range(early_rounds):
        problem = _observing(job.problem(transdimensional=True, rays=rays), times)
        last = run_round(problem, brief, execution.stage(f"round-{number + 1}"), last, early=True)
        rays = job.trace(last.mean("velocity").values)
    result = run_round(
        _observing(job.problem(transdimensional=True, rays=rays), times), solver, execution, last
    )
    uniform = pairs.distance / pairs.velocity.mean()
    result.fit["time_start"].values = uniform
    result.summary["rms_start"] = float(
        np.sqrt(np.mean((result.observed_data["time"].values - uniform) ** 2))
    )
    return result, rays


def _scale_errors(result: Result, pairs: Pairs) -> None:
    """Weights fix only the errors' ratios: take their size from the misfit, but never below stated errors."""
    if "error" not in result.groups:
        return
    spare = max(len(pairs) - sum(float(x.sum()) for x in result.resolution.values()), 1.0)
    factor = np.sqrt(result.summary["chi_square"] * len(pairs) / spare)
    result.summary["error_scale"] = factor = float(factor if pairs.sigma is None else max(factor, 1.0))
    for error in result.error.data_vars.values():
        error.values = error.values * factor
    if "matrices" in result.groups:
        result.matrices["covariance"] *= factor**2


def station_group(grid: Grid, pairs: Pairs) -> xr.Dataset:
    """The group "stations", with longitudes numbered as the grid numbers them."""
    lat, lon = grid.position(grid.index(pairs.stations)).T
    return xr.Dataset({"lat": ("station", lat), "lon": ("station", lon)})


def _describe(result: Result, pairs: Pairs, rays: Rays) -> None:
    velocity = result.mean("velocity")
    has_errors = result.kind == "posterior" or "error" in result.groups
    labels = {"wave": str(pairs.wave[0]), "kind": str(pairs.kind[0]), "period_s": float(pairs.period[0])}
    std = result.std("velocity") if has_errors else velocity * np.nan
    result.groups["map"] = xr.Dataset(
        {"velocity": velocity, "std": std, "hits": (velocity.dims, rays.hits().astype(np.int32))},
        attrs={**labels, "mean_velocity_km_s": float(pairs.velocity.mean())},
    )
    result.groups["stations"] = station_group(rays.grid, pairs)
    before, after = result.summary["rms_start"], result.summary["rms"]
    result.summary["variance_reduction"] = 1 - (after / before) ** 2 if before else 0.0


def _test(
    result: Result, job: _Job, solver: Solver, execution: Execution, test: ResolutionTest, truth: np.ndarray
) -> None:
    job, noise = replace(job, start=None), result.summary["rms"] if test.noise is None else test.noise
    times = (job.rays or job.trace(truth)).times(truth)
    times += noise * np.random.default_rng(execution.seed).standard_normal(len(times))
    if isinstance(solver, ReversibleJump):
        found = _sample(job, solver, execution, times)[0]
    else:
        quick = replace(solver, errors=False) if isinstance(solver, Optimiser) else solver
        found = run(_observing(job.problem(), times), quick, execution)
    true_map, velocity = job.settings.grid.resample(truth), found.mean("velocity")
    score = recovery(found, "velocity", true_map, where=result.map["hits"].values > 0)
    result.map.update({"test_truth": velocity.copy(data=true_map), "test_velocity": velocity})
    result.summary["recovery"] = {name: x for name, x in score._asdict().items() if np.isfinite(x)}
    result.settings["test"] = asdict(replace(test, noise=noise))
