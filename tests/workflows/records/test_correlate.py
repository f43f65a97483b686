"""Noise correlation against ObsPy, known delays and known clock errors, on records as untidy as real ones."""

import json
import pickle
from dataclasses import replace

import numpy as np
import obspy
import pytest
from obspy.core.inventory import Channel, Inventory, Network, Response
from obspy.core.inventory import Station as XmlStation
from obspy.signal.cross_correlation import correlate
from scipy import fft

from bayesant import BayesantWarning, Correlation, Execution, InputError
from bayesant.cli import main
from bayesant.earth.data.stations import Station, Stations
from bayesant.io import read_correlations, read_stations, write_correlation
from bayesant.workflows import CorrelationSettings, correlate_noise, measure_dispersion

PLACES = Stations({f"S{i}": Station(0.0, 0.03 * i) for i in range(5)})
SETTINGS = CorrelationSettings(min_period=1, max_period=8, rate=5, max_lag=20, window=300)
MIDNIGHT, SECONDS = obspy.UTCDateTime(2021, 3, 1), 3600


def wave(delay, rate=5.0, day=0, gain=None):
    """One band-limited noise field, sampled at any rate and delayed by any time."""
    frequency, random = np.arange(SECONDS * 2) / SECONDS, np.random.default_rng(day)
    spectrum = (random.normal(size=len(frequency)) + 1j * random.normal(size=len(frequency))) * (
        frequency > 0
    )
    spectrum *= np.exp(-2j * np.pi * frequency * delay) * (1 if gain is None else gain(frequency))
    return fft.irfft(spectrum, round(SECONDS * rate)) * rate * 1e4


def trace(station, data, rate=5.0, start=0.0, channel="BHZ"):
    header = {"network": "XX", "station": station, "channel": channel, "sampling_rate": rate}
    return obspy.Trace(np.ascontiguousarray(data, np.float32), {**header, "starttime": MIDNIGHT + start})


def save(folder, *traces):
    for item in traces:
        item.write(folder / f"{len(list(folder.iterdir()))}[a].mseed", "MSEED")


def delay_of(correlation):
    fine = fft.irfft(fft.rfft(correlation.data), 100 * len(correlation.data))
    return correlation.lags[0] + fine.argmax() * correlation.delta / 100


def test_equals_obspy_on_plain_records(tmp_path):
    traces = trace("S0", wave(0)), trace("S1", wave(3.0) + wave(0, day=1))
    save(tmp_path, *traces)
    plain = replace(SETTINGS, overlap=0, normalisation="none", whiten=False)
    (ours,) = correlate_noise([tmp_path], PLACES, plain).correlations
    a, b = (
        t.filter("bandpass", freqmin=1 / 8, freqmax=1, zerophase=True).data.reshape(12, -1) for t in traces
    )
    theirs = np.mean([correlate(y, x, 100) for x, y in zip(a, b, strict=True)], axis=0)
    np.testing.assert_allclose(ours.data, theirs, atol=0.015)
    assert ours.windows == 12 and delay_of(ours) == pytest.approx(3.0, abs=0.01)


@pytest.mark.parametrize("changes", [{}, {"normalisation": "one-bit", "stack": "phase-weighted"}])
def test_untidy_records_give_the_true_delays(tmp_path, changes):
    quake = wave(4.0)
    quake[7600:7900] *= 300
    quake[12000:14000] = 0
    save(
        tmp_path,
        trace("S0", wave(0)[:9000]),  # a gap, then an overlap
        trace("S0", wave(0)[9050:15000], start=1810),
        trace("S0", wave(0)[14000:], start=2800),
        trace("S0", wave(9), channel="BHN"),
        trace(
            "S1", wave(2.0 - 0.013, 40.0), 40.0, start=0.013, channel="HNU"
        ),  # another rate, between samples
        trace("S2", quake),
        trace("S3", np.full(18000, 7.0)),
    )
    (tmp_path / "broken.mseed").write_bytes(b"\x01\x02" * 400)
    with pytest.warns(BayesantWarning) as caught:
        found = {
            c.name: c for c in correlate_noise([tmp_path], PLACES, replace(SETTINGS, **changes)).correlations
        }
    said = " ".join(str(warning.message) for warning in caught)
    assert "broken.mseed" in said and "XX.S3..BHZ is dead" in said and "3 of 6 pairs" in said
    for name, delay in {"XX.S0_XX.S1": 2, "XX.S0_XX.S2": 4, "XX.S1_XX.S2": 2}.items():
        assert delay_of(found[name]) == pytest.approx(delay, abs=0.005)
    assert (found["XX.S0_XX.S1"].windows, found["XX.S0_XX.S2"].windows) == (23, 17)


