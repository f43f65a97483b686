"""Continuous records of a diffuse field of surface waves, whose phase times between the stations are given.

At the angular frequency w, two stations whose phase time is t have the coherence J0(wt) - i a cos(b) J1(wt). That is
Aki's (1957) result, for waves whose power varies as 1 + a cos with their heading; b is the angle from the strongest
heading to the pair's azimuth. The records are Gaussian noise with those coherences, and each station's own noise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, special

from bayesant.workflows.examples.noise_survey.earth import km_from

NETWORK = "XX"
_DAY = 86400
_ASYMMETRY = 0.5
_BINS_PER_CYCLE = 8  # of the coherence of the furthest stations, which is taken as constant within a bin
_COUNTS = 100  # the RMS of a record
_DAMPING = 0.707  # of a sensor
_BURST = 30  # times the RMS: a local disturbance, once a day at each station


@dataclass(frozen=True)
class Survey:
    """An array, and what it records.

    Attributes
    ----------
    names, places
        Of the stations; each place is a latitude and a longitude.
    corner_period
        That of each station's sensor (s), beyond which it loses its gain.
    running
        By day and station, whether there is a record.
    rate
        Of sampling (Hz).
    band
        The shortest and longest period of the waves (s).
    loudest_from
        The direction from which most noise comes, in degrees clockwise from north.
    own_noise
        The power of each station's own noise, over that of the waves. It is raised where the coherences need more.
    clock_errors
        By day and station, the seconds by which a clock is ahead.
    """

    names: list[str]
    places: np.ndarray
    corner_period: np.ndarray
    running: np.ndarray
    rate: float
    band: tuple[float, float]
    loudest_from: float
    own_noise: float = 0.3
    clock_errors: np.ndarray | None = None


def write_records(folder: Path, survey: Survey, phase_times: Callable[[np.ndarray], np.ndarray]) -> None:
    """Write records/STATION.DAY.mseed and stations.xml.

    `phase_times(periods)` gives the times by period and pair, with the pairs in the order of `np.triu_indices`.
    """
    random = np.random.default_rng(0)
    samples = round(_DAY * survey.rate)
    frequency = fft.rfftfreq(samples, 1 / survey.rate)
    longest_time = phase_times(np.array(survey.band)).max()
    per_bin = int(_DAY / (_BINS_PER_CYCLE * longest_time))
    in_band = np.flatnonzero((frequency > 1 / survey.band[1]) & (frequency < 1 / survey.band[0]))
    bins = in_band[: len(in_band) // per_bin * per_bin].reshape(-1, per_bin)
    centres = frequency[bins].mean(axis=1)
    mixing = _root_of_coherence(survey, 2 * np.pi * centres[:, None] * phase_times(1 / centres))
    gains = np.array([_gain(period, frequency[bins]) for period in survey.corner_period], np.complex64)

    (folder / "records").mkdir(exist_ok=True)
    for day, is_running in enumerate(survey.running):
        shape = len(bins), len(survey.names), 2 * per_bin
        white = random.standard_normal(shape, np.float32).view(np.complex64)
        waves = mixing[:, is_running] @ white
        for row, station in enumerate(np.flatnonzero(is_running).tolist()):
            spectrum = np.zeros(len(frequency), np.complex64)
            spectrum[bins] = waves[:, row] * gains[station]
            record = _with_burst(fft.irfft(spectrum, samples), survey, random)
            _write_day(folder / "records", survey, station, day, record)
    _inventory(survey).write(folder / "stations.xml", "STATIONXML")


def _root_of_coherence(survey: Survey, phases: np.ndarray) -> np.ndarray:
    """By bin of frequency, the matrix that gives independent noise the coherences of pairs with these phases."""
    count = len(survey.names)
    first, second = np.triu_indices(count, 1)
    north, east = km_from(tuple(survey.places.mean(axis=0)), *survey.places.T)
    azimuth = np.arctan2(east[second] - east[first], north[second] - north[first])
    excess = _ASYMMETRY * np.cos(azimuth - np.radians(survey.loudest_from + 180))

    # Only the lower triangle is read. Ray theory's coherences are a covariance only with enough noise beside them.
    coherence = np.tile(np.eye(count, dtype=complex), (len(phases), 1, 1))
    coherence[:, second, first] = special.j0(phases) - 1j * excess * special.j1(phases)
    own_noise = max(survey.own_noise, -1.05 * np.linalg.eigvalsh(coherence).min())
    return np.linalg.cholesky(coherence + own_noise * np.eye(count)).astype(np.complex64)


def _poles(corner_period: float) -> list[complex]:
    pole = 2 * np.pi / corner_period * complex(-_DAMPING, np.sqrt(1 - _DAMPING**2))
    return [pole, pole.conjugate()]


def _gain(corner_period: float, frequency: np.ndarray) -> np.ndarray:
    """A seismometer's response to ground velocity."""
    s = 2j * np.pi * frequency
    upper, lower = _poles(corner_period)
    return s**2 / ((s - upper) * (s - lower))


def _with_burst(record: np.ndarray, survey: Survey, random: np.random.Generator) -> np.ndarray:
    """The record in counts, with a burst that lasts for five of the longest periods."""
    record = record / record.std()
    length = round(5 * survey.band[1] * survey.rate)
    start = random.integers(len(record) - length)
    record[start : start + length] += _BURST * np.hanning(length) * random.standard_normal(length)
    return np.round(_COUNTS * record).astype(np.int32)


def _write_day(folder: Path, survey: Survey, station: int, day: int, record: np.ndarray) -> None:
    import obspy

    name = survey.names[station]
    ahead = 0.0 if survey.clock_errors is None else survey.clock_errors[day, station]
    start = obspy.UTCDateTime(2020, 1, 1) + day * _DAY + ahead
    header = {"network": NETWORK, "station": name, "channel": "MHZ", "sampling_rate": survey.rate}
    obspy.Trace(record, {**header, "starttime": start}).write(folder / f"{name}.{day + 1:02}.mseed", "MSEED")


def _inventory(survey: Survey) -> Any:
    from obspy.core.inventory import Channel, Inventory, Network, Response, Station

    stations = []
    for name, (lat, lon), period in zip(survey.names, survey.places, survey.corner_period, strict=True):
        flat = 20 / period  # a frequency at which the gain has levelled off
        response = Response.from_paz(
            [0j, 0j], _poles(period), 1e9, flat, output_units="COUNTS", normalization_frequency=flat
        )
        look = {"azimuth": 0, "dip": -90, "sample_rate": survey.rate, "response": response}
        stations.append(Station(name, lat, lon, 0, [Channel("MHZ", "", lat, lon, 0, 0, **look)]))
    return Inventory([Network(NETWORK, stations)], source="synthetic")
