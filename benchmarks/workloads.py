"""The work that `bench_release.py` times. Each function gives seconds, and uses only what the first release offered."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import harness

ROOT = Path(__file__).resolve().parents[1]
TAIPEI = ROOT.parent / "shared/data/taipei/DSurfTomo.in"


def _crusts() -> tuple:
    import numpy as np
    from bench_dispersion import PERIODS, draw

    return draw(np.random.default_rng(0), 0.05), PERIODS


def curves() -> float:
    from bayesant.forward import dispersion_curve

    models, periods = _crusts()
    return harness.best_time(lambda: dispersion_curve(*models, periods, kind="group"), 50) / models.shape[1]


def curves_by_disba() -> float:
    from bench_dispersion import PEER_MODELS, disba_curves

    models, _ = _crusts()
    return harness.best_time(lambda: disba_curves(models), 10) / PEER_MODELS


def curve() -> float:
    from bayesant.forward import dispersion_curve

    models, periods = _crusts()
    return harness.best_time(lambda: dispersion_curve(*models[:, 0], periods, kind="group"), 10_000)


def curve_by_disba() -> float:
    import disba

    models, periods = _crusts()
    return harness.best_time(lambda: disba.GroupDispersion(*models[:, 0])(periods), 200)


def _fields(shape: tuple[int, ...], by_peers: bool = False) -> float:
    from bench_eikonal import PEERS, Gradient

    harness.pin()
    gradient = Gradient(shape)
    return min(map(gradient.seconds_of, PEERS)) if by_peers else gradient.our_seconds()


def planes() -> float:
    return _fields((301, 301))


def planes_by_the_fastest_peer() -> float:
    return _fields((301, 301), by_peers=True)


def cubes() -> float:
    return _fields((61, 61, 61))


def cubes_by_the_fastest_peer() -> float:
    return _fields((61, 61, 61), by_peers=True)


def voronoi() -> float:
    harness.pin()
    from bench_maps import Australia

    return Australia().our_proposal()


def voronoi_by_bayesbay() -> float:
    harness.pin()
    from bench_maps import Australia

    return Australia().bayesbay_proposal()


def correlate() -> float:
    from bench_correlate import our_seconds, write_day

    with tempfile.TemporaryDirectory() as folder:
        write_day(Path(folder), 0)
        return our_seconds(Path(folder))


def correlate_by_obspy() -> float:
    from bench_correlate import by_obspy, write_day

    with tempfile.TemporaryDirectory() as folder:
        write_day(Path(folder), 0)
        return by_obspy(Path(folder))[0]


def volume(*options: str) -> float:
    harness.pin(2)
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "bayesant", "volume", TAIPEI, "--out", "out", "--overwrite", *options]
        return harness.best_time(
            lambda: subprocess.run(words, cwd=folder, capture_output=True, check=True), 1
        )


def volume_by_subspace() -> float:
    return volume("--optimiser", "subspace")


def locate() -> float:
    harness.pin(2)
    from bayesant.workflows import locate_events
    from bayesant.workflows.synthetics import CRUST, synthetic_catalogue

    catalogue = synthetic_catalogue(1000, stations=15)
    return harness.best_time(lambda: locate_events(catalogue, CRUST), 1)


_UNTIL_THE_FIRST_SAMPLE = """
import os
from bayesant.cli import main
from bayesant.cli.terminal import Terminal
Terminal.progress = lambda terminal, done, total, note="": done and os._exit(0)
main()
os._exit(1)
"""


def first_sample() -> float:
    """Until the progress bar first moves, which it does after a thousand steps of every chain."""
    harness.pin(2)
    words = [
        sys.executable,
        "-c",
        _UNTIL_THE_FIRST_SAMPLE,
        "profile",
        ROOT / "examples/data/taipei-mean-curve.csv",
    ]
    seconds = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            subprocess.run(words, cwd=folder, capture_output=True, check=True)
            seconds.append(time.perf_counter() - start)
    return min(seconds[1:])
