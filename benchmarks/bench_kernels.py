"""How near the kernels come to the arithmetic that one core can do, and whether their code uses its vector units.

Each is compiled anew for this processor and for one that has only AVX2, and its assembly is read. A limit is the least
number of operations that the method needs, at the rate that a loop of independent multiply-adds reaches. The Voronoi
row needs ../shared/data.
"""

import os
import re
import subprocess
import sys
import tempfile

import harness

AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2"}
CHAINS = 3, 6  # of multiply-adds on `WIDTH` doubles; the best number fills the registers, and no more
TURNS = 1_000_000

# Operations on one number, counted in the source: a multiply-add, a comparison or a choice is one.
# A root needs a sweep that counts modes and one with both slopes, through each of nine layers.
CURVE = 30 * 9 * (135 + 330)
# A node needs one update from each source, in single precision, of which two fit where one double does.
PLANE = 64 * 301**2 * 62 / 2
CUBE = 64 * 61**3 * 115 / 2
# Three proposals in five test 7,004 pixels against a new site, give a cell's 23 pixels to the nearest of 300 sites,
# and add up the 30 paths through each pixel of seven cells.
PROPOSAL = 0.6 * (7004 * 5 + 23 * 300 * 6 + 7 * 23 * 30 * 2)
# Each of 24 windows of 36,000 samples is prepared and transformed for 47 stations, and multiplied for 1,081 pairs.
DAY = 24 * 36_000 * (47 * (40 + 38) + 1081 * 2) / 2
# Each of 780 steps of 48 walkers looks up and weighs 30 picks.
CATALOGUE = 1000 * 780 * 48 * 30 * 30


def multiply_adds_a_second(count: int) -> float:
    import numpy as np
    from numba import njit

    from bayesant.forward.lanes import WIDTH, fold, vector_code

    @vector_code
    def chains(rows, turns, factor):
        start = tuple(rows[chain] for chain in range(count))
        for chain, value in enumerate(
            fold(turns, lambda _, last: tuple(x * factor + factor for x in last), start)
        ):
            rows[chain] = value

    run = njit(lambda rows, factor: chains((rows, TURNS, factor)))
    return count * WIDTH * TURNS / harness.best_time(lambda: run(np.ones(count * WIDTH), 0.5), 50)


def vector_use(*kernels) -> str:
    """The share of the kernels' floating-point instructions that act on vectors, and their widest registers."""
    assembly = "".join(code for kernel in kernels for code in kernel.inspect_asm().values())
    kinds = re.findall(r"\tv(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)([ps])[sd]\t", assembly)
    widest = next(name for name in ("zmm", "ymm", "xmm") if name in assembly)
    return f"{kinds.count('p') / len(kinds):.0%} packed, {widest}"


def measure() -> None:
    harness.pin()
    import workloads

    from bayesant.forward.dispersion import batches, roots
    from bayesant.forward.eikonal import sweeps
    from bayesant.workflows.earthquakes.locate import trials
    from bayesant.workflows.maps import screen_walk

    rate = max(map(multiply_adds_a_second, CHAINS))
    harness.row("  multiply-adds of doubles a nanosecond", f"{rate / 1e9:.0f}")
    rows = {
        "a curve in a batch": (workloads.curves, CURVE, batches._follow_all),
        "one curve alone": (workloads.curve, CURVE, roots.find),
        "64 fields of 301 x 301 nodes": (workloads.planes, PLANE, sweeps.solve),
        "64 fields of 61 x 61 x 61 nodes": (workloads.cubes, CUBE, sweeps.solve),
        "a Voronoi proposal": (workloads.voronoi, PROPOSAL, screen_walk._try),
        "a day of 47 stations": (workloads.correlate, DAY),
        "1,000 events": (workloads.locate, CATALOGUE, trials.find_times, trials.find_misfits),
    }
    for what, (work, operations, *kernels) in rows.items():
        seconds = work()
        limit = operations / rate
        times = map(harness.duration, (seconds, limit))
        instructions = vector_use(*kernels) if kernels else "SciPy's"
        harness.row(f"  {what}", *times, f"{limit / seconds:.0%}", instructions)


def main() -> None:
    harness.row("", "ours", "limit", "reached", "floating-point instructions")
    for name, settings in {"this processor": {}, "AVX2 alone": AVX2}.items():
        harness.row(name, "")
        with (
            tempfile.TemporaryDirectory() as cache
        ):  # numba cannot show the code that it has loaded from a cache
            environment = {**os.environ, **settings, "NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, __file__, "--measure"], env=environment, check=True)


if __name__ == "__main__":
    measure() if sys.argv[1:] == ["--measure"] else main()
