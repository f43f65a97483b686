"""Location and joint inversion, their formats and their commands."""

import csv
import json
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import obspy
import pytest
from scipy.stats import chi2

import bayesant as ba
from bayesant.cli import main
from bayesant.earth.data.stations import Station, Stations
from bayesant.earth.geography import distance
from bayesant.io import read_catalogue, read_stations, read_velocity, write_table
from bayesant.samplers import DampedLeastSquares, ReversibleJump, check_move, default_moves, run
from bayesant.samplers.mcmc.row_ensemble import RowEnsemble
from bayesant.workflows import EventSettings, QuakeSettings, invert_quakes, locate_events, quakes_problem
from bayesant.workflows.earthquakes.groups import moments
from bayesant.workflows.synthetics import CRUST, FRAME, LAYERS, synthetic_catalogue, write_catalogue

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
SLOW = ba.VelocityModel(CRUST.depth, 0.94 * CRUST.vp, 0.92 * CRUST.vs)


def errors_km(result, catalogue):
    found = np.c_[result.events.lat, result.events.lon, result.events.depth_km]
    return np.linalg.norm(FRAME.local(found) - FRAME.local(catalogue.places), axis=1)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    "sampler", [RowEnsemble(steps=3000, draws=200), ReversibleJump(warmup=200, steps=3000, temperatures=2)]
)
def test_rows_sampled_at_once_match_the_closed_form(sampler):
    matrix, observed = np.array([[1.0, 1], [1, 0.5]]), np.arange(6.0)
    data = ba.Dataset(lambda x: (x @ matrix.T).ravel(), observed, 0.5)
    problem = ba.Problem(
        {"x": ba.Parameter(ba.Gaussian(0, 1), (3, 2), rows="row")},
        data,
        constants={"row": jnp.arange(6) // 2},
    )
    mean, covariance = moments(run(problem, sampler).posterior.x.values)
    exact = np.linalg.inv(4 * matrix.T @ matrix + np.eye(2))
    np.testing.assert_allclose(mean, 4 * observed.reshape(3, 2) @ matrix @ exact, atol=0.06)
    np.testing.assert_allclose(covariance, np.tile(exact, (3, 1, 1)), atol=0.05)
    assert check_move(problem, default_moves(problem)[0], steps=20)


def test_ninety_percent_regions_hold_the_truth_nine_times_in_ten():
    catalogue = synthetic_catalogue(200, stations=8)
    result = locate_events(catalogue, CRUST, EventSettings(noise="gaussian", model_error=0))
    truth = np.c_[ba.Frame(*result.settings["origin"]).local(catalogue.places), np.zeros(200)]
    mean, covariance = moments(result.posterior.hypocentres.values)
    for part in (slice(3), slice(1, 3), slice(3, 4)):
        miss = (mean - truth)[:, part]
        squares = np.einsum("ei,eij,ej->e", miss, np.linalg.inv(covariance[:, part, part]), miss)
        assert 0.84 < np.mean(squares < chi2.ppf(0.9, miss.shape[1])) < 0.96
    assert (result.events["flags"] == "").mean() > 0.9


def test_events_of_several_batches_keep_their_rows_among_shots():
    catalogue = synthetic_catalogue(110, shots=3)
    result = locate_events(catalogue, CRUST)
    events = result.events
    stated = np.linalg.norm([events.depth_error_km, events.north_error_km, events.east_error_km], axis=0)
    missed_by = errors_km(result, catalogue)
    is_shot = catalogue.fixed
    np.testing.assert_allclose(missed_by[is_shot], 0, atol=1e-6)
    assert (missed_by < 5 * stated)[~is_shot].all()


def test_wrong_picks_are_forgiven_and_a_loose_depth_is_flagged():
    catalogue = synthetic_catalogue(10)
    wrong = replace(catalogue, time=catalogue.time + 4.0 * (np.arange(200) % 10 == 2))
    assert errors_km(locate_events(wrong, CRUST), catalogue).max() < 2
    far = (
        np.linalg.norm(
            FRAME.local(catalogue.places)[catalogue.event]
            - FRAME.local(catalogue.station_places)[catalogue.station],
            axis=1,
        )
        > 25
    )
    few = replace(catalogue, sigma=catalogue.sigma * 10).select(far & ~catalogue.is_s)
    assert (
        np.char.startswith(locate_events(few, CRUST).events["flags"].values, "depth unconstrained").mean()
        > 0.7
    )


def test_alaska_on_defaults(shared_data, tmp_path):
    folder = shared_data / "alaska"
    inputs = ["--stations", folder / "station_coordinates.txt", "--model", folder / "model.csv"]
    assert main(["locate", next(folder.glob("*.obs")), *inputs, "--out", tmp_path]) == 0
    events = rows(tmp_path / "events.csv")
    for event, (lat, lon, depth) in (
        (events[0], (61.3359, -149.9489, 44.9)),
        (events[3], (61.4663, -149.9516, 36.7)),
    ):
        assert distance([float(event["lat"]), float(event["lon"])], [lat, lon]) < 5
        assert abs(float(event["depth_km"]) - depth) < 10
    assert len(events) == 7 and len(rows(tmp_path / "left_out.csv")) == 9
    again = read_catalogue(tmp_path / "events.xml", read_stations(folder / "station_coordinates.txt"))
    assert len(again.time) == 265 and again.places[0, 2] == pytest.approx(float(events[0]["depth_km"]))
    assert (
        abs(
            obspy.read_events(tmp_path / "events.xml")[0].origins[0].time
            - obspy.UTCDateTime("2018-11-30T17:29:29.07")
        )
        < 0.5
    )


def test_separated_solution_equals_the_full_joint_one():
    catalogue = synthetic_catalogue(12, stations=6, shots=1)
    problem = quakes_problem(catalogue, SLOW, QuakeSettings(spacing=20, depth_step=8))
    full, separated = (
        run(problem, DampedLeastSquares(damping={"vp": 1, "vp_vs": 1}, iterations=1, errors=False, dense=d))
        for d in (True, False)
    )
    for name, start in problem.start().items():
        change = np.abs(full.mean(name).values - start).max()
        np.testing.assert_allclose(separated.mean(name), full.mean(name), atol=2e-3 * change + 1e-9)


@pytest.mark.parametrize(
    ("method", "options"),
    [("dls", {}), ("subspace", {}), ("rj", {"chains": 2, "warmup": 4000, "steps": 1500})],
)
def test_layered_inversion_finds_the_crust_and_the_events(method, options):
    catalogue = synthetic_catalogue(25, stations=8, shots=2)
    moved = replace(catalogue, places=catalogue.places + np.outer(~catalogue.fixed, [0.02, -0.02, 2]))
    result = invert_quakes(moved, SLOW, QuakeSettings(dimensions=1, max_layers=6), method, **options)
    column = result.volume.isel(lat=0, lon=0).sel(depth=[2, 8], method="nearest")
    np.testing.assert_allclose(column.vp, LAYERS["vp"][:2], atol=0.2)
    np.testing.assert_allclose(column.vp_vs, 1.75, atol=0.04)
    errors = errors_km(result, catalogue)
    assert result.summary["rms"] < 0.06 and errors[:2].max() < 1e-6
    assert np.median(errors) < (1.2 if method == "rj" else 0.7)  # from 3.4 km; these chains are short


def test_no_event_is_lost_above_the_surface():
    catalogue = synthetic_catalogue(10, stations=6, shots=10)
    early = replace(catalogue, fixed=np.zeros(10, bool), places=catalogue.places - np.array([0, 0, 3]))
    depths = invert_quakes(early, SLOW, QuakeSettings(dimensions=1)).events.depth_km
    assert len(depths) == 10 and depths.min() >= catalogue.station_places[:, 2].min()


def test_quakes_then_gravity_through_the_commands(tmp_path):
    catalogue = synthetic_catalogue(40, stations=12, shots=1)
    catalogue = catalogue.select((catalogue.event != 7) | (catalogue.station < 3))
    write_catalogue(tmp_path, catalogue)
    write_table(
        tmp_path / "shots.csv",
        {
            "shot": "0",
            "lat": catalogue.places[0, 0],
            "lon": catalogue.places[0, 1],
            "time": catalogue.times[:1],
        },
    )
    write_table(tmp_path / "model.csv", {"depth_km": [0, 25], "vp_km_s": [5.0, 7.0]})
    inputs = [
        word for name in ("stations", "model", "shots") for word in (f"--{name}", tmp_path / f"{name}.csv")
    ]
    options = [
        "--spacing",
        8,
        "--depth-step",
        3,
        "--iterations",
        5,
        "--isovelocity",
        6,
        "--test",
        "checkerboard",
        "--test-gap",
        0,
    ]
    assert main(["quakes", tmp_path / "picks.csv", *inputs, *options, "--out", tmp_path / "q"]) == 0
    summary = json.loads((tmp_path / "q/summary.json").read_text())
    assert (
        summary["rms"] < 0.07
        and summary["test"]["correlation"] > 0.5
        and "isovelocity.png" in summary["files"]
    )
    assert rows(tmp_path / "q/events_left_out.csv") == [
        {"id": "7", "reason": "picked at fewer than 4 stations"}
    ]
    assert read_velocity(tmp_path / "q/volume.csv").vs is not None
    assert main(["gravity", tmp_path / "q/volume.csv", "--out", tmp_path / "g"]) == 0
    assert np.mean([float(row["gravity_mgal"]) for row in rows(tmp_path / "g/gravity.csv")]) == pytest.approx(
        0, abs=1e-6
    )


def test_hypodd_phases_list_what_is_left_out(tmp_path):
    (tmp_path / "a.pha").write_text(
        "# 1987 11 17 4 11 58.72 35.97 -120.53 10.15 2.0 0.1 0.2 0.06 77\n"
        "AAA 2.64 -0.5 P\nAAA 2.70 1.0 P\nBBB 4.2 0.0 S\nCCC 1.0 1.0 P\nBBB 3.0 1.0 PmP\nAAA 4.5 1.0 S\n"
    )
    with pytest.warns(ba.BayesantWarning) as caught:
        catalogue = read_catalogue(
            tmp_path / "a.pha", Stations({"NC.AAA": Station(36, -120, 0.5), "BBB": Station(36, -121)})
        )
    assert sorted(row for warning in caught for row in warning.message.rows) == [3, 4, 5, 6]
    np.testing.assert_allclose(
        [*catalogue.time, *catalogue.sigma, *catalogue.station_places[0]],
        [2.64, 4.5, 0.06, 0.03, 36, -120, -0.5],
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("thickness_km,vp_km_s\n5,5200\n0,6000\n", "if it is m/s"),
        ("depth_km,vp_km_s,vs_km_s\n0,3,5\n9,4,6\n", "swapped"),
        ("depth_km,vp_km_s\n9,5\n0,6\n", "must rise"),
        ("lat,lon,depth_km,vp_km_s\n0,0,0,5\n0,1,0,5\n1,1,2,5\n", "do not fill a grid"),
        ("1.0 2 2 2\n0 1\n0 1\n0 1\n0 0 0\n5 5 5 5 6 6 6 6\n", "--origin"),
    ],
)
def test_doubtful_models_are_refused(tmp_path, text, cause):
    (tmp_path / "model").write_text(text)
    with pytest.raises(ba.InputError, match=cause):
        read_velocity(tmp_path / "model")
