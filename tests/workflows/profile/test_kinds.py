"""Two distinct kinds of profile are told from one broad kind, and reported."""

import numpy as np
import pytest
import xarray as xr

from bayesant import BayesantWarning, Curve, Result
from bayesant.plots import plot_profile
from bayesant.samplers.checks.modes import rarer_kind
from bayesant.workflows import profile_tables
from bayesant.workflows.common.findings.sampling import check_one_kind
from bayesant.workflows.profile.groups import add_kinds

DEPTH = np.arange(61.0)
DRAWS = 2000


def crusts(moho, random):
    crust = random.normal(3.5, 0.05, (DRAWS, 1))
    mantle = random.normal(4.5, 0.1, (DRAWS, 1))
    return np.where(moho[:, None] > DEPTH, crust, mantle)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("spread", ["normal", "uniform", "exponential", "laplace"])
def test_an_uncertain_interface_is_one_kind(spread, seed):
    random = np.random.default_rng(seed)
    moho = getattr(random, spread)(size=DRAWS)
    assert rarer_kind(np.log(crusts(30 + 4 * (moho - moho.mean()) / moho.std(), random))) is None


def test_draws_that_never_vary_are_one_kind():
    assert rarer_kind(np.full((100, 5), 0.1)) is None


@pytest.mark.parametrize(("share", "is_told"), [(0.02, False), (0.1, True), (0.4, True)])
def test_two_depths_of_an_interface_are_two_kinds_unless_one_is_rare(share, is_told):
    random = np.random.default_rng(0)
    is_deep = np.arange(DRAWS) < share * DRAWS
    found = rarer_kind(np.log(crusts(random.normal(np.where(is_deep, 42, 28), 1.5), random)))
    assert (found is not None) == is_told
    assert found is None or np.array_equal(found, is_deep)


def result_with_two_mohos(converged, depths=(28, 42)):
    vs = crusts(np.where(np.arange(DRAWS) % 4, *depths), np.random.default_rng(0))
    vs[:, 0] = 0  # water
    posterior = xr.Dataset(
        {"vs": (("chain", "draw", "depth"), vs.reshape(4, -1, len(DEPTH)))}, {"depth": DEPTH}
    )
    result = Result({"posterior": posterior}, {"converged": converged})
    add_kinds(result)
    return result


def test_the_summary_the_verdict_the_table_and_the_figure_say_so(tmp_path):
    result_with_two_mohos(converged=True).save(tmp_path / "result.nc")
    result = Result.open(tmp_path / "result.nc")
    assert result.summary["kind_shares"] == [0.75, 0.25]
    with pytest.warns(BayesantWarning, match="two distinct kinds of profile, in 75% and 25%"):
        check_one_kind(result)
    table = profile_tables(result, Curve([5.0], [3.0], kind="phase"))["kinds"]
    assert (table["common_km_s"][35], table["rare_km_s"][35]) == pytest.approx((4.5, 3.5), abs=0.02)
    figure = plot_profile(result)
    assert "Kind with 25% of draws" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_chains_that_have_not_met_are_not_called_kinds():
    assert "kinds" not in result_with_two_mohos(converged=False).groups


def test_a_sharp_interface_on_either_side_of_one_reported_depth_is_one_kind():
    assert "kinds" not in result_with_two_mohos(converged=True, depths=(29.9, 30.1)).groups
