"""SEG-Y, Seismic Unix and SEG-2 against their standards."""

import struct

import numpy as np
import obspy
import pytest
from gather_files import SEG2_TYPES, SEGY_TYPES, seg2, segy, su
from numpy.testing import assert_allclose, assert_array_equal

from bayesant import BayesantWarning, InputError
from bayesant.io import read_records

pytestmark = pytest.mark.filterwarnings("error::bayesant.BayesantWarning")
WAVE = np.round(100 * np.sin(np.arange(200) / 3))


@pytest.fixture
def read(tmp_path):
    def read(*contents):
        paths = [tmp_path / f"{number}.dat" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        return read_records(paths)

    return read


def plain(headers, **binary):
    return segy(headers, [WAVE] * len(headers), **binary)


def metres(records, name):
    return 1000 * np.array([getattr(record, name) for record in records])


@pytest.mark.parametrize("seed", range(60))
def test_random_segy_and_su_files(read, seed):
    random = np.random.default_rng(seed)
    order = str(random.choice(["<", ">"]))
    is_su = seed % 3 == 0
    revision = 0 if is_su else int(random.integers(3))
    samples = random.integers(-120, 120, (random.integers(2, 6), random.choice([50, 257, 1028, 40_000])))
    interval = int(random.choice([125, 500, 2570, 40_000]))
    scalar, factor = [(0, 1), (1, 1), (10, 10), (-100, 0.01)][random.integers(4)]
    in_feet = not is_su and random.random() < 0.3
    unit = factor * (0.3048 if in_feet else 1)
    step = np.array([(5, 0), (0, 5), (4, 3), (-3, 4)][random.integers(4)])
    source = random.integers(0, 10**7, 2)
    headers = []
    for number in range(len(samples)):
        gx, gy = source + number * step
        place = {"scalar": scalar, "sx": source[0], "sy": source[1], "gx": gx, "gy": gy}
        heights = {"z_scalar": scalar, "gz": 7 + number, "sz": 7, "depth": 2}
        # The time scalar's bytes may hold anything before revision 1.
        timing = {"interval": interval, "delay": -120, "time_scalar": -10, "year": 2031, "day": 32, "hour": 5}
        omitted = {name: 0 for name in ("count", "interval") if not is_su and seed % 4 == 1}
        headers.append(place | heights | timing | omitted)
    binary = {"interval": interval, "revision": revision, "system": 1 + in_feet}
    binary["format"] = int(random.choice([1, *SEGY_TYPES]))
    if revision >= 1:
        binary |= {"texts": int(random.integers(-1, 3)), "fixed": int(random.integers(2))}
    if revision == 2:
        binary |= {"extra_headers": int(random.integers(2)), "trailers": int(random.integers(2))}

    records = read(su(headers, samples, order) if is_su else segy(headers, samples, order, **binary))

    assert_array_equal([record.data[0] for record in records], samples)
    assert_allclose(metres(records, "offset"), 5 * unit * np.arange(len(samples)), atol=1e-5)
    assert_allclose(metres(records, "receiver_elevation"), unit * (7 + np.arange(len(samples))))
    assert_allclose(metres(records, "shot_depth"), 2 * unit)
    assert_allclose([records[0].delta, records[0].delay], [interval / 1e6, -0.012 if revision else -0.12])
    assert records[0].start == np.datetime64("2031-02-01T05")


@pytest.mark.parametrize("sample_format", [1, 2, 3, 5])
def test_segy_samples_equal_obspys(read, sample_format):
    (record,) = read(plain([{"gx": 10}], format=sample_format))
    assert_array_equal(record.data[0], obspy.read(record.file, "SEGY")[0].data)
    assert np.isnat(record.start)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("extra_headers", [0, 1])
def test_revision_2_1_has_a_type_of_survey_beside_its_count_of_headers(read, order, extra_headers):
    content = bytearray(plain([{"gx": 10}, {"gx": 20}], order=order, revision=2, extra_headers=extra_headers))
    content[3501] = 1  # the minor revision
    struct.pack_into(order + "HH", content, 3506, extra_headers, 1)
    assert_array_equal([record.data[0] for record in read(content)], [WAVE] * 2)


@pytest.mark.parametrize(
    ("source", "receiver", "expected"),
    [
        (0, 0, [np.nan, np.nan]),
        (0, 250, [np.nan, 250]),
        (250, 0, [250, np.nan]),
        (0, 2, [0, 2]),  # uphill from the datum
        (0, -250, [0, -250]),  # on the sea floor
    ],
)
def test_an_elevation_of_zero_may_stand_for_none(read, source, receiver, expected):
    record, _ = read(plain([{"gx": x, "sz": source, "gz": receiver} for x in (10, 20)]))
    assert_allclose([1000 * record.shot_elevation, 1000 * record.receiver_elevation], expected)


@pytest.mark.parametrize("seed", range(30))
def test_random_seg2_files(read, seed):
    random = np.random.default_rng(seed)
    samples = random.integers(-30_000, 30_000, (3, random.integers(50, 300)))
    word, unit = [("METERS", 1), ("FEET", 0.3048), ("inches", 0.0254), ("CENTIMETERS", 0.01)][seed % 4]
    date = random.choice(["07/MAR/2018", "7/03/2018", "2018-03-07", "07.03.2018"])
    gap = random.choice([" ", "\t", "   "])
    forms = ["{along}", "{x} {y}", "{x} {y} 12.5"]
    form = forms[seed % 3]
    strings = [
        [
            f"SAMPLE_INTERVAL{gap}{random.choice(['0.00025', '2.5E-4', '0,00025'])}",
            f"{random.choice(['DELAY', 'Delay'])}{gap}-0.01",
            f"SOURCE_LOCATION{gap}{form.format(along=10, x=10, y=20)}",
            f"RECEIVER_LOCATION{gap}{form.format(along=10 + 5 * n, x=10 + 4 * n, y=20 + 3 * n)}",
            "DESCALING_FACTOR 0",
            f"TRACE_TYPE {'UPHOLE' if n == 0 else 'SEISMIC_DATA'}",
        ]
        for n in range(3)
    ]
    general = f"UNITS {word}", f"ACQUISITION_DATE {date}", "ACQUISITION_TIME 03:12:45"

    records = read(
        seg2(strings, samples, random.choice(["<", ">"]), random.choice(list(SEG2_TYPES)), general)
    )

    assert_array_equal([record.data[0] for record in records], samples[1:])
    assert [record.station for record in records] == ["2", "3"]
    assert_allclose(metres(records, "offset"), [5 * unit, 10 * unit])
    assert_allclose(metres(records, "receiver_elevation"), 12.5 * unit if form == forms[2] else np.nan)
    assert (records[0].delta, records[0].delay) == (0.00025, -0.01)
    assert records[0].start == np.datetime64("2018-03-07T03:12:45")


def test_all_files_share_one_line(read):
    def shot(east, beside):
        place = {"scalar": -100, "sx": 500_000_00 + east, "sy": 6_500_000_00}
        spread = [{"gx": place["sx"] + 500 * n, "gy": place["sy"] + beside * (n == 24)} for n in range(1, 25)]
        return plain([place | receiver for receiver in spread])

    assert np.ptp(metres(read(shot(0, 0), shot(50_00, 60)), "shot_x")) == pytest.approx(50, abs=0.01)


@pytest.mark.parametrize(
    ("units", "scalar", "lon", "lats"),
    [
        (2, 1, -120 * 3600, [36 * 3600, 36 * 3600 + 72]),
        (3, -100, -120_00, [36_00, 36_02]),
        (4, 1, -120_00_00, [36_00_00, 36_01_12]),
    ],
)
def test_angles_as_coordinates(read, units, scalar, lon, lats):
    header = {"units": units, "scalar": scalar, "sx": lon, "gx": lon, "sy": lats[0], "gy": lats[1]}
    expected = obspy.geodetics.gps2dist_azimuth(36, -120, 36.02, -120)[0]
    assert_allclose(metres(read(plain([header])), "offset"), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("codes", "kept"), [([4, 1, 0, 2, 11, 5], "235"), ([12, 13, 14], "1"), ([6, 13, 13], "23")]
)
def test_only_seismic_traces_are_records(read, codes, kept):
    records = read(plain([{"code": code, "gx": 10 * n} for n, code in enumerate(codes, 1)]))
    assert "".join(record.station for record in records) == kept


def test_a_receiver_gather_has_a_shot_for_each_source(read):
    records = read(plain([{"sx": 100 * n, "gx": 1000} for n in (1, 2, 3)]))
    assert_allclose(metres(records, "shot_x"), [100, 200, 300])
    assert len({record.shot for record in records}) == 3


def test_offsets_alone_include_zero_and_a_fraction_of_a_microsecond_counts(read):
    headers = [{"offset": offset, "scalar": -100, "interval": 62} for offset in (-5, 0, 5)]
    records = read(plain(headers, revision=2, interval=62, exact_interval=62.5))
    assert_allclose(metres(records, "offset"), [-5, 0, 5])
    assert records[0].delta == 62.5e-6


def test_blank_positions_are_none(read):
    blank = ["SAMPLE_INTERVAL 0.001", "SOURCE_LOCATION 0", "RECEIVER_LOCATION 0"]
    assert np.isnan(metres(read(seg2([blank] * 2, [WAVE] * 2), plain([{}, {}])), "offset")).all()


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (plain([{"gx": 1000, "offset": 10}]), "1000 m where bytes 37-40 say 10 m"),
        (plain([{"gx": 100}, {"gx": 200}, {"gy": 50}]), "not on one straight line"),
        (plain([{"gx": 10}, {"gx": 20}])[: -4 * len(WAVE) - 50], "ends within the header of a trace"),
        (plain([{"gx": 10, "static": 12}]), "static corrections"),
        (plain([{"gx": 10}, {"gx": 20, "code": 25}]), "a code such as 25"),
        (plain([{"offset": 10, "record": record} for record in (1, 2)]), "every shot is put at 0"),
        (seg2([["SAMPLE_INTERVAL 0.001"]], [WAVE], general=["UNITS NONE"]), "taken as metres"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_doubtful_headers_are_reported(read, content, said):
    with pytest.warns(BayesantWarning, match=said):
        read(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (plain([{"interval": 0}], interval=0), "no usable sample interval"),
        (plain([{}, {}])[:-8], "cut short"),
        (plain([{"code": 2}]), "no trace that bytes 29-30 mark as seismic"),
        (plain([{"units": 3, "gx": 500_000}]), "not on the globe"),
        (seg2([["SAMPLE_INTERVAL 0.001"]], [WAVE])[:-8], "cut short"),
        (seg2([["SAMPLE_INTERVAL 0.001", "DELAY 20 ms"]], [WAVE]), "DELAY of trace 1 is '20 ms'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_broken_gathers_are_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)
