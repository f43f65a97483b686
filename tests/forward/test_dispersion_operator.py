"""Derivatives against differences, and the operator as samplers use it."""

import os

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from test_dispersion import CRUST, OCEAN, PERIODS

from bayesant.forward import Dispersion, dispersion_curve, dispersion_kernels

NAMES = ("thickness", "vp", "vs", "density")
# Both waves, both kinds and two modes at each of nine periods.
DATA = [
    grid.ravel()
    for grid in np.meshgrid(np.geomspace(0.9, 120, 9), ["rayleigh", "love"], ["phase", "group"], [0, 1])
]


def as_model(arrays):
    return dict(zip(NAMES, arrays, strict=True))


def cold_and_warm(operator, before, after):
    update, active = jax.jit(jax.vmap(operator.update)), np.ones(len(after["vs"]), bool)
    empty = jax.vmap(operator.memory)(before)
    _, memory, failed_before = update(before, empty, active)
    (cold, _, failed_cold), (warm, _, failed_warm) = (
        update(after, start, active) for start in (empty, memory)
    )
    assert not (failed_before | failed_cold | failed_warm).any()
    return np.asarray(cold), np.asarray(warm)


@pytest.mark.parametrize("model", [CRUST, OCEAN, CRUST[:, -1:]])
@pytest.mark.parametrize("options", [{}, {"spherical": True, "qp": 90, "qs": 40}])
def test_kernels_against_differences(model, options):
    kernels = dispersion_kernels(*model, *DATA, **options)
    assert_array_equal(kernels.velocity, dispersion_curve(*model, *DATA, **options))
    for parameter, layer in np.ndindex(model.shape):
        step = np.zeros(model.shape)
        step[parameter, layer] = 2e-5 * model[parameter, layer]
        up, down = (dispersion_curve(*model + sign * step, *DATA, **options) for sign in (1, -1))
        got = kernels[1 + parameter][:, layer] * model[parameter, layer]
        assert_allclose(got, np.nan_to_num(up - down) / 4e-5, rtol=1e-4, atol=1e-4)


def test_kernels_of_thin_layers_add_up_to_those_of_thick_ones():
    data = np.geomspace(0.05, 100, 16), "rayleigh", "group"
    cut = np.repeat(CRUST, 500, axis=1)
    cut[0] /= 500
    thin, thick = dispersion_kernels(*cut, *data), dispersion_kernels(*CRUST, *data)
    assert_allclose(thin.vs.reshape(16, -1, 500).sum(-1), thick.vs, atol=1e-5)


def test_kernels_of_a_mode_hidden_in_a_deep_channel():
    model = np.array([[40, 7, 4, 2.9], [5, 4.5, 2.5, 2.5], [0, 8, 4.6, 3.3]]).T
    step = np.zeros(model.shape)
    step[2, 1] = 1e-4
    data = [0.3, 1, 2], "rayleigh", "group"
    want = (dispersion_curve(*model + step, *data) - dispersion_curve(*model - step, *data)) / 2e-4
    assert_allclose(dispersion_kernels(*model, *data).vs[:, 1], want, rtol=1e-4)


@pytest.mark.parametrize("engine", ["count", "disba"])
def test_jax_sees_the_same_values_and_derivatives(engine):
    operator = Dispersion(PERIODS, kind="group", engine=engine)
    padded = np.insert(CRUST, [0, 3], 0.0, axis=1)
    model, linear = as_model(padded), operator.linearise(as_model(padded))
    assert_allclose(linear.predictions, dispersion_curve(*CRUST, PERIODS, kind="group", engine=engine))
    assert_allclose(jax.jit(operator.trace)(model), linear.predictions)
    assert_allclose(operator.update(model, operator.memory(model), True)[0], linear.predictions)
    gradient = jax.jit(jax.grad(lambda model: operator.trace(model) @ PERIODS))(model)
    kernels = dispersion_kernels(*CRUST, PERIODS, kind="group")
    for name in NAMES:
        want = np.insert(PERIODS @ getattr(kernels, name), [0, 3], 0.0)
        assert_allclose(gradient[name], want, atol=1e-9)
        assert_allclose(linear.adjoint(PERIODS)[name], want, atol=1e-9)


def test_derivatives_by_q():
    operator = Dispersion(PERIODS, kind="group", attenuation=True, spherical=True)
    model = as_model(CRUST) | {"qp": np.linspace(50, 300, 5), "qs": np.linspace(30, 100, 5)}
    change = {name: 1e-4 * x * (name[0] == "q") for name, x in model.items()}
    up, down = (operator.predict({n: x + sign * change[n] for n, x in model.items()}) for sign in (1, -1))
    assert_allclose(operator.linearise(model).forward(change), (up - down) / 2, atol=1e-8)
    assert_allclose(jax.jvp(operator.trace, (model,), (change,))[1], (up - down) / 2, atol=1e-8)


@pytest.mark.parametrize("engine", ["count", "disba"])
def test_an_unphysical_model_predicts_nan_and_is_no_failure(engine):
    operator, model = Dispersion(PERIODS, engine=engine), as_model(CRUST) | {"vp": CRUST[2]}
    predictions, _, failed = operator.update(model, operator.memory(model), True)
    assert np.isnan(predictions).all() and not failed


def test_draws_from_the_prior_never_fail_and_warm_starts_give_the_cold_result():
    """Up to 30 cells of +-35 % down to 120 km. BAYESANT_DRAWS=100000 runs the full study."""
    rng, count = np.random.default_rng(1), int(os.environ.get("BAYESANT_DRAWS", 1500))
    depths = np.sort(rng.uniform(0, 120, (count, 30)))
    depths = np.maximum.accumulate(depths * (rng.random((count, 30)) < rng.random((count, 1))), axis=1)
    thickness, reference = np.diff(depths, prepend=0), np.where(depths < 35, 3.6, 4.5)

    def model(change):
        vs = reference * (1 + change)
        return as_model([thickness, 1.75 * vs, vs, 0.56 * vs + 0.77])

    first, second = rng.uniform(-0.35, 0.35, (2, count, 30))
    second = np.where(rng.random((count, 30)) < rng.choice([0.1, 1], (count, 1)), second, first)
    periods = np.geomspace(1, 30, 16)
    data = np.meshgrid(periods, ["rayleigh", "love"], [0, 1], ["phase", "group"])
    cold, warm = cold_and_warm(
        Dispersion(*(data[i].ravel() for i in (0, 1, 3, 2))), model(first), model(second)
    )
    assert np.isfinite(cold).mean() > 0.4
    assert_allclose(warm[:, ::2], cold[:, ::2], rtol=2e-7)
    assert_allclose(warm[:, 1::2], cold[:, 1::2], rtol=1e-4)


def test_a_folded_branch_gives_its_slowest_root_from_any_start():
    """Soft ground on rock: just under the second cut-off, the first overtone runs backwards."""
    ground = np.array([[0.02, 0.22, 0.1, 1.8], [0, 6, 3.5, 2.7]]).T
    periods = np.linspace(0.2, 0.45, 160)
    after = as_model(np.repeat(ground[:, None], 40, axis=1))
    before = after | {"thickness": after["thickness"] * np.linspace(0.6, 1.4, 40)[:, None]}
    for mode in (1, 2):
        cold, warm = cold_and_warm(Dispersion(periods, mode=mode), before, after)
        assert_allclose(warm, cold, rtol=1e-6)
        assert np.nanmin(dispersion_curve(*ground, periods, kind="group", mode=mode)) > 0
