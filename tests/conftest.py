import os
import subprocess
import sys
from pathlib import Path

import pytest

HASTY_FLAGS = "--xla_backend_optimization_level=1 --xla_cpu_use_fusion_emitters=false"


def pytest_configure():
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
