"""What holds for every model: the operators' scalings, splittings and symmetries."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from strategies import SEEDS, examples

from bayesant.forward import Gravity, LayeredArrivals, dispersion_curve, traveltime_field

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")


def layered_time(source, receiver, thickness, vp):
    model = {"thickness": thickness, "vp": vp, "vs": vp / 2, "station_terms": np.zeros((1, 2))}
    operator = LayeredArrivals(receiver[None], np.zeros(1, int), np.zeros(1, int))
    return operator.predict({**model, "hypocentres": np.append(source, 0)[None]})


@examples(100)
@given(SEEDS, st.integers(0, 3), st.floats(0.01, 0.99), st.floats(0.01, 10), st.floats(0.1, 2))
def test_layered_times_split_scale_and_reverse(seed, layer, share, length, speed):
    random = np.random.default_rng(seed)
    thickness, vp = np.append(random.uniform(0.5, 12, 4), 0), random.uniform(2, 8, 5)
    a, b = random.uniform([-1, -80, -80], [35, 80, 80], (2, 3))
    time = layered_time(a, b, thickness, vp)
    cut = np.insert(thickness, layer, share * thickness[layer])
    cut[layer + 1] *= 1 - share
    assert_allclose(layered_time(a, b, cut, np.insert(vp, layer, vp[layer])), time, rtol=1e-7)
    scaled = layered_time(length * a, length * b, length * thickness, speed * vp)
    assert_allclose(scaled, time * length / speed, rtol=1e-7)
    assert_allclose(layered_time(b, a, thickness, vp), time, rtol=1e-7)


@examples(30)
@given(SEEDS)
def test_a_prism_attracts_as_its_parts_do(seed):
    random = np.random.default_rng(seed)
    edges = np.sort(random.uniform(0, 10, (3, 3)))
    points = np.vstack([random.uniform(-5, 15, (6, 3)), edges.T])  # the last lie on corners of the parts
    whole = Gravity(edges[:, ::2], points).predict({"density": np.ones((1, 1, 1))})
    assert_allclose(Gravity(edges, points).predict({"density": np.ones((2, 2, 2))}), whole, atol=1e-8)


@examples(10)
@given(SEEDS, st.sampled_from(["rayleigh", "love"]), st.floats(0.01, 10), st.floats(0.1, 1.5))
def test_dispersion_scales_with_lengths_velocities_and_density(seed, wave, length, speed):
    random, periods = np.random.default_rng(seed), np.geomspace(1, 30, 5)
    thickness, vs, rho = (
        np.append(random.uniform(1, 9, 3), 0),
        np.sort(random.uniform(1, 4, 4)),
        np.full(4, 2.5),
    )
    curve = dispersion_curve(thickness, 1.8 * vs, vs, rho, periods, wave, "phase")
    scaled = length * thickness, 1.8 * speed * vs, speed * vs, 1.3 * rho, periods * length / speed
    assert_allclose(dispersion_curve(*scaled, wave, "phase"), speed * curve, rtol=1e-5, equal_nan=False)


@examples(10)
@given(SEEDS, st.floats(0.001, 10), st.floats(0.1, 2))
def test_eikonal_times_scale_with_lengths_and_velocities(seed, length, speed):
    random = np.random.default_rng(seed)
    velocity, source = random.uniform(3, 4, (12, 14)), random.uniform(0, 11, (1, 2))
    scaled = traveltime_field(speed * velocity, np.full(2, length), length * source)
    assert_allclose(scaled, traveltime_field(velocity, np.ones(2), source) * length / speed, rtol=1e-4)
