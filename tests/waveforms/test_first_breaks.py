"""Polarisation, stacks, alignment and pickers, on synthetic blasts and on real records."""

import csv
from pathlib import Path

import numpy as np
import obspy
import pytest
from obspy.io.segy.segy import SEGYTraceHeader

from bayesant import InputError, waveforms
from bayesant.cli import main
from bayesant.io import read_picks, read_records

DIRECTION = np.array([[0.8], [0.52], [0.3]])


def blast(onset, seed, holes=((0, 1.0),), noise=0.03, period=10, count=1000):
    """Three components: a train of decaying wavelets along one direction, each (delay, size), in noise."""
    ages = [(np.arange(count) - onset - delay).clip(0) / period for delay, _ in holes]
    wave = sum(
        size * np.sin(2 * np.pi * age) * np.exp(-age / 2) for age, (_, size) in zip(ages, holes, strict=True)
    )
    return DIRECTION * wave + noise * np.random.default_rng(seed).normal(size=(3, count))


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_rotation_filter_and_rectilinearity():
    t = np.arange(1000) * 0.01
    turning = np.array([np.sin(10 * np.pi * t), np.cos(10 * np.pi * t), 0 * t])
    np.testing.assert_allclose(waveforms.rectilinearity(DIRECTION * turning[0], 20), 1)
    np.testing.assert_allclose(
        waveforms.rectilinearity_filter(turning, 20)[:, 20:-20], turning[:, 20:-20] / 4, atol=1e-9
    )
    np.testing.assert_allclose(
        waveforms.rotate([[1.0], [-0.5], [-(0.75**0.5)]], 60), [[1], [1], [0]], atol=1e-12
    )
    filtered = waveforms.hamming_bandpass(turning[0] + np.sin(60 * np.pi * t), 0.01, 2, 12)
    np.testing.assert_allclose(filtered[60:-60], turning[0, 60:-60], atol=0.01)


def test_stacks():
    np.testing.assert_allclose(waveforms.stack([[1.0, -8], [27, 1]], root=3), [8, -0.125])
    clean = blast(500, 0, noise=0)
    np.testing.assert_allclose(waveforms.stack([clean] * 3, "phase"), clean, atol=1e-9)
    # Every component of a line is coherent with every other, so each pseudo-component is the sum of all.
    np.testing.assert_allclose(waveforms.stack([clean], "semblance")[0], clean.sum(axis=0), atol=1e-9)
    records = [blast(500, seed, noise=0.2) for seed in range(8)]

    def snr(**options):
        trace = waveforms.stack(records, **options)[0]
        return np.abs(trace[500:520]).max() / trace[:480].std()

    assert min(snr(root=4), snr(weighting="phase"), snr(weighting="semblance")) > 2 * snr()


@pytest.mark.parametrize("seed", range(5))
def test_rectilinearity_aligns_delay_fired_onsets_where_correlation_does_not(seed):
    front_loaded = [(20 * hole, size) for hole, size in enumerate([1.5, 1, 0.6, 0.5, 0.5, 0.5])]
    back_loaded = [(20 * hole, size) for hole, size in enumerate([0.5, 0.5, 0.6, 1, 2, 0.5])]
    first, second = blast(300, seed, front_loaded)[:, :450], blast(317, seed + 9, back_loaded)[:, :450]
    assert abs(waveforms.align(first, second, 120) - 17) <= 4
    assert abs(np.correlate(second[0], first[0], "full").argmax() - 449 - 17) > 30


def test_cross_semblance_aligns_like_waveforms():
    assert waveforms.align(blast(300, 0), 5 * blast(266, 1), 100, "semblance") == -34


def test_tie_stations_join_deployments_and_reduced_time_flattens_an_arrival():
    times, origins = waveforms.join_deployments(
        [{"a": 1, "b": 2}, {"c": 1e9 + 3, "d": 1e9 + 4}, {"b": 52, "c": 53}]
    )
    assert times == pytest.approx({"a": 1, "b": 2, "c": 3, "d": 4}) and origins == pytest.approx(
        [0, 1e9, 50], abs=1e-6
    )
    with pytest.raises(InputError, match="deployment 1 has no tie"):
        waveforms.join_deployments([{"a": 1}, {"b": 2}])
    gather = np.eye(100)[[20, 30, 40]]
    assert (waveforms.reduce_time(gather, 0.1, [-7, 14, 21], 7.0).argmax(axis=1) == 10).all()


