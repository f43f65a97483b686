"""A survey of repeated, delay-fired quarry blasts, with the geometry of Galybin's north-south line.

The times are the closed forms of flat layers, and each wave is a causal pulse, so no solver of ours has a part in it.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from bayesant.io import write_table

VELOCITIES = np.array([5.98, 6.9, 8.2])  # km/s: the upper crust, the lower crust and the mantle
THICKNESSES = np.array([18.0, 20.0])  # km
QUARRY = -33.4, 116.2
_KM_PER_DEGREE = 111.195
_FIRST_DAY = np.datetime64("2003-11-20T04:00:00", "us")
_RATE = 100  # Hz, of the records
_FINE = 5  # the waves are made at so many times that rate
_GEOPHONE = 4.5  # Hz
_BETWEEN_BLASTS = 120  # s
_WAVE_SECONDS = 95


class Survey(NamedTuple):
    """How the line is recorded.

    Neighbouring `deployments` share `ties` of their `recorders`, which stand `spacing` km apart, and each records so
    many `blasts`. The first arrival of one hole stands `snr` times above the noise at 100 km.
    """

    deployments: int = 3
    recorders: int = 21
    ties: int = 2
    spacing: float = 5.0
    blasts: int = 4
    snr: float = 10.0


def phase_times(offset: float) -> np.ndarray:
    """The times (s) of the direct wave and the two head waves; infinite before a critical distance."""
    times = []
    for layer, velocity in enumerate(VELOCITIES):
        vertical_slowness = np.sqrt(VELOCITIES[:layer] ** -2.0 - velocity**-2.0)
        critical_distance = 2 * THICKNESSES[:layer] @ (1 / velocity / vertical_slowness)
        time = offset / velocity + 2 * THICKNESSES[:layer] @ vertical_slowness
        times.append(time if offset > critical_distance else np.inf)
    return np.array(times)


def write_blasts(folder: Path, survey: Survey | None = None, seed: int = 0) -> dict[str, float]:
    """Write folder/records/*.mseed, stations.csv and blasts.csv. It returns each station's true first arrival (s).

    Only the first blast's time is listed truly. The others are a second or so off, as in a quarry's log, and each
    later deployment's clocks are off together too.
    """
    survey = survey or Survey()
    random = np.random.default_rng(seed)
    step = survey.recorders - survey.ties
    offsets = survey.spacing * np.arange(1, step * survey.deployments + survey.ties + 1)
    names = [f"S{number:02}" for number in range(1, len(offsets) + 1)]
    latitudes = QUARRY[0] + offsets / _KM_PER_DEGREE
    write_table(
        folder / "stations.csv", {"station": names, "lat": latitudes, "lon": [QUARRY[1]] * len(names)}
    )
    responses = [survey.snr * ground_response(random, offset, phase_times(offset)) for offset in offsets]

    (folder / "records").mkdir(exist_ok=True)
    listed = []
    for deployment in range(survey.deployments):
        start = _FIRST_DAY + np.timedelta64(7 * deployment, "D")
        deployed = range(step * deployment, step * deployment + survey.recorders)
        by_station = {names[station]: responses[station] for station in deployed}
        origins = record_blasts(folder / "records", by_station, start, survey.blasts, random)
        errors = random.normal(0, 1, survey.blasts) + random.normal(0, 0.5)
        errors[0] *= deployment > 0
        listed += [start + np.timedelta64(round(1e6 * seconds), "us") for seconds in origins + errors]
    rows = [("Collie", *QUARRY, str(time)) for time in listed]
    write_table(
        folder / "blasts.csv", dict(zip(("shot", "lat", "lon", "time"), zip(*rows, strict=True), strict=True))
    )
    return {f"XX.{name}": phase_times(offset).min() for name, offset in zip(names, offsets, strict=True)}


def record_blasts(
    folder: Path,
    responses: dict[str, np.ndarray],
    start: np.datetime64,
    count: int,
    random: np.random.Generator,
) -> np.ndarray:
    """Write what stations with these `ground_response`s record of so many blasts. It returns their seconds."""
    origins = _BETWEEN_BLASTS * np.arange(count) + random.uniform(25, 35, count)
    firing = _firing(random, origins)
    for station, response in responses.items():
        waves = signal.fftconvolve(response, firing[None])[:, : len(firing)]
        samples = signal.resample_poly(waves, 1, _FINE, axis=1)
        _write_record(folder, station, start, samples + _noise(random, samples.shape))
    return origins


def _firing(random: np.random.Generator, origins: np.ndarray) -> np.ndarray:
    """A spike for each hole. Every blast has its own size, number of holes and delay between them."""
    rate = _FINE * _RATE
    spikes = np.zeros(_BETWEEN_BLASTS * len(origins) * rate)
    for origin in origins:
        holes = random.integers(10, 40)
        delays = random.choice([0.017, 0.025, 0.042, 0.067]) * random.lognormal(0, 0.15, holes - 1)
        times = origin + np.append(0, np.cumsum(delays))
        charges = random.lognormal(0, 0.3) * random.lognormal(0, 0.2, holes)
        np.add.at(spikes, np.round(times * rate).astype(int), charges)
    return spikes


def ground_response(random: np.random.Generator, offset: float, p_times: np.ndarray) -> np.ndarray:
    """What a station due north records of one hole, up, north and east: P waves and S, each with a coda of its own.

    At 100 km the first swing is about as large as the noise of `record_blasts`.
    """
    rate = _FINE * _RATE
    time = np.arange(_WAVE_SECONDS * rate) / rate
    spikes = np.zeros((3, len(time)))
    arrivals = np.sort(p_times)
    waves = [(arrival, [0.85, 0.5, 0.0], 1.0 + order) for order, arrival in enumerate(arrivals)]
    waves.append((1.73 * offset / VELOCITIES[0], [0.3, 0.6, 0.7], 4.0))
    for arrival, direction, size in waves:
        if arrival < time[-1]:
            spikes[:, round(arrival * rate)] += size * np.array(direction)
            age = (time - arrival).clip(0)
            coda = 0.06 * (1 - np.exp(-age / 0.15)) * np.exp(-age / 1.5)
            spikes += size * coda * random.normal(size=spikes.shape)

    corner = 5 + 22 / (1 + offset / 30)  # Hz: high frequencies die out along the way
    earth = signal.butter(3, corner, fs=rate, output="sos")
    geophone = signal.butter(2, _GEOPHONE, "highpass", fs=rate, output="sos")
    pulse = signal.sosfilt(np.vstack([earth, geophone]), signal.unit_impulse(2 * rate))
    size = 100 / offset * random.lognormal(0, 0.3) / (0.85 * pulse.max())
    return size * signal.fftconvolve(spikes, pulse[None])[:, : len(time)]


def _noise(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Noise of about unit RMS, from 1 Hz up and mostly below 25."""
    white = random.normal(size=shape)
    noise = signal.sosfilt(signal.butter(1, [1, 25], "bandpass", fs=_RATE, output="sos"), white)
    return random.lognormal(0, 0.2) * noise / noise.std()


def _write_record(folder: Path, station: str, start: np.datetime64, samples: np.ndarray) -> None:
    import obspy

    header: dict[str, Any] = {"network": "XX", "station": station, "sampling_rate": _RATE}
    header["starttime"] = obspy.UTCDateTime(str(start))
    traces = [
        obspy.Trace(np.round(20 * row).astype(np.int32), {**header, "channel": f"EH{letter}"})
        for letter, row in zip("ZNE", samples, strict=True)
    ]
    obspy.Stream(traces).write(folder / f"{station}.{start.astype('datetime64[D]')}.mseed", "MSEED")
