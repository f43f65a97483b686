"""What the benchmarks share. Call `pin` before importing JAX, which counts the cores as it starts."""

import math
import os
import resource
import sys
import time
from collections.abc import Callable


def pin(cores: int = 1) -> None:
    """Keep this process, and the threads that it starts later, on so many cores (Linux only)."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-cores:])


def best_time(
    function: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The shortest of several calls, in seconds, after one that compiles and fills the caches."""
    function()
    best = math.inf
    for _ in range(repeats):
        start = clock()
        function()
        best = min(best, clock() - start)
    return best


def peak_memory(usage: resource.struct_rusage | None = None) -> float:
    """The most resident memory, in GB, that this process has held, or the one with this `usage`."""
    usage = usage or resource.getrusage(resource.RUSAGE_SELF)
    return usage.ru_maxrss * (1e-9 if sys.platform == "darwin" else 1024e-9)


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    if seconds < 1e-3:
        return f"{seconds * 1e6:.1f} us"
    if seconds < 1:
        return f"{seconds * 1e3:.1f} ms"
    return f"{seconds:.1f} s"


def row(what: str, ours: str, peer: str = "", ratio: str = "", target: str = "") -> None:
    print(f"{what:<52} | {ours:>12} | {peer:>12} | {ratio:>8} | {target}".rstrip(), flush=True)


def header() -> None:
    row("what", "ours", "peer", "ratio", "target")


def compare(what: str, ours: float, peer: float, target: float | None = None) -> None:
    """Print a row for two times in seconds; `target` is the least speed-up that will do."""
    ratio = peer / ours
    verdict = ""
    if target is not None:
        outcome = "met" if ratio >= target else "MISSED"
        verdict = f"{target:g}x, {outcome}"
    row(what, duration(ours), duration(peer), f"{ratio:.{int(ratio < 10)}f}x", verdict)
