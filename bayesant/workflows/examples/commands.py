"""A small data set for each command. Each function writes its files and returns the configuration.

Their further arguments make larger sets of the same kind, for the benchmark of scale.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, special

from bayesant.earth.data.correlation import Correlation
from bayesant.io import write_correlation, write_pairs, write_table
from bayesant.workflows import synthetics
from bayesant.workflows.examples.shipped import copy_shipped

Settings = dict[str, Any]


def _profile(folder: Path) -> Settings:
    """The measured mean Rayleigh curve of the Taipei basin (Fang et al. 2015)."""
    return {"curve": copy_shipped("data", "taipei-mean-curve.csv", folder)}


def _refraction(folder: Path) -> Settings:
    """Quarry-blast P times measured on the Yilgarn Craton (Galybin's thesis)."""
    return {"picks": copy_shipped("data", "yilgarn-picks.csv", folder), "line": "NS"}


def _map(folder: Path, stations: int = 24) -> Settings:
    """Synthetic times between 24 stations across a slow and a fast patch."""
    write_pairs(folder / "pairs.csv", synthetics.synthetic_pairs([3.0], stations))
    return {"pairs": "pairs.csv", "test": "checkerboard"}


def _volume(folder: Path, stations: int = 24) -> Settings:
    """Synthetic times at five periods between 24 stations across a slow and a fast patch."""
    write_pairs(folder / "pairs.csv", synthetics.synthetic_pairs([2.0, 3.0, 4.5, 6.0, 8.0], stations))
    return {"pairs": "pairs.csv"}


def _locate(folder: Path, events: int = 40) -> Settings:
    """Synthetic P and S picks of 40 events at 12 stations, and the layers that they crossed."""
    synthetics.write_catalogue(folder, synthetics.synthetic_catalogue(events, 12))
    thickness, vp, vs = synthetics.LAYERS.values()
    write_table(folder / "model.csv", {"thickness_km": thickness, "vp_km_s": vp, "vs_km_s": vs})
    return {"picks": "picks.csv", "stations": ["stations.csv"], "model": "model.csv"}


def _quakes(folder: Path, events: int = 40) -> Settings:
    """Synthetic P and S picks of 40 events at 12 stations, and a plain gradient to start from."""
    settings = _locate(folder, events)
    write_table(folder / "model.csv", {"depth_km": [0, 25], "vp_km_s": [5.0, 7.0]})
    return settings


def _gravity(folder: Path, across: int = 31, down: int = 21) -> Settings:
    """A synthetic crust with a fast body in it."""
    axes = np.linspace(-33, -30, across), np.linspace(115, 118, across), np.linspace(0, 40, down)
    lat, lon, depth = (values.ravel() for values in np.meshgrid(*axes, indexing="ij"))
    body = np.exp(-(((lat + 31.3) / 0.5) ** 2) - ((lon - 116.3) / 0.3) ** 2 - ((depth - 22) / 6) ** 2)
    write_table(
        folder / "volume.csv", {"lat": lat, "lon": lon, "depth_km": depth, "vp_km_s": 6 + depth / 40 + body}
    )
    return {"volume": "volume.csv"}


def _correlate(folder: Path, stations: int = 8) -> Settings:
    """Four days of synthetic noise at eight stations, one of which has a clock error."""
    synthetics.write_noise(folder, stations, hours=8)
    return {"files": ["records"], "stations": ["stations.csv"], "min-period": 1.5, "max-period": 12.0}


def _ftan(folder: Path, pairs: int = 6) -> Settings:
    """Synthetic correlations at six distances in a layered basin."""
    frequency = fft.rfftfreq(4096, 0.25)[1:]
    random = np.random.default_rng(0)
    wavenumber = 2 * np.pi * frequency / synthetics.basin_velocity(1 / frequency)
    for number, degrees in enumerate(np.linspace(0.3, 0.8, pairs)):
        spectrum = special.j0(wavenumber * 111.32 * degrees) * np.exp(-((np.log(4 * frequency) / 1.3) ** 6))
        data = np.roll(fft.irfft(np.append(0, spectrum)), 800)[:1601]
        data = data / np.abs(data).max() + random.normal(0, 0.05, len(data))
        pair = Correlation(("A", f"B{number}"), np.array([[0, 0], [0, degrees]]), 0.25, data)
        write_correlation(folder / f"correlations/{pair.name}.sac", pair)
    return {"files": ["correlations"]}


def _pick(folder: Path, stations: int = 12) -> Settings:
    """Synthetic three-component records of one blast at twelve stations."""
    import obspy

    random = np.random.default_rng(0)
    origin = obspy.UTCDateTime(2020, 1, 1, 12)
    names = [f"R{number:02}" for number in range(stations)]
    north = 0.6 / stations * np.arange(1, stations + 1)
    write_table(folder / "stations.csv", {"station": names, "lat": north - 33, "lon": 116.0})
    write_table(folder / "shots.csv", {"shot": "quarry", "lat": -33.0, "lon": 116.0, "time": str(origin)})
    (folder / "records").mkdir()
    for name, degrees in zip(names, north, strict=True):
        age = (np.arange(2000) / 100 - 3 - 111 * degrees / 6.1).clip(0)
        pulse = np.sin(20 * np.pi * age) * np.exp(-2 * age)
        noise = random.normal(0, 0.1 * degrees, (3, 2000))
        wave = np.outer([0.8, 0.6, 0], pulse) + noise
        header = {"station": name, "delta": 0.01, "starttime": origin - 3}
        traces = [
            obspy.Trace(row, {**header, "channel": f"EH{axis}"})
            for axis, row in zip("ZNE", wave, strict=True)
        ]
        obspy.Stream(traces).write(folder / f"records/{name}.mseed", "MSEED")
    return {"files": ["records"], "shots": "shots.csv", "stations": ["stations.csv"]}


EXAMPLES: dict[str, Callable[..., Settings]] = {
    write.__name__.removeprefix("_"): write
    for write in (_profile, _map, _volume, _refraction, _locate, _quakes, _gravity, _correlate, _ftan, _pick)
}
