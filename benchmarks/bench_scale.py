"""The time and peak memory of every command on two cores, at its example's size and at ten times that.

Three further rows begin where starting a command no longer counts. Arguments choose among the rows, by name. Each run
is a whole command, with figures, and compiles its JAX programs anew.
"""

import harness

harness.pin(2)

import csv  # noqa: E402
import json  # noqa: E402
import os  # noqa: E402
import subprocess  # noqa: E402
import sys  # noqa: E402
import tempfile  # noqa: E402
import time  # noqa: E402
from collections.abc import Callable  # noqa: E402
from concurrent.futures import ProcessPoolExecutor  # noqa: E402
from itertools import groupby  # noqa: E402
from multiprocessing import get_context  # noqa: E402
from pathlib import Path  # noqa: E402
from typing import NamedTuple  # noqa: E402

import numpy as np  # noqa: E402
import tomli_w  # noqa: E402

MOST_GROWTH = 15


def example(name: str, folder: Path, *sizes: int) -> dict:
    from bayesant.workflows.examples import EXAMPLES

    return EXAMPLES[name](folder, *sizes)


def denser_curve(_: str, folder: Path, factor: int) -> dict:
    """The example's curve, with periods between its own."""
    from bayesant.io import read_curve, write_table

    settings = example("profile", folder)
    path = folder / settings["curve"]
    curve = read_curve(path)
    periods = np.linspace(curve.period[0], curve.period[-1], factor * len(curve))
    velocity = np.interp(periods, curve.period, curve.velocity)
    if factor > 1:
        sigma = np.interp(periods, curve.period, curve.sigma)
        noisy = np.random.default_rng(0).normal(velocity, sigma)
        write_table(path, {"period_s": periods, "velocity_km_s": noisy, "sigma_km_s": sigma, "kind": "phase"})
    return settings


def denser_line(_: str, folder: Path, factor: int) -> dict:
    """The example's picks, with noisy ones between each shot's own."""
    from bayesant.io import write_table

    settings = example("refraction", folder)
    path = folder / settings["picks"]
    random = np.random.default_rng(0)
    rows = [
        row for row in csv.DictReader(path.read_text().splitlines()) if row["profile"] == settings["line"]
    ]
    parts = []
    for (_, shot, phase), own in groupby(rows, lambda row: (row["profile"], row["shot"], row["phase"])):
        picks = sorted(own, key=lambda row: float(row["offset_km"]))
        places = np.linspace(0, len(picks) - 1, factor * len(picks))
        part = {"profile": [settings["line"]] * len(places), "shot": [shot] * len(places)}
        part["phase"] = [phase] * len(places)
        for heading in picks[0].keys() - part.keys():
            part[heading] = np.interp(places, range(len(picks)), [float(row[heading]) for row in picks])
        part["time_s"] = abs(random.normal(part["time_s"], part["sigma_s"] * (factor > 1)))
        parts.append(part)
    write_table(path, {heading: np.concatenate([part[heading] for part in parts]) for heading in rows[0]})
    return settings


def many_periods(_: str, folder: Path, stations: int) -> dict:
    """The volume's example, at 25 periods."""
    from bayesant.io import write_pairs
    from bayesant.workflows.synthetics import synthetic_pairs

    write_pairs(folder / "pairs.csv", synthetic_pairs(np.linspace(2, 8, 25).tolist(), stations))
    return {"pairs": "pairs.csv"}


