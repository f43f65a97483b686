"""`--method hmc` on a volume, on earthquakes and on a section. Those of maps are with the maps' other tests.

The chains are short. Nine tenths of a truth should lie in the intervals, but neighbours share their errors, so each
test has only about ten independent values: seven of those is two standard errors below.
"""

from dataclasses import replace

import numpy as np
import pytest

import bayesant as ba
from bayesant import workflows
from bayesant.forward import SurfaceWaveTimes, trace_rays
from bayesant.workflows.synthetics import CRUST, synthetic_catalogue

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
ONE = ba.Execution(workers=1)
SHORT = {"chains": 2, "warmup": 20, "steps": 60}
LEAST_SHARE = 0.7


def share_inside(truth, low, high):
    return np.mean((np.asarray(low) < truth) & (truth < np.asarray(high)))


def test_the_intervals_of_a_volume_hold_the_truth():
    depths = np.array([0, 1.0, 2.5, 5.0])
    settings = workflows.VolumeSettings(region=(0, 0.2, 0, 0.2), nodes=(6, 6), depths=tuple(depths), rounds=2)
    random = np.random.default_rng(0)
    stations = random.uniform(0.01, 0.19, (9, 2))
    first, second = (np.tile(stations[index], (3, 1)) for index in np.triu_indices(9, 1))
    layout = ba.Pairs(first, second, np.repeat([1.0, 2.0, 3.5], 36), 1.0, kind="phase")
    wave = np.sin(np.arange(6) * 0.7)
    truth = (2.0 + 0.3 * depths)[:, None, None] * (1 + 0.05 * np.outer(wave, wave[::-1]))
    times = SurfaceWaveTimes(settings.grid, depths, layout).predict({"vs": truth})
    times = random.normal(times, 0.03)
    pairs = ba.Pairs(layout.first, layout.second, layout.period, times, sigma=0.03, kind="phase")

    volume = workflows.invert_volume(pairs, settings, "hmc", ONE, **SHORT).volume
    assert share_inside(truth, volume["q05"], volume["q95"]) > LEAST_SHARE
    at_surface = volume["std"].isel(depth=0).where(volume["hits"] > 10) / truth[0]
    assert at_surface.median() < 0.05  # the prior's usual anomaly


@pytest.mark.long
def test_the_depths_of_earthquakes_lie_within_their_errors():
    catalogue = synthetic_catalogue(15, stations=8)
    moved = replace(catalogue, places=catalogue.places + np.array([0.02, -0.02, 2]))
    settings = workflows.QuakeSettings(dimensions=1, max_layers=6)
    result = workflows.invert_quakes(moved, CRUST, settings, "hmc", ONE, **SHORT)
    depth = result.events["depth_km"]
    reach = 1.645 * result.events["depth_error_km"]
    assert share_inside(catalogue.places[:, 2], depth - reach, depth + reach) > LEAST_SHARE
    assert reach.median() < 2  # by which the start was wrong
    assert {"q05", "q95"} <= workflows.quakes_tables(result)["volume"].keys()


def test_the_band_of_a_boundary_holds_the_truth():
    def section(depths):
        boundary = ba.Nodes(np.linspace(0, 0.096, len(depths)), depths)
        return ba.Section([ba.Nodes(0, 0, 0), boundary, ba.Nodes(0, 0.03, 0)], [0.5, 1.8])

    truth = np.array([0.005, 0.0055, 0.007, 0.0065, 0.008])
    shot, receiver = (x.ravel() for x in np.meshgrid([0, 0.048, 0.096], np.arange(0.002, 0.096, 0.004)))
    times = trace_rays(section(truth), ba.Picks(shot, receiver)).time
    picks = ba.Picks(shot, receiver, np.random.default_rng(0).normal(times, 2e-4), 2e-4)

    settings = workflows.RefractionSettings(rounds=2)
    result = workflows.invert_refraction(picks, section(np.full(5, 0.0065)), settings, "hmc", ONE, **SHORT)
    low, high = (result.quantile("boundary_depth", share)[1] for share in (0.05, 0.95))
    true_depth = np.interp(low["x"], np.linspace(0, 0.096, 5), truth)
    assert share_inside(true_depth, low, high) > LEAST_SHARE
    assert (high - low).mean() < np.ptp(truth) / 2
