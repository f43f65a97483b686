"""Solving one map: as a Matern field, with weights on grid nodes, or in rounds on Voronoi cells."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.earth.data.pairs import Pairs
from bayesant.forward import Rays
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.samplers import Recovery, Sampler, Solver, recovery, run
from bayesant.samplers.mcmc.rounds import run_round
from bayesant.workflows.common.fields.as_nodes import restate_on_nodes
from bayesant.workflows.common.fields.posterior import Posterior, check_draws, solve_posterior
from bayesant.workflows.common.resolution import without_errors
from bayesant.workflows.common.surface import station_group
from bayesant.workflows.common.tables import std_or_nan
from bayesant.workflows.common.weights import scale_errors
from bayesant.workflows.maps.problem import map_problem, node_block, node_operator
from bayesant.workflows.maps.settings import MapSettings

_EARLY_DRAWS = 32  # an early round only has to give a mean map


@dataclass(frozen=True)
class MapJob:
    """One map's data and complete settings, with its start and, if they are fixed, its rays."""

    pairs: Pairs
    settings: MapSettings
    workers: int
    start: np.ndarray | None = None
    fixed_rays: Rays | None = None

    def following(self, phase: Result) -> "MapJob":
        """The job for group times that follow the rays of a map of phase velocity."""
        if phase.map["velocity"].shape != self.settings.grid.shape:
            raise InputError("the phase map has other nodes; give both maps the same region and nodes")
        has_nodes = "nodes" in phase.groups[phase.kind]
        nodes = phase.mean("nodes") if has_nodes else phase.map["velocity"]
        return replace(self, fixed_rays=self.rays_through(nodes.values))

    def rays_through(self, nodes: np.ndarray) -> Rays:
        """The fixed rays, or else those through these node velocities."""
        return self.fixed_rays or node_operator(self.pairs, self.settings, self.workers).rays(nodes)

    def problem(self, matern: bool = False) -> Problem:
        """The problem on grid nodes."""
        return map_problem(
            self.pairs,
            self.settings,
            rays=self.fixed_rays,
            start=self.start,
            workers=self.workers,
            matern=matern,
        )

    def solve_field(self, solver: Solver, execution: Execution) -> Posterior:
        """The posterior under a Matern prior, whose result has the groups "map" and "stations"."""
        check_draws(solver, self.settings.grid.size)
        posterior = solve_posterior(self.problem(matern=True), solver, self._rounds, execution)
        result = posterior.result
        nodes = posterior.problem.model_of(posterior.mean_state)["nodes"]
        spread = posterior.spread("velocity", posterior.unresolved("anomaly"), execution.seed)
        self._describe(result, self.rays_through(nodes), spread)
        delays, spare_delays = np.split(result.mean("station_delay").values, [len(self.pairs.stations)])
        result.stations["delay_s"] = "station", delays
        result.summary["n_unknowns"] -= len(spare_delays)
        restate_on_nodes(posterior, "velocity", node_block(self.pairs, self.settings, self.start))
        return posterior

    def solve(self, solver: Solver, execution: Execution, times: np.ndarray | None = None) -> Result:
        """The result with its groups "map" and "stations", for the pairs' own times or for these."""
        if isinstance(solver, Sampler) and solver.transdimensional:
            result, rays = self._sample_in_rounds(solver, execution, times)
        else:
            result = run(_observing(self.problem(), times), solver, execution)
            rays = self.rays_through(result.mean("nodes").values)
        scale_errors(result, has_sigmas=self.pairs.sigma is not None)
        self._describe(result, rays, {"std": std_or_nan(result, "velocity")})
        return result

    def recover(
        self, result: Result, truth: np.ndarray, like: Solver | Posterior, noise: float, execution: Execution
    ) -> Recovery:
        """Invert the noisy times of true node velocities from a uniform start, and add both maps to `result`.

        It is done `like` the real data: by their solver, or under the priors of their posterior.
        """
        times = self.rays_through(truth).times(truth)
        times += noise * np.random.default_rng(execution.seed).standard_normal(len(times))
        uniform = replace(self, start=None)
        if isinstance(like, Posterior):
            found = like.estimate_for(_observing(uniform.problem(matern=True), times), execution)
        else:
            found = uniform.solve(without_errors(like), execution, times)
        true_map = self.settings.grid.resample(truth)
        velocity = found.mean("velocity")
        result.map.update({"test_truth": velocity.copy(data=true_map), "test_velocity": velocity})
        return recovery(found, "velocity", true_map, where=result.map["hits"].values > 0)

    @property
    def _rounds(self) -> int:
        rays_can_move = self.fixed_rays is None and self.settings.rays == "eikonal"
        return self.settings.rounds if rays_can_move else 1

    def _sample_in_rounds(
        self, sampler: Sampler, execution: Execution, times: np.ndarray | None
    ) -> tuple[Result, Rays]:
        """Run the chains on in rounds, tracing rays through the mean map in between. The last is the result."""
        pairs = self.pairs
        grid = self.settings.grid
        check_draws(sampler, grid.size)

        def on_rays(rays: Rays) -> Problem:
            return _observing(map_problem(pairs, self.settings, transdimensional=True, rays=rays), times)

        if self.start is None:
            rays = self.fixed_rays or Rays.straight(grid, pairs.first, pairs.second)
        else:
            rays = self.rays_through(self.start)
        rounds = self._rounds
        early_steps = max(sampler.warmup // 2, sampler.stride)
        brief = replace(sampler, steps=early_steps, draws=min(sampler.draws, _EARLY_DRAWS))
        last = None
        for number in range(1, rounds):
            last = run_round(on_rays(rays), brief, execution.stage(f"round-{number}"), last, early=True)
            rays = self.rays_through(last.mean("velocity").values)
        result = run_round(on_rays(rays), sampler, execution, last)

        # Cells have no one start, so the fit is compared with that of the uniform map.
        uniform_times = pairs.distance / pairs.velocity.mean()
        result.fit["time_start"].values = uniform_times
        uniform_residuals = result.observed_data["time"].values - uniform_times
        result.summary["rms_start"] = float(np.sqrt(np.mean(uniform_residuals**2)))
        return result, rays

    def _describe(self, result: Result, rays: Rays, spread: dict[str, xr.DataArray]) -> None:
        pairs = self.pairs
        velocity = result.mean("velocity")
        fields = {"velocity": velocity, **spread, "hits": (velocity.dims, rays.hits().astype(np.int32))}
        labels = {
            "wave": str(pairs.wave[0]),
            "kind": str(pairs.kind[0]),
            "period_s": float(pairs.period[0]),
            "mean_velocity_km_s": float(pairs.velocity.mean()),
        }
        result.groups["map"] = xr.Dataset(fields, attrs=labels)
        result.groups["stations"] = station_group(rays.grid, pairs)
        before = result.summary["rms_start"]
        result.summary["variance_reduction"] = 1 - (result.summary["rms"] / before) ** 2 if before else 0.0


def _observing(problem: Problem, times: np.ndarray | None) -> Problem:
    return problem.with_data([problem.datasets[0].with_data(times)])
