"""What holds for every file: the earthquake readers' round trips and refusals."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from strategies import SEEDS, examples

from bayesant import Frame, InputError
from bayesant.earth.data.stations import Station, Stations
from bayesant.io import read_catalogue, read_correlations, read_shots, read_stations, read_velocity
from bayesant.io.velocities import read_density

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
STATIONS = Stations({name: Station(0, number) for number, name in enumerate("ABC")})


def lines(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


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
    text = "1.0 2 3 2\n-5 5\n-5 0 5\n0 9\n0 0 0\n" + lines("{} {}", *np.reshape([vp, ratio], (-1, 2)).T)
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


FORMATS = {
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
    assert_allclose(read(path), expected, rtol=1e-9)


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
    assert refusals and all(str(path) in message and "\n" not in message for message in refusals)