def test_responses_and_downward_channels_are_undone(tmp_path):
    def geophone(corner):
        pole = 2 * np.pi * corner * (-0.707 + 0.707j)
        return Response.from_paz([0, 0], [pole, pole.conjugate()], 1.0, 10.0, "M/S", "COUNTS", 10.0)

    stations = []
    for i, (corner, dip) in enumerate([(0.01, -90), (1.0, 90)]):
        response = geophone(corner)
        data = wave(2.0 * i, gain=lambda f, r=response: r.get_evalresp_response_for_frequencies(f, "VEL"))
        save(tmp_path, trace(f"S{i}", -np.sign(dip) * data, channel="BH1"))
        stations.append(
            XmlStation(
                f"S{i}", 0, 0.03 * i, 0, [Channel("BH1", "", 0, 0.03 * i, 0, 0, dip=dip, response=response)]
            )
        )
    Inventory([Network("XX", stations)]).write(tmp_path / "stations.xml", "STATIONXML")
    (result,) = correlate_noise([tmp_path], read_stations(tmp_path), SETTINGS).correlations
    assert delay_of(result) == pytest.approx(2.0, abs=0.005) and result.data.max() > 0.95


@pytest.fixture
def campaign(tmp_path):
    """Five days of waves in both directions along a line. S3 is always 0.6 s behind, and S1 1.7 s ahead on two."""
    folder, ahead = tmp_path / "records", np.zeros((5, 5))
    folder.mkdir()
    ahead[:, 3], ahead[1:3, 1] = -0.6, 1.7
    for day, station in np.ndindex(5, 5):
        data = wave(1.5 * station, day=day) + wave(-1.5 * station, day=day + 10)
        save(folder, trace(f"S{station}", data, start=86400 * day + 600 + ahead[day, station]))
    return folder, ahead


def test_clock_errors_are_found_and_corrected(campaign):
    folder, ahead = campaign
    noise = correlate_noise([folder], PLACES, SETTINGS)
    np.testing.assert_allclose(noise.clock_errors, ahead, atol=0.03)
    assert all(np.corrcoef(c.data, c.data[::-1])[0, 1] > 0.95 for c in noise.correlations)
    left = correlate_noise([folder], PLACES, replace(SETTINGS, clock="report")).correlations[2]
    assert np.corrcoef(left.data, left.data[::-1])[0, 1] < 0.5


def test_resumed_run_equals_an_unbroken_one_on_other_workers(campaign, tmp_path):
    def interrupt(done, total, note):
        if done == 2:
            raise KeyboardInterrupt

    whole, kept = (
        correlate_noise(campaign[:1], PLACES, SETTINGS, Execution(workers=3)),
        tmp_path / "checkpoint",
    )
    with pytest.raises(KeyboardInterrupt):
        correlate_noise(
            campaign[:1], PLACES, SETTINGS, Execution(workers=1, checkpoint=kept, progress=interrupt)
        )
    assert len(list(kept.iterdir())) == 2
    resume = Execution(checkpoint=kept, resume=True)
    for a, b in zip(
        whole.correlations, correlate_noise(campaign[:1], PLACES, SETTINGS, resume).correlations, strict=True
    ):
        np.testing.assert_array_equal(a.data, b.data)
        np.testing.assert_array_equal(a.bootstrap, b.bootstrap)
    with pytest.raises(InputError, match="whiten"):
        correlate_noise(campaign[:1], PLACES, replace(SETTINGS, whiten=False), resume)


def test_greens_function_and_sac_files(tmp_path):
    lags = np.arange(-200, 201) * 0.1
    pair = Correlation(
        ("XX.A", "XX.B"), [[1, 2], [1.1, 2]], 0.1, np.exp(-((lags - 5) ** 2)), np.ones((3, 401))
    )
    time = lags[200:]
    np.testing.assert_allclose(pair.green(), (time - 5) * np.exp(-((time - 5) ** 2)), atol=1e-6)
    assert pair.arrival(1, 5)[::2] == pytest.approx((5, 1), abs=0.3)
    for part in ("both", "green"):
        write_correlation(tmp_path / f"{part}.sac", pair, part)
    both, green = read_correlations([tmp_path])
    assert both.names == pair.names and both.bootstrap.shape == (3, 401) and green.is_green
    np.testing.assert_allclose(both.data, pair.data, atol=1e-6)
    np.testing.assert_allclose(green.green(), pair.green(), atol=1e-6)


def test_a_pickled_stream_is_not_opened(tmp_path):
    (tmp_path / "stream.pickle").write_bytes(pickle.dumps(obspy.Stream([trace("S0", wave(0))]), 2))
    with pytest.raises(InputError, match="not a waveform file"):
        correlate_noise([tmp_path], PLACES)


def test_tokyo_arrival_through_the_command(shared_data, tmp_path):
    files = (shared_data / "noise/tokyo").glob("*.sac")
    assert main(["correlate", *map(str, files), "--out", str(tmp_path)]) == 0
    row = np.genfromtxt(
        tmp_path / "correlations.csv", delimiter=",", names=True, dtype=None, encoding="utf-8"
    )
    assert row["station1"] == "E.AYHM" and row["arrival_s"] == pytest.approx(-13.7, abs=0.5)
    assert "correlations/E.AYHM_E.ENZM.sac" in json.loads((tmp_path / "summary.json").read_text())["files"]


def test_socal_pair_is_rejected(shared_data):
    folder = shared_data / "noise/socal"
    with pytest.warns(BayesantWarning, match="no channel is vertical"):
        noise = correlate_noise(list(folder.glob("*.ms")), read_stations(folder))
    (measurement,) = measure_dispersion(noise.correlations)
    assert np.isnan(measurement.kept("group")).all() and np.isnan(measurement.kept("phase")).all()
