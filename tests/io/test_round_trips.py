"""What holds for every file: random valid ones read back, and damaged ones are read or refused."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from strategies import SEEDS, examples

from bayesant import Frame, InputError
from bayesant.earth.data.stations import Station, Stations
from bayesant.io import (
    read_catalogue,
    read_correlations,
    read_curve,
    read_model,
    read_pairs,
    read_picks,
    read_section,
    read_shots,
    read_stations,
    read_velocity,
    read_vtx,
)
from bayesant.io.velocities import read_density

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
STATIONS = Stations({name: Station(0, number) for number, name in enumerate("ABC")})


def lines(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


def listed(random, rows):
    """Rows of numbers as Fortran's list-directed input takes them."""
    separator = random.choice([" ", "\t", ", ", "   "])
    exponent = random.choice(["e", "E", "D"])
    return "".join(separator.join(f"{x:.15e}".replace("e", exponent) for x in row) + "\n" for row in rows)


# Each format below gives a file's text, a function that reads numbers from the file, and what they must be.


def stations(header, form):
    def case(random):
        places = random.uniform([-90, -180, -3], [90, 180, 3], (3, 3))
        text = header + lines(form, "ABC", *places.T, 1000 * places[:, 2])
        return text, lambda path: list(read_stations(path).by_name.values()), places

    return case


def picks(header, form):
    def read(path):
        catalogue = read_catalogue(path, STATIONS)
        start = (catalogue.times[0] - np.datetime64("2003-11-20T04:31")) / np.timedelta64(1, "s")
        return start + catalogue.time, catalogue.sigma, catalogue.is_s

    def case(random):
        time, sigma = random.uniform([10, 0.03], [59, 1], (3, 2)).round(4).T
        return header + lines(form, "ABC", "PSP", time, sigma, 0.03 / sigma), read, (time, sigma, [0, 1, 0])

    return case


def column(name):
    def case(random):
        depth, vp = np.append(0, random.uniform(1, 9, 3).cumsum()), random.uniform(3, 8, 4)
        middles = (depth[1:] + depth[:-1])[:, None] / 2
        first = np.diff(depth, append=depth[-1]) if name == "thickness" else depth
        expected = (vp[1:] + vp[:-1]) / 2 if name == "depth" else vp[:-1]
        return (
            f"{name},vp\n" + lines("{},{}", first, vp),
            lambda path: read_velocity(path).at(middles)[0],
            expected,
        )

    return case


def volume(random):
    vp = random.uniform(3, 8, (2, 3, 2))
    rows = random.permutation(np.c_[np.indices(vp.shape).reshape(3, -1).T, vp.ravel()])
    return "depth,lat,lon,vp\n" + lines("{},{},{},{}", *rows.T), lambda path: read_velocity(path).vp, vp


def simul2000(random):
    vp, ratio = random.uniform(1.5, 8, (2, 2, 3, 2))
    lists = random.choice(
        ["", "0 0 0\n", "\n\n", "  2  2  1\n\n\n", "  0  0  0\n  1  2  1\n1\n  2  2  1\n\n\n"]
    )
    text = "1.0 2 3 2\n-5 5\n-5 0 5\n0 9\n" + lists + listed(random, np.reshape([vp, ratio], (-1, 2)))
    return text, lambda path: read_velocity(path, Frame(0, 0)).vs, vp / ratio


def density(random):
    rows = random.uniform(2, 4, (4, 2))
    return "vp,density\n" + lines("{},{}", *rows.T), read_density, rows[rows[:, 0].argsort()].T


def shots(random):
    def read(path):
        table = read_shots(path)
        return table["lat"], (table["time"] - np.datetime64("2003-11-20T04:31")) / np.timedelta64(1, "s")

    values = random.uniform(10, 59, (2, 3)).round(4)
    return "shot,lat,lon,time\n" + lines("{},{},116,2003-11-20T12:31:{}+08:00", "abc", *values), read, values


def correlation(random):
    data = random.normal(size=33)
    text = "116 -31 0\n117 -32 0\n" + lines("{} {} {}", np.arange(17) / 4, data[16:], data[16::-1])
    return text, lambda path: read_correlations([path])[0].data, data


def stations_in_minutes(random):
    parts = random.integers(0, 60, (3, 2, 3))
    south = random.integers(0, 2, (3, 2))
    header, form = random.choice(
        [
            ("station,lat,lon\n", "{}°{}'{}''{}"),
            ("station,lat,lon\n", "{3} {0} {1} {2}"),
            ("station,lat,min,sec,NS,lon,min,sec,EW\n", "{},{},{},{}"),
        ]
    )
    lat, lon = ([form.format(*parts[n, k], ("NS", "EW")[k][south[n, k]]) for n in range(3)] for k in range(2))
    expected = parts @ [1, 1 / 60, 1 / 3600] * (1 - 2 * south)
    text = header + lines("{},{},{}", "ABC", lat, lon)
    return text, lambda path: [place[:2] for place in read_stations(path).by_name.values()], expected


