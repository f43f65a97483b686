"""A disk that fills while a binary file is written gives a refusal, and leaves the process and the folder sound."""

import subprocess
import sys

import pytest

pytest.importorskip("resource")

SCRIPT = """
import gc, os, resource
import numpy as np, xarray as xr
from bayesant import Correlation, InputError, Result
from bayesant.io import write_correlation
from bayesant.io.grids import write_grid

values = np.random.default_rng(0).normal(size=(101, 101))
grid = xr.Dataset({"vs": (("lat", "lon"), values)}, {"lat": np.arange(101.0) - 50, "lon": np.arange(101.0)})
result = Result({"estimate": grid, "error": grid}, {})
pair = Correlation(("A", "B"), [[0, 0], [0, 1]], 1.0, values.ravel())
writers = {
    "result.nc": result.save,
    "grid.nc": lambda path: write_grid(path, grid),
    "pair.sac": lambda path: write_correlation(path, pair),
}
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
for name, write in writers.items():
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        write(name)
    except InputError as error:
        print(str(error).partition(";")[0])
    gc.collect()
    resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not [file for file in os.listdir() if name[:4] in file]
    write(name)
assert (Result.open("result.nc").estimate.vs == values).all()
assert xr.open_dataset("grid.nc").lat.units == "degrees_north"
"""


def test_a_full_disk_is_refused_and_the_next_write_works(tmp_path):
    done = subprocess.run([sys.executable, "-Bc", SCRIPT], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    names = ("result.nc", "grid.nc", "pair.sac")
    assert done.stdout.splitlines() == [f"{name}: cannot write (File too large)" for name in names]


COMMAND = """
import resource, sys
from bayesant.cli import main

words = ["profile", "curve.csv", "--wave", "rayleigh", "--kind", "phase", "--method", "dls", "--quiet", "--out"]
assert main([*words, "roomy"]) == 0  # so that all that is compiled is cached while there is room
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
sys.exit(main([*words, "full"]))
"""


def test_a_command_on_a_full_disk_ends_with_one_line_and_status_2(tmp_path):
    rows = [f"{period},{2.6 + 0.03 * period},0.03\n" for period in range(4, 20, 2)]
    (tmp_path / "curve.csv").write_text("period_s,velocity_km_s,sigma_km_s\n" + "".join(rows))
    done = subprocess.run([sys.executable, "-Bc", COMMAND], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "full/result.nc: cannot write (File too large)" in done.stderr.splitlines()[-1]
