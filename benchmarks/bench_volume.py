"""The direct inversion of the Taipei data, from DSurfTomo's own files: `bench_volume.py [FOLDER]`.

DSurfTomo is not run. Its figures are quoted: version 1.4, built by its Makefile, for ten iterations.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from harness import header, pin, row

pin(1)

from bayesant import Execution  # noqa: E402
from bayesant.io import read_pairs  # noqa: E402
from bayesant.io.dsurftomo import read_control  # noqa: E402
from bayesant.io.volumes import read_mod  # noqa: E402
from bayesant.workflows import VolumeSettings, invert_volume  # noqa: E402

QUOTED_SECONDS = 1000
QUOTED_RMS = 0.988


def command(control, out):
    """The CPU seconds of the whole command: imports, L-curve, errors, tables and figures."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    words = ["volume", control, "--out", out, "--overwrite", "--quiet", "--workers", "1"]
    words += ["--optimiser", "subspace"]
    subprocess.run([sys.executable, "-m", "bayesant", *words], check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def iterations_alone(control, smoothing):
    """The CPU seconds of what DSurfTomo does: ten iterations with given weights, and no errors."""
    start = read_mod(control.with_name("MOD"), read_control(control))
    pairs = read_pairs(control)
    clock = time.process_time()
    settings = VolumeSettings(min_vs=0.5, max_vs=2.8)
    invert_volume(
        pairs, settings, execution=Execution(workers=1), start=start, smoothing=smoothing, errors=False
    )
    return time.process_time() - clock


def main(folder):
    if not (control := folder / "DSurfTomo.in").is_file():
        print(f"skipped: there is no {control}")
        return
    with tempfile.TemporaryDirectory() as out:
        seconds = min(command(control, out) for _ in range(2))
        rms = json.loads(Path(out, "summary.json").read_text())["rms"]
        volume = xr.load_dataset(Path(out, "volume.nc"))
        smoothing = xr.load_dataset(Path(out, "result.nc"), group="l_curve").attrs["corner"]
    header()
    for what, ours, target in (
        ("whole command", seconds, f"30 s, {'met' if seconds <= 30 else 'MISSED'}"),
        ("iterations alone", iterations_alone(control, smoothing), ""),
    ):
        row(
            f"Taipei, {what}, CPU (peer quoted)",
            f"{ours:.1f} s",
            f"{QUOTED_SECONDS} s",
            f"{QUOTED_SECONDS / ours:.0f}x",
            target,
        )
    row(
        "RMS over all data (peer quoted)",
        f"{rms:.3f} s",
        f"{QUOTED_RMS} s",
        "",
        f"0.99 s, {'met' if rms <= 0.99 else 'MISSED'}",
    )
    if (theirs := folder / "dsurftomo-result.dat").is_file():
        *place, vs = (xr.DataArray(column) for column in np.loadtxt(theirs).T)
        ours = volume.sel(dict(zip(("lon", "lat", "depth"), place, strict=True)), method="nearest")
        correlation = xr.corr(*((x - ours["start"]).where(ours["hits"] > 0) for x in (ours["vs"], vs)))
        row("correlation of anomalies where rays pass", f"{float(correlation):.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[2] / "shared/data/taipei")
