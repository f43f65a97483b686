"""Receiver functions with rf
==========================

From three-component records to the receiver functions that `bayesant profile` fits.

The package rf (Eulenfeld 2020) rotates and deconvolves; install it with `pip install rf`. Its own example records
serve here: three distant earthquakes at a station in northern Chile. For other records, give `rf.read_rf` their files,
and `rf.rfstats` the event and the station.
"""

import math
import shlex
from pathlib import Path

import rf

from bayesant.io import read_receiver_function

GAUSSIAN = 2.5  # the a of exp(-w^2 / (4 a^2)), in 1/s


def radial_receiver_functions() -> rf.RFStream:
    records = rf.read_rf()
    rf.rfstats(records)  # the onset, slowness and back azimuth of each P wave
    records.detrend("linear")
    records.filter("highpass", freq=0.03, zerophase=True)
    records.trim2(-20, 60, "onset")

    # rf gives the filter by its standard deviation in Hz.
    gauss = GAUSSIAN / (math.pi * math.sqrt(2))
    # Radial over vertical, under a Gaussian filter, is exactly what is modelled. rf's defaults give neither.
    # No moveout follows, since each trace is fitted at its own slowness.
    records.rf(rotate="NE->RT", deconvolve="iterative", gauss=gauss)
    return records.select(component="R").trim2(-5, 30, "onset")


def main(out: Path = Path("out/receiver_functions")) -> None:
    out.mkdir(parents=True, exist_ok=True)
    files = []
    for trace in radial_receiver_functions():
        path = out / f"{trace.stats.station}.{trace.stats.event_time.date}.sac"
        trace.write(str(path), "SAC")
        files.append(str(path))

        # The header holds the onset and the slowness, but not the filter.
        read = read_receiver_function(path, gaussian=GAUSSIAN)
        largest = read.amplitude.argmax()
        print(
            f"{path.name}: slowness {read.slowness:.4f} s/km, "
            f"largest pulse {read.amplitude[largest]:.2f} at {read.time[largest]:z.1f} s"
        )

    print("Invert them, best together with a dispersion curve, by")
    print(shlex.join(["bayesant", "profile", "--gaussian", str(GAUSSIAN), "--receiver-function", *files]))


if __name__ == "__main__":
    main()
