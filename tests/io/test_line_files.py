"""Picks along a line: the own table, .sgt, and the files of RAYINVR."""

from dataclasses import replace
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from bayesant import BayesantWarning, InputError, Nodes, Section
from bayesant.io import RowsLeftOut, read_picks, read_section, write_picks, write_section

pytestmark = pytest.mark.filterwarnings("error::bayesant.BayesantWarning")
SHOT = "     0.000     1.000     0.000         0\n"
PICK = "    10.000     2.000     0.050         1\n"
END = "     0.000     0.000     0.000        -1\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, name="picks"):
    Path(name).write_text(text)
    return read_picks(name)


def sgt(positions="x z\n0 100\n10 102\n20 105", data="s g t err\n1 2 0.02 0.002\n1 3 0.04 0.004"):
    return read(f"3 # points\n#{positions}\n2\n#{data}")


@pytest.mark.parametrize(
    "blocks",
    [
        {"positions": "x/m Z/m\n0 100\n10 102\n20 105"},
        {"positions": "y/mm x/mm\n1e5 0\n102e3 1e4\n105e3 2e4"},
        {"data": "g s t/ms error\n2 1 20 0.002\n3 1 40 0.004\n0"},
        {"data": "s g t/(ms) err/% valid\n1 2 20 10 1\n1 3 40 10 1"},
    ],
)
def test_every_spelling_of_an_sgt_reads_alike(blocks):
    picks = sgt(**blocks)
    assert_allclose([picks.receiver_x, picks.time, picks.sigma], [[0.01, 0.02], [0.02, 0.04], [0.002, 0.004]])
    assert_allclose(picks.surface.at(picks.receiver_x), [-0.102, -0.105])


@pytest.mark.parametrize(
    ("data", "named"),
    [
        ("s g t delay\n1 2 0.02 1\n1 3 0.04 1", "'delay' is ignored"),
        ("s g t\n1 2 0.02\n1 3 0.04\n2 3 0.02", "follow the announced"),
        ("s g t\n1 2 0.02\n1 3 0.04\n1\n5 120", "further points"),
        ("s g t\n1 2 0.02\n1 3 nan", "no value for t"),
    ],
)
def test_what_an_sgt_holds_besides_is_named(data, named):
    with pytest.warns(BayesantWarning, match=named):
        sgt(data=data)


@pytest.mark.parametrize(
    ("positions", "depths"),
    [
        ("x y\n10 0\n0 -3\n0 -7", [3, 7]),
        ("x y\n0 0\n0 -3\n0 -7", [3, 7]),
        ("x y\n10 95\n0 100\n0 92", [0, 8]),
        ("x y\n0 0\n0.001 -3\n0.002 -7", [3, 7]),
    ],
)
def test_geophones_in_a_hole_lie_below_the_ground(positions, depths):
    picks = sgt(positions=positions)
    assert 1000 * picks.receiver_depth == pytest.approx(depths, abs=0.01)
    assert not picks.shot_depth.any()


def test_depths_below_the_surface_are_read_and_written():
    picks = read("shot_x_km,x_km,shot_depth_m,receiver_depth_m,time_s\n0,4,10,2000,3\n0,4,10,,2.7")
    write_picks("again.csv", picks)
    for found in (picks, read_picks("again.csv")):
        assert found.burial().tolist() == [[0.01, 0.01], [2.0, 0.0]]
        assert len(set(found.receiver)) == 2
    with pytest.warns(BayesantWarning, match="cannot hold the depths"):
        write_picks("tx.in", replace(picks, sigma=0.01))


@pytest.mark.parametrize(("depth", "named"), [("-0.01", "cannot be negative"), ("25", "shot_depth_m")])
def test_impossible_depths_are_refused(depth, named):
    with pytest.raises(InputError, match=named):
        read(f"shot_x,x,shot_depth,time\n0,4,{depth},3")


def test_a_shallow_shot_hole_is_averaged_into_the_ground():
    picks = read("shot_x_m,x_m,shot_elevation_m,elevation_m,time_ms\n0,0,9.5,10,1\n0,100,9.5,10,60")
    assert -0.01 < picks.surface.at(0) < -0.0095


