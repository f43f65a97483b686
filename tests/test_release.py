"""Release a9f3d5b, study by study: its programs run, its results open, and its runs resume."""

import csv
import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from bayesant import Execution, Result, io
from bayesant.cli import main
from bayesant.workflows import MapSettings, invert_maps

RELEASE = Path(__file__).with_name("fixtures") / "release-a9f3d5b"
# A sampler goes on for too few steps to keep another draw, since on another processor its chains would part ways.
FURTHER = {
    "profile-rj": ["--steps", 1100],
    "map-subspace": ["--iterations", 4],
    "volume-direct": ["--iterations", 4],
    "volume-two-step": ["--steps", 210],
    "refraction-dls": ["--iterations", 4],
    "locate-ensemble": ["--steps", 130],
    "quakes-dls": ["--iterations", 4],
}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "release"))


def numbers(path):
    """The columns of a table that hold numbers."""
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    columns = {}
    for heading in rows[0]:
        try:
            columns[heading] = np.array([float(row[heading] or "nan") for row in rows])
        except ValueError:
            continue
    return columns


@pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
def test_a_program_written_against_it_runs():
    runpy.run_path("program.py")
    assert Path("profile.png").stat().st_size > 0


@pytest.mark.parametrize("name", sorted(path.parent.name for path in RELEASE.glob("runs/*/result.nc")))
def test_its_results_open_whole(name):
    path = Path("runs", name, "result.nc")
    result = Result.open(path)
    with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
        assert result.groups.keys() == tree.children.keys()
        assert all(group.identical(tree[name].to_dataset()) for name, group in result.groups.items())
    assert result.summary["rms"] < result.summary["rms_start"]


def test_its_profile_keeps_its_prior_however_often_it_is_resumed(capsys):
    resume = ["profile", "--config", "profile-rj.toml", "--out", "runs/profile-rj", "--resume"]
    assert main([*resume, "--steps", 1010]) == 0
    assert main([*resume, "--steps", 1020, "--step-std", 0]) == 0
    assert main([*resume, "--steps", 1030, "--step-std", 0.5]) == 2
    assert "had no step_std" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
def test_maps_that_its_run_had_not_reached_keep_its_default_method():
    later_map = io.read_pairs("inputs/pairs.csv").at_period(4.0)
    folder = Path("runs/map-subspace/checkpoint")
    (folder / "rayleigh_phase_4s").rename(folder / "an_earlier_map")
    execution = Execution(workers=1, checkpoint=folder, resume=True)
    ((_, result),) = invert_maps(later_map, MapSettings(nodes=(6, 6)), execution=execution, iterations=1)
    assert result.settings["method"] == "subspace"


@pytest.mark.parametrize("name", FURTHER)
def test_its_runs_resume_to_its_own_tables(name):
    out = Path("runs", name)
    before = Result.open(out / "result.nc").summary if "--steps" in FURTHER[name] else {"iterations": 2}
    stored = set((out / "checkpoint").rglob("*.npz"))
    command = name.partition("-")[0]
    assert main([command, "--config", f"{name}.toml", "--out", out, "--resume", *FURTHER[name]]) == 0

    after = json.loads((out / "summary.json").read_text())
    work = "proposals" if "proposals" in before else "iterations"
    assert after[work] > before[work]
    assert set((out / "checkpoint").rglob("*.npz")) == stored  # no part began afresh under another name
    tables = list(Path("expected", name).glob("*.csv"))
    assert tables
    for table in tables:
        found = numbers(out / table.name)
        for heading, expected in numbers(table).items():
            # The iterative solvers stop at a relative error of 1e-4, within which processors may differ.
            tolerance = 1e-3 * np.nanmax(np.abs(expected), initial=0)
            np.testing.assert_allclose(
                found[heading], expected, atol=tolerance, err_msg=f"{table.name}: {heading}"
            )
