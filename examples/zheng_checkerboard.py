"""A 3-D checkerboard with the layout of Zheng et al. (2021): smooth, and sparse in wavelets.

47 stations about 3 km apart, Rayleigh group times from 0.5 to 5 s, 18 x 18 x 9 nodes, and anomalies of 40 %
that are 3 km by 5 km. The stations' places, the background and the noise are invented.
"""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from bayesant import BayesantWarning, LayeredModel, Pairs, ResolutionTest, plots
from bayesant.forward import SurfaceWaveTimes
from bayesant.samplers import recovery
from bayesant.workflows import VolumeSettings, invert_volume

OUT = Path("out/zheng_checkerboard")
DEPTHS = np.array([0, 0.3, 0.6, 0.8, 1.0, 1.2, 1.6, 2.0, 3.0])
PERIODS = np.array([0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0, 2.5, 3.0, 4.0, 5.0])
SHOWN = [0.3, 0.6, 0.8, 1.0, 1.2, 1.6]
random = np.random.default_rng(0)

region = 32.05, 32.05 + 17 * 0.014, 119.1, 119.1 + 17 * 0.025
settings = VolumeSettings(region=region, nodes=(18, 18), depths=tuple(DEPTHS), min_vs=0.6, max_vs=5.5)
middle = settings.grid.nodes.mean(axis=(0, 1))
lattice = np.stack(np.meshgrid(np.arange(6) - 2.5, np.arange(8) - 3.5), axis=-1).reshape(-1, 2)[1:]
stations = middle + (3 * lattice + random.normal(0, 0.4, lattice.shape)) / [111.2, 94.1]

# The paper has 484 paths at 0.5 s and 59 at 3 s. Long periods need long paths.
ends = stations[np.transpose(np.triu_indices(47, 1))]
length = np.linalg.norm((ends[:, 0] - ends[:, 1]) * [111.2, 94.1], axis=1)
counts = np.interp(PERIODS, [0.5, 1, 2, 3, 5], [484, 450, 200, 59, 15]).astype(int)
chosen = [
    random.choice(np.flatnonzero(length > 3.5 * period), count, replace=False)
    for period, count in zip(PERIODS, counts, strict=True)
]
rows = np.concatenate(chosen)
layout = Pairs(ends[rows, 0], ends[rows, 1], np.repeat(PERIODS, counts), 1.0, kind="group")

background = LayeredModel(np.diff(DEPTHS), 1.9 + 0.45 * DEPTHS)
pattern = ResolutionTest(size=(9, 2, 2), gap=0, amplitude=0.4).anomaly((9, 18, 18))
nodes = background.vs[:, None, None] * (1 + pattern)
times = SurfaceWaveTimes(settings.grid, DEPTHS, layout).predict({"vs": nodes})
times *= 1 + 0.01 * random.standard_normal(len(times))
pairs = Pairs(layout.first, layout.second, layout.period, times, sigma=0.01 * times, kind="group")

truth = np.array([settings.grid.resample(sheet) for sheet in nodes])
centre = (np.abs(settings.grid.nodes - middle) * [111.2, 94.1] < [6, 9]).all(axis=-1)
warnings.simplefilter("ignore", BayesantWarning)
print(f"{len(pairs):,} group times; correlation and amplitude at the {centre.sum()} central nodes")
# The L-curve is drawn with the rays of the start, and smooths anomalies this strong more than the noise needs.
for name, wavelet, weight in (("smooth", None, {"smoothing": 0.1}), ("sparse", "db2", {"sparsity": 0.3})):
    result = invert_volume(
        pairs,
        replace(settings, wavelet=wavelet),
        "dls",
        start=background,
        iterations=20,
        errors=False,
        **weight,
    )
    volume = result.volume
    summary = result.summary
    print(
        f"{name}: RMS {summary['rms_start']:.3f} -> {summary['rms']:.3f} s in {summary['iterations']} iterations"
    )
    for depth in SHOWN:
        score = recovery(
            result, "vs", truth, volume["start"].values, centre & (depth == DEPTHS)[:, None, None]
        )
        print(f"  {depth:.1f} km: {score.correlation:.2f}, {score.amplitude:.2f}")
    for label, vs in (
        ("input", xr.zeros_like(volume["vs"]) + truth),
        (name, volume["vs"].where(volume["hits"] > 0)),
    ):
        anomaly = 100 * (vs / volume["start"] - 1)
        figure = plots.plot_slices(
            anomaly, SHOWN, label="Anomaly (%)", stations=result.stations, vmin=-25, vmax=25
        )
        plots.save_figure(figure, OUT / f"{label}.png")
    plots.save_figure(plots.plot_history(result), OUT / f"{name}-history.png")
plots.save_figure(plots.plot_coverage(result), OUT / "coverage.png")
print(f"Figures are in {OUT}")
