"""Profiles at many places, and the two-step method."""

import json
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import bayesant as ba
from bayesant import plots
from bayesant.cli import main
from bayesant.earth.rocks import brocher_density, brocher_vp
from bayesant.forward import dispersion_curve
from bayesant.io import write_pairs
from bayesant.samplers import ReversibleJump
from bayesant.workflows import ProfileSettings, invert_places, invert_profile, invert_two_step, local_curves
from bayesant.workflows.volume.two_step.defaults import on_common_periods, teachers
from bayesant.workflows.volume.two_step.references import local_references

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
ONE = ba.Execution(workers=1)
PERIODS = np.geomspace(3, 30, 6)
PERTURBING = ProfileSettings(max_depth=50, depth_step=5, max_layers=4, perturbation=0.2)
SOLVER = ReversibleJump(chains=4, temperatures=1, batch=4, warmup=1000, steps=3000, draws=20)


def curve(crust, periods=PERIODS, moho=25):
    vs = np.array([crust, 4.5])
    vp = brocher_vp(vs)
    velocity = dispersion_curve([moho, 0], vp, vs, brocher_density(vp), periods)
    return ba.Curve(periods, velocity, 0.02, kind="phase")


def test_places_share_one_compilation_and_one_failure_costs_no_other():
    traced = []

    def elastic(vs):
        traced.append(1)
        return jnp.where(vs > 2, brocher_vp(vs), np.nan), brocher_density(brocher_vp(vs))

    good, hopeless = ba.LayeredModel([25], [3.3, 4.5]), ba.LayeredModel([25], [4.5, 1.0])
    curves = [curve(3.0), curve(3.3), curve(3.6, PERIODS[1:]), curve(3.2)]
    references = [good, hopeless, good, ba.LayeredModel([10, 15], [3.3, 3.3, 4.5])]
    counts = {}
    execution = ba.Execution(workers=1, progress=lambda done, *_: counts.update({done: len(traced)}))
    with pytest.warns(ba.BayesantWarning, match="1 of 4 places failed; place 1: no starting model"):
        result = invert_places(
            curves, references, replace(PERTURBING, elastic=elastic, step_std=0), SOLVER, execution
        )
    assert counts[1] == counts[4]
    np.testing.assert_allclose(result.places["vs"].sel(depth=10), [3.0, np.nan, 3.6, 3.2], atol=0.1)
    assert result.summary["n_data"] == 23 and result.summary["n_used"] == 17
    assert result.places["gradient"][0].idxmax() in (20, 25)


def test_places_learn_from_the_most_alike_of_a_few():
    crusts = [*np.linspace(3.0, 3.1, 6), *np.linspace(3.6, 3.7, 6)]
    chosen = teachers(on_common_periods([curve(crust) for crust in crusts]))
    assert chosen == {**dict.fromkeys(range(1, 6), 0), **dict.fromkeys(range(6, 11), 11)}


def test_taught_places_warm_up_less_and_resume_to_an_unbroken_run(tmp_path):
    curves = [curve(3.0), curve(3.3), curve(3.1)]

    def invert(steps, **execution):
        options = {"chains": 2, "temperatures": 1, "warmup": 6000, "steps": steps, "draws": 20}
        reference = ba.LayeredModel([25], [3.3, 4.5])
        return invert_places(curves, reference, PERTURBING, execution=ba.Execution(**execution), **options)

    whole = invert(2000, workers=2)
    np.testing.assert_allclose(whole.places["vs"].sel(depth=10), [3.0, 3.3, 3.1], atol=0.1)
    assert whole.summary["proposals"] <= 2 * 4 * (8000 + 2 * 5000)  # chains, proposals in a step, and steps
    invert(1000, workers=1, checkpoint=tmp_path)
    (tmp_path / "run-2.npz").unlink()  # this place must be taught from its teacher's checkpoint
    resumed = invert(2000, workers=1, checkpoint=tmp_path, resume=True)
    xr.testing.assert_identical(resumed.places, whole.places)


def maps():
    lat, lon = np.array([-31.0, -30.0]), np.array([120.0, 121.0])
    velocity = np.array([[curve(3.0).velocity, curve(3.6).velocity]] * 2)
    hits = np.ones(velocity.shape, int)
    hits[1, 1], hits[0, 0, 0] = 0, 0
    dims = "lat", "lon", "name"
    labels = {
        "period_s": ("name", PERIODS),
        "wave": ("name", ["rayleigh"] * 6),
        "kind": ("name", ["phase"] * 6),
    }
    arrays = {"velocity": (dims, velocity), "std": (dims, 0.02 + 0 * velocity), "hits": (dims, hits)}
    return ba.Result(
        {"map": xr.Dataset(arrays, {"lat": lat, "lon": lon, **labels})},
        dict.fromkeys(["n_data", "rms_start", "rms"], 1),
    )


@pytest.mark.long
def test_nodes_are_inverted_where_rays_pass_and_bic_prefers_the_true_moho():
    reference, settings = ba.LayeredModel([40], [3.3, 4.5]), replace(PERTURBING, max_layers=2)
    right, wrong = (
        invert_two_step(maps(), reference, settings, SOLVER, ONE, moho=[(-30, 120, z)]) for z in (25, 12)
    )
    np.testing.assert_allclose(right.volume["vs"].sel(depth=10), [[3.0, 3.6], [3.0, np.nan]], atol=0.1)
    assert right.summary["n_data"] == 17 and right.summary["bic"] < wrong.summary["bic"]
    np.testing.assert_array_equal(np.unique(right.constant_data["velocity_sigma"])[:-1], 0.02)


