"""The 1-D workflow: its parameterisation, and real curves from soil to mantle."""

from pathlib import Path

import numpy as np
import pytest

from bayesant import BayesantWarning, Curve, InputError, LayeredModel, at_depth
from bayesant.forward import dispersion_curve
from bayesant.io import read_curve, read_model
from bayesant.samplers.mcmc.prior_draws import sample_prior
from bayesant.workflows import ProfileSettings, invert_profile, profile_problem
from bayesant.workflows.profile.start import with_trapping_start

CURVE = Curve(np.geomspace(3, 40, 10), np.linspace(3.0, 3.9, 10), kind="phase")
CRUST = LayeredModel([10, 25], [3.2, 3.7, 4.5])
SHORT_RUN = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")


def model_with(settings, reference=CRUST, **state):
    problem = profile_problem(CURVE, reference, ProfileSettings(max_layers=2, max_depth=60, **settings))
    layers = {
        "count": 2,
        "position": np.array([0, 20.0]),
        "dv": np.array([0.1, -0.1]),
        "vs": np.array([3.0, 4.0]),
    }
    start = problem.start()
    return problem.model_of(start | {"layers": {key: layers[key] for key in start["layers"]}, **state})


def vs_at(model, *depths):
    return at_depth(model, "vs", np.array(depths))


def test_perturbations_multiply_the_reference_and_keep_its_moho():
    np.testing.assert_allclose(vs_at(model_with({}), 5, 15, 34.9, 35.1, 500), [3.52, 4.07, 3.33, 4.05, 4.05])


def test_uncertain_moho_stretches_the_crust_and_a_pinned_half_space_holds():
    model = model_with({"moho_std": 2.0}, moho_shift=3.5)
    np.testing.assert_allclose(vs_at(model, 10.9, 11.1, 38.4, 38.6), [3.52, 4.07, 3.33, 4.05])
    np.testing.assert_allclose(vs_at(model_with({"half_space_vs": 4.8}), 59, 61), [4.05, 4.8])


@pytest.mark.parametrize(
    ("settings", "state", "ratio"),
    [
        ({"vp_vs": 1.8}, {}, 1.8),
        ({"vp_vs": (1.6, 2.0)}, {"vp_vs": 1.7}, 1.7),
        ({"elastic": lambda vs: (2 * vs, vs)}, {}, 2),
    ],
)
def test_vp_follows_vs_below_water(settings, state, ratio):
    model = model_with({"water_depth": 2.0, **settings}, None, **state)
    assert [model[name][0] for name in ("thickness", "vs", "vp", "density")] == [2, 0, 1.5, 1.03]
    np.testing.assert_allclose(model["vp"][1:], ratio * model["vs"][1:])


def test_default_drop_limit_follows_the_curve_and_binds_the_prior():
    falling = Curve([0.02, 0.05, 0.1, 0.3], [0.3, 0.21, 0.25, 0.5], kind="phase")
    assert ProfileSettings().completed(falling).max_drop == 0.6
    assert ProfileSettings().completed(CURVE, CRUST).max_drop == 1
    layers = sample_prior(profile_problem(CURVE), 2000)["layers"]
    vs = np.where(np.arange(20) < layers["count"][:, None], layers["vs"], np.nan)
    assert np.nanmin(vs / np.maximum.accumulate(vs, axis=1)) == pytest.approx(0.7, abs=0.005)


@SHORT_RUN
@pytest.mark.long
def test_joint_inversion_recovers_each_branchs_noise():
    periods, noise = (
        np.geomspace(2, 8, 40),
        {"rayleigh_phase": 0.01, "love_group": 0.08, "rayleigh_phase_1": 0.03},
    )
    wave, kind, mode = (
        np.repeat(x, 40) for x in (["rayleigh", "love", "rayleigh"], ["phase", "group", "phase"], [0, 0, 1])
    )
    clean = dispersion_curve(
        CRUST.thickness, 1.75 * CRUST.vs, CRUST.vs, np.full(3, 2.8), np.tile(periods, 3), wave, kind, mode
    )
    observed = clean + np.random.default_rng(0).normal(0, np.repeat(list(noise.values()), 40))
    curve, reference = (
        Curve(np.tile(periods, 3), observed, None, wave, kind, mode),
        LayeredModel([35], [3.5, 4.5]),
    )
    result = invert_profile(
        curve, reference, ProfileSettings(vp_vs=1.75, max_layers=8), chains=4, warmup=3000, steps=1000
    )
    for name, level in noise.items():
        assert result.mean(f"{name}_noise") == pytest.approx(level, rel=0.35)
    assert result.mean("vs").sel(depth=5, method="nearest") == pytest.approx(3.2, abs=0.06)


