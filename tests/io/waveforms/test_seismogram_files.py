"""SAC, miniSEED and two-sided text, as records and as correlations."""

import subprocess
import sys

import numpy as np
import obspy
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from obspy.io.sac import SACTrace

from bayesant import BayesantWarning, Correlation, InputError
from bayesant.io import read_correlations, read_records, write_correlation

pytestmark = pytest.mark.filterwarnings("error::bayesant.BayesantWarning")
PLACES = {"evla": 36.0, "evlo": -120.0, "stla": 38.0, "stlo": -120.0}
MINISEED_TYPES = {
    "STEIM1": "i4",
    "STEIM2": "i4",
    "INT16": "i2",
    "INT32": "i4",
    "FLOAT32": "f4",
    "FLOAT64": "f8",
}
START = obspy.UTCDateTime(2021, 3, 4, 5, 6, 7.25)


def sac_correlation(folder, data, **header):
    SACTrace(data=np.asarray(data, np.float32), **({"delta": 1.0} | PLACES | header)).write(
        str(folder / "A_B.sac")
    )
    return read_correlations([folder / "A_B.sac"])[0]


@pytest.mark.parametrize("seed", range(30))
def test_random_records(tmp_path, seed):
    random = np.random.default_rng(seed)
    rate = float(random.choice([0.1, 3, 40, 120, 128, 250, 48_000 if seed % 2 else 1000]))
    data = random.integers(-30_000, 30_000, (3, 400))
    letters = random.choice(["ZNE", "Z12", "Z23", "312", "UNE"])
    for letter, row in zip(letters, data, strict=True):
        header = {"station": "A", "location": "--", "channel": f"HH{letter}", "sampling_rate": rate}
        trace = obspy.Trace(
            row.astype(np.int32), header | {"starttime": START, "calib": random.uniform(1, 2)}
        )
        path = tmp_path / letter
        order = str(random.choice(["<", ">"]))
        if seed % 2:
            trace.write(str(path), "SAC", byteorder=order)
            path.write_bytes(path.read_bytes() + bytes(random.choice([0, 176])))  # the footer of version 7
        else:
            encoding = random.choice(list(MINISEED_TYPES))
            trace.data = trace.data.astype(MINISEED_TYPES[encoding])
            trace.write(
                str(path), "MSEED", encoding=encoding, reclen=int(random.choice([256, 4096])), byteorder=order
            )

    (record,) = read_records([tmp_path])

    assert_array_equal(record.data[0], data[0])
    assert_array_equal(np.sort(record.data[1:], axis=0), np.sort(data[1:], axis=0))
    assert record.delta * rate == pytest.approx(1, abs=1e-9)
    assert (record.start, record.location) == (np.datetime64(START.datetime), "")


def test_oblique_components_are_not_vertical(tmp_path):
    stream = obspy.Stream([obspy.Trace(np.arange(99.0), {"channel": f"BH{letter}"}) for letter in "UVW"])
    stream.write(str(tmp_path / "a"), "MSEED")
    with pytest.warns(BayesantWarning, match="no vertical channel"), pytest.raises(InputError):
        read_records([tmp_path])


@pytest.mark.parametrize("seed", range(20))
def test_random_sac_correlations(tmp_path, seed):
    random = np.random.default_rng(seed)
    delta = float(random.choice([0.01, 1 / 128, 0.25, 1]))
    sides = random.permutation([random.choice([0, 20, 100]), 100])
    lags = np.arange(-sides[0], sides[1] + 1)
    data = random.normal(size=len(lags)).astype(np.float32)
    origin = float(random.choice([0, 3, -2]))

    read = sac_correlation(tmp_path, data, delta=delta, b=origin + lags[0] * delta, o=origin)

    assert_allclose(read.lags, delta * np.arange(-100, 101))
    assert_array_equal(read.data[100 + lags], data)
    assert_array_equal(read.data[: 100 - sides.min()], read.data[: 100 + sides.min() : -1])


