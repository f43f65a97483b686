"""The study of Zheng et al. (2021) in its short mode."""

import pytest
from studies import run_short_study

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
FIGURES = [
    "03-correlations",
    "04-curves",
    "05-paths",
    "06-checkerboard-paper",
    "06-checkerboard-ours",
    "07-history-ours",
    "08-slices-paper",
    "08-slices-ours",
    "09-section-A",
]


def test_the_short_study_meets_its_checks_and_draws_its_figures(tmp_path):
    out = run_short_study("zheng", tmp_path)
    assert [name for name in FIGURES if not (out / f"{name}.png").is_file()] == []
