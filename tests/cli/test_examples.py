"""Every example folder is ready to run, and gives its command's main table with nothing to warn of."""

import json
import re
from pathlib import Path
from typing import get_args

import pytest

from bayesant import Result
from bayesant.cli import main
from bayesant.cli.app import COMMANDS
from bayesant.cli.commands.example import CommandName

# `make demo` runs the profile at its defaults, which takes too long here.
RUNS = {
    "profile": (["--method", "dls"], "profile.csv", "depth_km,mean,std,q05,q50,q95"),
    "map": ([], "map.csv", "period_s,lat,lon,velocity_km_s,std,hits"),
    "volume": ([], "volume.csv", "lat,lon,depth_km,vs_km_s,std"),
    "refraction": ([], "residuals.csv", "profile,shot"),
    "locate": ([], "events.csv", "id,time,lat,lon,depth_km"),
    "quakes": ([], "volume.csv", "lat,lon,depth_km,vp_km_s,std"),
    "gravity": ([], "gravity.csv", "lat,lon,gravity_mgal"),
    "correlate": ([], "clock_errors.csv", "station,day,ahead_s\nXX.S04,2020-01-03,1."),
    "ftan": ([], "pairs.csv", "lat1,lon1,lat2,lon2,period_s,velocity_km_s,sigma_km_s,wave,kind"),
    "pick": ([], "picks.csv", "file,station,time,seconds_from_start,sigma_s,method"),
}

# Columns that are only passed on.
OF_THE_INPUT = {
    "refraction": ["profile", "shot_latitude", "shot_longitude", "latitude", "longitude", "offset_km"]
}

# A label in the figure that each inversion's result draws of itself.
PLOTTED = {
    "profile": "Shear velocity (km/s)",
    "map": "Velocity (km/s)",
    "volume": "Vs (km/s)",
    "refraction": "Vp (km/s)",
    "locate": "Depth (km)",
    "quakes": "Vp (km/s)",
}


def not_in_the_manual(command, folder):
    """The files of a run, and the columns of its tables, that docs/outputs.md does not name for its command."""
    page = (Path(__file__).parents[2] / "docs/outputs.md").read_text(encoding="utf-8")
    sections = {part.partition("\n")[0].strip("`"): part for part in page.split("\n## ")}
    shared = {"volume": "map", "quakes": "locate"}.get(command, "Every command")
    text = sections["Every command"] + sections[command] + sections[shared]
    names = [re.sub(r"-rayleigh\w+", "", file.name) for file in folder.glob("*.*")]
    for table in folder.glob("*.csv"):
        names += table.read_text(encoding="utf-8").partition("\n")[0].split(",")
    return [name for name in names if f"`{name}`" not in text and name not in OF_THE_INPUT.get(command, ())]


def test_every_command_has_an_example():
    assert set(get_args(CommandName)) == set(RUNS) == set(COMMANDS) - {"example"}


@pytest.mark.parametrize("name", RUNS)
def test_example_runs(name, tmp_path):
    options, table, start = RUNS[name]
    assert main(["example", name, "--out", tmp_path / "data"]) == 0
    assert main([name, "--config", tmp_path / f"data/{name}.toml", *options, "--out", tmp_path / "out"]) == 0
    assert (tmp_path / "out" / table).read_text().startswith(start)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert 0 < summary["n_used"] <= summary["n_data"] and any(
        file.endswith(".png") for file in summary["files"]
    )
    assert "rms" not in summary or summary["rms"] < summary["rms_start"]
    assert summary["warnings"] == []
    assert not_in_the_manual(name, tmp_path / "out") == []
    assert "passed every test" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    if name in PLOTTED:
        result = Result.open(tmp_path / "out/result.nc")
        labels = [label for axes in result.plot().axes for label in (axes.get_xlabel(), axes.get_ylabel())]
        assert PLOTTED[name] in labels and "<table>" in result._repr_html_()
