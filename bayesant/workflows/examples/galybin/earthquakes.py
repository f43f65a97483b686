"""A catalogue like the thesis's: 242 shallow earthquakes of the South West Seismic Zone, and 31 stations."""

from pathlib import Path

import numpy as np

from bayesant.io import write_table
from bayesant.workflows.examples.galybin.crust import FRAME, Sites, on_the_ground
from bayesant.workflows.examples.galybin.rays import phase_times

# Roughly the permanent stations: Mundaring, Ballidu, Kellerberrin and Narrogin; and far off, Morawa and Rocky Gully.
_PERMANENT = {
    "MUN": (-31.98, 116.21),
    "BAL": (-30.61, 116.71),
    "KLB": (-31.59, 117.76),
    "NWAO": (-32.93, 117.24),
    "MRWA": (-29.22, 116.00),
    "RKG": (-34.57, 117.01),
}
# Latitude, longitude and spread (degrees): Burakin, Cadoux, Calingiri, Meckering, Brookton, and the zone as a whole.
_CLUSTERS = np.array(
    [
        (-30.50, 117.05, 0.05),
        (-30.80, 117.10, 0.08),
        (-31.10, 116.50, 0.10),
        (-31.62, 117.00, 0.12),
        (-32.30, 117.20, 0.20),
        (-31.50, 117.20, 0.50),
    ]
)
_SHARES = (0.18, 0.12, 0.12, 0.2, 0.1, 0.28)
_ZONE = (-33.2, 116.2), (-30.2, 118.4)  # its south-west and north-east corners
_CATALOGUE_ERRORS = (3.0, 3.0, 3.0)  # km, of the depth, y and x that are listed


def write_earthquakes(folder: Path, short: bool, random: np.random.Generator) -> None:
    """Write network.csv, earthquakes.csv and truth/earthquakes.csv."""
    count = 80 if short else 242
    permanent = dict(list(_PERMANENT.items())[: 4 if short else None])
    temporary = _in_the_zone(12 if short else 25, 0.2, random)
    names = [*permanent, *(f"T{number:02}" for number in range(1, len(temporary) + 1))]
    stations = Sites.at(names, [*permanent.values(), *temporary], random)
    write_table(folder / "network.csv", stations.table())

    hypocentres = on_the_ground(_in_the_zone(count, 0.0, random))
    hypocentres[:, 0] = random.uniform(1, 14, count)
    origins = np.datetime64("1990", "us") + np.sort(random.integers(0, 4 * 10**14, count)).astype(
        "timedelta64[us]"
    )
    ids = np.array([f"E{number:03}" for number in range(1, count + 1)])
    write_table(folder / "truth/earthquakes.csv", {"id": ids, "time": origins, **_place_columns(hypocentres)})

    event, station = _who_records(hypocentres, stations, len(permanent), random)
    traveltimes = phase_times(hypocentres[event], stations.points[station]).min(axis=1)
    sigma = np.where(traveltimes < 20, 0.05, 0.1)
    seconds = traveltimes + stations.delays[station] + random.normal(0, sigma)
    listed = (hypocentres + random.normal(0, _CATALOGUE_ERRORS, hypocentres.shape)).clip(
        [0, -np.inf, -np.inf]
    )
    picks = {
        "event": ids[event],
        "station": stations.names[station],
        "phase": "P",
        "time": origins[event] + np.round(1e3 * seconds).astype("timedelta64[ms]"),
        "sigma_s": sigma,
    }
    write_table(folder / "earthquakes.csv", {**picks, **_place_columns(listed[event])})


def _in_the_zone(count: int, scatter: float, random: np.random.Generator) -> np.ndarray:
    """Latitudes and longitudes round the clusters, with so many degrees more scatter than those have."""
    clusters = random.choice(_CLUSTERS, count, p=_SHARES)
    return random.normal(clusters[:, :2], np.hypot(clusters[:, 2:], scatter)).clip(*_ZONE)


def _who_records(
    hypocentres: np.ndarray, stations: Sites, permanent: int, random: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """The event and station of each pick. A temporary station is seldom there, and sees less far."""
    apart = np.linalg.norm(hypocentres[:, None] - stations.points, axis=2)
    is_permanent = np.arange(len(stations.names)) < permanent
    chance = np.where(is_permanent, 0.9 * (apart < 330), 0.4 * (apart < 110))
    return np.nonzero(random.random(apart.shape) < chance)


def _place_columns(points: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(("lat", "lon", "depth_km"), FRAME.geographic(points).T, strict=True))
