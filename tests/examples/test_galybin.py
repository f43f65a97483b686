"""Galybin's study in its short mode, and the routes by which its data are made."""

import numpy as np
import pytest
from studies import run_short_study

from bayesant import VelocityModel
from bayesant.workflows import gravity_anomaly
from bayesant.workflows.examples.galybin import crust, gravity, rays

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
FIGURES = [
    "picks-NS/gather_Collie.png",
    "pick-errors.png",
    "section-NS/section.png",
    "real-NS/traveltimes.png",
    "volume/coverage.png",
    "slices-found.png",
    "block-test-found.png",
    "boundaries.png",
    "line-NS.png",
    "gravity/comparison.png",
]


def test_the_short_study_meets_its_checks_and_draws_its_figures(tmp_path):
    out = run_short_study("galybin", tmp_path)
    assert [name for name in FIGURES if not (out / name).is_file()] == []


def test_bent_rays_take_the_time_of_head_waves_under_a_dipping_layer(monkeypatch):
    dip = 0.03
    monkeypatch.setattr(crust, "base", lambda layer, x: (20 + dip * x) * (1 + layer))
    monkeypatch.setattr(crust, "velocity", lambda layer, depth, y, x: (6.0, 7.0, 8.2)[layer] + 0 * depth)
    receivers = np.array([[0, 0, 150.0], [0, 120, -90], [0, -200, 0]])
    heights = (20 + dip * np.array([np.zeros(3), receivers[:, 2]])) / np.hypot(1, dip)
    along_the_plane = np.sqrt(np.sum(receivers**2, axis=1) - (heights[1] - heights[0]) ** 2)
    exact = along_the_plane / 7 + heights.sum(axis=0) * np.sqrt(6.0**-2 - 7.0**-2)
    np.testing.assert_allclose(rays.phase_times(np.zeros(3), receivers)[:, 1], exact, atol=1e-3)


def test_bent_rays_take_the_time_of_arcs_in_a_tilted_gradient(monkeypatch):
    gradient = np.array([0.02, 0.002, -0.003])
    monkeypatch.setattr(crust, "velocity", lambda layer, *point: 6 + np.tensordot(gradient, point, 1))
    source = np.array([5.0, 0, 0])
    receivers = np.array([[0, 3, 4.0], [0, 60, 20], [0, -70, 120]])
    size = np.linalg.norm(gradient)
    squares = np.sum((receivers - source) ** 2, axis=1)
    exact = (
        np.arccosh(1 + size**2 * squares / (2 * (6 + source @ gradient) * (6 + receivers @ gradient))) / size
    )
    np.testing.assert_allclose(rays.phase_times(source, receivers)[:, 0], exact, atol=1e-3)


def test_sheets_and_prisms_give_the_same_gravity():
    true = (
        crust.true_volume().sel(depth=slice(0, 45)).isel(lat=slice(None, None, 4), lon=slice(None, None, 4))
    )
    model = VelocityModel(true.depth, true.vp, y=true.lat, x=true.lon)
    by_prisms = gravity_anomaly(model, gravity.birch_density, height=-crust.MEAN_GROUND)
    inner = by_prisms.sel(lat=slice(-33, -30), lon=slice(116, 119)).to_dataframe().reset_index()
    _, y, x = crust.on_the_ground(inner[["lat", "lon"]]).T
    # Prisms 25 km wide draw the body's 35 km flanks to a few percent.
    assert np.std(inner.gravity - gravity.attraction(y, x)) < 0.05 * np.std(inner.gravity)
