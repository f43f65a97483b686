"""Repeated, delay-fired blasts over flat layers, whose traveltimes are closed forms."""

import json
import shutil

import numpy as np
import obspy
import pandas as pd
import pytest

from bayesant import Execution, InputError, io
from bayesant.cli import main
from bayesant.waveforms.alignment import tie_blasts
from bayesant.workflows import BlastSettings, blast_tables, pick_blasts
from bayesant.workflows.records.blasts.synthetic import (
    QUARRY,
    Survey,
    ground_response,
    record_blasts,
    write_blasts,
)

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
SURVEY = Survey(deployments=2, recorders=9, ties=2, spacing=14, blasts=3)
TARGET = 0.02  # s, RMS


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("blasts")
    return folder, pd.Series(write_blasts(folder, SURVEY, seed=20))


@pytest.fixture
def survey(written, tmp_path):
    """A copy of the folder, and the true times."""
    return shutil.copytree(written[0], tmp_path / "survey"), written[1]


def picked(folder, settings=None, **options):
    blasts = io.read_blasts(folder / "blasts.csv")
    picks = pick_blasts(
        [folder / "records"], blasts, io.read_stations(folder / "stations.csv"), settings, **options
    )
    return {name: pd.DataFrame(table) for name, table in blast_tables(picks).items()}, picks.warnings


def errors(tables, truth):
    times = tables["traveltimes"].set_index("receiver").time_s
    return times - truth[times.index]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def rewrite(folder, pattern, change):
    for path in list((folder / "records").glob(pattern)):
        stream = obspy.read(path)
        stream = change(stream) or stream
        for trace in stream:
            trace.data = trace.data.astype(np.float32)
        stream.write(path, "MSEED", encoding="FLOAT32")


def edit_table(path, change):
    change(pd.read_csv(path)).to_csv(path, index=False)


def test_the_command_gives_times_within_20_ms_that_beat_single_records_and_that_refraction_reads(
    written, tmp_path
):
    folder, truth = written
    inputs = [folder / "records", "--blasts", folder / "blasts.csv", "--stations", folder / "stations.csv"]
    assert main(["pick", *inputs, "--out", tmp_path]) == 0

    tables = {name: pd.read_csv(tmp_path / f"{name}.csv") for name in ("traveltimes", "picks", "origins")}
    misses = errors(tables, truth)
    singles = tables["picks"].time_s.to_numpy() - truth[tables["picks"].station].to_numpy()
    assert len(misses) == len(truth) and rms(misses) < min(TARGET, rms(singles[np.isfinite(singles)]))
    assert np.mean(abs(misses.to_numpy()) < 1.645 * tables["traveltimes"].sigma_s) >= 0.8
    assert tables["origins"].deployment.tolist() == [1, 1, 1, 2, 2, 2]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["warnings"] == [] and {"gather_Collie.png", "stacks_Collie.png"} < set(summary["files"])
    assert len(io.read_picks(tmp_path / "traveltimes.csv")) == len(truth)
    assert len(io.read_blasts(tmp_path / "origins.csv")) == 6


@pytest.mark.parametrize(("stated", "expected"), [({"elevation_m": 180}, 0.18), ({}, np.nan)])
def test_traveltimes_keep_the_elevations_and_put_no_quarry_at_sea_level(survey, stated, expected):
    folder, _ = survey
    edit_table(folder / "stations.csv", lambda table: table.assign(elevation_m=200 + table.index))
    edit_table(folder / "blasts.csv", lambda table: table[:1].assign(**stated))
    times = picked(folder)[0]["traveltimes"]
    np.testing.assert_allclose(times.elevation_km, 0.199 + times.receiver.str[-2:].astype(int) / 1000)
    np.testing.assert_allclose(times.shot_elevation_km, expected)


def test_a_pick_is_not_pulled_towards_those_on_the_other_side_of_its_quarry(tmp_path):
    random = np.random.default_rng(0)
    offsets = np.append(np.arange(8.0, 110, 8), [-44.0, -76.0])
    times = abs(offsets) / np.where(offsets > 0, 6.0, 6.3)
    names = [f"S{number}" for number in range(len(offsets))]
    responses = [20 * ground_response(random, abs(x), [time]) for x, time in zip(offsets, times, strict=True)]
    start = np.datetime64("2003-11-20T04:00", "us")
    (tmp_path / "records").mkdir()
    (origin,) = record_blasts(
        tmp_path / "records", dict(zip(names, responses, strict=True)), start, 1, random
    )
    io.write_table(tmp_path / "stations.csv", {"station": names, "lat": offsets / 111.195, "lon": 0.0})
    fired = start + np.timedelta64(round(1e6 * origin), "us")
    io.write_table(tmp_path / "blasts.csv", {"shot": "Q", "lat": 0.0, "lon": 0.0, "time": fired})
    truth = pd.Series(times, [f"XX.{name}" for name in names])
    assert rms(errors(picked(tmp_path)[0], truth)) < TARGET


