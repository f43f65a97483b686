"""Convergence diagnostics, against arviz's own ranking."""

import numpy as np
import pytest
import xarray as xr

from bayesant.core import diagnostics


@pytest.mark.parametrize("length", [8, 51, 400])
def test_ranking_all_quantities_at_once_gives_the_figures_of_arviz(length, monkeypatch):
    monkeypatch.setattr(diagnostics, "_VALUES_AT_ONCE", 1000)
    normal = np.random.default_rng(0).normal(size=(5, 4, length))
    tied = normal[1].round()
    drifting = normal[2].cumsum(axis=1)
    one_wide_chain = normal[3] * np.array([1, 1, 1, 5])[:, None]
    draws = np.stack([normal[0], tied, drifting, one_wide_chain, normal[0] / normal[4]], axis=-1)

    rhat, ess = diagnostics.convergence(np.insert(draws, 2, 7.0, axis=-1))

    data = xr.Dataset({"x": (("chain", "draw", "quantity"), draws)})
    np.testing.assert_allclose(rhat, np.insert(diagnostics.arviz().rhat(data)["x"].values, 2, np.nan))
    np.testing.assert_allclose(ess, np.insert(diagnostics.arviz().ess(data)["x"].values, 2, np.nan))


def test_chains_that_stand_still_apart_have_not_converged():
    rhat, _ = diagnostics.convergence(np.tile(np.arange(4.0)[:, None, None], (1, 20, 1)))
    assert rhat > 1e6