@pytest.mark.parametrize("method", ["combined", "aic", "rectilinearity", "fractal"])
@pytest.mark.parametrize("period", [8, 30])
def test_each_picker_finds_a_weak_first_arrival_before_a_strong_one(method, period):
    holes = [(0, 1.0), (2 * period, 1.0), (4 * period, 1.0), (6 * period, 6.0)]
    picks = [waveforms.first_break(blast(400, seed, holes, period=period), 1.0, method) for seed in range(10)]
    assert np.median([abs(pick.time - 400) for pick in picks]) < period / 3
    assert np.mean([abs(pick.time - 400) < 3 * pick.sigma for pick in picks]) >= 0.7


def test_gaps_silence_and_noise():
    record = blast(600, 0)
    record[:, :150], record[:, 900:] = 0, np.nan
    assert waveforms.first_break(record, 1.0).time == pytest.approx(600, abs=2)
    assert waveforms.first_break(blast(600, 0, noise=0)[0], 1.0).time == pytest.approx(600, abs=2)
    assert np.isnan(waveforms.first_break(np.ones(500), 1.0).time)
    assert np.isnan([waveforms.first_break(blast(2000, seed), 1.0).time for seed in range(20)]).mean() >= 0.8


def test_ncedc(shared_data, tmp_path):
    assert main(["pick", shared_data / "ncedc/waveforms", "--out", tmp_path]) == 0
    labels = {
        row["file"]: float(row["p_seconds_from_start"]) for row in rows(shared_data / "ncedc/picks.csv")
    }
    errors = [
        float(row["seconds_from_start"] or "nan") - labels[row["file"]]
        for row in rows(tmp_path / "picks.csv")
    ]
    assert len(errors) == 58
    assert (np.abs(errors) <= 0.1).sum() >= 53  # the score of the first release; a plain AIC picker has 52


def test_component_files_and_shots_give_the_refraction_table(tmp_path):
    origin = obspy.UTCDateTime(2003, 11, 20, 4, 0, 2)
    for i in (1, 2, 3):
        for letter, data in zip("ZNE", blast(200 + 185 * i, i), strict=True):
            header = {"station": f"R{i}", "channel": f"EH{letter}", "delta": 0.01, "starttime": origin - 2}
            obspy.Trace(data, header).write(str(tmp_path / f"R{i}.{letter}.sac"), "SAC")
    (tmp_path / "shots.csv").write_text("shot,lat,lon,time\nQuarry,-33,116,2003-11-20T12:00:02+08:00\n")
    (tmp_path / "stations.csv").write_text("station,lat,lon\nR1,-32.9,116\nR2,-32.8,116\nR3,-32.7,116\n")
    tables = ["--shots", tmp_path / "shots.csv", "--stations", tmp_path / "stations.csv"]
    assert main(["pick", tmp_path, *tables, "--method", "rectilinearity", "--out", tmp_path / "out"]) == 0
    picks = read_picks(tmp_path / "out/traveltimes.csv")
    np.testing.assert_allclose(np.abs(picks.receiver_x - picks.shot_x) / picks.time, 6.0, rtol=0.02)


def test_segy_gather_gives_the_refraction_table(tmp_path):
    stream = obspy.Stream()
    for i in range(1, 7):
        header = SEGYTraceHeader()
        header.scalar_to_be_applied_to_all_coordinates, header.delay_recording_time = -100, -10
        header.source_coordinate_y, header.group_coordinate_y = 100_000, 100_000 + 500 * i
        data = blast(40 + 40 * i, i, period=25)[0].astype(np.float32)
        stream += obspy.Trace(data, {"delta": 0.00025, "segy": {"trace_header": header}})
    stream.write(tmp_path / "shot.sgy", "SEGY", data_encoding=5)
    assert main(["pick", tmp_path / "shot.sgy", "--reduction", 0.5, "--out", tmp_path / "out"]) == 0
    picks = read_picks(tmp_path / "out/traveltimes.csv")
    np.testing.assert_allclose(picks.time, (picks.receiver_x - picks.shot_x) / 0.5, atol=0.001)


def test_seg2_geometry():
    sample = Path(obspy.__file__).parent / "io/seg2/tests/data/20180307_031245000.0.seg2"
    if not sample.exists():
        pytest.skip("this ObsPy comes without its sample SEG-2 file")
    (record,) = read_records([sample])
    assert (record.shot_x, record.receiver_x, record.delay) == pytest.approx((1.0, 1.004, -0.01))
