"""Two Dask workers in processes of their own against one, on a section, a stack of maps and a catalogue.

Each worker has one thread and one core, and has compiled before it is timed. Arguments choose among the three jobs.
The scheduler and the client share those two cores, and a further row says what the machine itself allows: the gain
of two processes that do nothing but arithmetic. The maps and the catalogue have serial parts, which leave little room
for a slow moment of the machine. So they take three turns: the best time of each cluster counts, and a row gives the
gain of each turn. Each job runs at Dask's defaults, and with the allocator's settings that docs/clusters.md advises.
"""

import harness

harness.pin(2)

import itertools  # noqa: E402
import os  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402
import warnings  # noqa: E402
from collections.abc import Callable  # noqa: E402
from unittest import mock  # noqa: E402

import numpy as np  # noqa: E402
from bench_section import SETTINGS, section  # noqa: E402
from distributed import Client, LocalCluster  # noqa: E402

from bayesant import BayesantWarning, Execution, workflows  # noqa: E402
from bayesant.workflows.synthetics import CRUST, synthetic_catalogue, synthetic_pairs  # noqa: E402

LEAST_GAIN = 1.8
ENVIRONMENTS = {
    "at Dask's defaults": {},
    "reusing memory": {"MALLOC_MMAP_THRESHOLD_": "32000000", "MALLOC_TRIM_THRESHOLD_": "64000000"},
}
Job = Callable[[Execution], np.ndarray]
Run = tuple[float, float, np.ndarray]  # the seconds of a job and of plain arithmetic, and the job's numbers


def places(count: int = 16) -> Job:
    curves, references, _ = section(count)
    return lambda execution: workflows.invert_places(
        curves, references, SETTINGS, execution=execution
    ).places["q05"]


def maps(count: int = 24) -> Job:
    pairs = synthetic_pairs(np.linspace(2, 8, count).tolist())
    return lambda execution: [
        result.map["velocity"] for _, result in workflows.invert_maps(pairs, execution=execution)
    ]


def catalogue(count: int = 100) -> Job:
    events = synthetic_catalogue(100 * count, stations=15)
    return lambda execution: workflows.locate_events(events, CRUST, execution=execution).mean("hypocentres")


def arithmetic() -> float:
    values = np.random.default_rng(0).random(2000)
    return sum(np.sin(values).sum() for _ in range(100_000))


def on_workers(count: int, job: Job, warm_up: Job) -> Run:
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    with LocalCluster(n_workers=count, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        for worker, core in zip(client.nthreads(), sorted(os.sched_getaffinity(0)), strict=False):
            client.run(os.sched_setaffinity, 0, {core}, workers=[worker])
            client.submit(warm_up, Execution(workers=1), workers=[worker], pure=False).result()
        execution = Execution(scheduler=cluster.scheduler_address)
        warm_up(execution)
        start = time.perf_counter()
        numbers = np.asarray(job(execution))
        middle = time.perf_counter()
        client.gather([client.submit(arithmetic, pure=False) for _ in range(4)])
        return middle - start, time.perf_counter() - middle, numbers


def report(what: str, runs: list[Run]) -> None:
    """The rows of runs that were made on two workers and on one, in turn."""
    seconds, plain, _ = zip(*runs, strict=True)
    harness.compare(what, min(seconds[::2]), min(seconds[1::2]), LEAST_GAIN)
    gains = np.divide(seconds[1::2], seconds[::2])
    harness.row("  the gain of each turn", *(f"{gain:.2f}" for gain in gains))
    harness.compare("  plain arithmetic", min(plain[::2]), min(plain[1::2]))


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore", BayesantWarning)
    harness.row("", "two workers", "one", "ratio", "target")
    for make, turns in (places, 1), (maps, 3), (catalogue, 3):
        if names and make.__name__ not in names:
            continue
        runs: dict[str, list[Run]] = {name: [] for name in ENVIRONMENTS}
        for _, name, count in itertools.product(range(turns), ENVIRONMENTS, (2, 1)):
            with mock.patch.dict(os.environ, ENVIRONMENTS[name]):
                runs[name].append(on_workers(count, make(), make(2)))
        for name in ENVIRONMENTS:
            report(f"{make.__name__}, {name}", runs[name])
        first, *others = (numbers for _, _, numbers in itertools.chain(*runs.values()))
        are_equal = all(np.array_equal(first, other, equal_nan=True) for other in others)
        harness.row("  the same numbers", str(are_equal))


if __name__ == "__main__":
    main(sys.argv[1:])