def clock_times(random):
    def read(path):
        catalogue = read_catalogue(path, STATIONS)
        return (catalogue.times[0] - np.datetime64(midnight)) / np.timedelta64(1, "s") + catalogue.time

    midnight = datetime(1980, 1, 1) + timedelta(int(random.integers(20_000)))
    seconds = random.uniform(-30, 30, 3).round(3)
    header, form = random.choice(
        [
            ("time", "%Y/%m/%d %H:%M:%S.%f"),
            ("time", "%d %b %Y %I:%M:%S.%f %p"),
            ("time", "%Y%m%d%H%M%S.%f"),
            ("date,time", "%d.%m.%Y,%H:%M:%S.%f"),
            ("date,time", "%Y%m%d,%H%M%S.%f"),
            ("date,hhmm,sec", "%Y-%m-%d,%H%M,%S.%f"),
            ("year,doy,hour,minute,second", "%Y,%j,%H,%M,%S.%f"),
        ]
    )
    times = [(midnight + timedelta(seconds=second)).strftime(form) for second in seconds]
    return f"event,station,{header}\n" + lines("1,{},{}", "ABC", times), read, seconds


def curve(header, form):
    def read(path):
        found = read_curve(path, kind="phase")
        return found.period, found.velocity, found.sigma

    def case(random):
        period, velocity, sigma = np.sort(random.uniform([0.1, 0.2, 0.01], [50, 4, 0.1], (4, 3)), axis=0).T
        slowness = 1e-3 / velocity
        others = (1 / period, slowness, slowness * sigma / velocity, np.exp(sigma / velocity))
        return header + lines(form, period, velocity, sigma, *others), read, (period, velocity, sigma)

    return case


def model96(random):
    def read(path):
        model = read_model(path)
        return np.c_[model.thickness, model.vp, model.vs, model.density]

    layers = random.uniform([1, 6, 2, 2], [9, 8, 4, 3], (3, 4))
    layers[-1, 0] = 0
    signed = layers * [[random.choice([-1, 1]), 1, 1, 1], [1] * 4, [1] * 4]
    head = "MODEL.01\nTitle\nISOTROPIC\nKGS\nFLAT EARTH\n1-D\nCONSTANT VELOCITY\n" + "LINE\n" * 4 + "H(KM)\n"
    rows = np.c_[signed, np.tile([0, 0, 0, 0, 1, 1], (3, 1))][:, : random.choice([4, 6, 10])]
    return (head.lower() if random.integers(2) else head) + listed(random, rows), read, layers


def line_of(path):
    found = read_picks(path)
    return found.receiver_x, found.time, found.sigma


def sgt(random):
    x, time, sigma = np.sort(random.uniform([20, 0.01, 1e-4], [90, 0.1, 1e-3], (3, 3)), axis=0).T
    length, in_metre = [("x", 1), ("x/m", 1), ("X/mm", 1e3)][random.integers(3)]
    duration, in_second = [("t", 1), ("t/s", 1), ("t/ms", 1e3)][random.integers(3)]
    text = f"4 # points\n#{length} z\n0 0\n" + lines("{} 0", x * in_metre)
    text += f"3\n#s g {duration} {random.choice(['err', 'error', 'std'])}\n"
    return text + lines("1 {} {} {}", "234", time * in_second, sigma), line_of, (x / 1e3, time, sigma)


def tx_in(random):
    x, time, sigma = random.uniform([10, 2, 0.01], [90, 9, 0.1], (4, 3)).round(3).T
    form = random.choice(["{:10.3f}{:10.3f}{:10.3f}{:10d}", "{} {} {} {}"])
    return (
        lines(form, [0.0, *x, 0.0], [1.0, *time, 0.0], [0.0, *sigma, 0.0], [0, 1, 1, 2, 2, -1]),
        line_of,
        (x, time, sigma),
    )


def v_in(random):
    def read(path):
        section = read_section(path)
        return [
            row.value
            for row in (section.boundaries[0], *section.upper, *section.lower, section.boundaries[1])
        ]

    count = random.integers(2, 25)
    x = np.linspace(-300, 1200, count)  # wide enough for fields to touch
    values = random.uniform([0, 4, 6, 20], [1, 5, 7, 30], (count, 4)).round(2).T
    text = ""
    for number, row in enumerate(values):
        for first in range(0, count, 10):
            more = first + 10 < count
            text += f"{1 + number // 3:2d} " + "".join(f"{v:7.2f}" for v in x[first : first + 10])
            text += f"\n{more:2d} " + "".join(f"{v:7.2f}" for v in row[first : first + 10]) + "\n"
            text += "   " + "      0" * len(row[first : first + 10]) + "\n" if more or number < 3 else ""
    return text, read, values