@pytest.mark.parametrize("seed", range(20))
def test_random_text_correlations(tmp_path, seed):
    random = np.random.default_rng(seed)
    sides = random.normal(size=(2, 40))
    sides[1, 0] = sides[0, 0]
    rows = [(117, 31, 5), (117.25, -31.5), *zip(np.arange(40) / 4, *sides, strict=True)]
    gap, mark = [(" ", "."), ("\t", ","), (",", "."), (", ", "."), (";", ",")][seed % 5]
    lines = [gap.join(f"{value:.12g}".replace(".", mark) for value in row) for row in rows]
    text = random.choice(["\n", "\r\n", "\n\n"]).join(["# A to B", *lines])
    (tmp_path / "A_B.dat").write_text(text, random.choice(["utf-8", "utf-8-sig", "utf-16"]))

    (read,) = read_correlations([tmp_path])

    assert_allclose([read.data[39:], read.data[39::-1]], sides)
    assert (read.positions.tolist(), read.delta, read.names) == (
        [[31, 117], [-31.5, 117.25]],
        0.25,
        ("A", "B"),
    )


@pytest.mark.parametrize(
    ("header", "said"), [({"b": -50.0, "dist": 100.0}, "dist is 100 km"), ({"b": 0.0}, "looks two-sided")]
)
def test_doubtful_sac_headers_are_reported(tmp_path, header, said):
    with pytest.warns(BayesantWarning, match=said):
        sac_correlation(tmp_path, np.cos(np.arange(-50, 51) ** 2), **header)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ({"iftype": "iamph"}, "not an evenly sampled time series"),
        ({"leven": False}, "not an evenly sampled time series"),
        ({"evlo": 1e30}, "evlo 1e.30 in its SAC header is not on the globe"),
    ],
)
def test_sac_files_of_other_kinds_are_refused(tmp_path, header, cause):
    with pytest.raises(InputError, match=cause):
        sac_correlation(tmp_path, np.arange(99), **header)


def test_a_folder_of_txt_files_is_refused_with_the_reason(tmp_path):
    (tmp_path / "A_B.txt").write_text("117 31 0")
    with pytest.raises(InputError, match="name such files one by one"):
        read_correlations([tmp_path])


def test_an_earlier_stacks_bootstrap_does_not_outlive_it(tmp_path):
    for bootstrap in (np.ones((3, 99)), None):
        pair = Correlation(("A", "B"), [[0, 0], [0, 1]], 1.0, np.arange(99.0), bootstrap)
        write_correlation(tmp_path / "A_B.sac", pair)
    assert read_correlations([tmp_path])[0].bootstrap is None


@pytest.mark.filterwarnings("ignore", "error::pytest.PytestUnraisableExceptionWarning")
def test_libmseeds_warning_of_a_record_with_a_damaged_code_is_no_traceback(tmp_path):
    path = tmp_path / "day.mseed"
    samples = np.random.default_rng(0).integers(-50, 50, 200, np.int32)
    obspy.Trace(samples, {"station": "ABC"}).write(str(path), "MSEED", encoding="STEIM2", reclen=512)
    record = np.fromfile(path, np.uint8)
    record[9] = 0xFF  # in the station's code
    record[record[45] + 11] ^= 1  # the last sample, which the record states as a check
    record.tofile(path)
    with pytest.warns(BayesantWarning, match="a record is damaged .*integrity check"):
        (read,) = read_records([path])
    assert_array_equal(read.data[0], samples)


READ_IN_THREADS = """
import sys, warnings
from concurrent.futures import ThreadPoolExecutor
from bayesant.io import read_records
warnings.simplefilter("ignore")
print(sum(ThreadPoolExecutor(4).map(lambda _: len(read_records(sys.argv[1:])), range(100))))
"""


def test_miniseed_that_libmseed_warns_of_is_read_by_many_threads(tmp_path):
    path = tmp_path / "day.mseed"
    samples = np.random.default_rng(0).integers(-50, 50, 60_000, np.int32)
    obspy.Trace(samples).write(str(path), "MSEED", encoding="STEIM2", reclen=512, byteorder=">")
    records = np.fromfile(path, np.uint8).reshape(-1, 512)
    records[:, records[0, 45] + 11] ^= 1  # the last sample, which each record states as a check
    records.tofile(path)
    done = subprocess.run([sys.executable, "-c", READ_IN_THREADS, path], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "100\n")