@SHORT_RUN
@pytest.mark.long
def test_snu_fits_no_worse_than_surf96(shared_data):
    result = invert_profile(read_curve(shared_data / "snu/nnall.dsp"), chains=4, warmup=4000, steps=2000)
    misfit = np.sqrt(((result.observed_data - result.fit) ** 2).mean())
    assert misfit.rayleigh_phase <= 0.108 and misfit.rayleigh_group <= 0.096
    np.testing.assert_allclose(result.mean("vs").sel(depth=[10, 50]), [3.55, 4.5], atol=0.25)


@SHORT_RUN
def test_mirandola_is_soft_soil_over_bedrock(shared_data):
    path = shared_data / "mirandola/Average_interp60_cuttoff.txt"
    curve = read_curve(path, kind="phase", axis="frequency", velocity_unit="m/s")
    result = invert_profile(curve, chains=4, warmup=8000, steps=2000)
    residual = result.fit.rayleigh_phase / result.observed_data.rayleigh_phase - 1
    assert np.sqrt((residual**2).mean()) < 0.066  # the scatter between the teams that measured it
    soil, rock = result.mean("vs").sel(depth=[0.01, 0.3], method="nearest")
    assert 0.13 < soil < 0.3 and rock > 0.6


@SHORT_RUN
@pytest.mark.parametrize("method", ["dls", "subspace"])
def test_an_optimiser_fits_six_modes_from_its_own_start(method):
    folder = Path(__file__).parents[2] / "fixtures/cases/overtones-dls"
    curve = read_curve(folder / "curve.csv")
    result = invert_profile(curve, method=method)
    truth = read_model(folder / "truth.csv")
    middles = truth.tops[:-1] + truth.thickness[:-1] / 2
    found = result.mean("vs").sel(depth=middles, method="nearest")
    # The fixed layers do not end where the true ones do, but each must be nearest to its own true velocity.
    assert np.abs(found.values[:, None] - truth.vs).argmin(axis=1).tolist() == [0, 1, 2]
    assert not any("residuals" in line for line in result.warnings)
    assert result.summary["rms"] < 1.5 * np.sqrt(np.mean(curve.sigma**2))


def test_a_start_that_loses_an_overtone_is_tilted_until_it_traps_it():
    periods = [0.1, 0.2, 0.4, 0.3]
    curve = Curve(periods, [0.25, 0.3, 0.4, 0.55], 0.01, kind="phase", mode=[0, 0, 0, 2])
    problem = profile_problem(curve, transdimensional=False)
    assert np.isnan(problem.predict(problem.start())[1]).all()
    tilted = with_trapping_start(problem)
    assert np.isfinite(np.concatenate(tilted.predict(tilted.start()))).all()


def test_brocher_outside_its_range_is_reported():
    soil = Curve([0.05, 0.1, 0.2, 0.4], [0.12, 0.13, 0.16, 0.22], 0.005, kind="phase")
    with pytest.warns(BayesantWarning, match="Brocher.*density is fitted from 1.5"):
        invert_profile(soil, method="dls", iterations=1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "dls", "chains": 3}, "no setting 'chains'"),
        ({"method": "guess"}, "no method 'guess'"),
        ({"settings": ProfileSettings(noise_level="fixed")}, "needs sigmas"),
        ({"settings": ProfileSettings(min_vs=1.0), "reference": CRUST}, "without a reference"),
        ({"settings": ProfileSettings(water_depth=9.0, max_depth=5.0)}, "below the sea floor"),
    ],
)
def test_contradictory_settings_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        invert_profile(CURVE, **arguments)
