"""Picking where the time of the shot is known, and what the verdict says when it is wrong."""

import json
import lzma
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gather_files import seg2, segy
from numpy.testing import assert_allclose
from synthetic_gathers import DELTA, hammer_gather, plain_aic, wavelet

from bayesant.cli import main
from bayesant.earth.data.records import Record
from bayesant.earth.data.stations import Station, Stations
from bayesant.io import read_picks, read_records, read_shots
from bayesant.workflows import pick_first_breaks, pick_tables

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
OFFSETS = 2.0 * np.arange(12)  # m
TRUTH = np.minimum(OFFSETS / 400, 0.012 + OFFSETS / 2000)
NOISE = np.random.default_rng(0).normal(size=(len(OFFSETS), 1600))
START = np.datetime64("2020-01-01T00:00:00", "us")


def traces(lead=0.2, footstep=0.0, noise=0.002):
    """A shot `lead` s into the record, and perhaps a footstep 0.12 s before it."""
    age = DELTA * np.arange(1600) - lead - TRUTH[:, None]
    return wavelet(age, 70, 2) + footstep * wavelet(age + 0.12, 40, 4) + noise * NOISE


def gather(folder, delay, source=0, **options):
    common = [f"SAMPLE_INTERVAL {DELTA}", f"DELAY {delay}", f"SOURCE_LOCATION {source}"]
    strings = [[*common, f"RECEIVER_LOCATION {offset}"] for offset in OFFSETS]
    (folder / "shot.seg2").write_bytes(seg2(strings, traces(**options)))
    return folder / "shot.seg2"


def traveltimes(records, **options):
    picks = pick_first_breaks(records, **options)
    return pick_tables(records, picks)["traveltimes"]["time_s"], picks.warnings


@pytest.mark.parametrize("options", [{"footstep": 0.04}, {"lead": 0.0}, {"lead": 0.001}])
def test_nothing_is_picked_before_the_shot(tmp_path, options):
    times, warnings = traveltimes(read_records([gather(tmp_path, -options.get("lead", 0.2), **options)]))
    assert_allclose(times, TRUTH, atol=0.001)
    assert times.min() >= 0 and not warnings


def test_a_delay_of_the_wrong_sign_is_reported_and_can_be_replaced(tmp_path):
    path = gather(tmp_path, 0.2)
    assert main(["pick", path, "--out", tmp_path / "late"]) == 0
    (warning,) = json.loads((tmp_path / "late/summary.json").read_text())["warnings"]
    assert "at an offset of 0 m, too late" in warning and warning.endswith("try --delay -0.2")
    assert traveltimes(read_records([path]))[1] == [warning]

    assert main(["pick", path, "--delay", -0.2, "--out", tmp_path / "right"]) == 0
    assert not json.loads((tmp_path / "right/summary.json").read_text())["warnings"]
    table = np.genfromtxt(tmp_path / "right/traveltimes.csv", delimiter=",", names=True)
    assert_allclose(table["time_s"], TRUTH, atol=0.001)


@pytest.mark.parametrize("lead", [0.05, 0.185])
def test_a_shot_that_is_said_to_follow_its_waves_is_reported(tmp_path, lead):
    (warning,) = pick_first_breaks(read_records([gather(tmp_path, -0.2, lead=lead)])).warnings
    early = float(re.search(r"start (\S+) s before the shot", warning)[1])
    assert early == pytest.approx(0.2 - lead, abs=0.25 / 70)  # a wave is loud within a quarter of its cycle
    assert "Give --delay" in warning


def test_a_short_delay_of_the_wrong_sign_is_reported(tmp_path):
    (warning,) = pick_first_breaks(read_records([gather(tmp_path, 0.01, lead=0.01)])).warnings
    assert warning.endswith("try --delay -0.01")


def test_neither_a_footstep_beside_a_clipped_sensor_nor_a_filter_passes_for_a_wrong_delay(tmp_path):
    records = read_records([gather(tmp_path, -0.2, footstep=0.04, noise=0.0002)])
    clipped = [replace(record, data=record.data.clip(-0.04, 0.04)) for record in records]
    assert not pick_first_breaks(clipped).warnings
    assert "before the shot" not in " ".join(pick_first_breaks(records, band=(10, 50)).warnings)


def test_a_dead_trace_is_reported_beside_another_shots_wrong_delay(tmp_path):
    right = read_records([gather(tmp_path, -0.2)])
    right[6] = replace(right[6], data=np.zeros_like(right[6].data))
    wrong = [replace(record, shot="B", delay=-0.3) for record in right]
    mistimed, dead = pick_first_breaks(right + wrong).warnings
    assert mistimed.startswith("the strongest waves of shot B start")
    assert dead.startswith("1 of the records show no arrival")


def test_one_wrong_time_in_the_table_of_shots_is_reported(tmp_path):
    hours = np.arange(3) * np.timedelta64(1, "h")
    records = [Record(Path("a"), "A", START + hour, DELTA, traces()[1:2]) for hour in hours]
    (tmp_path / "shots.csv").write_text(
        "shot,lat,lon,time\n"
        "First,-33,116,2020-01-01T00:00:00.2\n"
        "Second,-33,116,2020-01-01T01:00:00.25\n"
        "Third,-33,116,2020-01-01T02:00:00.2\n"
    )
    (warning,) = pick_first_breaks(records, shots=read_shots(tmp_path / "shots.csv")).warnings
    assert "of shot Second start" in warning and warning.endswith("Correct its time in the table of shots")


