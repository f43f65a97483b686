"""Times and derivatives for RAYINVR's example 7 on one core.

With --sample, the NS Yilgarn line on two cores: three layers on fixed nodes, with every proposal traced. With
--sample --bodies, the command's defaults instead.

RAYINVR is not run here: its 0.36 s is quoted, from another run, so the ratio is only a guide.
"""

import sys
import time
from pathlib import Path

import harness

SAMPLE = "--sample" in sys.argv
harness.pin(2 if SAMPLE else 1)

import numpy as np  # noqa: E402

from bayesant.forward import Refraction  # noqa: E402
from bayesant.io import read_picks, read_section  # noqa: E402
from bayesant.workflows import RefractionSettings, invert_refraction  # noqa: E402

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = ROOT.parent / "shared/data/rayinvr/ex7"
RAYINVR_QUOTED = 0.36
TARGET = 0.07


def tracing() -> None:
    if not EXAMPLE.is_dir():
        print("RAYINVR's example 7 is not in ../shared/data; skipped")
        return
    section = read_section(EXAMPLE / "v.in")
    picks = read_picks(EXAMPLE / "tx.in")
    operator = Refraction(section, picks)
    model = operator.model(*section.sample(operator.x))
    seconds = harness.best_time(lambda: operator.linearise(model), 15, time.process_time)
    harness.row(
        f"ex7, {np.isfinite(operator.predict(model)).sum()} times and derivatives (peer quoted)",
        harness.duration(seconds),
        harness.duration(RAYINVR_QUOTED),
        f"{RAYINVR_QUOTED / seconds:.1f}x",
        f"{harness.duration(TARGET)}, {'met' if seconds <= TARGET else 'MISSED'}",
    )


def sampling(settings: RefractionSettings) -> None:
    picks = read_picks(ROOT / "examples/data/yilgarn-picks.csv", "NS")
    start = time.perf_counter()
    summary = invert_refraction(picks, None, settings, "rj").summary
    seconds = time.perf_counter() - start
    verdict = "met" if summary["converged"] and seconds <= 600 else "MISSED"
    what = f"Yilgarn NS: R-hat {summary['rhat_max']:.3f}, ESS {summary['ess_min']:.0f}"
    harness.row(what, harness.duration(seconds), target=f"converged in 600 s, {verdict}")


if __name__ == "__main__":
    harness.header()
    fixed_nodes = RefractionSettings(cells="none", layers=3, spacing=160, noise_level="level", rounds=0)
    if SAMPLE:
        sampling(RefractionSettings() if "--bodies" in sys.argv else fixed_nodes)
    else:
        tracing()
