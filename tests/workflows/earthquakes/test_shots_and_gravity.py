"""Shots' traveltimes beside earthquakes, a resolution test on a given model, and observed gravity."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayesant import BayesantWarning, InputError, Result, VelocityModel
from bayesant.cli import main
from bayesant.earth.geography import KM_PER_DEGREE
from bayesant.io import read_gravity, read_shots, read_traveltimes, write_table
from bayesant.workflows import compare_gravity
from bayesant.workflows.earthquakes.gravity import prisms
from bayesant.workflows.synthetics import synthetic_catalogue, write_catalogue

YILGARN = Path(__file__).parents[3] / "examples/data/yilgarn-picks.csv"
HEADER = "shot,receiver,shot_lat,shot_lon,lat,lon,time_s"


@pytest.fixture
def saved(tmp_path):
    def save(*rows, name="table.csv"):
        (tmp_path / name).write_text("\n".join(rows))
        return tmp_path / name

    return save


def test_the_thesis_picks_are_five_shots_whose_later_phases_are_listed():
    with pytest.warns(BayesantWarning) as caught:
        shots = read_traveltimes(YILGARN)
    left_out = [row for warning in caught for row in warning.message.rows]
    assert {24, 26} < set(left_out) and len(shots.time) + len(left_out) == 200
    assert shots.ids.tolist() == ["Collie", "Orange Grove", "Red Hill", "Moora", "The Lakes"]
    assert shots.fixed.all() and not shots.is_s.any()
    assert shots.time[shots.event == 0].max() == 45.305
    np.testing.assert_array_equal(shots.places[0], [-33.3409, 116.217, 0])


def test_a_blank_elevation_is_that_of_the_nearest_place_and_a_depth_counts_from_the_ground(saved):
    header = f"{HEADER},shot_elevation_m,elevation_m,shot_depth_m,phase"
    shots = read_traveltimes(saved(header, "Q,A,0,0,0,0.01,0.2,,300,20,Pg", "Q,B,0,0,0,0.5,16,,700,20,sg."))
    np.testing.assert_allclose([*shots.places[:, 2], *shots.station_places[:, 2]], [-0.28, -0.3, -0.7])
    assert shots.is_s.tolist() == [False, True]


def test_tables_share_a_station_by_its_place_and_not_by_its_name(saved):
    first = saved(HEADER, "1,A,0,0,0,0.1,2", "1,B,0,0,0,0.2,4", name="first.csv")
    second = saved(HEADER, "1,A,0,1,0,0.5,9", "1,C,0,1,0.00005,0.2,15", name="second.csv")
    both = read_traveltimes([first, second])
    picks = zip(both.ids[both.event], both.stations[both.station], both.time, strict=True)
    assert list(picks) == [("1", "A", 2), ("1", "B", 4), ("1-2", "B", 15), ("1-2", "A-2", 9)]


def test_shots_at_sea_level_beside_a_network_in_the_hills_are_named(saved):
    in_the_hills = read_traveltimes(saved(f"{HEADER},elevation_m", "Q,A,0,0,0,0.1,2,400"))
    with pytest.warns(BayesantWarning, match="no elevations"):
        in_the_hills.joined(read_traveltimes(saved(HEADER, "R,B,0,0,0,0.2,4")))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([HEADER, "Q,A,0,0,0,0.1,2000"], "time_ms"),
        ([HEADER, "Q,A,0,0,116,-32,2"], "swapped"),
        ([f"{HEADER},sigma_s", "Q,A,0,0,0,0.1,2,0"], "must be positive"),
        ([f"{HEADER},shot_depth", "Q,A,0,0,0,0.1,2,30"], "shot_depth_m"),
        ([f"{HEADER},phase", "Q,A,0,0,0,0.1,2,PmP"], "not a first P or S"),
        (["shot_x_km,receiver_x_km,time_s", "0,10,2"], "shot_latitude"),
    ],
)
def test_doubtful_traveltimes_are_refused(saved, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_traveltimes(saved(*rows))


def test_a_shot_may_have_an_elevation_in_place_of_a_depth(saved):
    shots = read_shots(
        saved("shot,lat,lon,time,elevation_m", "A,0,0,2003-01-01 10:00,250", "B,0,0,2003-01-02 10:00,")
    )
    np.testing.assert_array_equal([shots["depth"], shots["elevation"]], [[-0.25, 0], [0.25, np.nan]])
    with pytest.warns(BayesantWarning, match="counts from sea level"):
        read_shots(saved("shot,lat,lon,time,elevation_m,depth_m", "A,0,0,2003-01-01 10:00,250,15"))


@pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
def test_quakes_takes_traveltimes_and_tests_a_given_model(tmp_path, capsys):
    catalogue = synthetic_catalogue(20, stations=8, shots=3)
    is_shot = catalogue.fixed[catalogue.event]
    write_catalogue(tmp_path, catalogue.select(~is_shot))
    shots = catalogue.select(is_shot)
    columns = {
        "shot": shots.ids[shots.event],
        "phase": np.where(shots.is_s, "S", "first"),
        "time_s": shots.time,
    }
    for prefix, places in (("shot_", shots.places[shots.event]), ("", shots.station_places[shots.station])):
        columns |= {
            f"{prefix}lat": places[:, 0],
            f"{prefix}lon": places[:, 1],
            f"{prefix}elevation_km": -places[:, 2],
        }
    write_table(tmp_path / "shots.csv", columns)
    write_table(tmp_path / "model.csv", {"depth_km": [0, 25], "vp_km_s": [5.0, 7.0]})
    write_table(tmp_path / "faster.csv", {"depth_km": [0, 25], "vp_km_s": [5.5, 7.0]})
    words = [
        "quakes",
        tmp_path / "picks.csv",
        "--stations",
        tmp_path / "stations.csv",
        "--out",
        tmp_path / "q",
    ]
    words += ["--model", tmp_path / "model.csv", "--traveltimes", tmp_path / "shots.csv", "--method", "dls"]
    words += ["--spacing", 15, "--depth-step", 4, "--iterations", 5, "--test-model", tmp_path / "faster.csv"]
    assert main([*words, "--test", "spikes"]) == 2 and "give one" in capsys.readouterr().err
    assert main(words) == 0

    events = pd.read_csv(tmp_path / "q/events.csv")
    np.testing.assert_allclose(
        events[events["flags"] == "shot"][["lat", "lon", "depth_km"]], shots.places, atol=1e-6
    )
    summary = json.loads((tmp_path / "q/summary.json").read_text())
    assert summary["n_data"] == len(catalogue.time) and len(pd.read_csv(tmp_path / "q/stations.csv")) == 8
    tested = Result.open(tmp_path / "q/test.nc").volume.sel(depth=4)
    np.testing.assert_allclose(tested["true"], 5.5 + 1.5 * 4 / 25, rtol=1e-3)
    found = tested.vp.where(tested.hits > 5).mean()
    assert abs(found - tested["true"].mean()) < abs(found - tested.start.mean())


def step_model(top=0.0):
    """East of 1 degree, a sheet down to 10 km is 1 km/s faster."""
    lon = np.linspace(0.05, 1.95, 20)
    return VelocityModel([top, 5, 10], np.full((3, 3, 20), 6.0) + (lon > 1), y=[-1, 0, 1], x=lon)


def step_gravity(lon, height):
    """The closed form, in mGal, for a step of 0.1 g/cm3."""
    x = KM_PER_DEGREE * (lon - 1)

    def integral(depth):
        return depth * np.arctan2(x, depth) + x / 2 * np.log(x**2 + depth**2)

    return 2 * 6.6743 * 0.1 * (integral(10 + height) - integral(height))


@pytest.mark.parametrize(("top", "height", "many"), [(0, 2.0, False), (-3, 0.0, False), (0, 2.0, True)])
def test_gravity_at_observed_points_is_that_of_a_step_with_no_mass_in_the_air(
    tmp_path, monkeypatch, top, height, many
):
    if many:
        monkeypatch.setattr(prisms, "_MAX_PRODUCTS", 180 * 70)
    lon = np.linspace(0.1, 1.9, 80)
    observed = step_gravity(lon, height) - 80
    write_table(
        tmp_path / "g.csv", {"lat": 0.2, "lon": lon, "height_m": 1000 * height, "Bouguer (gu)": 10 * observed}
    )
    comparison = compare_gravity(step_model(top), read_gravity(tmp_path / "g.csv"), lambda vp: vp / 10)
    # The prisms end 20 widths away, and a map's nodes are 11 km apart on a step about as wide.
    np.testing.assert_allclose(
        comparison.predicted, observed, atol=(0.05 if many else 0.005) * np.ptp(observed)
    )
    assert comparison.attrs["correlation"] > 0.999 and comparison.attrs["warnings"] == []


def test_the_gravity_command_compares_draws_and_lists_points_outside(tmp_path):
    model = step_model()
    depth, lat, lon = (axis.ravel() for axis in np.meshgrid(model.depth, model.y, model.x, indexing="ij"))
    write_table(
        tmp_path / "volume.csv", {"lat": lat, "lon": lon, "depth_km": depth, "vp_km_s": model.vp.ravel()}
    )
    points = np.random.default_rng(0).uniform([-1, 0.1], [1, 1.9], (50, 2))
    points[7] = 3, 0.5
    columns = {"lat": points[:, 0], "lon": points[:, 1], "gravity_mgal": -step_gravity(points[:, 1], 0)}
    write_table(tmp_path / "g.csv", columns)
    assert (
        main(["gravity", tmp_path / "volume.csv", "--observed", tmp_path / "g.csv", "--out", tmp_path / "g"])
        == 0
    )

    summary = json.loads((tmp_path / "g/summary.json").read_text())
    assert summary["comparison"]["correlation"] < -0.999 and "explains none" in summary["warnings"][-1]
    assert (
        pd.read_csv(tmp_path / "g/left_out.csv").row.tolist() == [9] and "comparison.png" in summary["files"]
    )
    assert len(pd.read_csv(tmp_path / "g/comparison.csv")) == 49


@pytest.mark.parametrize(
    ("row", "cause"), [("0,1,979412.3", "subtract normal gravity"), ("40,1,12", "fewer than 3 points")]
)
def test_doubtful_gravity_is_refused(saved, row, cause):
    with pytest.raises(InputError, match=cause):
        compare_gravity(step_model(), read_gravity(saved("lat,lon,gravity_mgal", row)))
