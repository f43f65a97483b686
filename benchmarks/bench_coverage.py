"""How often the 90 % intervals of maps, volumes and hypocentres hold a known truth.

Arguments choose among "maps", "volumes", "two-step" and "quakes", and may name a method. The peer is the optimiser
with weights.
The truths lie on far finer grids than the inversions use, and two of them are nothing like a Matern field.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
from harness import row
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import chi2

from bayesant import Frame, Grid, Pairs, VelocityModel, workflows
from bayesant.forward import Eikonal, GridArrivals, SurfaceWaveTimes
from bayesant.workflows.earthquakes.quakes.groups import hypocentre_moments
from bayesant.workflows.synthetics import FRAME, synthetic_catalogue

warnings.simplefilter("ignore")
SIDE = 5.0  # degrees
DEPTHS = np.arange(0, 101, 2.5)
PERIODS = [6, 10, 16, 25, 35]
# The pattern, its length in km, the stations, the noise in s, and whether that is stated.
CASES = [
    ("rough", 40, 25, 0.3, True),
    ("rough", 120, 15, 0.6, False),
    ("smooth", 60, 20, 0.2, False),
    ("smooth", 150, 30, 1.0, True),
    ("blocks", 110, 25, 0.4, True),
    ("checkerboard", 80, 25, 0.4, False),
]


def pattern(
    kind: str, axes: list[np.ndarray], lengths: list[float], random: np.random.Generator
) -> np.ndarray:
    """An anomaly of variance about 1, on evenly spaced nodes at these coordinates."""
    scaled = np.meshgrid(*(x / length for x, length in zip(axes, lengths, strict=True)), indexing="ij")
    if kind == "checkerboard":
        return np.sign(np.prod([np.sin(np.pi * x + 0.3) for x in scaled], axis=0))
    if kind == "blocks":
        return random.normal(size=[64] * len(axes))[tuple(np.floor(x).astype(int) for x in scaled)]
    padded = [2 * len(x) for x in axes]
    steps = [(x[1] - x[0]) / length for x, length in zip(axes, lengths, strict=True)]
    waves = np.meshgrid(
        *(2 * np.pi * np.fft.fftfreq(*pair) for pair in zip(padded, steps, strict=True)), indexing="ij"
    )
    hurst = {"rough": 0.3, "smooth": 1.0}[kind]
    spectrum = (1 + sum(k**2 for k in waves)) ** (-hurst / 2 - len(axes) / 4)
    field = np.fft.ifftn(spectrum * np.fft.fftn(random.normal(size=padded))).real
    field = field[tuple(slice(len(x)) for x in axes)]
    return (field - field.mean()) / field.std()


def surface_case(number: int, periods: list[float]) -> tuple[Pairs, RegularGridInterpolator]:
    kind, length, count, noise, is_stated = CASES[number]
    is_volume = len(periods) > 1
    random = np.random.default_rng(number)
    nodes = 51 if is_volume else 151
    grid = Grid((0, 0), SIDE / (nodes - 1), (nodes, nodes), spherical=True)
    km = [111.2 * axis for axis in grid.axes]
    stations = random.uniform(0.5, SIDE - 0.5, (count, 2))
    first, second = (np.tile(stations[index], (len(periods), 1)) for index in np.triu_indices(count, 1))
    layout = Pairs(first, second, np.repeat(periods, len(first) // len(periods)), 1.0, kind="phase")
    layout = layout.select(layout.distance > 20)
    if is_volume:
        profile = np.interp(DEPTHS, [0, 8, 32, 42, 100], [2.9, 3.4, 3.8, 4.35, 4.5])[:, None, None]
        truth = profile * (1 + 0.04 * pattern(kind, [DEPTHS, *km], [length / 4, length, length], random))
        times = SurfaceWaveTimes(grid, DEPTHS, layout, sublayers=1).predict({"vs": truth})
    else:
        truth = 3 * (1 + 0.05 * pattern(kind, km, [length, length], random))
        times = Eikonal(grid, layout.first, layout.second).predict({"velocity": truth})
    times += random.normal(0, noise, len(times))
    pairs = Pairs(
        layout.first, layout.second, layout.period, times, sigma=noise if is_stated else None, kind="phase"
    )
    return pairs, RegularGridInterpolator([DEPTHS] * is_volume + grid.axes, truth, bounds_error=False)


def surface_score(number: int, is_volume: bool, method: str) -> str:
    """The share of the crossed nodes whose interval holds the truth, and the RMS error there."""
    pairs, truth = surface_case(number, PERIODS if is_volume else [10])
    result = (workflows.invert_volume if is_volume else workflows.invert_map)(pairs, method=method)
    grid = result.volume if is_volume else result.map
    nodes = grid.to_dataframe().reset_index().query("hits > 0")
    where = nodes[["depth"] * is_volume + ["lat", "lon"]].to_numpy()
    error = (nodes["vs" if is_volume else "velocity"] - truth(where)).dropna()
    share = np.mean(error.abs() < 1.645 * nodes["std"][error.index])
    return f"{share:.0%}, {np.sqrt(np.mean(error**2)):.3f}"


def two_step_score(number: int) -> str:
    """The share of the truth in the bands of places along a spiral, down to 50 km, and the error of their medians."""
    pairs, truth = surface_case(number, np.geomspace(5, 35, 10).round(1).tolist())
    spiral = [(1, 1), (1, 4), (4, 4), (4, 1), (2.5, 2.5)]
    places = workflows.invert_two_step(pairs, line=spiral, spacing=160).places
    nodes = places[["q05", "q50", "q95"]].sel(depth=slice(0, 50)).to_dataframe().reset_index()
    true_vs = truth(nodes[["depth", "lat", "lon"]].to_numpy())
    share = np.mean((nodes["q05"] < true_vs) & (true_vs < nodes["q95"]))
    return f"{share:.0%}, {np.mean(abs(nodes['q50'] / true_vs - 1)):.1%}"


def quake_score(kind: str, seed: int, method: str) -> str:
    """The shares of the epicentres and of the depths that lie in their regions."""
    random = np.random.default_rng(seed)
    catalogue = synthetic_catalogue(50, stations=10 + 2 * seed, sigma=0.04)
    grid = Grid((-2, -34, -34), (1, 1.5, 1.5), (29, 47, 47))
    start = VelocityModel([-2, 26], [4.9, 7.0])
    offsets = [axis - axis[0] for axis in grid.axes]
    vp = start.on(grid, FRAME)[0] * (1 + 0.04 * pattern(kind, offsets, [5, 15, 15], random))
    places = FRAME.local(catalogue.places)
    model = {
        "vp": vp,
        "vs": vp / 1.73 / (1 + 0.015 * pattern(kind, offsets, [5, 15, 15], random)),
        "hypocentres": np.c_[places, np.zeros(len(places))],
        # Under every second network, a station's P and S delays have nothing in common.
        "station_terms": random.normal(size=(len(catalogue.stations), 1 + seed % 2)) * [0.1, 0.17],
    }
    geometry = FRAME.local(catalogue.station_places), catalogue.event, catalogue.station, catalogue.is_s
    times = GridArrivals(grid, *geometry).predict(model) + random.normal(0, catalogue.sigma)
    guesses = FRAME.geographic(places + random.normal(0, 1, places.shape))
    result = workflows.invert_quakes(replace(catalogue, time=times, places=guesses), start, method=method)

    mean, covariance = hypocentre_moments(result)
    miss = mean[:, :3] - Frame(*result.settings["origin"]).local(catalogue.places)
    shares = []
    for part in (slice(1, 3), slice(1)):
        squares = np.einsum(
            "ei,eij,ej->e", miss[:, part], np.linalg.inv(covariance[:, part, part]), miss[:, part]
        )
        shares.append(np.mean(squares < chi2.ppf(0.9, miss[:, part].shape[1])))
    return "{:.0%}, {:.0%}".format(*shares)


def main(words: list[str]) -> None:
    method = "hmc" if "hmc" in words else "evidence"
    studies = [word for word in words if word != "hmc"] or ["maps", "volumes", "two-step", "quakes"]
    for study in studies:
        if study == "two-step":
            row("two-step: truth inside, and error of the median", "")
            for number in (0, 2):
                row(f"  {CASES[number][0]}", two_step_score(number))
            continue
        if study == "quakes":
            row("quakes: epicentres and depths inside", method, "dls")
            for seed, kind in enumerate(["rough", "smooth", "blocks", "checkerboard"]):
                row(f"  {kind}", *(quake_score(kind, seed, one) for one in (method, "dls")))
            continue
        row(f"{study}: truth inside, and RMS error in km/s", method, "L-curve")
        for number, (kind, length, stations, noise, _) in enumerate(CASES):
            scores = (surface_score(number, study == "volumes", one) for one in (method, "subspace"))
            row(f"  {kind}, {length} km, {stations} stations, {noise} s", *scores)


if __name__ == "__main__":
    main(sys.argv[1:])
