"""A synthetic section like Yuan & Bodin's (2018): `bench_section.py [PLACES]`, by default their 113.

Each place runs at the defaults until it has converged. The speed-up of two workers is measured on at most 8 places.
"""

import sys
import tempfile
import time
import warnings

import numpy as np
from harness import header, peak_memory, pin, row

pin(2)

from bayesant import BayesantWarning, Curve, Execution, LayeredModel  # noqa: E402
from bayesant.earth.rocks import brocher_density, brocher_vp  # noqa: E402
from bayesant.forward import dispersion_curve  # noqa: E402
from bayesant.workflows import ProfileSettings, invert_places  # noqa: E402

PERIODS = np.geomspace(2.5, 30, 20)
SETTINGS = ProfileSettings(max_depth=60, depth_step=1, depth_scale="linear")


def section(count):
    """Group velocities and a reference at each place, under which the crust and the Moho undulate."""
    random = np.random.default_rng(0)
    curves = []
    references = []
    truths = []
    for x in np.linspace(0, 2 * np.pi, count):
        thickness = np.array([0.25, 0.35, 0.4]) * (38 + 5 * np.sin(x))
        vs = np.array([3.3 + 0.2 * np.cos(2 * x), 3.6 - 0.15 * np.sin(3 * x), 3.9, 4.6])
        vp = brocher_vp(vs)
        clean = dispersion_curve([*thickness, 0], vp, vs, brocher_density(vp), PERIODS, kind="group")
        curves.append(Curve(PERIODS, random.normal(clean, 0.03), 0.03, kind="group"))
        references.append(LayeredModel(thickness, [3.4, 3.6, 3.8, 4.6]))
        truths.append(LayeredModel(thickness, vs))
    return curves, references, truths


def timed(count, workers):
    curves, references, truths = section(count)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        execution = Execution(workers=workers, checkpoint=folder)
        result = invert_places(curves, references, SETTINGS, execution=execution)
    return time.perf_counter() - start, result, truths


def verdict(target, met):
    return f"{target}, {'met' if met else 'MISSED'}"


def main(count):
    warnings.simplefilter("ignore", BayesantWarning)
    timed(1, 1)  # fills the caches
    clock = time.process_time()
    seconds, result, truths = timed(count, 2)
    cpu = (time.process_time() - clock) / count
    few = min(count, 8)
    one = timed(few, 1)[0]
    two = seconds if few == count else timed(few, 2)[0]
    places = result.places
    summary = result.summary
    minutes = seconds * 113 / count / 60
    truth = np.array([model.vs_at(places["depth"]) for model in truths])
    header()
    row(f"{count} places, {summary['proposals']:,} proposals, two workers", f"{seconds:.0f} s")
    row("CPU time for each place", f"{cpu:.1f} s")
    what = "113 places" + ("" if count == 113 else ", in proportion")
    row(what, f"{minutes:.1f} min", target=verdict("30 min", minutes <= 30))
    row("peak memory", f"{peak_memory():.2f} GB", target=verdict("2 GB", peak_memory() <= 2))
    ratio = one / two
    row(
        f"two workers against one, {few} places",
        f"{two:.1f} s",
        f"{one:.1f} s",
        f"{ratio:.2f}x",
        verdict("1.8x", ratio >= 1.8),
    )
    row(
        "truth within the 90 % interval",
        f"{float(((places['q05'] <= truth) & (truth <= places['q95'])).mean()):.0%}",
    )
    row("places converged; failed", f"{summary['n_converged']}; {summary['n_failed']}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 113)
