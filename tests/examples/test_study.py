"""The frame that all whole studies share."""

import pytest

from bayesant.cli import main
from bayesant.workflows.examples import Study


def test_short_is_refused_for_an_example_that_is_no_study(tmp_path, capsys):
    assert main(["example", "profile", "--short", "--out", tmp_path / "data"]) == 2
    assert "--short is for the studies (galybin, sippl, yuan-bodin, zheng)" in capsys.readouterr().err
    assert not list(tmp_path.rglob("*.toml"))


def test_a_script_refuses_short_beside_the_full_data(tmp_path, capsys):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/ABOUT.txt").write_text("Synthetic noise records.")
    with pytest.raises(SystemExit):
        Study.from_command_line(str(tmp_path / "zheng.py"), None, ["--short", "--out", str(tmp_path / "out")])
    assert "holds the full data" in capsys.readouterr().err


def test_a_study_misses_a_coverage_or_a_convergence_that_falls_short(tmp_path, capsys):
    study = Study(tmp_path, tmp_path, short=False)
    study.check_coverage("Wide", 0.82, independent=100)
    study.check_coverage("Narrow", 0.8, independent=100)
    study.check_converged("Chains", 3, runs=4)
    with pytest.raises(SystemExit, match=r"Missed: Narrow, .*; Chains"):
        study.finish()
    Study(tmp_path, tmp_path, short=True).check_converged("Chains", 3, runs=4)
    assert "3 of 4 runs converged" in capsys.readouterr().out
