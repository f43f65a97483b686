"""Velocity maps on one core: beside FMST's solver (pyfm2d), and as the paths grow in number.

    python benchmarks/bench_maps.py [fmst] [australia] [growth]

The Australian part needs the reference data in ../shared/data. `bench_release.py` times its Voronoi proposals.
"""

import sys
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness import best_time, compare, duration, header, peak_memory, pin, row

ROOT = Path(__file__).resolve().parents[1]
AUSTRALIA = ROOT.parent / "shared/data/australia/pairs.csv"


def checkerboard():
    """The grid of Sippl et al. (2017), their checkerboard's node velocities, and its times between 70 stations."""
    from bayesant import Pairs, ResolutionTest
    from bayesant.forward import Eikonal
    from bayesant.workflows import MapSettings

    settings = MapSettings(region=(-35.0, -29.7, 120.0, 126.2), nodes=(60, 60))
    random = np.random.default_rng(0)
    lattice = np.stack(np.meshgrid(np.linspace(-34.2, -30.5, 7), np.linspace(120.9, 125.3, 10)), axis=-1)
    stations = lattice.reshape(70, 2) + random.uniform(-0.2, 0.2, (70, 2))
    first, second = (stations[index] for index in np.triu_indices(70, 1))
    truth = 3.2 * (1 + ResolutionTest(size=2, gap=1, amplitude=0.075).anomaly(settings.grid.shape))
    times = Eikonal(settings.grid, first, second, refinement=4).predict({"velocity": truth})
    return settings, truth, Pairs(first, second, 5.0, times + random.normal(0, 0.5, len(times)), kind="phase")


def fmst():
    """Ten subspace iterations on that checkerboard, with only the operator exchanged."""
    import pyfm2d
    from scipy import sparse

    from bayesant import Dataset, Linearisation, Operator
    from bayesant.samplers import Subspace, run
    from bayesant.workflows import map_problem

    settings, truth, pairs = checkerboard()
    stations, ends = np.unique(np.r_[pairs.first, pairs.second], axis=0, return_inverse=True)
    sources, receivers = ends.reshape(2, -1)
    wanted = np.zeros((len(stations),) * 2, np.int32)
    wanted[receivers, sources] = 1

    class FastMarching(Operator):
        inputs = ("nodes",)
        size = len(pairs)

        def __init__(self, dicing):
            self.options = pyfm2d.WaveTrackerOptions(
                paths=True, frechet=True, velocityderiv=True, dicex=dicing, dicey=dicing, quiet=True
            )
            self.last = None

        def linearise(self, model):
            if self.last is None or not np.array_equal(self.last[0], model["nodes"]):
                places = stations[:, ::-1].copy()
                south, north, west, east = settings.region
                found = pyfm2d.calc_wavefronts(
                    model["nodes"].T.copy(),
                    places,
                    places,
                    [west, east, south, north],
                    self.options,
                    associations=wanted,
                )
                columns = np.arange(truth.size).reshape(truth.shape[::-1]).T.ravel()
                matrix = sparse.csr_array(found.frechet)[:, columns]
                self.last = (
                    model["nodes"].copy(),
                    Linearisation(np.array(found.ttimes, float), {"nodes": matrix}),
                )
            return self.last[1]

        def predict(self, model):
            return self.linearise(model).predictions

    solver = Subspace(smoothing=0.4, damping=0.1, iterations=10, tolerance=0, errors=False)
    problem = map_problem(pairs, settings, workers=1)
    ours = best_time(lambda: run(problem, solver), 2, time.process_time)
    result = run(problem, solver)
    # pyfm2d gets our solver's cells. By default it dices each cell by 8, which is 16 times the nodes.
    data = Dataset(FastMarching(settings.refinement), pairs.time, problem.datasets[0].sigma, name="time")
    start = time.process_time()
    theirs = run(problem.replace(datasets=data), solver)
    compare("Sippl's inversion: pyfm2d", ours, time.process_time() - start, 10)
    row(
        "  iterations, final RMS",
        *("{iterations}, {rms:.3f} s".format(**r.summary) for r in (result, theirs)),
    )


