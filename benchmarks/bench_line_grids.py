"""How often the 90 % intervals of smooth refraction tomography hold a known truth, and its fit to the Koenigsee picks.

Arguments may name a method. The times come from eikonal fields on a grid of 10 cm, with no rays. Half of the truths
have a sharp bedrock, which the prior does not describe. pyGIMLi's fit is quoted.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
from bench_coverage import pattern
from harness import row
from scipy.interpolate import RegularGridInterpolator

from bayesant import Nodes, Picks
from bayesant.forward import traveltime_field
from bayesant.io import read_picks
from bayesant.workflows import RefractionSettings, invert_refraction

warnings.simplefilter("ignore")
KOENIGSEE = Path(__file__).resolve().parents[2] / "shared/data/koenigsee/koenigsee.sgt"
STEP = 1e-4
X = np.arange(-0.005, 0.1, STEP)
Z = np.arange(-0.004, 0.05, STEP)
# The anomalies and their size, whether there is a bedrock, a borehole, and the noise in ms.
CASES = [
    ("rough", 0.10, False, False, 0.3),
    ("smooth", 0.20, False, False, 0.6),
    ("blocks", 0.12, False, True, 0.3),
    ("rough", 0.10, True, False, 0.5),
    ("smooth", 0.15, True, False, 1.0),
    ("smooth", 0.05, True, True, 0.3),
]


def survey(number: int) -> tuple[Picks, RegularGridInterpolator]:
    """48 geophones 2 m apart and 13 shots on rolling ground, with the true velocity by depth and distance."""
    kind, size, has_bedrock, has_hole, noise = CASES[number]
    random = np.random.default_rng(number)
    stations = np.arange(48) * 0.002
    ground = Nodes(stations, 0.002 * np.sin(stations / 0.012 + random.uniform(0, 6)), 0)
    below = Z[:, None] - ground.at(X)
    velocity = 0.5 + 0.35 * np.sqrt(1000 * below.clip(0) + 1)
    if has_bedrock:
        top = 0.008 + 0.002 * pattern("smooth", [X], [0.02], random)
        velocity = np.where(below > top, 2.6, 0.7) + 25 * below.clip(0)
    velocity *= np.exp(size * pattern(kind, [Z, X], [0.005, 0.015], random))

    receivers = np.c_[np.zeros(48), stations]
    if has_hole:
        receivers = np.r_[receivers, np.c_[0.002 * np.arange(1, 11), np.full(10, 0.045)]]
    shots = np.linspace(0.001, 0.093, 13)
    sources = np.c_[ground.at(shots) - Z[0], shots - X[0]]
    fields = traveltime_field(np.where(below < -STEP, 0.3, velocity), STEP, sources)
    places = np.c_[ground.at(receivers[:, 1]) + receivers[:, 0], receivers[:, 1]]
    times = np.concatenate([RegularGridInterpolator((Z, X), field)(places) for field in fields])
    depth, x = np.tile(receivers.T, len(shots))
    noisy = random.normal(times, noise / 1000)
    picks = Picks(np.repeat(shots, len(receivers)), x, noisy, receiver_depth=depth, surface=ground)
    return picks, RegularGridInterpolator((Z, X), velocity)


def coverage(method: str) -> None:
    row(f"by {method}", "truth inside", "median error", "seconds")
    for number, (kind, size, has_bedrock, has_hole, noise) in enumerate(CASES):
        picks, true_velocity = survey(number)
        began = time.perf_counter()
        result = invert_refraction(picks, None, RefractionSettings(model_kind="grid"), method)
        section = result.section
        crossed = section["hits"].values > 0
        z, x = np.broadcast_arrays(
            section["depth"].values[:, None] + section["ground"].values, section["x"].values
        )
        truth = true_velocity((z[crossed], x[crossed]))
        found = result.mean("vp").values[crossed]
        inside = np.abs(found - truth) < 1.645 * section["std"].values[crossed]
        if "q05" in section:
            inside = (section["q05"].values[crossed] < truth) & (truth < section["q95"].values[crossed])
        what = f"{kind}, {size:.0%}{', bedrock' * has_bedrock}{', borehole' * has_hole}, {noise} ms"
        error = np.median(np.abs(found / truth - 1))
        row(what, f"{inside.mean():.0%}", f"{error:.1%}", f"{time.perf_counter() - began:.0f}")


def koenigsee(method: str) -> None:
    if not KOENIGSEE.exists():
        print("the Koenigsee picks are not in ../shared/data; skipped")
        return
    settings = RefractionSettings(model_kind="grid", time_terms="none")
    rms = 1000 * invert_refraction(read_picks(KOENIGSEE), None, settings, method).summary["rms"]
    verdict = "met" if rms <= 0.75 else "MISSED"
    row("Koenigsee, RMS (peer quoted)", f"{rms:.3f} ms", "0.728 ms", target=f"0.75 ms, {verdict}")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["evidence"]:
        coverage(name)
        koenigsee(name)
