"""Each test of the verdict, tripped by a run that has that fault. The examples, which have none, trip none."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bayesant import Curve, Execution, LayeredModel, Nodes, Pairs, Picks, Section
from bayesant.earth.rocks import brocher_density, brocher_vp
from bayesant.forward import dispersion_curve, trace_rays
from bayesant.io import read_model, read_pairs
from bayesant.workflows import (
    EventSettings,
    MapSettings,
    ProfileSettings,
    QuakeSettings,
    RefractionSettings,
    VolumeSettings,
    invert_map,
    invert_profile,
    invert_quakes,
    invert_refraction,
    invert_volume,
    locate_events,
)
from bayesant.workflows.synthetics import CRUST, synthetic_catalogue, synthetic_pairs

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
CASES = Path(__file__).parents[2] / "fixtures/cases"
EARTH = LayeredModel([8.0, 22.0], [2.6, 3.2, 3.9])
NOISE = 0.01


def assert_says(result, *faults, only=True):
    """The verdict names these faults, in turn, and with `only` no other."""
    lines = result.warnings
    if not only:
        lines = [line for line in lines if any(fault in line for fault in faults)]
    assert len(lines) == len(faults), result.warnings
    assert all(fault in line for fault, line in zip(faults, lines, strict=True)), result.warnings


def curve(sigma=NOISE, wave="rayleigh", noise=NOISE):
    periods = np.geomspace(3, 50, 40)
    vp = brocher_vp(EARTH.vs)
    exact = dispersion_curve(EARTH.thickness, vp, EARTH.vs, brocher_density(vp), periods, wave, "phase")
    observed = exact + np.random.default_rng(0).normal(0, noise, len(periods))
    return Curve(periods, observed, sigma, wave, "phase")


def fitted(data, **settings):
    return invert_profile(data, None, ProfileSettings(noise_level="fixed", **settings), "dls")


@pytest.fixture(scope="module")
def pairs():
    return synthetic_pairs([3.0], stations=16)


def mapped(pairs, **settings):
    return invert_map(pairs, MapSettings(rays="straight", **settings), smoothing=3.0)


def test_a_good_fit_is_quiet(pairs):
    assert_says(fitted(curve()))
    assert_says(mapped(pairs))


@pytest.fixture(scope="module")
def cramped():
    """A short run, with too few layers, none of which may be as slow as the true top one."""
    settings = ProfileSettings(min_vs=2.8, max_layers=2)
    return invert_profile(curve(), None, settings, chains=4, warmup=1000, steps=200)


def test_not_converged(cramped):
    assert_says(cramped, "the chains have not converged", only=False)


def test_not_settled():
    result = invert_profile(curve(), method="dls", iterations=1)
    assert_says(result, "the fit has not settled")


def test_no_better_than_the_start():
    wrong = LayeredModel(EARTH.thickness, 0.97 * EARTH.vs)
    assert_says(invert_profile(curve(None), wrong, method="dls", damping=1e3), "no better than the start")


def test_sigmas_too_small():
    assert_says(fitted(curve(NOISE / 8)), "the residuals are about")


def test_sigmas_too_small_in_one_branch():
    rayleigh = curve()
    love = curve(wave="love", noise=10 * NOISE)
    columns = {
        name: np.append(getattr(rayleigh, name), getattr(love, name)[::5])
        for name in ("period", "velocity", "sigma", "wave", "kind")
    }
    assert_says(fitted(Curve(**columns)), "the residuals of love_phase are about")


def test_sigmas_too_large():
    assert_says(fitted(curve(30 * NOISE, noise=NOISE / 10), layers=4), "the sigmas are too large")


def test_the_map_of_one_path_is_not_faulted_for_fitting_it():
    one_path = Pairs([[0, 0]], [[0.3, 0.4]], period=5.0, time=[18.0], sigma=0.2, kind="phase")
    assert not any("too large" in line for line in invert_map(one_path).warnings)


def test_exact_picks_need_not_fill_the_allowance_for_the_model():
    catalogue = synthetic_catalogue(6, sigma=1e-6)
    unstated = replace(catalogue, sigma=np.full(len(catalogue.time), np.nan))
    assert not any("too large" in line for line in locate_events(unstated, CRUST).warnings)


def test_outliers(pairs):
    late = replace(pairs, time=pairs.time + 3.0 * (np.arange(len(pairs)) == 7))
    assert_says(mapped(late), "a few outliers")


@pytest.mark.parametrize(("noise", "method"), [("gaussian", None), ("student", "subspace")])
def test_a_map_with_a_fourteenth_of_the_true_errors(noise, method):
    pairs = read_pairs(CASES / "sigmas-too-small-unsaid/pairs.csv")
    result = invert_map(pairs, MapSettings(noise=noise), method)
    assert_says(result, "times the stated errors: the sigmas are too small")
    assert result.summary["rms"] < 0.5  # the true noise


def test_an_estimate_against_a_bound():
    assert_says(fitted(curve(), max_vs=3.8), "Vs lies against its upper bound", only=False)


def test_a_field_against_a_bound(pairs):
    result = invert_map(pairs, MapSettings(max_velocity=1.005 * pairs.velocity.mean()), errors=False)
    assert_says(result, "the velocity lies against its upper bound", only=False)


def test_a_posterior_against_a_bound(cramped):
    assert_says(cramped, "Vs lies against its lower bound", only=False)


def test_a_noise_level_against_its_bound():
    exact = curve(sigma=None, noise=0.0)
    result = invert_profile(exact, EARTH, ProfileSettings(layers=2), "dls")
    assert_says(result, "the noise level of rayleigh_phase lies against its lower bound", only=False)


def test_too_few_layers_allowed(cramped):
    assert_says(cramped, "have 2 layers, the most allowed", only=False)


def test_a_profile_too_shallow():
    assert_says(fitted(curve(), max_depth=35), "the model is too shallow")


def test_a_grid_too_coarse(pairs):
    assert_says(mapped(pairs, nodes=(3, 3)), "the grid is too coarse", only=False)


def test_a_grid_too_small():
    """Along a parallel far north, the great circles bulge out of a region that holds every station."""
    stations = np.c_[np.tile([69.0, 70.0], 5), np.linspace(-20, 20, 10)]
    ends = [stations[index] for index in np.triu_indices(10, 1)]
    layout = Pairs(*ends, 20.0, 1.0, kind="phase")
    noise = np.random.default_rng(0).normal(0, 1, len(layout))
    pairs = Pairs(layout.first, layout.second, 20.0, layout.distance / 3.5 + noise, sigma=1.0, kind="phase")
    result = invert_map(pairs, MapSettings(region=(68.9, 70.1, -21, 21), nodes=(5, 21)), smoothing=3.0)
    assert_says(result, "the grid is too small", only=False)


def test_a_depth_step_too_coarse():
    settings = QuakeSettings(dimensions=3, spacing=20, depth_step=22)
    result = invert_quakes(synthetic_catalogue(12, stations=8, sigma=0.02), CRUST, settings, iterations=1)
    assert_says(result, "the grid is too coarse for the starting model", only=False)


def test_a_section_too_shallow():
    layout = Picks(0.0, np.linspace(2, 60, 20))
    deep = Section([Nodes(0, 0, 0), Nodes(0, 20, 0)], [4.0], [7.0])
    picks = Picks(0.0, layout.receiver_x, trace_rays(deep, layout).time, 0.02)
    shallow = Section([Nodes(0, 0, 0), Nodes(0, 3, 0)], [4.0], [4.5])
    assert_says(invert_refraction(picks, shallow), "the section is too shallow", only=False)


@pytest.mark.parametrize("start", ["start.csv", "uniform.csv"])
def test_a_start_that_traps_no_love_wave(start):
    folder = CASES / "love-start-without-mode"
    pairs = read_pairs(folder / "pairs.csv")
    settings = VolumeSettings(nodes=(7, 7))
    result = invert_volume(pairs, settings, start=read_model(folder / start), smoothing=1.0, iterations=1)
    assert_says(result, "the start traps no mode")


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        (EventSettings(max_depth=6), "the bottom of the volume"),
        (EventSettings(min_depth=12), "lie against the ground"),
        (EventSettings(region=(-41.05, -40.95, 179.85, 179.95)), "the side of the volume"),
    ],
)
def test_events_against_the_edge_of_their_volume(settings, fault):
    catalogue = synthetic_catalogue(6)
    unplaced = replace(catalogue, places=np.full_like(catalogue.places, np.nan))
    assert_says(locate_events(unplaced, CRUST, settings), fault, only=False)


def test_events_not_converged():
    result = locate_events(synthetic_catalogue(6), CRUST, warmup=30, steps=30)
    assert_says(result, "events have not converged", only=False)
    assert any("not converged" in flags for flags in result.events["flags"].values)


def test_held_rays_that_err():
    site = Section([Nodes(0, 0, 0), Nodes([0, 48, 96], [4, 12, 4]), Nodes(0, 30, 0)], [3.0, 6.0], [4.5, 6.5])
    shot, receiver = (x.ravel() for x in np.meshgrid([0, 96], np.arange(4, 96, 6.0)))
    picks = Picks(shot, receiver, trace_rays(site, Picks(shot, receiver)).time, 0.0005)
    flat = Section([Nodes(0, 0, 0), Nodes([0, 48, 96], [3, 3, 3]), Nodes(0, 30, 0)], [3.0, 6.0], [4.5, 6.5])
    settings = RefractionSettings(rounds=1, cells="none", noise_level="fixed")
    result = invert_refraction(picks, flat, settings, "rj", Execution(), chains=2, warmup=100, steps=100)
    assert_says(result, "holding the rays fixed errs", only=False)
