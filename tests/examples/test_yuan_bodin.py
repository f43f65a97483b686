"""The study of Yuan & Bodin (2018) in its short mode."""

import pytest
from studies import run_short_study

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
FIGURES = [
    "02-correlations-5-10s",
    "03a-periods",
    "03b-curves",
    "03c-three-paths",
    "04-group-velocities",
    "05-bands",
    "09-sections",
    "11-mean-uncertainty-interfaces",
]


def test_the_short_study_meets_its_checks_and_draws_its_figures(tmp_path, capsys):
    out = run_short_study("yuan-bodin", tmp_path)
    assert [name for name in FIGURES if not (out / f"{name}.png").is_file()] == []
    assert "converged in the short mode's few steps" in capsys.readouterr().out
