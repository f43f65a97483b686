"""Modes that do not reach the surface are passed over, if the operator is asked to."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from test_dispersion_operator import cold_and_warm

from bayesant import InputError
from bayesant.forward import Dispersion

# Both waves, both kinds and two modes, at periods whose waves die out far above the channel.
DATA = [
    grid.ravel()
    for grid in np.meshgrid(np.geomspace(0.3, 0.8, 5), ["rayleigh", "love"], ["phase", "group"], [0, 1])
]


def crust(channel_vs, water=0.0):
    """A layer on a thick lid, and under that a layer of this Vs."""
    vs = np.array([0.0, 2.8, 3.6, channel_vs, 4.5])
    return {
        "thickness": np.array([water, 3.0, 20.0, 12.0, 0.0]),
        "vp": np.where(vs > 0, 1.75 * vs, 1.5),
        "vs": vs,
        "density": np.array([1.03, 2.5, 2.7, 2.7, 3.3]),
    }


@pytest.mark.parametrize("water", [0.0, 0.2])
@pytest.mark.parametrize("channel_vs", [2.0, 2.5, 2.9])
def test_a_deep_channel_does_not_change_what_the_surface_records(channel_vs, water):
    without_channel = Dispersion(*DATA, buried_modes=True).predict(crust(3.6, water))
    model = crust(channel_vs, water)
    assert np.abs(Dispersion(*DATA, buried_modes=True).predict(model) / without_channel - 1).max() > 0.01
    assert_allclose(Dispersion(*DATA).predict(model), without_channel, rtol=1e-4)


def test_the_derivatives_are_those_of_the_recorded_mode():
    operator = Dispersion(*DATA)
    without_channel = Dispersion(*DATA, buried_modes=True).linearise(crust(3.6)).jacobians["vs"]
    assert_allclose(operator.linearise(crust(2.5)).jacobians["vs"], without_channel, atol=1e-3)
    assert_allclose(jax.jacobian(operator.trace)(crust(2.5))["vs"], without_channel, atol=1e-3)


def test_long_waves_that_feel_the_channel_keep_their_numbers():
    data = np.geomspace(20, 80, 6), "rayleigh", "group"
    assert_array_equal(
        Dispersion(*data).predict(crust(2.5)), Dispersion(*data, buried_modes=True).predict(crust(2.5))
    )


def random_crusts(random, count):
    vs = np.array([3.0, 3.3, 3.5, 3.6, 3.7, 3.9, 5.2]) * random.uniform(0.7, 1.3, (count, 7))
    vs[:, -1] = 5.2
    return {"thickness": random.uniform(0.5, 10, vs.shape), "vp": 1.75 * vs, "vs": vs, "density": 1 + vs / 2}


def test_a_mode_is_passed_over_where_the_top_layer_holds_none_of_its_energy():
    """The derivative by the density of a thin top layer measures that layer's share of the kinetic energy."""
    periods = np.geomspace(0.5, 10, 8)
    models = random_crusts(np.random.default_rng(0), 300)
    models["thickness"][:, 0] = 1e-3
    counted = Dispersion(periods, "love", buried_modes=True).linearise(models)
    recorded = Dispersion(periods, "love").predict(models)

    # At fixed rigidity, d ln c / d ln density is minus half that share, times c / U.
    by_density = counted.jacobians["density"][..., 0] * models["density"][:, :1]
    by_vs = counted.jacobians["vs"][..., 0] * models["vs"][:, :1]
    share = (by_vs - 2 * by_density) / counted.predictions
    share_in_a_radian = share / (1e-3 * 2 * np.pi / (periods * counted.predictions))
    passed_over = ~np.isclose(recorded, counted.predictions, rtol=1e-6)
    assert 0.05 < passed_over.mean() < 0.95
    assert share_in_a_radian[passed_over].max() < 1e-3 and share_in_a_radian[~passed_over].min() > 1e-5


def test_a_warm_start_finds_the_mode_that_a_cold_one_does():
    random = np.random.default_rng(1)
    operator = Dispersion(np.tile(np.geomspace(0.5, 30, 8), 2), mode=np.repeat([0, 1], 8), buried_modes=False)
    cold, warm = cold_and_warm(operator, random_crusts(random, 1000), random_crusts(random, 1000))
    assert_allclose(warm, cold, rtol=1e-6)


def test_disba_cannot_tell():
    with pytest.raises(InputError, match="use the engine 'count'"):
        Dispersion([1.0], engine="disba", buried_modes=False)
