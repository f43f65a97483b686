"""Synthetic earthquakes in a layered crust."""

import numpy as np

from bayesant import Catalogue, Frame, VelocityModel
from bayesant.forward import LayeredArrivals

FRAME = Frame(-41.0, 179.9)  # the network straddles the antimeridian
LAYERS = {"thickness": np.array([4.0, 8, 10, 0]), "vp": np.array([4.8, 5.8, 6.4, 7.8])}
LAYERS["vs"] = LAYERS["vp"] / 1.75
CRUST = VelocityModel([0, 4, 4, 12, 12, 22, 22], *(LAYERS[name].repeat(2)[:-1] for name in ("vp", "vs")))


def synthetic_catalogue(events, stations=10, sigma=0.05, seed=0, shots=0):
    """P and S at every station, with Gaussian errors. The places and times are the true ones."""
    random = np.random.default_rng(seed)
    receivers = random.uniform([-1, -30, -30], [0, 30, 30], (stations, 3))
    sources = random.uniform([2, -20, -20], [18, 20, 20], (events, 3))
    sources[:shots, 0] = 0
    event, station, is_s = np.indices((events, stations, 2)).reshape(3, -1)
    model = {
        **LAYERS,
        "hypocentres": np.c_[sources, np.zeros(events)],
        "station_terms": np.zeros((stations, 2)),
    }
    time = LayeredArrivals(receivers, event, station, is_s).predict(model) + random.normal(
        0, sigma, len(event)
    )
    return Catalogue(
        np.arange(events).astype(str),
        np.datetime64("2020-01-01", "us") + np.arange(events) * np.timedelta64(1, "h"),
        FRAME.geographic(sources),
        np.arange(events) < shots,
        np.array([f"XX.S{number}" for number in range(stations)]),
        FRAME.geographic(receivers),
        event,
        station,
        is_s.astype(bool),
        time,
        np.full(len(event), sigma),
    )
