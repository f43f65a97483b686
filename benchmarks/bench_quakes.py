"""On two cores: locating 1,000 and 10,000 events, and the joint inversion of Parkfield's P picks.

Arguments choose among "locate", "scaling", "parkfield", "gaussian" and "held-out". The last three need ../shared/data.
"""

import harness

harness.pin(2)

import csv  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402
import warnings  # noqa: E402
from dataclasses import replace  # noqa: E402
from pathlib import Path  # noqa: E402

import numpy as np  # noqa: E402

from bayesant import Frame, VelocityModel  # noqa: E402
from bayesant.io import read_catalogue, read_stations, read_velocity  # noqa: E402
from bayesant.workflows import QuakeSettings, invert_quakes, locate_events  # noqa: E402
from bayesant.workflows.synthetics import CRUST, synthetic_catalogue  # noqa: E402

warnings.simplefilter("ignore")
PARKFIELD = Path(__file__).resolve().parents[2] / "shared/data/parkfield"
PUBLISHED_FRAME = Frame(35.96, -120.504667, -42.8)
# A plain crust that owes nothing to the published model.
START = VelocityModel([-2, 0, 2, 5, 10, 20, 25], [3.0, 3.5, 4.7, 5.5, 6.0, 6.5, 7.5])


def verdict(target: str, met: bool) -> str:
    return f"{target}, {'met' if met else 'MISSED'}"


def locate(count: int) -> None:
    catalogue = synthetic_catalogue(count, stations=15)
    locate_events(catalogue.select(catalogue.event < 4), CRUST)  # makes the tables
    start = time.perf_counter()
    result = locate_events(catalogue, CRUST)
    seconds = time.perf_counter() - start
    unsettled = np.char.count(result.events["flags"].values, "not converged").sum()
    target = verdict("60 s for each 1,000", seconds < 0.06 * count)
    harness.row(
        f"{count:,} events of 30 picks; {unsettled} unconverged", harness.duration(seconds), target=target
    )
    harness.row("peak memory", f"{harness.peak_memory():.2f} GB")


def parkfield_picks() -> object:
    catalogue = read_catalogue(PARKFIELD / "pkf05.pha.84_05.3D", read_stations(PARKFIELD / "ncsn.sta"))
    with (PARKFIELD / "ref_simul_times_P.csv").open() as file:
        wanted = {(row["event_id"], row["station"]) for row in csv.DictReader(file)}
    names = zip(catalogue.ids[catalogue.event], catalogue.stations[catalogue.station], strict=True)
    return catalogue.select(np.array([pair in wanted for pair in names]) & ~catalogue.is_s)


def parkfield(noise: str = "student") -> None:
    catalogue = parkfield_picks()
    start = time.perf_counter()
    result = invert_quakes(catalogue, START, QuakeSettings(min_stations=1, noise=noise), "dls")
    seconds = time.perf_counter() - start
    memory = harness.peak_memory()
    residuals = (result.observed_data.picks - result.fit.picks).values
    weight = 1 / catalogue.sigma
    harness.row(
        f"Parkfield, {len(residuals):,} picks, {noise} errors",
        harness.duration(seconds),
        target=verdict("180 s", seconds < 180),
    )
    harness.row("peak memory", f"{memory:.2f} GB", target=verdict("3 GB", memory < 3))
    for label, power in (("by squared weights", 2), ("by weights", 1), ("unweighted", 0)):
        rms = np.sqrt(np.average(residuals**2, weights=weight**power))
        harness.row(
            f"RMS, {label}",
            f"{rms:.3f} s",
            target=verdict("0.101 s (VELEST, quoted)", rms <= 0.101) * bool(power),
        )
    volume = result.volume
    published = read_velocity(PARKFIELD / "pkf3D_P.vel", PUBLISHED_FRAME, x_axis="east")
    ours = VelocityModel(volume.depth, volume.vp, y=volume.lat, x=volume.lon)
    points = np.stack(
        np.meshgrid(np.arange(2, 10.1), np.arange(-10, 20.1), [-5, -3, 3, 5], indexing="ij"), axis=-1
    )
    contrasts = [
        (vp := m.at(points, PUBLISHED_FRAME)[0])[..., :2].mean() / vp[..., 2:].mean() - 1
        for m in (ours, published)
    ]
    harness.row(
        "Vp 3-5 km south-west of the fault over north-east", *(f"{contrast:+.1%}" for contrast in contrasts)
    )


def held_out() -> None:
    catalogue = parkfield_picks()
    out = np.random.default_rng(0).random(len(catalogue.time)) < 0.1
    # A pick of enormous error is predicted, but has no say.
    fitted = replace(catalogue, sigma=np.where(out, 1e4, catalogue.sigma))
    figures = []
    for dimensions in (3, 1):
        result = invert_quakes(
            fitted, START, QuakeSettings(min_stations=1, dimensions=dimensions), "dls", errors=False
        )
        residuals = (result.observed_data.picks - result.fit.picks).values[out]
        figures.append(np.sqrt(np.average(residuals**2, weights=1 / catalogue.sigma[out])))
    what = "weighted RMS of a held-out tenth: 3-D, layers"
    harness.row(what, *(f"{rms:.3f} s" for rms in figures), target=verdict("lower", figures[0] < figures[1]))


JOBS = {
    "locate": lambda: locate(1000),
    "scaling": lambda: locate(10_000),
    "parkfield": parkfield,
    "gaussian": lambda: parkfield("gaussian"),
    "held-out": held_out,
}
if __name__ == "__main__":
    for name in sys.argv[1:] or ["locate", "parkfield", "held-out"]:
        if name not in ("locate", "scaling") and not PARKFIELD.is_dir():
            print(f"{name}: skipped, since {PARKFIELD} is absent")
        else:
            JOBS[name]()
