import gc
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

HASTY_FLAGS = (
    "--xla_backend_optimization_level=1 --xla_cpu_use_fusion_emitters=false "
    "--xla_cpu_parallel_codegen_split_count=1 --xla_llvm_disable_expensive_passes=true"
)


def pytest_configure():
    keep_to_one_core()
    compile_in_haste()
    gc.set_threshold(50_000)  # the compilers make millions of short-lived objects


def pytest_collection_modifyitems(items):
    """The whole studies go first, and then the files of most tests, so that the workers finish together."""
    counts = Counter(item.path for item in items)
    items.sort(key=lambda item: (item.path.parent.name != "examples", -counts[item.path], item.path))


def keep_to_one_core():
    """Where pytest's workers fill the machine, each takes a core: more threads would only wait for each other."""
    if "PYTEST_XDIST_WORKER" not in os.environ or not hasattr(os, "sched_setaffinity"):
        return
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) == int(os.environ["PYTEST_XDIST_WORKER_COUNT"]):
        number = int(os.environ["PYTEST_XDIST_WORKER"].removeprefix("gw"))
        os.sched_setaffinity(0, {cores[number % len(cores)]})


def compile_in_haste():
    """Compile in haste, unless XLA_FLAGS is set: most tests spend far longer on compiling than on running."""
    if "XLA_FLAGS" in os.environ:
        return
    # XLA ends a process that has a flag which it does not know, so the flags are tried in another.
    command = [sys.executable, "-c", "import jax; jax.devices()"]
    trial = subprocess.run(command, env={**os.environ, "XLA_FLAGS": HASTY_FLAGS}, capture_output=True)
    os.environ["XLA_FLAGS"] = HASTY_FLAGS if trial.returncode == 0 else ""


@pytest.fixture(scope="session")
def shared_data():
    """Public data and other programs' results, which may not be shipped with the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference data (../shared/data) are not on this machine")
    return folder
