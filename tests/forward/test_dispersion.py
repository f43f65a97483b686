"""Curves against other programs, closed forms and invariants."""

import json
import subprocess
import sys

import disba
import layered
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

from bayesant.forward import dispersion_curve, dispersion_kernels
from bayesant.runtime.errors import InputError

CRUST = np.array(
    [[2, 4.5, 2.6, 2.4], [12, 6, 3.5, 2.7], [6, 5.6, 3.1, 2.6], [15, 6.8, 3.9, 2.9], [0, 8.1, 4.6, 3.3]]
).T
OCEAN = np.array([[3, 1.5, 0, 1.03], [0.5, 2, 0.8, 1.9], [6, 6.6, 3.7, 2.9], [0, 8.1, 4.6, 3.3]]).T
PERIODS = np.geomspace(0.7, 150, 21)
WAVES, KINDS = ("rayleigh", "love"), ("phase", "group")


def rayleigh_speed(vp, vs):
    def secular(c):
        return (2 - c**2 / vs**2) ** 2 - 4 * np.sqrt((1 - c**2 / vp**2) * (1 - c**2 / vs**2))

    return brentq(secular, 0.5 * vs, vs, xtol=1e-14)


@pytest.mark.parametrize(("kind", "tolerance"), [("phase", 1e-6), ("group", 1e-4)])
def test_spectral_element_curves(shared_data, kind, tolerance):
    for case in json.loads((shared_data / "dispersion-reference.json").read_text()):
        got = dispersion_curve(
            *np.transpose(case["model"]), case["periods"], case["wave"], kind, case["mode"]
        )
        assert_allclose(got, np.array(case[kind], float), rtol=tolerance, err_msg=case["name"])


@pytest.mark.parametrize(("wave", "file"), [("rayleigh", "SREGN.dsp"), ("love", "SLEGN.dsp")])
def test_cps_phase_velocities_with_causal_q(shared_data, wave, file):
    h, vp, vs, density, *losses = np.loadtxt(shared_data / "cps/CUS.mod", skiprows=12, usecols=range(6)).T
    qp, qs = 1 / np.maximum(losses, 1e-30)
    rows = [line.split() for line in (shared_data / "cps" / file).read_text().splitlines()]
    mode, periods, want = np.array([row[4:7] for row in rows if row[2] == "C"], float).T
    got = dispersion_curve(abs(h), vp, vs, density, periods, wave, mode=mode, qp=qp, qs=qs)
    assert_allclose(got, want, atol=5e-4, rtol=0)


@pytest.mark.parametrize("mode", range(3))
def test_water_against_disba_at_a_fine_step(mode):
    periods = np.geomspace(0.5, 100 if mode == 0 else 3, 15)
    want = disba.PhaseDispersion(*OCEAN, dc=1e-4)(periods, mode).velocity
    assert_allclose(dispersion_curve(*OCEAN, periods, mode=mode), want, rtol=3e-6)


def test_love_waves_ignore_water():
    assert_allclose(
        dispersion_curve(*OCEAN, PERIODS, "love"), dispersion_curve(*OCEAN[:, 1:], PERIODS, "love")
    )


@pytest.mark.parametrize("kind", KINDS)
def test_lone_half_space(kind):
    model = [0], [6], [3.5], [2.7]
    assert_allclose(dispersion_curve(*model, PERIODS, kind=kind), rayleigh_speed(6, 3.5), rtol=1e-8)
    assert np.isnan(dispersion_curve(*model, PERIODS, "love", kind)).all()
    assert np.isnan(dispersion_curve(*model, PERIODS, kind=kind, mode=1)).all()


