"""The table of pairs, and the files of FMST and DSurfTomo."""

import numpy as np
import pytest

from bayesant import BayesantWarning, Grid, InputError, Pairs
from bayesant.io import RowsLeftOut, read_pairs, read_vtx, write_pairs, write_vtx
from bayesant.io.dsurftomo import read_control

DEGREE = 111.19492664


def read(tmp_path, text, **options):
    (path := tmp_path / "pairs.csv").write_text(text)
    return read_pairs(path, **{"kind": "phase", **options})


@pytest.mark.parametrize(
    "text",
    [
        "lat1,lon1,lat2,lon2,period_s,velocity_km_s,sigma_km_s\n0,179.5,0,-179.5,5,2,0.1",
        "Lon1;Lat1;Lon2;Lat2;Frequency (Hz);Velocity (m/s);sigma\n179,5;0;-179,5;0;0,2;2000;100",
        f"lat1,lon1,lat2,lon2,period_s,velocity_km_s,sigma_s\n0,179.5,0,180.5,5,2,{DEGREE / 40}",
        f"lat1 lon1 lat2 lon2 period time sigma\n0 0 1 0 5 {DEGREE / 2} {DEGREE / 40}",
        f"lat1,lon1,lat2,lon2,period_s,time_s,sigma_km_s\n0,0,1,0,5,{DEGREE / 2},0.1",
    ],
)
def test_one_datum_in_many_spellings(tmp_path, text):
    pairs = read(tmp_path, text)
    np.testing.assert_allclose([pairs.period, pairs.time, pairs.sigma], [[5], [DEGREE / 2], [DEGREE / 40]])


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ("120,-30,121,-31,5,3", {}, "look swapped"),
        ("0,0,1,1,5,3000", {}, "row 2.*m/s"),
        ("0,0,1,1,5,3", {"kind": None}, "phase or group"),
        ("0,0,1,1,5,3", {"period": 6}, "no data at 6 s; the periods are 5"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, row, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"lat1,lon1,lat2,lon2,period_s,velocity_km_s\n{row}", **options)


def test_a_station_paired_with_itself_is_listed(tmp_path):
    with pytest.warns(RowsLeftOut, match=r"one place \(row 3\)"):
        assert (
            len(read(tmp_path, "lat1,lon1,lat2,lon2,period_s,velocity_km_s\n0,0,1,1,5,3\n1,1,1,1,5,3")) == 1
        )


def test_pairs_round_trip_and_split_in_row_order(tmp_path):
    ends = np.random.default_rng(0).uniform(0, 5, (2, 4, 2))
    pairs = Pairs(
        *ends, [10, 2.5, 10, 2.5], velocity=[3, 2, 3.1, 2.1], sigma=0.1, kind=["group", "phase"] * 2
    )
    write_pairs(tmp_path / "pairs.csv", pairs)
    parts = read_pairs(tmp_path / "pairs.csv").by_map()
    assert list(parts) == ["rayleigh_phase_2.5s", "rayleigh_group_10s"]
    np.testing.assert_allclose(np.concatenate([part.sigma for part in parts.values()]), pairs.sigma)


def test_vtx_runs_north_to_south_from_its_cushion(tmp_path):
    grid, path = Grid((10, -20), (0.5, 0.25), (4, 5), True, "cubic"), tmp_path / "grid.vtx"
    velocity = 2 + np.arange(20).reshape(4, 5) / 10
    write_vtx(path, grid, velocity)
    assert [float(word) for word in path.read_text().split()[:9]] == [
        2,
        3,
        11,
        -19.75,
        0.5,
        0.25,
        3.5,
        0.3,
        3.0,
    ]
    assert read_vtx(path)[0] == grid
    np.testing.assert_allclose(read_vtx(path)[1], velocity)
    path.write_text(path.read_text()[:-30])
    with pytest.raises(InputError, match="cushion need 20"):
        read_vtx(path)


def test_fmst_times_run_receiver_fastest(tmp_path):
    (tmp_path / "otimes.dat").write_text("0 0 0.1\n1 80 0.2\n0 0 0.1\n0 0 0.1\n")
    with pytest.raises(InputError, match=r"sources\.dat: not found"):
        read_pairs(tmp_path / "otimes.dat", period=5, kind="phase")
    (tmp_path / "sources.dat").write_text("2\n0 0\n0 1\n")
    (tmp_path / "receivers.dat").write_text("2\n1 0\n2 0\n")
    pairs = read_pairs(tmp_path / "otimes.dat", period=5, kind="phase")
    assert np.r_[pairs.first[0], pairs.second[0], pairs.time, pairs.sigma].tolist() == [0, 0, 2, 0, 80, 0.2]


@pytest.mark.parametrize("name", ["DSurfTomo.in", "surfdataTB.dat"])
def test_dsurftomo_on_taipei(shared_data, name):
    pairs = read_pairs(shared_data / "taipei" / name)
    curve = np.genfromtxt(
        shared_data / "shippable/taipei-mean-curve.csv", delimiter=",", names=True, usecols=(0, 1)
    )
    assert len(pairs) == 2061
    np.testing.assert_allclose(
        [p.velocity.mean() for p in pairs.by_map().values()], curve["velocity_km_s"], atol=1e-3
    )


GRID = "'my data.dat' c: file\n11 11 4\n13.5 29.5\n0.5 0.5\n"
DSURFTOMO = "20\n4.0 1.0\n3\n2.0, 5.0\n7\n0.2\n2\n5\n8\n0\n0\n0\n0\n"
DAZIMSURFTOMO = "3 c: layers\n2.0 5.0\n20\n0.2\n7\nT\ncccc weights\n4\n10\n1\ncccc periods\n2\n5 8\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("top", ["cccc\nc\ncccc\n", "c my survey\nc second try\nc\n", "\n\n\n"])
@pytest.mark.parametrize("settings", [DSURFTOMO, DAZIMSURFTOMO])
def test_control_files_of_either_layout_below_any_comments(tmp_path, top, settings):
    (tmp_path / "my data.dat").write_text("# 11 30 2 2 0\n12 30 2.5\n")
    pairs = read(tmp_path, top + GRID + settings)
    np.testing.assert_allclose([pairs.period, pairs.time], [[8], [DEGREE / 2.5]])
    control = read_control(tmp_path / "pairs.csv")
    assert (control.velocity_range, control.sublayers, control.iterations) == ((2, 5), 3, 7)
    assert (control.smoothing, control.damping) == (4, 1)


@pytest.mark.parametrize(
    ("end", "threshold"), [("", None), ("0.02\n", None), ("0.02 c: noise\n3.0 c: threshold\n", 3)]
)
def test_the_threshold_of_a_control_file_is_read_if_it_has_one(tmp_path, end, threshold):
    (tmp_path / "DSurfTomo.in").write_text("c\nc\nc\n" + GRID + DSURFTOMO + end)
    assert read_control(tmp_path / "DSurfTomo.in").threshold == threshold


def test_a_control_file_of_another_layout_is_called_so(tmp_path):
    with pytest.raises(InputError, match=r"row 9: .*lay it out as DSurfTomo\.in"):
        read(tmp_path, "c\nc\nc\n" + GRID + DSURFTOMO.replace("4.0 1.0", "4.0 c: weight"))


def test_times_that_contradict_their_velocities_are_named(tmp_path):
    with pytest.warns(BayesantWarning, match="velocities are used"):
        read(tmp_path, "lat1,lon1,lat2,lon2,period,velocity,time\n0,0,1,0,5,2,30")
