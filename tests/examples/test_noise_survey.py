"""The synthetic surveys of noise, on which three studies are judged."""

import numpy as np
import obspy
from pyproj import Geod
from scipy import signal, special

from bayesant.workflows.examples.noise_survey.earth import Earth, layer_middles, phase_velocity
from bayesant.workflows.examples.noise_survey.rays import BentRays
from bayesant.workflows.examples.noise_survey.records import Survey, write_records


def test_bent_rays_take_the_time_of_a_circular_arc_in_a_gradient():
    lat = lon = np.linspace(-0.3, 0.3, 31)
    km_per_degree = Geod(ellps="WGS84").inv(0, -0.5, 0, 0.5)[2] / 1000
    gradient = 0.03
    first, second = np.array([[-0.1, -0.2], [0.0, 0.2]]), np.array([[-0.1, 0.2], [0.15, -0.1]])

    def velocity(lat):
        return 3 + gradient * km_per_degree * lat

    rays = BentRays(first, second, lat, lon)
    ends = velocity(first[:, 0]) * velocity(second[:, 0])
    exact = np.arccosh(1 + (gradient * rays.length) ** 2 / (2 * ends)) / gradient
    assert rays.length[0] / velocity(-0.1) > 1.01 * exact[0]  # so a straight ray would fail
    np.testing.assert_allclose(rays.times(np.outer(1 / velocity(lat), np.ones(31))), exact, rtol=1e-4)


def test_each_column_has_the_dispersion_of_its_own_layers():
    tops = np.array([0, 1, 4, 10.0])
    vs = np.array([2.5, 3, 3.5, 4])[:, None, None] * np.array([[1.1, 1, 0.9], [1, 0.8, 1]])
    periods = np.array([1.0, 5.0])
    slowness = Earth(layer_middles(tops), np.arange(2), np.arange(3), vs).phase_slowness(periods)
    np.testing.assert_allclose(1 / slowness[:, 1, 1], phase_velocity(np.diff(tops), vs[:, 1, 1], periods))


def test_records_have_the_coherence_of_a_diffuse_field_that_is_loudest_from_the_south(tmp_path):
    places = np.array([[0.0, 0.0], [0.05, 0.0]])
    survey = Survey(["S", "N"], places, np.full(2, 100.0), np.ones((1, 2), bool), 2.0, (1.5, 20.0), 180.0)
    write_records(tmp_path, survey, lambda periods: np.full((len(periods), 1), 2.0))
    south, north = (obspy.read(tmp_path / f"records/{name}.01.mseed")[0].data for name in "SN")
    frequency, cross = signal.csd(south, north, 2.0, nperseg=128)
    inside = (frequency > 0.1) & (frequency < 0.55)
    phase = 2 * np.pi * frequency[inside] * 2.0
    expected = special.j0(phase) - 0.5j * special.j1(phase)
    likeness = (
        np.vdot(expected, cross[inside]).real / np.linalg.norm(expected) / np.linalg.norm(cross[inside])
    )
    assert likeness > 0.98  # with the sides exchanged it is below 0.6