def test_a_quarry_is_one_however_its_name_is_typed(tmp_path):
    names = ["Red Hill", "RED HILL", "red hill.", "Red Hill 2"]
    rows = [f"{name},-31.83,116.07,2003-11-2{day}T04:00:30" for day, name in enumerate(names)]
    (tmp_path / "blasts.csv").write_text("\n".join(["shot,lat,lon,time", *rows]))
    assert io.read_blasts(tmp_path / "blasts.csv")["shot"].tolist() == 3 * ["Red Hill"] + ["Red Hill 2"]


def test_untidy_records_give_the_same_times(survey):
    folder, truth = survey

    def slower_with_a_wrong_clock(stream):
        stream.resample(50, window=None)
        for trace in stream:
            trace.stats.starttime += 1.7

    def with_a_gap(stream):
        start = stream[0].stats.starttime
        return stream.slice(start, start + 147) + stream.slice(start + 200)

    def renamed(stream):
        for trace in stream:
            trace.stats.station = "TIE"

    def with_a_passing_car(stream):
        for trace in stream:
            trace.data[2600:2800] *= 8  # before the first blast's arrival

    rewrite(folder, "*11-27*", slower_with_a_wrong_clock)
    rewrite(folder, "S03*", lambda stream: stream.select(component="Z"))
    rewrite(folder, "S04*", with_a_gap)
    rewrite(folder, "S06*", with_a_passing_car)
    rewrite(folder, "S08*11-27*", renamed)
    edit_table(folder / "stations.csv", lambda table: pd.concat([table, table[7:8].assign(station="TIE")]))
    tables, warnings = picked(folder)
    assert len(tables["traveltimes"]) == len(truth) and rms(errors(tables, truth)) < TARGET
    assert len(warnings) == 1 and "XX.S04 is dead or broken off" in warnings[0]


@pytest.mark.parametrize("lost", [(-100, -3), (-3.5, 100), (2.0, 2.8), (-100, 100)])
def test_a_record_that_lacks_the_first_arrival_or_the_noise_before_it_gives_no_wrong_time(survey, lost):
    folder, truth = survey
    edit_table(folder / "blasts.csv", lambda table: table[:1])
    origin = obspy.UTCDateTime(pd.read_csv(folder / "blasts.csv").time[0])

    def silenced(stream):
        for trace in stream:
            after = trace.times(reftime=origin)
            trace.data[(after > lost[0]) & (after < lost[1])] = 0

    rewrite(folder, "S01*", silenced)
    tables, warnings = picked(folder)
    misses = errors(tables, truth)
    assert "XX.S01" not in misses and abs(misses[:3]).max() < TARGET and len(warnings) == 1


def test_the_order_of_the_rows_and_a_station_at_the_quarry_with_no_blast_change_nothing(survey):
    folder, truth = survey
    edit_table(folder / "blasts.csv", lambda table: table[::-1])
    edit_table(folder / "stations.csv", lambda table: table.assign(lat=[QUARRY[0], *table.lat[1:]]))

    def a_month_later(stream):
        for trace in stream:
            trace.stats.starttime += 30 * 86400

    rewrite(folder, "S01*", a_month_later)
    assert rms(errors(picked(folder)[0], truth)) < TARGET


def test_a_wrong_time_that_is_stated_as_exact_is_named(survey):
    edit_table(survey[0] / "blasts.csv", lambda table: table.assign(sigma_s=0))
    assert any("far beyond the error of that" in warning for warning in picked(survey[0])[1])


def test_a_blast_at_midnight_is_read_from_both_days(survey):
    folder, _ = survey
    before, _ = picked(folder, execution=Execution(workers=2))
    shift = np.timedelta64(4 * 3600 + 35, "s")

    def earlier(stream):
        for trace in stream:
            trace.stats.starttime -= shift.astype(float)

    rewrite(folder, "*", earlier)
    edit_table(folder / "blasts.csv", lambda table: table.assign(time=pd.to_datetime(table.time) - shift))
    after, _ = picked(folder, execution=Execution(workers=1))
    np.testing.assert_allclose(after["traveltimes"].time_s, before["traveltimes"].time_s, atol=1e-3)