class Australia:
    """We and BayesBay sample the same pixels, great circles and priors, from the same number of cells."""

    CELLS = 300
    MOST_CELLS = 1500

    def __init__(self):
        from bayesant.forward import Rays
        from bayesant.io import read_pairs
        from bayesant.workflows import MapSettings

        self.pairs = read_pairs(AUSTRALIA, kind="phase")
        self.settings = MapSettings(max_cells=self.MOST_CELLS).completed(self.pairs)
        self.grid = self.settings.grid
        self.rays = Rays.straight(self.grid, self.pairs.first, self.pairs.second)
        self.corners = np.transpose([axis[[0, -1]] for axis in self.grid.axes])

    def our_proposal(self):
        """The CPU seconds of one, in the command's own mix of moves."""
        from bayesant import Execution
        from bayesant.samplers import ReversibleJump, run
        from bayesant.workflows import map_problem

        positions = np.random.default_rng(0).uniform(*self.corners, (self.MOST_CELLS, 2))
        cells = {"count": self.CELLS, "position": positions, "velocity": np.full(self.MOST_CELLS, 3.2)}
        problem = map_problem(self.pairs, self.settings, transdimensional=True, rays=self.rays)
        sampler = ReversibleJump(chains=4, temperatures=1, batch=2, warmup=5000, steps=5000, draws=8)
        run(problem, replace(sampler, warmup=0, steps=80), start={"cells": cells})
        clocks = []
        watch = Execution(workers=1, progress=lambda done, total, note: clocks.append(time.process_time()))
        result = run(problem, sampler, watch, start={"cells": cells})
        return (clocks[-1] - clocks[1]) / result.summary["proposals"]

    def bayesbay_proposal(self):
        import bayesbay as bb

        crossed = self.rays.hits().ravel() > 0
        lengths = self.rays.lengths()[:, np.flatnonzero(crossed)]
        velocity = bb.prior.UniformPrior(
            "velocity", self.settings.min_velocity, self.settings.max_velocity, 0.1
        )
        tessellation = bb.discretization.Voronoi2D(
            "cells",
            vmin=self.corners[0],
            vmax=self.corners[1],
            perturb_std=0.5,
            n_dimensions_min=self.CELLS,
            n_dimensions_max=self.MOST_CELLS,
            n_dimensions_init_range=0.001,
            parameters=[velocity],
            interpolation_positions=self.grid.nodes.reshape(-1, 2)[crossed],
        )

        def forward(state):
            return lengths @ (1 / tessellation.get_interpolated_values(state["cells"], "velocity"))

        target = bb.likelihood.Target("time", self.pairs.time, std_min=0.01, std_max=100, std_perturb_std=0.1)
        inversion = bb.BayesianInversion(
            bb.parameterization.Parameterization(tessellation),
            bb.likelihood.LogLikelihood(target, forward),
            n_chains=1,
        )
        steps = 3000
        clock = time.process_time()
        inversion.run(
            n_iterations=steps,
            burnin_iterations=0,
            save_every=500,
            verbose=False,
            parallel_config={"n_jobs": 1},
        )
        return (time.process_time() - clock) / steps


def australia():
    from bayesant.io import read_pairs
    from bayesant.workflows import invert_map

    start = time.process_time()
    result = invert_map(read_pairs(AUSTRALIA, kind="phase"), method="subspace")
    seconds = time.process_time() - start
    memory = peak_memory()
    row(
        f"Australia with L-curve and errors (RMS {result.summary['rms']:.2f} s)",
        duration(seconds),
        target=f"120 s, {'met' if seconds < 120 else 'MISSED'}",
    )
    row("  peak memory", f"{memory:.2f} GB", target=f"2 GB, {'met' if memory < 2 else 'MISSED'}")


def growth():
    """Three iterations on one grid, for more and more of the paths between 400 stations."""
    from bayesant import Pairs, ResolutionTest
    from bayesant.forward import StraightRays
    from bayesant.samplers import Subspace, run
    from bayesant.workflows import MapSettings, map_problem

    random = np.random.default_rng(0)
    settings = MapSettings(region=(0, 6, 0, 6), nodes=(40, 40))
    stations = random.uniform(0.5, 5.5, (400, 2))
    truth = 3 + 3 * ResolutionTest(size=6, amplitude=0.03).anomaly((40, 40))
    every = random.permutation(np.transpose(np.triu_indices(400, 1)))
    solver = Subspace(smoothing=3, iterations=3, errors=False, dense=False)
    for count in (4000, 16_000, 64_000):
        ends = stations[every[:count, 0]], stations[every[:count, 1]]
        problem = map_problem(
            Pairs(*ends, 5, StraightRays(settings.grid, *ends).predict({"velocity": truth})), settings
        )
        run(problem, Subspace(smoothing=3, iterations=1, errors=False, dense=False))
        tracemalloc.start()
        start = time.process_time()
        run(problem, solver)
        seconds = time.process_time() - start
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row(
            f"{count:,} paths: time and memory for each",
            f"{1e6 * seconds / count:.0f} us, {memory / count / 1e3:.0f} kB",
        )


if __name__ == "__main__":
    pin()
    header()
    for name in sys.argv[1:] or ["australia", "fmst", "growth"]:
        if name == "australia" and not AUSTRALIA.exists():
            row(name, "skipped", target="no reference data")
        else:
            {"fmst": fmst, "australia": australia, "growth": growth}[name]()
