"""Velocity maps on one core: beside FMST's solver (pyfm2d) and BayesBay, and as the paths grow in number.

    python benchmarks/bench_maps.py [fmst] [voronoi] [australia] [growth]

The Australian parts need the reference data in ../shared/data.
"""

import runpy
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from harness import best_time, compare, duration, header, peak_memory, pin, row

ROOT = Path(__file__).resolve().parents[1]
AUSTRALIA = ROOT.parent / "shared/data/australia/pairs.csv"


def fmst():
    """Ten subspace iterations of examples/checkerboard.py, with only the operator exchanged."""
    import pyfm2d
    from scipy import sparse

    from bayesant import Dataset, Linearisation, Operator
    from bayesant.samplers import Subspace, run
    from bayesant.workflows import map_problem

    example = runpy.run_path(str(ROOT / "examples/checkerboard.py"))
    pairs, truth = example["survey"]()
    settings = example["SETTINGS"]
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


def voronoi(cells=300):
    """Both sample the same pixels, great circles and priors, from the same number of cells."""
    import bayesbay as bb

    from bayesant import Execution
    from bayesant.forward import Rays
    from bayesant.io import read_pairs
    from bayesant.samplers import ReversibleJump, run
    from bayesant.workflows import MapSettings, map_problem

    pairs = read_pairs(AUSTRALIA, kind="phase")
    settings = MapSettings(max_cells=1500).completed(pairs)
    random = np.random.default_rng(0)
    grid = settings.grid
    rays = Rays.straight(settings.grid, pairs.first, pairs.second)
    low, high = np.transpose([axis[[0, -1]] for axis in grid.axes])
    start = {"count": cells, "position": random.uniform(low, high, (1500, 2)), "velocity": np.full(1500, 3.2)}
    problem = map_problem(pairs, settings, transdimensional=True, rays=rays).replace(screen=None)
    sampler = ReversibleJump(chains=4, temperatures=1, batch=2, warmup=5000, steps=5000, draws=8)
    run(
        problem,
        ReversibleJump(chains=4, temperatures=1, batch=2, warmup=0, steps=80, draws=8),
        start={"cells": start},
    )
    clocks = []
    watch = Execution(workers=1, progress=lambda done, total, note: clocks.append(time.process_time()))
    result = run(problem, sampler, watch, start={"cells": start})
    ours = (clocks[-1] - clocks[1]) / result.summary["proposals"]

    crossed = rays.hits().ravel() > 0
    lengths = rays.lengths()[:, np.flatnonzero(crossed)]
    velocity = bb.prior.UniformPrior("velocity", settings.min_velocity, settings.max_velocity, 0.1)
    tessellation = bb.discretization.Voronoi2D(
        "cells",
        vmin=low,
        vmax=high,
        perturb_std=0.5,
        n_dimensions_min=cells,
        n_dimensions_max=1500,
        n_dimensions_init_range=0.001,
        parameters=[velocity],
        interpolation_positions=grid.nodes.reshape(-1, 2)[crossed],
    )

    def forward(state):
        return lengths @ (1 / tessellation.get_interpolated_values(state["cells"], "velocity"))

    target = bb.likelihood.Target("time", pairs.time, std_min=0.01, std_max=100, std_perturb_std=0.1)
    inversion = bb.BayesianInversion(
        bb.parameterization.Parameterization(tessellation),
        bb.likelihood.LogLikelihood(target, forward),
        n_chains=1,
    )
    clock = time.process_time()
    inversion.run(
        n_iterations=3000, burnin_iterations=0, save_every=500, verbose=False, parallel_config={"n_jobs": 1}
    )
    theirs = (time.process_time() - clock) / 3000
    compare("A Voronoi proposal, Australia: BayesBay", ours, theirs, 10)
    row("  proposals a second", f"{1 / ours:,.0f}", f"{1 / theirs:,.0f}")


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
    warnings.filterwarnings("ignore", "the chains have not converged")
    header()
    for name in sys.argv[1:] or ["australia", "fmst", "voronoi", "growth"]:
        if name in ("australia", "voronoi") and not AUSTRALIA.exists():
            row(name, "skipped", target="no reference data")
        else:
            {"fmst": fmst, "voronoi": voronoi, "australia": australia, "growth": growth}[name]()
