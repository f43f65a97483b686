"""Noise of Rayleigh and Love plane waves from all sides, whose velocities and ellipticities are closed forms."""

import numpy as np
import obspy
from obspy.core.inventory import Channel, InstrumentSensitivity, Inventory, Network, Response, Station
from obspy.geodetics import gps2dist_azimuth
from scipy import fft

RATE = 2.0
CENTRE = -31.0, 117.0
PLACES = {
    "A": (-31.30, 116.80),
    "B": (-30.72, 116.85),
    "C": (-30.85, 117.33),
    "D": (-31.22, 117.31),
    "E": (-31.02, 116.62),
}
AS_CODED = {"BHZ": (0, -90, 1), "BHN": (0, 0, 1), "BHE": (90, 0, 1)}  # azimuth, dip and gain


def phase_velocity(wave, period):
    return {"rayleigh": 2.3, "love": 2.6}[wave] + np.exp(-5 / period)


def group_velocity(wave, period):
    velocity = phase_velocity(wave, period)
    return velocity / (1 + 5 / period * np.exp(-5 / period) / velocity)


def ellipticity(station, period):
    """C stands on sediment, and the motion at E is prograde."""
    return {"C": 1.0 + 2.0 / period, "E": -0.8 + 0 * period}.get(station, 0.65 + 0.02 * period)


def ground_motion(random, hours):
    """By station, the motion up, north and east."""
    count = round(hours * 3600 * RATE)
    frequency = fft.rfftfreq(count, 1 / RATE)
    band = (frequency > 1 / 15) & (frequency < 1 / 1.3)
    period = 1 / frequency[band]
    microseism = 1 + 6 * np.exp(-((np.log(period / 6) / 0.3) ** 2))
    spectra = np.zeros((len(PLACES), 3, len(frequency)), complex)
    for wave in ["rayleigh", "love"] * 3:
        heading = random.uniform(0, 2 * np.pi, len(period))
        size = microseism * (random.normal(size=len(period)) + 1j * random.normal(size=len(period)))
        for spectrum, (name, place) in zip(spectra, PLACES.items(), strict=True):
            metres, azimuth, _ = gps2dist_azimuth(*CENTRE, *place)
            delay = metres / 1000 * np.cos(np.radians(azimuth) - heading) / phase_velocity(wave, period)
            motion = size * np.exp(-2j * np.pi * delay / period)
            if wave == "love":
                spectrum[1:, band] += motion * [-np.sin(heading), np.cos(heading)]
            else:  # at a crest, a retrograde wave moves back towards its source
                spectrum[0, band] += motion
                spectrum[1:, band] += (
                    1j * ellipticity(name, period) * motion * [np.cos(heading), np.sin(heading)]
                )
    samples = fft.irfft(spectra, count)
    samples = samples / samples.std() + 0.3 * random.normal(size=samples.shape)
    return dict(zip(PLACES, samples, strict=True))


def write_archive(folder, sensors=None, days=2, hours=24, seed=0, ahead=None):
    """Write miniSEED and stations.xml. `sensors` has a dictionary like `AS_CODED` for each station that differs.

    `ahead` holds the seconds by which a clock is ahead, by station and day.
    """
    random = np.random.default_rng(seed)
    sensors = {name: (sensors or {}).get(name, AS_CODED) for name in PLACES}
    for day in range(days):
        for name, motion in ground_motion(random, hours).items():
            start = obspy.UTCDateTime(2021, 3, 1 + day) + (ahead or {}).get((name, day), 0)
            for code, (azimuth, dip, gain) in sensors[name].items():
                azimuth, dip = np.radians([azimuth, dip])
                direction = [-np.sin(dip), np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth)]
                header = {"network": "XX", "station": name, "channel": code, "starttime": start}
                trace = obspy.Trace(np.float32(gain * (direction @ motion)), header | {"sampling_rate": RATE})
                trace.write(folder / f"{name}.{code}.{day}.mseed", "MSEED")
    stations = [
        Station(name, *place, 0, [_channel(place, code, *sensor) for code, sensor in sensors[name].items()])
        for name, place in PLACES.items()
    ]
    Inventory([Network("XX", stations)]).write(folder / "stations.xml", "STATIONXML")


def _channel(place, code, azimuth, dip, gain):
    response = Response(instrument_sensitivity=InstrumentSensitivity(gain, 1.0, "M/S", "COUNTS"))
    return Channel(code, "", *place, 0, 0, azimuth=azimuth, dip=dip, response=response)