def test_blank_fields_of_rayinvr_are_zeros():
    assert read(SHOT[:20] + "\n" + PICK + "-1".rjust(40)).time.tolist() == [2]
    rows = [f"{layer:2d}  100.00\n   {value:7.2f}\n" for layer, value in [(1, 0), (1, 5), (1, 6), (2, 30)]]
    Path("v.in").write_text("\n".join(rows))
    assert [row.value[0] for row in read_section("v.in").boundaries] == [0, 30]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (SHOT + PICK + END + SHOT + PICK, "follow the row with code -1"),
        (SHOT + PICK + PICK.replace(" 2.000", "-2.000") + END, "not positive"),
        (SHOT + PICK.replace("2.000", " 2000") + END, "RAYINVR reads 2;"),
    ],
)
def test_what_a_tx_in_hides_is_named(text, named):
    with pytest.warns(BayesantWarning, match=named):
        assert len(read(text)) == 1


@pytest.mark.parametrize(
    ("keys", "rays"),
    [
        ("ray=1.1,2.1, ray=,3.1, ivray=2*1", "1.1+3.1"),
        ("ray=1.1,0,2.1, ivray=3*1", "1.1"),
        ("ray=1.1,2.1, ivray=1,1, ncbnd=-1, zshot=-9999.", "1.1+2.1"),
        ("ray=1.2,3.1, ivray=1,1, nrbnd=2,2, rbnd=-1,1,1,-1", "1.2/-1/1.2+1.2/-1/3.1"),
        ("ray=2.1,2.3, ivray=1,1, nrbnd=1,2, rbnd=-1,-1,1", "2.1/-1/2.1+2.3/-1/1.2"),
        ("ray=1.1,2.1,3.2, ivray=2,1,1, ncbnd=1,2,1, cbnd=0,0,1,3", "2.1/C0/C1+3.2/C3"),
        ("ray=1.1,2.1, ivray=1,1, xshot=0, iraysl=1, irayt(4)=0", "1.1"),
    ],
)
def test_namelists_are_read_as_fortran_reads_them(keys, rays):
    Path("r.in").write_text(f"&pltpar title='a/b' /\n&trapar {keys} /")
    assert read(SHOT + PICK + END).rays.tolist() == [rays]


@pytest.mark.parametrize(
    ("keys", "named"),
    [("nrbnd=2, rbnd=-1", "announces 2"), ("nrbnd=1, rbnd=-1", "no layer that reflects it up")],
)
def test_multiples_that_rayinvr_could_not_trace_are_refused(keys, named):
    Path("r.in").write_text(f"&trapar ray=1.2, ivray=1, {keys} /")
    with pytest.raises(InputError, match=named):
        read(SHOT + PICK + END)


def test_r_in_gives_the_depths_of_shots_and_poissons_ratios():
    Path("r.in").write_text("&trapar ray=1.1, ivray=1, xshot=50,0, zshot=3,1.5, pois=0.5,0.4 /")
    picks = read(SHOT + PICK + END)
    assert picks.burial(Nodes(0, -0.5)).tolist() == [[2.0], [0.0]]
    write_section("v.in", Section([0, 1, 2, 3], [1.5, 2, 5]), (0, 100))
    assert read_section("v.in").poisson == (0.5, 0.4, 0.25)


def test_a_total_is_no_pick():
    with pytest.warns(RowsLeftOut, match=r"total.*\(row 4\)"):
        assert len(read("shot,shot_x,receiver_x,time\nA,0,2,0.5\nB,9,5,1\nTotal,9,7,1.5")) == 2


def test_a_column_in_other_units_than_its_neighbours_is_not_passed_over():
    with pytest.warns(BayesantWarning, match="'elevation' names no unit.*elevation_m"):
        read("shot_x_m,x_m,elevation,time_ms\n0,10,0.4,20\n0,20,0.7,40")
    with (
        pytest.warns(BayesantWarning, match="sigma_ms"),
        pytest.raises(InputError, match="exceed their times"),
    ):
        read("shot_x_m,x_m,time_ms,error\n0,10,20,0.5")