def test_a_misplaced_shot_is_not_taken_for_a_wrong_delay(tmp_path):
    (warning,) = pick_first_breaks(read_records([gather(tmp_path, -0.2, source=16)])).warnings
    assert "fall to zero at an offset of -16 m" in warning


def test_a_deep_shot_is_not_late_but_its_depth_is_reported(tmp_path):
    headers = [{"gx": offset, "depth": 30, "delay": -150, "interval": 250} for offset in OFFSETS]
    (tmp_path / "shot.sgy").write_bytes(segy(headers, traces()))
    records = read_records([tmp_path])
    picks = pick_first_breaks(records)
    assert_allclose(pick_tables(records, picks)["traveltimes"]["shot_depth_km"], 0.03)
    assert not picks.warnings


@pytest.mark.parametrize("shot_elevation", [100, 0])
def test_elevations_reach_the_refraction_table(tmp_path, shot_elevation):
    headers = [
        {"gx": x, "gz": 100 + x / 2, "sz": shot_elevation, "delay": -200, "interval": 250} for x in OFFSETS
    ]
    (tmp_path / "shot.sgy").write_bytes(segy(headers[1:], traces()[1:]))
    assert main(["pick", tmp_path / "shot.sgy", "--out", tmp_path / "out"]) == 0
    picks = read_picks(tmp_path / "out/traveltimes.csv")
    assert_allclose(-1000 * picks.surface.at(picks.receiver_x), 100 + OFFSETS[1:] / 2)
    assert_allclose(
        -1000 * picks.surface.at(picks.shot_x), shot_elevation or 101
    )  # or the nearest receiver's


def test_a_listed_shot_bounds_the_pick_and_a_lost_pick_joins_the_verdict(tmp_path):
    data = traces(footstep=0.3)[5:6]
    records = [Record(Path(name), name, START, DELTA, data) for name in "AB"]
    (tmp_path / "shots.csv").write_text("shot,lat,lon,time\nQuarry,-33,116,2020-01-01T00:00:00.2\n")
    shots = read_shots(tmp_path / "shots.csv")
    picks = pick_first_breaks(records, shots=shots)
    tables = pick_tables(records, picks, shots=shots, stations=Stations({"A": Station(-33, 116.0001)}))
    assert_allclose(tables["traveltimes"]["time_s"], TRUTH[5], atol=0.002)
    assert len(picks.warnings) == 1 and "the pick at B is not among the stations" in picks.warnings[0]


@pytest.mark.parametrize("shot", ["", "shot"])
@pytest.mark.parametrize("band", [None, (20, 400)])
@pytest.mark.parametrize("padding", [10, 300])
def test_the_end_of_padding_is_no_arrival(shot, band, padding):
    data = traces()[5:6] + 0.5
    quiet = data[:, :780].copy()
    data[:, :padding] = quiet[:, :padding] = 0
    record = Record(Path("a"), "A", START, DELTA, data, shot, 0.0)
    with_arrival, without = pick_first_breaks([record, replace(record, data=quiet)], band=band)
    smear = 50 * DELTA if band else 0.001
    assert with_arrival.time == pytest.approx(0.2 + TRUTH[5], abs=smear)
    assert not without.time < (padding + 30) * DELTA  # noise is picked now and then, but not for its edge


def test_the_edge_of_a_late_horizontal_is_no_arrival():
    data = traces()[5] + np.array([[0], [5], [5]])
    data[1:, :400] = np.nan
    (pick,) = pick_first_breaks([Record(Path("a"), "A", START, DELTA, data)])
    assert pick.time == pytest.approx(0.2 + TRUTH[5], abs=0.001)


def test_clipping_is_not_padding():
    data = (200 * traces()[5:6]).clip(-5, 5)
    data[0, 900:1000] = 5
    (pick,) = pick_first_breaks([Record(Path("a"), "A", START, DELTA, data, "shot", -0.2)])
    assert pick.time == pytest.approx(0.2 + TRUTH[5], abs=0.001)


@pytest.mark.parametrize("delay", [-0.1, 0.0])
def test_synthetic_hammer_gathers_against_plain_aic(delay):
    ours = []
    plain = []
    for seed in range(100, 106):
        records, truth = hammer_gather(seed, delay)
        picks = pick_first_breaks(records)
        assert not picks.warnings
        ours.append([pick.time + delay for pick in picks] - truth)
        plain.append([plain_aic(record, delay) for record in records] - truth)
    assert np.sum(np.abs(ours) <= 0.002) > np.sum(np.abs(plain) <= 0.002)


def test_real_hammer_gathers_against_plain_aic(shared_data, tmp_path):
    for packed in (shared_data / "hammer").glob("*.xz"):
        (tmp_path / packed.stem).write_bytes(lzma.decompress(packed.read_bytes()))
    authors = np.loadtxt(shared_data / "hammer/picks.dat")[:, 2]
    records = read_records([tmp_path])
    picks = pick_first_breaks(records, delay=-0.2)
    (warning,) = picks.warnings  # the second shot's header has 10 m, and the author's table of shots 20 m
    assert "Rec_00012 fall to zero at an offset of 10 m" in warning
    ours = np.array([pick.time - 0.2 for pick in picks])
    plain = np.array([plain_aic(record, -0.2) for record in records])
    assert np.sum(np.abs(ours - authors) <= 0.002) >= np.sum(np.abs(plain - authors) <= 0.002)