@pytest.mark.parametrize("mode", [0, 1, 7, 300])
def test_love_modes_of_one_layer(mode):
    def phase_excess(c, period):
        inside, below = np.sqrt(1 / 3**2 - 1 / c**2), np.sqrt(max(1 / c**2 - 1 / 5**2, 0))
        return 2 * np.pi / period * 30 * inside - np.arctan2(3 * 25 * below, 2.5 * 9 * inside) - mode * np.pi

    periods = np.geomspace(0.01, 500, 25)
    want = [brentq(phase_excess, 3, 5, (t,)) if phase_excess(5, t) > 0 else np.nan for t in periods]
    got = dispersion_curve([30, 0], [6, 9], [3, 5], [2.5, 3], periods, "love", mode=mode)
    assert_allclose(got, want, rtol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_short_waves_feel_only_a_very_thick_top_layer(kind):
    got = dispersion_curve([3000, 0], [6, 9], [3.5, 5], [2.7, 3.3], [1e-3, 0.1, 10], kind=kind)
    assert_allclose(got, rayleigh_speed(6, 3.5), rtol=1e-7)


def test_a_slow_half_space_traps_only_long_waves():
    short, long = dispersion_curve([10, 0], [7, 5.2], [4, 3], [3, 2.6], [1, 1e6])
    assert np.isnan(short)
    assert_allclose(long, rayleigh_speed(5.2, 3), rtol=1e-4)


@pytest.mark.parametrize("wave", WAVES)
@pytest.mark.parametrize("mode", [0, 3])
@pytest.mark.parametrize("parts", [3, 1000])
def test_cutting_layers_changes_nothing(wave, mode, parts):
    cut = np.repeat(CRUST, parts, axis=1)
    cut[0] /= parts
    arguments = np.geomspace(0.05, 100, 16), wave, "group", mode
    assert_allclose(dispersion_curve(*cut, *arguments), dispersion_curve(*CRUST, *arguments), rtol=1e-6)


@pytest.mark.parametrize("model", [CRUST, OCEAN])
@pytest.mark.parametrize("wave", WAVES)
@pytest.mark.parametrize("options", [{}, {"spherical": True, "qp": 90, "qs": 40}])
def test_the_engines_agree(model, wave, options):
    for kind, tolerance in (("phase", 3e-6), ("group", 2e-3)):
        want = dispersion_curve(*model, PERIODS, wave, kind, engine="disba", **options)
        assert_allclose(dispersion_curve(*model, PERIODS, wave, kind, **options), want, rtol=tolerance)


def test_flattening_gives_the_toroidal_modes_of_a_uniform_sphere():
    from scipy.special import spherical_jn

    def traction(x, n):
        return (n - 1) * spherical_jn(n, x) - x * spherical_jn(n + 1, x)

    degrees = np.array([60, 150])
    omega = np.array([brentq(traction, n, n + 2 * n ** (1 / 3), (n,)) for n in degrees]) * 4.5 / 6371
    got = dispersion_curve(np.full(400, 5.0), 8, 4.5, 3.3, 2 * np.pi / omega, "love", spherical=True)
    assert_allclose(got, omega * 6371 / np.sqrt((degrees - 1) * (degrees + 2)), rtol=2e-5)


def test_batches_padding_and_mixed_unsorted_data():
    rng = np.random.default_rng(0)
    periods, modes = rng.choice(PERIODS, 70), rng.integers(0, 2, 70)
    waves, kinds = rng.choice(WAVES, 70), rng.choice(KINDS, 70)
    h, vp, vs, density = np.insert(CRUST, [0, 2, 4], [[0], [np.nan], [0], [-1]], axis=1)
    h[-1] = 99
    scales = np.array([[1.0, 0.9, 1.1], [1.05, 0.95, 0.8]])
    got = dispersion_curve(h, vp, scales[..., None] * vs, density, periods, waves, kinds, modes)
    assert got.shape == (2, 3, 70)
    model = CRUST * [[1], [1], [0.8], [1]]
    want = [dispersion_curve(*model, *datum)[0] for datum in zip(periods, waves, kinds, modes, strict=True)]
    assert_allclose(got[1, 2], want, rtol=1e-7)
    assert dispersion_curve(*CRUST, []).shape == (0,)
    assert_array_equal(dispersion_curve(*CRUST, 5, "Love"), dispersion_curve(*CRUST, [5], "love"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"thickness": [-1, 0]}, r"thickness\[0\] is -1"),
        ({"thickness": [1]}, "one entry for each layer"),
        ({"vs": [3, 0]}, r"vs\[1\] is 0.*water"),
        ({"vs": [[3, 4], [np.nan, 4]]}, r"vs\[1, 0\] is nan"),
        ({"vp": [3, 4], "vs": [6, 8]}, "swapped"),
        ({"density": [2, 0]}, r"density\[1\]"),
        ({"density": "heavy"}, "numbers"),
        ({"periods": [1, 0]}, "positive"),
        ({"wave": "sh"}, "'rayleigh' or 'love'"),
        ({"kind": ["phase"] * 3}, "3 entries for 2 periods"),
        ({"mode": 0.5}, "whole number"),
        ({"qs": 100}, "both qp and qs"),
        ({"qp": 0.002, "qs": 0.004}, "not 1/Q"),
        ({"thickness": [7000, 0], "spherical": True}, "centre"),
        ({"engine": "cps"}, "'count' or 'disba'"),
    ],
)
def test_bad_input_is_named(change, message):
    good = {"thickness": [9, 0], "vp": [6, 8], "vs": [3, 4], "density": [2, 3], "periods": [1, 2]}
    with pytest.raises(InputError, match=message):
        dispersion_curve(**good | change)


def test_curves_need_no_jax():
    code = "import sys; from bayesant.forward import dispersion_curve; sys.exit('jax' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("kind", layered.KINDS)
@pytest.mark.parametrize(("wave", "mode"), [("rayleigh", 0), ("love", 0), ("rayleigh", 2)])
def test_models_side_by_side_give_what_each_gives_alone(kind, wave, mode):
    models, periods = layered.random_layers(np.random.default_rng(0), kind, 43)
    data = np.tile(periods, 2), wave, np.repeat(KINDS, len(periods)), mode
    together = dispersion_curve(*models, *data)
    alone = np.array([dispersion_curve(*model, *data) for model in models.swapaxes(0, 1)])
    # Either search ends within 1e-9, and a group velocity may magnify that a thousandfold where two modes nearly touch.
    assert_allclose(together[:, : len(periods)], alone[:, : len(periods)], rtol=2e-8)
    assert_allclose(together, alone, rtol=2e-6)


def test_side_by_side_with_every_option_and_both_waves():
    models, periods = layered.random_layers(np.random.default_rng(1), "graded", 20)
    data = (
        np.tile(periods[:7], 3),
        np.repeat(["love", "rayleigh", "rayleigh"], 7),
        "group",
        np.repeat([0, 0, 1], 7),
    )
    options = {"spherical": True, "qp": 200, "qs": 80}
    together = dispersion_kernels(*models, *data, **options)
    for number, model in enumerate(models.swapaxes(0, 1)):
        for ours, alone in zip(together, dispersion_kernels(*model, *data, **options), strict=True):
            assert_allclose(ours[number], alone, rtol=1e-6, atol=1e-6)
