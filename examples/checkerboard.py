"""A checkerboard test with the layout of Sippl et al. (2017), Geophys. J. Int. 210.

70 stations, 60 by 60 nodes about 10 km apart, anomalies of 2 by 2 nodes and 7.5 % with one neutral node
between them, 0.5 s of noise and 10 iterations. The stations are made up, and every pair has a path. The times
come from a finer solver than the one that inverts them. Figures go to out/checkerboard/.
"""

from pathlib import Path

import numpy as np

from bayesant import Pairs, ResolutionTest, plots
from bayesant.forward import Eikonal
from bayesant.samplers import recovery
from bayesant.workflows import MapSettings, invert_map

SETTINGS = MapSettings(region=(-35.0, -29.7, 120.0, 126.2), nodes=(60, 60))
TEST = ResolutionTest("checkerboard", size=2, gap=1, amplitude=0.075, noise=0.5)
MEAN_VELOCITY = 3.2


def survey() -> tuple[Pairs, np.ndarray]:
    """The noisy times, and the true node velocities."""
    random = np.random.default_rng(0)
    grid = SETTINGS.grid
    lattice = np.stack(np.meshgrid(np.linspace(-34.2, -30.5, 7), np.linspace(120.9, 125.3, 10)), axis=-1)
    stations = lattice.reshape(70, 2) + random.uniform(-0.2, 0.2, (70, 2))
    first, second = (stations[index] for index in np.triu_indices(70, 1))
    truth = MEAN_VELOCITY * (1 + TEST.anomaly(grid.shape))
    times = Eikonal(grid, first, second, refinement=4).predict({"velocity": truth})
    return Pairs(first, second, 5.0, times + random.normal(0, 0.5, len(times)), kind="phase"), truth


def main() -> None:
    pairs, truth = survey()
    result = invert_map(pairs, SETTINGS, "subspace", iterations=10, test=TEST)
    summary = result.summary
    print(f"RMS {summary['rms_start']:.2f} to {summary['rms']:.2f} s, with 0.5 s of noise")
    for hits in (1, 30):
        score = recovery(result, "velocity", SETTINGS.grid.resample(truth), where=result.map["hits"] >= hits)
        print(f"With {hits}+ rays: correlation {score.correlation:.2f}, amplitude {score.amplitude:.2f}")
    print(
        "The built-in test: correlation {correlation:.2f}, amplitude {amplitude:.2f}".format(
            **summary["recovery"]
        )
    )
    folder = Path("out/checkerboard")
    folder.mkdir(parents=True, exist_ok=True)
    for name, plot in (
        ("map", plots.plot_map),
        ("residuals", plots.plot_residuals),
        ("l-curve", plots.plot_l_curve),
        ("test", plots.plot_resolution_test),
    ):
        plots.save_figure(plot(result), folder / f"{name}.png")


if __name__ == "__main__":
    main()