def test_a_deployment_without_a_tie_is_named_and_its_errors_hold_the_truth(survey):
    folder, truth = survey
    for path in (folder / "records").glob("S0[89]*11-27*"):
        path.unlink()
    tables, (warning,) = picked(folder)
    assert "no station ties the blast of Collie at 2003-11-27" in warning
    sigma = tables["traveltimes"].sigma_s.to_numpy()
    assert sigma[9:].min() == pytest.approx(2 / 3**0.5, rel=0.01)  # that of the mean of three listed times
    assert (abs(errors(tables, truth)) < 3 * sigma).all()


def test_a_recorder_at_the_quarry_times_the_blasts(tmp_path):
    write_blasts(tmp_path, Survey(1, 5, 0, spacing=0.1, blasts=2, snr=0.1))
    second = np.timedelta64(1, "s")
    edit_table(tmp_path / "blasts.csv", lambda table: table.assign(time=pd.to_datetime(table.time) + second))
    tables, _ = picked(tmp_path)
    assert tables["origins"].after_listed_s[0] == pytest.approx(-1, abs=TARGET)


def test_wrong_rows_of_the_table_are_named(survey):
    folder, truth = survey
    never_fired = ["Collie", *QUARRY, "2003-11-20T04:05:45"]
    not_recorded = ["Collie", *QUARRY, "2003-11-21T04:00:00"]
    rows = pd.DataFrame([never_fired, not_recorded], columns=["shot", "lat", "lon", "time"])
    edit_table(folder / "blasts.csv", lambda table: pd.concat([table, rows]))
    tables, warnings = picked(folder)
    assert "no record holds the blast of Collie at 2003-11-21T04:00:00" in warnings[0]
    assert "no arrival shows of the blast of Collie at 2003-11-20T04:05:45" in warnings[1]
    assert rms(errors(tables, truth)) < TARGET


def test_a_first_blast_that_is_not_exact_is_noticed(survey):
    folder, _ = survey
    late = np.timedelta64(1500, "ms")
    edit_table(folder / "blasts.csv", lambda table: table.assign(time=pd.to_datetime(table.time) + late))
    assert any("which no rock allows" in warning for warning in picked(folder)[1])


@pytest.mark.parametrize(
    ("settings", "band"),
    [
        (BlastSettings(alignment="rectilinearity", stacking="semblance"), (2, 20)),
        (BlastSettings(alignment="semblance", stacking="phase"), None),
        (BlastSettings(stacking="root"), None),
    ],
)
def test_the_methods_of_the_thesis_have_errors_that_hold_the_truth(written, settings, band):
    tables, _ = picked(written[0], settings, band=band)
    misses = abs(errors(tables, written[1]).to_numpy())
    assert np.median(misses) < 0.05 and np.mean(misses < 1.645 * tables["traveltimes"].sigma_s) >= 0.8


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda table: table.assign(time=table.time.str.replace("2003", "2004")),
            "no usable record holds a listed blast",
        ),
        (lambda table: table.assign(lat=table.lat + table.index / 50), "row 3.*a name of its own"),
        (lambda table: pd.concat([table, table[:1]]), "row 8.*list each once"),
        (lambda table: table.assign(sigma_s=-1), "must lie from 0 to 60 s"),
    ],
)
def test_bad_tables_are_refused(survey, change, message):
    edit_table(survey[0] / "blasts.csv", change)
    with pytest.raises(InputError, match=message):
        picked(survey[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--blasts", "b.csv", "--shots", "s.csv"], "give one"),
        (["--blasts", "b.csv", "--method", "aic"], "not for repeated blasts"),
        (["--stacking", "root"], "give --blasts"),
    ],
)
def test_options_of_the_other_way_to_pick_are_refused(options, message, tmp_path, capsys):
    assert main(["pick", tmp_path, *options, "--out", tmp_path / "out"]) == 2
    assert message in capsys.readouterr().err


def test_ties_outvote_wrong_picks_and_have_the_errors_of_least_squares():
    random = np.random.default_rng(0)
    blast, station = np.indices((3, 16)).reshape(2, -1)
    origins = np.array([0.0, 1.3, -0.8])
    times = origins[blast] + 0.8 * station
    unknown = np.tile([0.0, 1e3], (16, 1))
    exact = tie_blasts(blast, station, np.c_[times, np.full(48, 0.01)], np.array([0, 2, 2]), unknown)
    np.testing.assert_allclose(np.sqrt(np.diag(exact.covariance))[1:], 0.01 * np.sqrt(2 / 16), rtol=0.01)

    times += random.normal(0, 0.01, 48)
    times[::7] += random.uniform(0.5, 5, 7)
    ties = tie_blasts(blast, station, np.c_[times, np.full(48, 0.01)], np.array([0, 2, 2]), unknown)
    np.testing.assert_allclose(ties.origins, origins, atol=3 * 0.01 * np.sqrt(2 / 12))
