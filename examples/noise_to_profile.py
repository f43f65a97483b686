"""From raw noise to a shear-velocity profile, by the four commands that a user would type.

Twelve stations record four days of Rayleigh waves from all directions in a known layered medium. One station's
clock runs 1.3 s ahead on the third day. correlate finds that, ftan measures every pair, map makes a map at each
period, and profile inverts the curve at the centre of the array.
"""

from pathlib import Path

import numpy as np

from bayesant import Curve, Result
from bayesant.cli import main as bayesant
from bayesant.io import Column, read_table, write_curve, write_model
from bayesant.workflows.synthetics import BASIN, CLOCK_ERROR, CLOCK_STATION, write_noise

PERIODS = (2, 2.5, 3.2, 4, 5, 6.3, 8)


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
    maps = read_table(out / "map/map.csv", columns, harmless=["*"])
    centre = np.isclose(away := np.hypot(maps["lat"], maps["lon"]), away.min(), rtol=1e-9, atol=0)
    write_curve(
        out / "centre.csv", Curve(maps["period"][centre], maps["velocity"][centre], 0.015, kind="phase")
    )
    write_model(out / "medium.csv", BASIN)
    command(out, "profile", out / "centre.csv", "--truth", out / "medium.csv", "--noise-level", "fixed")

    vs = Result.open(out / "profile/result.nc").posterior.vs
    print(f"The clock of XX.S{CLOCK_STATION:02} was {CLOCK_ERROR} s ahead; found:")
    print((out / "correlate/clock_errors.csv").read_text())
    for depth in (0.7, 3.0, 7.0, 12.0):
        found = vs.sel(depth=depth, method="nearest")
        print(
            f"Vs at {depth:4.1f} km: true {BASIN.vs_at(depth):.2f}, found {found.mean():.2f} +- {found.std():.2f} km/s"
        )


if __name__ == "__main__":
    main()