def test_local_curves_are_read_between_nodes_at_the_periods_that_have_rays():
    corner, between = local_curves(maps(), [(-31, 120), (-31, 120.75)])
    np.testing.assert_allclose(corner.velocity, curve(3.0).velocity[1:])
    np.testing.assert_allclose(between.velocity, 0.25 * curve(3.0).velocity + 0.75 * curve(3.6).velocity)
    np.testing.assert_allclose(between.sigma, 0.02)
    for point in (-30, 121), (-50, 120):
        with pytest.raises(ba.InputError, match="fewer than 3 periods"):
            local_curves(maps(), [(-31, 120), point])


def test_an_optimiser_fits_each_place_as_it_fits_one_profile(tmp_path):
    start = ba.LayeredModel([5] * 5, [3.3] * 5 + [4.5])
    settings = ProfileSettings(max_depth=40, depth_step=5, noise_level="fixed")
    result = invert_two_step(maps(), start, settings, "dls", ONE, line=[(-31, 120), (-31, 121)], spacing=100)
    np.testing.assert_allclose(result.section["vs"].sel(depth=10), [3.0, 3.6], atol=0.1)
    alone = invert_profile(curve(3.0, PERIODS[1:]), start, settings, "dls")
    np.testing.assert_allclose(result.section["std"][0], alone.std("vs"), rtol=1e-6)
    np.testing.assert_allclose(result.fit["velocity"][0, 1:], alone.fit["rayleigh_phase"], rtol=1e-6)
    assert result.summary["n_used"] == 11 and "rhat" not in result.places
    result.save(tmp_path / "result.nc")
    assert len(plots.plot_places(ba.Result.open(tmp_path / "result.nc")).axes) == 6


def test_the_anisotropy_of_a_stretched_reference_is_named():
    places = xr.Dataset(coords={"lat": ("place", [0.0]), "lon": ("place", [0.0])})
    references = local_references(ba.LayeredModel([25], [3.3, 4.5], vsh=[3.5, 4.5]), [(0, 0, 30)], places)
    repeated = curve(3.3, np.array([5.0, 5.0]))  # is refused, which spares the sampling
    with (
        pytest.warns(ba.BayesantWarning, match="anisotropy of the reference is not used"),
        pytest.raises(ba.InputError, match="repeats a period"),
    ):
        invert_places([repeated], references)


def test_references_vary_with_a_volume_and_a_moho():
    places = xr.Dataset(coords={"lat": ("place", [0.25, 0.5]), "lon": ("place", [0.25, 0.25])})
    vs = np.array([3.0, 3.5, 4.5])[:, None, None] + np.array([[0, 0], [0.4, 0.4]])
    volume = xr.DataArray(vs, {"depth": [0, 20, 40], "lat": [0, 1], "lon": [0, 1]})
    models = local_references(volume, [(0, 0, 30), (0, 1, 30), (1, 0, 42)], places)
    np.testing.assert_allclose([m.vs[0] for m in models], [3.1, 3.2])
    np.testing.assert_allclose([m.tops for m in models], [[0, 11, 33], [0, 12, 36]])
    with pytest.raises(ba.InputError, match="needs a reference"):
        invert_two_step(ba.Result({}, {}), moho=[(0, 0, 30)])


def test_the_command_along_a_line_is_extended(tmp_path):
    stations = np.random.default_rng(1).uniform((-31, 120), (-30, 121), (7, 2))
    first, second = (np.tile(stations[index], (3, 1)) for index in np.triu_indices(7, 1))
    true = curve(3.2, np.array([4.0, 10, 25]))
    velocity = np.repeat(true.velocity, 21) + np.random.default_rng(2).normal(0, 0.01, 63)
    write_pairs(
        tmp_path / "pairs.csv",
        ba.Pairs(first, second, np.repeat(true.period, 21), velocity=velocity, kind="phase"),
    )
    np.savetxt(tmp_path / "line.txt", stations[:3], header="lat lon", comments="")
    out = tmp_path / "out"
    words = [
        "volume",
        tmp_path / "pairs.csv",
        "--method",
        "two-step",
        "--line",
        tmp_path / "line.txt",
        "--out",
        out,
    ]
    words += [
        "--line-spacing",
        90,
        "--smoothing",
        3,
        "--max-layers",
        4,
        "--warmup",
        1000,
        "--temperatures",
        1,
    ]
    assert main([*words, "--steps", 500]) == 0
    assert main(["volume", "--config", out / "config.toml", "--out", out, "--resume", "--steps", 1000]) == 0
    summary, result = json.loads((out / "summary.json").read_text()), ba.Result.open(out / "result.nc")
    assert summary["proposals"] == summary["n_places"] * 4 * 2000 and not summary["converged"]
    np.testing.assert_allclose(result.places["vs"].sel(depth=5), 3.2, atol=0.2)
    assert (out / "volume.csv").read_text().startswith("lat,lon,depth_km,vs_km_s,std")
