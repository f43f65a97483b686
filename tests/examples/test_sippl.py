"""The study of Sippl et al. (2017) in its short mode."""

import pytest
from studies import run_short_study

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
FIGURES = [
    "03-correlations-2-5s",
    "04-ftan",
    "05-curves",
    "06-variance-reduction",
    "07-residuals",
    "08-maps-paper",
    "08-maps-ours",
    "09-kernels",
    "10-profiles",
    "S2-checkerboards",
    "S3-paths",
    "section-compared",
    "section-ours",
]


def test_the_short_study_meets_its_checks_and_draws_its_figures(tmp_path, capsys):
    out = run_short_study("sippl", tmp_path)
    assert [name for name in FIGURES if not (out / f"{name}.png").is_file()] == []
    assert "converged in the short mode's few steps" in capsys.readouterr().out
