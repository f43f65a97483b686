"""Invented surveys of known media, for the example folders, the tests and the benchmarks."""

from pathlib import Path

import numpy as np
from scipy import fft

from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.data.pairs import Pairs
from bayesant.earth.frame import Frame
from bayesant.earth.models.grids import Grid
from bayesant.earth.models.layered import LayeredModel
from bayesant.earth.models.velocity import VelocityModel
from bayesant.earth.rocks import brocher_density, brocher_vp
from bayesant.forward import LayeredArrivals, SurfaceWaveTimes, dispersion_curve
from bayesant.io import write_table

BASIN = LayeredModel([1.5, 3.0, 5.0], [2.0, 2.8, 3.3, 3.7])
CLOCK_STATION = 4
CLOCK_DAY = 2
CLOCK_ERROR = 1.3

FRAME = Frame(-41.0, 179.9)  # the earthquake network straddles the antimeridian
LAYERS = {"thickness": np.array([4.0, 8, 10, 0]), "vp": np.array([4.8, 5.8, 6.4, 7.8])}
LAYERS["vs"] = LAYERS["vp"] / 1.75
CRUST = VelocityModel(
    np.array([0, 4, 4, 12, 12, 22, 22]), LAYERS["vp"].repeat(2)[:-1], LAYERS["vs"].repeat(2)[:-1]
)


def basin_velocity(periods: np.ndarray, kind: str = "phase") -> np.ndarray:
    """The Rayleigh velocities of `BASIN`."""
    vp = brocher_vp(BASIN.vs)
    return dispersion_curve(BASIN.thickness, vp, BASIN.vs, brocher_density(vp), periods, kind=kind)


def _spiral(stations: int) -> tuple[np.ndarray, np.ndarray]:
    """An array 70 km wide on the equator: km north and east, and latitude and longitude."""
    turns = 35 * np.sqrt((np.arange(stations) + 0.5) / stations) * np.exp(2.4j * np.arange(stations))
    points = np.c_[np.zeros(stations), turns.real, turns.imag]
    return points[:, 1:], Frame(0.0, 0.0).geographic(points)[:, :2]


def write_noise(folder: Path, stations: int = 12, days: int = 4, hours: float = 24) -> None:
    """Rayleigh waves from all directions in `BASIN`, as folder/records/*.mseed and folder/stations.csv.

    One station's clock runs ahead on one day.
    """
    import obspy

    random = np.random.default_rng(0)
    rate = 2.0
    count = int(hours * 3600 * rate)
    places, degrees = _spiral(stations)
    names = [f"S{number:02}" for number in range(stations)]
    write_table(folder / "stations.csv", {"station": names, "lat": degrees[:, 0], "lon": degrees[:, 1]})
    frequency = fft.rfftfreq(count, 1 / rate)
    band = (frequency > 1 / 15) & (frequency < 1 / 1.3)
    grid = np.geomspace(1 / 16, 1, 300)
    wavenumber = 2 * np.pi * frequency[band] / np.interp(frequency[band], grid, basin_velocity(1 / grid))
    (folder / "records").mkdir(exist_ok=True)
    for day in range(days):
        # At each frequency, a plane wave from a random direction; and as much noise of each station's own.
        heading = random.uniform(0, 2 * np.pi, band.sum())
        size = random.normal(size=band.sum()) + 1j * random.normal(size=band.sum())
        spectra = np.zeros((stations, len(frequency)), complex)
        spectra[:, band] = size * np.exp(-1j * wavenumber * (places @ [np.cos(heading), np.sin(heading)]))
        records = fft.irfft(spectra, count)
        records = records / records.std() + random.normal(size=records.shape)
        for number, (name, record) in enumerate(zip(names, records, strict=True)):
            clock_error = CLOCK_ERROR if (number, day) == (CLOCK_STATION, CLOCK_DAY) else 0.0
            start = obspy.UTCDateTime(2020, 1, 1 + day) + clock_error
            header = {
                "network": "XX",
                "station": name,
                "channel": "MHZ",
                "sampling_rate": rate,
                "starttime": start,
            }
            trace = obspy.Trace((1000 * record).astype(np.int32), header)
            trace.write(folder / f"records/{name}.{day}.mseed", "MSEED")


def synthetic_pairs(periods: list[float], stations: int = 24) -> Pairs:
    """Rayleigh phase times through `BASIN` with a slow and a fast patch of 10 %, and errors of 0.05 s."""
    grid = Grid(-0.4, 0.05, (17, 17), spherical=True)
    places = _spiral(stations)[1]
    first, second = (np.tile(places[index], (len(periods), 1)) for index in np.triu_indices(stations, 1))
    layout = Pairs(first, second, np.repeat(periods, len(first) // len(periods)), 1.0, kind="phase")
    slow, fast = (np.exp(-(((grid.nodes - centre) / 0.12) ** 2).sum(axis=-1)) for centre in (0.1, -0.1))
    vs = BASIN.vs[:, None, None] * (1 + 0.1 * (fast - slow))
    times = SurfaceWaveTimes(grid, BASIN.tops, layout).predict({"vs": vs})
    times += np.random.default_rng(0).normal(0, 0.05, len(times))
    return Pairs(layout.first, layout.second, layout.period, times, sigma=0.05, kind="phase")


def synthetic_catalogue(events: int, stations: int = 10, sigma: float = 0.05, shots: int = 0) -> Catalogue:
    """P and S in `CRUST` at every station, with Gaussian errors. The places and times are the true ones."""
    random = np.random.default_rng(0)
    receivers = random.uniform([-1, -30, -30], [0, 30, 30], (stations, 3))
    sources = random.uniform([2, -20, -20], [18, 20, 20], (events, 3))
    sources[:shots, 0] = 0
    event, station, is_s = np.indices((events, stations, 2)).reshape(3, -1)
    model = {
        **LAYERS,
        "hypocentres": np.c_[sources, np.zeros(events)],
        "station_terms": np.zeros((stations, 2)),
    }
    exact = LayeredArrivals(receivers, event, station, is_s).predict(model)
    time = exact + random.normal(0, sigma, len(event))
    return Catalogue(
        ids=np.arange(events).astype(str),
        times=np.datetime64("2020-01-01", "us") + np.arange(events) * np.timedelta64(1, "h"),
        places=FRAME.geographic(sources),
        fixed=np.arange(events) < shots,
        stations=np.array([f"XX.S{number}" for number in range(stations)]),
        station_places=FRAME.geographic(receivers),
        event=event,
        station=station,
        is_s=is_s.astype(bool),
        time=time,
        sigma=np.full(len(event), sigma),
    )


def write_catalogue(folder: Path, catalogue: Catalogue) -> None:
    """Write folder/picks.csv, without the events' places, and folder/stations.csv."""
    times = catalogue.times[catalogue.event] + (catalogue.time * 1e6).astype("timedelta64[us]")
    names = {"event": catalogue.ids[catalogue.event], "station": catalogue.stations[catalogue.station]}
    picks = {"phase": np.where(catalogue.is_s, "S", "P"), "time": times, "sigma_s": catalogue.sigma}
    write_table(folder / "picks.csv", names | picks)
    lat, lon, depth = catalogue.station_places.T
    write_table(
        folder / "stations.csv",
        {"station": catalogue.stations, "lat": lat, "lon": lon, "elevation_m": -1000 * depth},
    )