def wider_basin(_: str, folder: Path, size: int) -> dict:
    """Noisy times through rough anomalies of 10 %, in a survey like Taipei's that covers `size` times its area."""
    from bench_coverage import pattern

    from bayesant import Pairs, workflows
    from bayesant.forward import SurfaceWaveTimes
    from bayesant.io import write_pairs

    random = np.random.default_rng(size)
    data = 2061 * size
    spacing = 0.015  # degrees
    depths = np.linspace(0, 2.4, 9)
    periods = np.arange(0.5, 3.05, 0.1).round(1)
    nodes = round(18 * size**0.5)
    side = spacing * (nodes - 1)
    layout = {"region": (0, side, 0, side), "nodes": (nodes, nodes), "depths": tuple(depths.tolist())}
    grid = workflows.VolumeSettings(**layout).grid
    stations = random.uniform(2 * spacing, side - 2 * spacing, (20 * size, 2))
    first, second = (stations[index] for index in np.triu_indices(len(stations), 1))
    km = Pairs(first, second, 1.0, 1.0, kind="phase").distance
    paths = random.permutation(np.flatnonzero((km > 3) & (km < 16)))[: data // len(periods) + 1]
    path, period = (x.ravel()[:data] for x in np.meshgrid(paths, periods, indexing="ij"))
    pairs = Pairs(first[path], second[path], period, 1.0, kind="phase")

    anomaly = 0.1 * pattern("rough", [depths, *(111.2 * axis for axis in grid.axes)], [1, 5, 5], random)
    truth = (0.9 + 0.6 * depths)[:, None, None] * np.exp(anomaly)
    times = random.normal(SurfaceWaveTimes(grid, depths, pairs).predict({"vs": truth}), 0.15)
    write_pairs(folder / "pairs.csv", Pairs(pairs.first, pairs.second, pairs.period, times, kind="phase"))
    return {"pairs": "pairs.csv", **layout}


class Row(NamedTuple):
    """A command, what grows, and the function that writes its input, with its arguments at either size."""

    command: str
    grows: str
    small: tuple[int, ...]
    large: tuple[int, ...]
    write: Callable[..., dict] = example


ROWS = {
    "profile": Row("profile", "260 periods", (1,), (10,), denser_curve),
    "map": Row("map", "2,775 paths", (24,), (75,)),
    "volume": Row("volume", "13,875 data", (24,), (75,)),
    "refraction": Row("refraction", "1,230 picks", (1,), (10,), denser_line),
    "locate": Row("locate", "400 events", (40,), (400,)),
    "quakes": Row("quakes", "400 events", (40,), (400,)),
    "gravity": Row("gravity", "202,005 nodes", (31, 21), (67, 45)),
    "correlate": Row("correlate", "300 pairs", (8,), (25,)),
    "ftan": Row("ftan", "60 pairs", (6,), (60,)),
    "pick": Row("pick", "120 stations", (12,), (120,)),
    "catalogue": Row("locate", "10,000 events", (1000,), (10_000,)),
    "dense": Row("volume", "200,025 data", (41,), (127,), many_periods),
    "wide": Row("volume", "ten times Taipei's area, data and nodes", (1,), (10,), wider_basin),
}


def measure(row: Row, sizes: tuple[int, ...]) -> tuple[float, float, bool]:
    """The seconds and the peak GB of one command, and whether it settled or converged where it can."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # A process counts its parent's memory towards its peak, so the parent leaves the writing to another.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            settings = pool.submit(row.write, row.command, folder, *sizes).result()
        (folder / "run.toml").write_text(tomli_w.dumps(settings))
        words = [
            sys.executable,
            "-m",
            "bayesant",
            row.command,
            "--config",
            "run.toml",
            "--out",
            "out",
            "--quiet",
        ]
        environment = {**os.environ, "BAYESANT_CACHE": str(folder / "cache")}
        with (folder / "errors.txt").open("w") as errors:
            start = time.perf_counter()
            process = subprocess.Popen(words, cwd=folder, env=environment, stderr=errors)
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
        if status:
            sys.exit((folder / "errors.txt").read_text())
        summary = json.loads((folder / "out/summary.json").read_text())
    return seconds, harness.peak_memory(usage), summary.get("converged", summary.get("settled", True))


def main(names: list[str]) -> None:
    harness.row("", "ten times", "once", "ratio", "target")
    warmed = set()
    for name in names or ROWS:
        row = ROWS[name]
        if row.command not in warmed:  # numba compiles once for all sizes
            measure(ROWS[row.command], ROWS[row.command].small)
            warmed.add(row.command)
        seconds, memory, finished = zip(measure(row, row.large), measure(row, row.small), strict=True)
        lines = {f"{row.command}, {row.grows}": (seconds, "{:.1f} s"), "  peak memory": (memory, "{:.2f} GB")}
        for what, ((large, small), form) in lines.items():
            outcome = f"{MOST_GROWTH}x, {'met' if large <= MOST_GROWTH * small else 'MISSED'}"
            harness.row(what, form.format(large), form.format(small), f"{large / small:.1f}x", outcome)
        if not all(finished):
            harness.row("  settled or converged", *map(str, finished))


if __name__ == "__main__":
    main(sys.argv[1:])
