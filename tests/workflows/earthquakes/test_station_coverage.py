"""What is reported of the stations that recorded each event, on a network whose geometry is known."""

import numpy as np
import pytest

import bayesant as ba
from bayesant.earth.data.catalogue import Catalogue
from bayesant.workflows import EventSettings
from bayesant.workflows.earthquakes.groups import catalogue_groups
from bayesant.workflows.earthquakes.network import frame_of
from bayesant.workflows.earthquakes.picks import select

# Latitude, longitude and depth. The events lie where the equator meets the prime meridian.
COMPASS = {"N": (0.1, 0, 0), "E": (0, 0.1, 0), "S": (-0.1, 0, 0), "W": (0, -0.1, 0)}


def recorded_at(*events):
    """A catalogue with a P and an S pick at each station that an event's letters name."""
    names = list(COMPASS)
    picks = [
        (event, names.index(name), is_s)
        for is_s in (0, 1)
        for event, stations in enumerate(events)
        for name in stations
    ]
    event, station, is_s = np.transpose(picks)
    return Catalogue(
        ids=np.array(events),
        times=np.zeros(len(events), "datetime64[us]"),
        places=np.tile([0.0, 0.0, 5.0], (len(events), 1)),
        fixed=np.zeros(len(events), bool),
        stations=np.array(names),
        station_places=np.array(list(COMPASS.values())),
        event=event,
        station=station,
        is_s=is_s.astype(bool),
        time=2.0 + is_s,
        sigma=np.full(len(picks), 0.05),
    )


def test_the_gap_is_the_widest_angle_between_stations_even_across_north():
    gaps = {"NESW": 90, "ESW": 180, "NEW": 180, "WN": 270, "ES": 270, "E": 360}
    catalogue = recorded_at(*gaps)
    hypocentres = np.c_[frame_of(catalogue).local(catalogue.places), np.zeros(len(gaps))]
    covariance = np.tile(np.eye(4), (len(gaps), 1, 1))
    residuals = np.zeros_like(catalogue.time)
    events = catalogue_groups(catalogue, hypocentres, covariance, residuals, [""] * len(gaps))["events"]
    np.testing.assert_allclose(events["gap_deg"], list(gaps.values()), atol=1e-6)


def test_two_phases_at_one_station_count_as_one_station():
    with pytest.warns(ba.BayesantWarning, match="1 event is left out"):
        kept, left_out = select(recorded_at("NESW", "NES"), EventSettings(min_stations=4))
    assert kept.ids.tolist() == ["NESW"]
    assert left_out == {"NES": "picked at fewer than 4 stations"}
