"""Section 7 of Sippl et al. (2017): sensitivity kernels, and a linearised inversion of group velocities.

The inversion is the paper's: 12 iterations on 8 layers of 3 km, from 3.53 km/s, fixed below 24 km. Its
measurements are not published as numbers, so the curve is synthetic.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bayesant import Curve, LayeredModel, brocher_density, brocher_vp
from bayesant.forward import dispersion_curve, dispersion_kernels
from bayesant.plots import plot_fit, plot_profile, save_figure
from bayesant.workflows import ProfileSettings, invert_profile

OUT = Path("out/sippl_depth_inversion")


def elastic(model: LayeredModel) -> tuple[np.ndarray, ...]:
    return model.thickness, brocher_vp(model.vs), model.vs, brocher_density(brocher_vp(model.vs))


def kernels() -> Figure:
    step = 0.25
    periods = [2, 5, 10, 20]
    depth = np.arange(0, 60, step) + step / 2
    crust = LayeredModel(
        np.full(len(depth), step), np.where(depth < 40, np.interp(depth, [0, 40], [3.4, 3.95]), 4.6)
    )
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    for axes, kind in zip(figure.subplots(1, 2, sharey=True), ("group", "phase"), strict=True):
        by_vs = dispersion_kernels(*elastic(crust), periods, kind=kind).vs
        axes.plot(by_vs[:, :-1].T / step, depth[:-1], label=[f"{period} s" for period in periods])
        axes.set(title=f"Rayleigh {kind} velocity", xlabel="Sensitivity to Vs (per km)", ylim=(60, 0))
    figure.axes[0].set_ylabel("Depth (km)")
    figure.axes[1].legend(frameon=False)
    return figure


def main() -> None:
    save_figure(kernels(), OUT / "kernels.png")
    truth = LayeredModel(np.full(8, 3.0), [3.25, 3.45, 3.62, 3.7, 3.68, 3.62, 3.58, 3.55, 3.53])
    periods = np.array([2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 20.0])
    noise = np.random.default_rng(0).normal(0, 0.01, len(periods))
    curve = Curve(
        periods, dispersion_curve(*elastic(truth), periods, kind="group") + noise, 0.01, kind="group"
    )

    start = LayeredModel(np.full(8, 3.0), np.full(9, 3.53))
    settings = ProfileSettings(max_depth=24, half_space_vs=3.53, noise_level="fixed")
    result = invert_profile(curve, start, settings, "dls", iterations=12, tolerance=0, smoothing=4.0)
    print(result)
    layers = zip(
        start.tops, truth.vs, result.mean("layer_vs").values, result.std("layer_vs").values, strict=True
    )
    for top, true, found, error in layers:
        print(f"from {top:2.0f} km: true {true:.2f}, found {found:.2f} +- {error:.2f} km/s")
    save_figure(plot_profile(result, start, truth), OUT / "profile.png")
    save_figure(plot_fit(result), OUT / "fit.png")


if __name__ == "__main__":
    main()
