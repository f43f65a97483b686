"""From raw noise to a shear-velocity profile, by the four commands that a user would type.

Twelve stations record four days of Rayleigh waves from all directions in a known layered medium. One station's
clock runs 1.3 s ahead on the third day. correlate finds that, ftan measures every pair, map makes a map at each
period, and profile inverts the curve at the centre of the array.
"""

from pathlib import Path

import numpy as np
import obspy
from scipy import fft

from bayesant import Curve, LayeredModel, Result, brocher_density, brocher_vp
from bayesant.cli import main as bayesant
from bayesant.forward import dispersion_curve
from bayesant.io import Column, read_table, write_curve, write_model, write_table

MEDIUM = LayeredModel([1.5, 3.0, 5.0], [2.0, 2.8, 3.3, 3.7])
CLOCK_STATION, CLOCK_DAY, CLOCK_ERROR = 4, 2, 1.3
PERIODS = (2, 2.5, 3.2, 4, 5, 6.3, 8)
RATE, KM_PER_DEGREE = 2.0, np.array([110.574, 111.320])  # north and east, at the equator


def true_velocity(periods: np.ndarray, kind: str = "phase") -> np.ndarray:
    vp = brocher_vp(MEDIUM.vs)
    return dispersion_curve(MEDIUM.thickness, vp, MEDIUM.vs, brocher_density(vp), periods, kind=kind)


def write_noise(folder: Path, stations: int = 12, days: int = 4, hours: float = 24) -> None:
    """Write miniSEED to folder/records, and folder/stations.csv."""
    random, count = np.random.default_rng(0), int(hours * 3600 * RATE)
    spiral = 35 * np.sqrt((np.arange(stations) + 0.5) / stations) * np.exp(2.4j * np.arange(stations))
    places = np.c_[spiral.real, spiral.imag]
    names, (lat, lon) = [f"S{number:02}" for number in range(stations)], (places / KM_PER_DEGREE).T
    write_table(folder / "stations.csv", {"station": names, "lat": lat, "lon": lon})
    frequency = fft.rfftfreq(count, 1 / RATE)
    band, grid = (frequency > 1 / 15) & (frequency < 1 / 1.3), np.geomspace(1 / 16, 1, 300)
    wavenumber = 2 * np.pi * frequency[band] / np.interp(frequency[band], grid, true_velocity(1 / grid))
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
            start = obspy.UTCDateTime(2020, 1, 1 + day) + CLOCK_ERROR * (
                (number, day) == (CLOCK_STATION, CLOCK_DAY)
            )
            header = {
                "network": "XX",
                "station": name,
                "channel": "MHZ",
                "sampling_rate": RATE,
                "starttime": start,
            }
            obspy.Trace((1000 * record).astype(np.int32), header).write(
                folder / f"records/{name}.{day}.mseed", "MSEED"
            )


def command(out: Path, *words: object) -> None:
    print("$ bayesant", *words)
    if bayesant([*map(str, words), "--out", str(out / str(words[0])), "--overwrite"]):
        raise SystemExit(1)


def main(out: Path = Path("out/noise_to_profile")) -> None:
    write_noise(out)
    command(
        out,
        "correlate",
        out / "records",
        "--stations",
        out / "stations.csv",
        "--min-period",
        1.5,
        "--max-period",
        12,
    )
    command(
        out,
        "ftan",
        out / "correlate/correlations",
        *(word for period in PERIODS for word in ("--period", period)),
    )
    command(out, "map", out / "ftan/pairs.csv", "--kind", "phase")

    columns = [Column("period", "s"), Column("lat"), Column("lon"), Column("velocity", "km/s"), Column("std")]
    maps = read_table(out / "map/map.csv", columns)
    centre = np.isclose(away := np.hypot(maps["lat"], maps["lon"]), away.min(), rtol=1e-9, atol=0)
    write_curve(
        out / "centre.csv", Curve(maps["period"][centre], maps["velocity"][centre], 0.015, kind="phase")
    )
    write_model(out / "medium.csv", MEDIUM)
    command(out, "profile", out / "centre.csv", "--truth", out / "medium.csv", "--noise-level", "fixed")

    vs = Result.open(out / "profile/result.nc").posterior.vs
    print(f"The clock of XX.S{CLOCK_STATION:02} was {CLOCK_ERROR} s ahead; found:")
    print((out / "correlate/clock_errors.csv").read_text())
    for depth in (0.7, 3.0, 7.0, 12.0):
        found = vs.sel(depth=depth, method="nearest")
        print(
            f"Vs at {depth:4.1f} km: true {MEDIUM.vs_at(depth):.2f}, found {found.mean():.2f} +- {found.std():.2f} km/s"
        )


if __name__ == "__main__":
    main()
