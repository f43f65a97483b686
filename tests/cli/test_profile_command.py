"""`bayesant profile`, from a file to its tables, figures and result."""

import json
from pathlib import Path

import numpy as np
import pytest
from disba import PhaseDispersion

from bayesant.cli import main
from bayesant.core.result import Result
from bayesant.io import write_table

TAIPEI = Path(__file__).resolve().parents[2] / "examples/data/taipei-mean-curve.csv"
COMMON = {
    "profile.csv",
    "fit.csv",
    "profile.png",
    "fit.png",
    "result.nc",
    "summary.json",
    "config.toml",
    "report.html",
}
IN_METRES = {"profile_m.csv", "fit_m.csv"}


def profile(*words):
    return main(["profile", *map(str, words)])


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def test_reversible_jump_writes_a_whole_result_and_owns_up_to_a_short_run(tmp_path, capsys):
    budget = ["--chains", 2, "--temperatures", 2, "--warmup", 1500, "--steps", 500]
    assert profile(TAIPEI, "--out", tmp_path, *budget) == 0
    out, err = capsys.readouterr()
    assert "Defaults chosen: --max-depth" in out
    assert "NOT converged" in out
    assert "bayesant: warning: the chains have not converged" in err

    summary = json.loads((tmp_path / "summary.json").read_text())
    assert set(summary["files"]) == COMMON | {"interfaces.png", "traces.png", "acceptance.png"}
    assert (summary["n_data"], summary["proposals"], summary["converged"]) == (26, 8000, False)
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in tmp_path.glob("*.png"))

    fit, columns = table(tmp_path / "fit.csv"), table(tmp_path / "profile.csv")
    assert np.sqrt(np.mean(fit["residual_km_s"] ** 2)) == pytest.approx(summary["rms"])
    assert summary["rms"] < summary["rms_start"] / 3
    assert columns.dtype.names == ("depth_km", "mean", "std", "q05", "q50", "q95")
    draws = Result.open(tmp_path / "result.nc").posterior["vs"].values
    assert columns["mean"] == pytest.approx(draws.mean((0, 1)))
    assert columns["q05"] == pytest.approx(np.quantile(draws, 0.05, (0, 1)))


def test_least_squares_recovers_a_model_and_its_configuration_repeats_the_run(tmp_path):
    thickness, vs, density = (
        np.array([3.0, 7, 10, 15, 0]),
        np.array([2.8, 3.3, 3.6, 3.9, 4.4]),
        np.full(5, 2.8),
    )
    period = np.geomspace(2, 60, 20)
    solver = PhaseDispersion(thickness, 1.75 * vs, vs, density)
    waves = np.repeat(["love", "rayleigh"], 20)
    velocity = np.concatenate([solver(period, wave=wave).velocity for wave in ("love", "rayleigh")])
    curve = {"Frequency (Hz)": np.tile(1 / period, 2), "Velocity (m/s)": 1e3 * velocity, "wave": waves}
    write_table(tmp_path / "curve.csv", curve)
    write_table(tmp_path / "start.csv", {"thickness_km": thickness, "vs_km_s": 1.05 * vs, "density": density})

    first, second = tmp_path / "first", tmp_path / "second"
    options = ["--kind", "phase", "--reference", tmp_path / "start.csv", "--method", "dls", "--vp-vs", 1.75]
    assert profile(tmp_path / "curve.csv", *options, "--out", first) == 0
    summary = json.loads((first / "summary.json").read_text())
    assert (set(summary["files"]), summary["kind"]) == (COMMON | IN_METRES | {"history.png"}, "estimate")
    columns, fit = table(first / "profile.csv"), table(first / "fit.csv")
    assert np.interp([1, 6, 15, 27, 50], columns["depth_km"], columns["mean"]) == pytest.approx(vs, abs=0.01)
    assert fit["predicted_km_s"] == pytest.approx(fit["velocity_km_s"], abs=0.002)

    assert profile("--config", first / "config.toml", "--out", second) == 0
    for name in ("profile.csv", "fit.csv", "config.toml"):
        assert (second / name).read_text() == (first / name).read_text()
    assert (
        profile("--config", first / "config.toml", "--method", "subspace", "--out", second, "--overwrite")
        == 0
    )
    assert table(second / "profile.csv")["mean"] == pytest.approx(columns["mean"], abs=0.01)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["--method", "dls", "--chains", 4], "no setting 'chains'"),
        (["--vp-vs", 1.7, "--vp-vs-range", 1.6, 2], "not both"),
        (["--min-vs", 3, "--max-vs", 1], "must be below"),
        (["--kind", "group"], "no usable row"),
        (["--reference", TAIPEI], "no header"),
    ],
)
def test_options_that_cannot_work_are_refused_in_one_line(tmp_path, capsys, words, expected):
    assert profile(TAIPEI, "--out", tmp_path / "out", *words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert expected in line
    assert not (tmp_path / "out").exists()