def vtx(random):
    velocity = random.uniform(2, 4, (4, 5))
    nodes = np.c_[velocity[::-1].T.ravel(), np.full(20, 0.3)]
    return (
        "2 3\n" + listed(random, [(11, -20), (0.5, 0.25), *nodes]),
        lambda path: read_vtx(path)[1],
        velocity,
    )


def pairs(write):
    """The first station is on the equator, and the others lie due north of it."""

    def case(random):
        lat, velocity = random.uniform([1, 2], [5, 4], (3, 2)).T
        time = 6371 * np.radians(lat) / velocity
        text, beside = write(random, lat, velocity, time)

        def read(path):
            for name, content in beside.items():
                path.with_name(name).write_text(content)
            return np.sort(read_pairs(path, period=5, kind="phase").time)

        return text, read, np.sort(time)

    return case


def pair_table(random, lat, velocity, time):
    heading, values = [("velocity_m_s", 1e3 * velocity), ("time", time), ("slowness", 1 / velocity)][
        random.integers(3)
    ]
    return f"lat1,lon1,lat2,lon2,{heading}\n" + lines("0,7,{},7,{}", lat, values), {}


def fmst(random, lat, velocity, time):
    beside = {"sources.dat": "1\n0 7\n", "receivers.dat": "4\n9 9\n" + listed(random, np.c_[lat, [7] * 3])}
    return random.choice(["0 0.0\n", "0 0.0 0.1\n"]) + lines("1 {} 0.1", time), beside


def dsurftomo(random, lat, velocity, time):
    control = "c\nc\nc\ndata\n9 9 4\n6 5\n1 1\n9\n4 1\n3\n2 5\n7\n0.2\n2\n3 5\n0\n0\n0\n0\n"
    return "# 0 7 2 2 0\n" + listed(random, np.c_[lat, [7] * 3, velocity]), {"DSurfTomo.in": control}


FORMATS = {
    "surf96": curve("", "SURF96 R C X 0 {0} {1} {2}"),
    "geopsy 2": curve("# | Frequency (Hz) | Slowness (s/m) | Stddev (s/m) | Weight |\n", "{3} {4} {5} 1"),
    "geopsy 3": curve("# | Frequency (Hz) | Slowness (s/m) | Stddev | Weight |\n", "{3} {4} {6} 1 1"),
    **{case.__name__: pairs(case) for case in (pair_table, fmst, dsurftomo)},
    **{case.__name__: case for case in (stations_in_minutes, clock_times, model96, sgt, tx_in, v_in, vtx)},
    "stations": stations("station,lat,lon,elevation_m\n", "{0},{1},{2},{4}"),
    "hypodd stations": stations("", "{0} {1} {2} {4}"),
    "gtsrce": stations("", "GTSRCE {0} LATLON {1} {2} 0 {3}"),
    "picks": picks("event,station,phase,time,sigma\n", "1,{0},{1},2003-11-20T04:31:{2},{3}"),
    "hypodd phases": picks("# 2003 11 20 4 31 0 -31 116 5 1 0 0 0 7\n", "{0} {2} {4} {1}"),
    "nlloc": picks("", "{0} ? ? ? {1} ? 20031120 0431 {2} GAU {3} -1 -1 -1"),
    **{name: column(name) for name in ("thickness", "top", "depth")},
    **{case.__name__: case for case in (volume, simul2000, density, shots, correlation)},
}
WORDS = [
    "",
    " ",
    "\n",
    ",",
    ";",
    '"',
    "#",
    "<",
    "\f",
    "x",
    "é",
    "nan",
    "inf",
    "0",
    "-1",
    "1",
    "9999",
    "1e300",
    "1e-320",
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "input.txt"


@pytest.mark.parametrize("name", FORMATS)
@examples(8)
@given(
    SEEDS, st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]), st.sampled_from(["\n", "\r\n"]), st.booleans()
)
def test_what_is_written_is_read(path, name, seed, encoding, newline, remark):
    text, read, expected = FORMATS[name](np.random.default_rng(seed))
    path.write_text("# A remark\n\n" * remark + text, encoding, newline=newline)
    assert_allclose(read(path), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_file_is_read_or_refused_in_one_line(path, name):
    random = np.random.default_rng(0)
    text, read, _ = FORMATS[name](random)
    refusals = []
    for _ in range(60):
        pieces = re.split(r"([\s,:])", text)
        for place in random.integers(len(pieces), size=random.integers(1, 4)):
            pieces[place] = random.choice(WORDS)
        path.write_text("".join(pieces[: random.integers(4 * len(pieces))]), "utf-8")
        try:
            read(path)
        except InputError as error:
            refusals.append(str(error))
    assert refusals and all(str(path.parent) in message and "\n" not in message for message in refusals)
