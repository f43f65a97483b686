"""A damaged file gives a result or a refusal of one line."""

from io import BytesIO

import numpy as np
import obspy
import pytest
from gather_files import seg2, segy, su
from obspy.core.inventory import Channel, Inventory, Network, Station
from obspy.io.sac import SACTrace

from bayesant import Execution, InputError
from bayesant.io import read_correlations, read_records, read_stations
from bayesant.io.waveforms.archive import index_archive
from bayesant.workflows import pick_first_breaks, pick_tables

MUTATIONS = 80
AGE = np.arange(-60, 60).clip(0)
WAVE = 100 * np.sin(AGE) * np.exp(-AGE / 20) + np.random.default_rng(0).normal(size=120)
HEADERS = [{"gx": 5 * n, "delay": -10, "year": 2020, "day": 3} for n in range(1, 4)]
STRINGS = [
    ["SAMPLE_INTERVAL 0.001", "DELAY -0.01", "SOURCE_LOCATION 0", f"RECEIVER_LOCATION {n}"] for n in (1, 2)
]


def written(item, *options, **keywords):
    content = BytesIO()
    item.write(content, *options, **keywords)
    return content.getvalue()


def pick(path):
    records = read_records([path])
    pick_tables(records, pick_first_breaks(records, execution=Execution(workers=1)))


def index(path):
    index_archive([path], None)


def correlations(path):
    assert read_correlations([path])[0].distance >= 0


def stations(path):
    read = read_stations(path)
    for name in read.by_name:
        read.find(name, 1e9)


def samples():
    dates = {"start_date": obspy.UTCDateTime(2000, 1, 1)}
    channel = Channel("HHZ", "", 36, -120, 10, 0, dip=-90, **dates)
    inventory = Inventory(
        [Network("XX", [Station("A", 36, -120, 10, [channel], **dates)])], created=dates["start_date"]
    )
    places = {"evla": 36, "evlo": -120, "stla": 37, "stlo": -120}
    sac = written(SACTrace(data=WAVE.astype("f4"), b=-60, kcmpnm="BHZ", lcalda=True, **places))
    miniseed = written(obspy.Trace(WAVE.astype("i4"), {"channel": "BHZ"}), "MSEED", reclen=256)
    text = "117 31 0\n117.2 31 0\n" + "".join(f"{lag / 2} {lag % 3} -1.5\n" for lag in range(30))
    headings = "#Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime"
    station_text = f"{headings}\nXX|A|36|-120|9|B|2000-01-01|"
    return {  # the content, its first byte that matters, and what to do with it
        "segy": (segy(HEADERS, [WAVE] * 3, revision=2), 3200, pick),
        "su": (su(HEADERS, [WAVE] * 3), 0, pick),
        "seg2": (seg2(STRINGS, [WAVE] * 2), 0, pick),
        "sac record": (sac, 0, pick),
        "sac archive": (sac, 0, index),
        "sac correlation": (sac, 0, correlations),
        "miniseed record": (miniseed, 0, pick),
        "miniseed archive": (miniseed, 0, index),
        "text correlation": (text.encode(), 0, correlations),
        "stationxml": (written(inventory, "STATIONXML"), 0, stations),
        "station text": (station_text.encode(), 0, stations),
    }


def mutated(content, first, random):
    content = bytearray(content)
    for _ in range(random.integers(1, 5)):
        reach = random.choice([64, 640, len(content)])
        at = min(first + random.integers(reach), len(content) - 1)
        fillers = [random.bytes(1), random.bytes(4), b"\xff\xff", b"\x7f\xff", b"\0\0", b"9", b"-"]
        filler = fillers[random.integers(len(fillers))]
        content[at : at + len(filler)] = filler
    return content[: random.integers(len(content))] if random.random() < 0.1 else content


@pytest.mark.filterwarnings("ignore", "error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("kind", list(samples()))
def test_mutated_files(tmp_path, kind):
    content, first, use = samples()[kind]
    random = np.random.default_rng(0)
    for _ in range(MUTATIONS):
        (tmp_path / "file").write_bytes(mutated(content, first, random))
        try:
            use(tmp_path / "file")
        except InputError as error:
            assert "\n" not in str(error)
