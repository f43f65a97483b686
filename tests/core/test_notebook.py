"""What problems and results show in a notebook."""

import numpy as np
import pytest

import bayesant as ba
from bayesant.samplers import DampedLeastSquares, ReversibleJump, run

X = np.linspace(0, 1, 20)


@pytest.fixture(scope="module")
def line():
    unknowns = {"slope": ba.Parameter(ba.Uniform(0, 5), units="<s/km>")}
    fields = {"line": ba.Field(lambda state, model: model["slope"] * X, {"x": X}, coord_units={"x": "km"})}
    return ba.Problem(unknowns, ba.Dataset(lambda slope: slope * X, 2 * X, 0.05, used=X > 0), fields=fields)


def test_a_problem_lists_its_priors_and_data(line):
    assert "Uniform(low=0, high=5)" in line._repr_html_() and "19 of 20" in line._repr_html_()
    profile = ba.workflows.profile_problem(ba.Curve([5, 10, 20], [3.0, 3.2, 3.5], kind="phase"))
    assert " layers</td>" in profile._repr_html_() and "LogUniform" in profile._repr_html_()


def test_an_estimate_shows_its_values_and_warnings_as_text(line):
    result = run(line, DampedLeastSquares())
    result.warnings = ["<b>look</b>"]
    shown = result._repr_html_()
    assert f"<td>2</td><td>{0.05 / np.linalg.norm(X):.3g}</td><td>&lt;s/km&gt;</td>" in shown
    assert "&lt;b&gt;look" in shown

    curve, slope = result.plot().axes
    assert curve.get_xlabel() == "X (km)" and curve.lines[0].get_ydata() == pytest.approx(2 * X, abs=1e-3)
    assert slope.collections[0].get_segments()[0][:, 1].tolist() == [
        result.quantile("slope", q) for q in (0.05, 0.95)
    ]


def test_a_short_chain_says_that_it_has_not_converged(line):
    with pytest.warns(match="not converged"):
        result = run(line, ReversibleJump(chains=2, temperatures=1, warmup=100, steps=100))
    assert "NOT converged" in result._repr_html_()
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
