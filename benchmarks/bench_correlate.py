"""One day of 47 stations at 10 Hz, all 1,081 pairs, on one core, against ObsPy preparing each station once."""

import harness

harness.pin()

import tempfile  # noqa: E402
import time  # noqa: E402
from itertools import combinations  # noqa: E402
from pathlib import Path  # noqa: E402

import numpy as np  # noqa: E402
import obspy  # noqa: E402
from obspy.signal.cross_correlation import correlate  # noqa: E402
from scipy import fft  # noqa: E402

from bayesant import Execution  # noqa: E402
from bayesant.io import read_stations  # noqa: E402
from bayesant.workflows import CorrelationSettings, correlate_noise  # noqa: E402

STATIONS = 47
SAMPLES = 864_000
PEER_PAIRS = 12
LAGS = 400
SETTINGS = CorrelationSettings(
    min_period=0.5,
    max_period=5,
    rate=10,
    max_lag=40,
    window=3600,
    overlap=0,
    normalisation="one-bit",
    whiten=False,
)
NAMES = [f"S{number:02}" for number in range(STATIONS)]


def places() -> object:
    """The stations, 3 km apart in rows of seven."""
    rows = [f"{name},{0.027 * (i // 7)},{0.027 * (i % 7)}" for i, name in enumerate(NAMES)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "stations.csv")
        path.write_text("\n".join(["station,lat,lon", *rows]))
        return read_stations(path)


PLACES = places()


def write_day(folder: Path, day: int) -> None:
    random = np.random.default_rng(day)
    common = random.normal(size=SAMPLES)
    for number, name in enumerate(NAMES):
        data = 500 * (np.roll(common, 5 * number) + random.normal(size=SAMPLES))
        header = {"station": name, "channel": "BHZ", "sampling_rate": 10, "starttime": 86400 * (18000 + day)}
        obspy.Trace(data.astype(np.int32), header).write(folder / f"{name}.{day}.mseed", "MSEED")


def prepared(path: Path) -> list[np.ndarray]:
    windows = []
    for window in obspy.read(path)[0].slide(3599.9, 3600):
        window = window.copy().detrend("linear").taper(None, max_length=10)
        windows.append(np.sign(window.filter("bandpass", freqmin=0.2, freqmax=2, zerophase=True).data))
    return windows


def stacked(first: list[np.ndarray], second: list[np.ndarray]) -> np.ndarray:
    return np.mean([correlate(b, a, LAGS) for a, b in zip(first, second, strict=True)], axis=0)


def in_band(data: np.ndarray) -> np.ndarray:
    spectrum = fft.rfft(data)
    frequency = fft.rfftfreq(len(data), 0.1)
    return fft.irfft(spectrum * ((frequency > 0.2) & (frequency < 2)), len(data))


def our_seconds(folder: Path) -> float:
    return harness.best_time(lambda: correlate_noise([folder], PLACES, SETTINGS, Execution(workers=1)), 3)


def by_obspy(folder: Path) -> tuple[float, dict[int, np.ndarray]]:
    """The seconds for all pairs, scaled from those of a few; and the correlations of those few, by number."""
    pairs = list(combinations(sorted(folder.glob("*.mseed")), 2))
    preparing = correlating = 0.0
    correlations = {}
    for index in np.linspace(0, len(pairs) - 1, PEER_PAIRS).astype(int):
        start = time.perf_counter()
        windows = [prepared(path) for path in pairs[index]]
        middle = time.perf_counter()
        correlations[index] = stacked(*windows)
        preparing += middle - start
        correlating += time.perf_counter() - middle
    return (correlating * len(pairs) + preparing / 2 * STATIONS) / PEER_PAIRS, correlations


def main(folder: Path) -> None:
    write_day(folder, 0)
    ours = our_seconds(folder)
    results = correlate_noise([folder], PLACES, SETTINGS).correlations
    one_day = harness.peak_memory()
    peer, correlations = by_obspy(folder)
    match = [np.corrcoef(in_band(x), in_band(results[index].data))[0, 1] for index, x in correlations.items()]
    harness.compare(f"all pairs (the peer timed on {PEER_PAIRS})", ours, peer)
    harness.row("least correlation with the peer's result, in band", f"{min(match):.5f}")
    harness.row(
        "peak memory, 1 day", f"{one_day:.2f} GB", target=f"2 GB, {'met' if one_day < 2 else 'MISSED'}"
    )
    for day in range(1, 10):
        write_day(folder, day)
    start = time.perf_counter()
    correlate_noise([folder], PLACES, SETTINGS, Execution(workers=1))
    harness.row(
        "10 days: time, peak memory",
        harness.duration(time.perf_counter() - start),
        f"{harness.peak_memory():.2f} GB",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
