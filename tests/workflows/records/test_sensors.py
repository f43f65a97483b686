"""Which channel of a station is correlated, and where it is taken to stand."""

from dataclasses import replace

import numpy as np
import obspy
import pytest
from obspy.core import inventory as xml
from obspy.geodetics import gps2dist_azimuth

from bayesant import InputError
from bayesant.earth.data.stations import Station, Stations
from bayesant.io import read_stations
from bayesant.workflows import CorrelationSettings, correlate_noise

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
MIDNIGHT = obspy.UTCDateTime(2021, 3, 4)
SETTINGS = CorrelationSettings(min_period=1, max_period=5, max_lag=15, window=100)
PLACES = Stations({"A": Station(10, 30), "B": Station(10, 30.1)})


@pytest.fixture
def record(tmp_path):
    """Save 600 s of one noise, `lag` s late: as SAC if it has a longitude, and else as miniSEED."""

    def record(station, lag=0, lon=None, hours=0, location="", channel="BHZ", rate=5):
        noise = np.roll(np.random.default_rng(hours).normal(size=round(600 * rate)), round(lag * rate))
        header = {"network": "XX", "station": station, "location": location, "channel": channel}
        header |= {"sampling_rate": rate, "starttime": MIDNIGHT + 3600 * hours}
        if lon is not None:
            header["sac"] = {"stla": 10, "stlo": lon}
        path = tmp_path / f"{station}.{location}.{channel}.{hours}"
        obspy.Trace(noise.astype(np.float32), header).write(str(path), "MSEED" if lon is None else "SAC")

    return record


def inventory(folder, *stations):
    xml.Inventory([xml.Network("XX", list(stations))]).write(folder / "stations.xml", "STATIONXML")
    return read_stations(folder / "stations.xml")


def station(code, lon, response=None, **dates):
    return xml.Station(code, 10, lon, 0, [xml.Channel("BHZ", "", 10, lon, 0, 0, response=response)], **dates)


def found(noise):
    """The distance (km) and the peak's lag of each pair."""
    return {pair.name: (pair.distance, pair.lags[pair.data.argmax()]) for pair in noise.correlations}


def expected(degrees, lag):
    return pytest.approx((gps2dist_azimuth(10, 30, 10, 30 + degrees)[0] / 1000, lag), abs=1e-3)


def test_two_sensors_under_one_code(record, tmp_path):
    record("A", 0, 30)
    record("B", 4, 30.1, location="00")
    record("B", 8, 30.2, location="10")
    noise = correlate_noise([tmp_path], None, SETTINGS)
    assert found(noise)["XX.A_XX.B-00"] == expected(0.1, 4)
    assert found(noise)["XX.A_XX.B-10"] == expected(0.2, 8)
    assert len(noise.warnings) == 1 and "taken as XX.B-00 and XX.B-10" in noise.warnings[0]
    assert "SAC header puts station XX.B 11 km" in correlate_noise([tmp_path], PLACES, SETTINGS).warnings[0]


def test_a_pattern_may_name_the_location(record, tmp_path):
    for name, lag, location in [("A", 0, "10"), ("B", 4, "00"), ("B", 8, "10")]:
        record(name, lag, location=location)
    assert (
        found(correlate_noise([tmp_path], PLACES, replace(SETTINGS, channel="10.BHZ")))["XX.A_XX.B"][1] == 8
    )


def test_too_few_stations_are_refused_with_what_is_lacking(record, tmp_path):
    record("A")
    with pytest.raises(InputError, match=r"only station XX\.A"):
        correlate_noise([tmp_path], PLACES, SETTINGS)
    record("B", location="00")
    with pytest.raises(InputError, match=r"\(found: --\.BHZ, 00\.BHZ\); give a --channel"):
        correlate_noise([tmp_path], PLACES, replace(SETTINGS, channel="00.BHZ"))
    with pytest.raises(InputError, match="have a position; give --stations"):
        correlate_noise([tmp_path], None, SETTINGS)


@pytest.mark.parametrize("hours", [2, 24])
@pytest.mark.parametrize("told_by", ["headers", "inventory"])
def test_a_station_that_moved(record, tmp_path, hours, told_by):
    for name, lag, lon, when in [
        ("A", 0, 30, 0),
        ("A", 0, 30, hours),
        ("B", 4, 30.1, 0),
        ("B", 8, 30.2, hours),
    ]:
        record(name, lag, lon if told_by == "headers" else None, when)
    moved = MIDNIGHT + 3600
    epochs = station("A", 30), station("B", 30.2, start_date=moved), station("B", 30.1, end_date=moved)
    noise = correlate_noise(
        [tmp_path], inventory(tmp_path, *epochs) if told_by == "inventory" else None, SETTINGS
    )
    assert found(noise) == {"XX.A_XX.B-1": expected(0.1, 4), "XX.A_XX.B-2": expected(0.2, 8)}
    assert len(noise.warnings) == 1


@pytest.mark.parametrize("placed_hours", [0, 24])
def test_a_position_that_only_some_files_hold(record, tmp_path, placed_hours):
    for hours in (0, 24):
        record("A", 0, 30 if hours == placed_hours else None, hours)
        record("B", 4, 30.1 if hours == placed_hours else None, hours)
    noise = correlate_noise([tmp_path], None, SETTINGS)
    assert found(noise) == {"XX.A_XX.B": expected(0.1, 4)} and len(noise.days) == 2 and not noise.warnings


def test_a_file_without_a_position_between_two_places_is_skipped(record, tmp_path):
    for hours, lon in [(0, 30.1), (24, None), (48, 30.2)]:
        record("A", 0, 30, hours)
        record("B", 4, lon, hours)
    noise = correlate_noise([tmp_path], None, SETTINGS)
    assert len(noise.days) == 2 and "B..BHZ.24: it has no position" in noise.warnings[0]


@pytest.mark.parametrize(
    ("channel", "rate"), [("LHZ", 1), ("VMZ", 0.1), ("HNZ", 20), ("BH3", 5), ("BDU", 20)]
)
def test_other_channels_have_no_say(record, tmp_path, channel, rate):
    record("A", 0)
    record("B", 4)
    alone = correlate_noise([tmp_path], PLACES)
    record("A", 0, channel=channel, rate=rate)
    record("B", -7, channel=channel, rate=rate)
    both = correlate_noise([tmp_path], PLACES)
    assert both.settings == alone.settings and found(both) == {"XX.A_XX.B": expected(0.1, 4)}


def test_an_accelerometer_among_seismometers_is_reported(record, tmp_path):
    record("A")
    record("B", channel="HNZ")
    assert "XX.B..HNZ records acceleration" in correlate_noise([tmp_path], PLACES, SETTINGS).warnings[0]


def test_a_sensitivity_alone_gives_the_polarity_but_not_the_phase(record, tmp_path):
    record("A")
    record("B", 4)
    full = xml.Response.from_paz([], [], 1e8, input_units="M/S", output_units="COUNTS")
    bare = xml.Response(instrument_sensitivity=xml.InstrumentSensitivity(-1e8, 1.0, "M/S", "COUNTS"))
    stations = inventory(tmp_path, station("A", 30, full), station("B", 30.1, bare))
    noise = correlate_noise([tmp_path], stations, SETTINGS)
    assert (
        "no response is known for XX.B..BHZ" in noise.warnings[0] and noise.correlations[0].data.min() < -0.8
    )


def test_a_faulty_response_costs_only_its_station(record, tmp_path):
    responses = [
        xml.Response.from_paz([], [], 1e8, input_units="M/S", output_units="COUNTS") for _ in range(3)
    ]
    responses[2].response_stages *= 2
    for name in "ABC":
        record(name)
    listed = [station(name, 30 + 0.1 * n, responses[n]) for n, name in enumerate("ABC")]
    noise = correlate_noise([tmp_path], inventory(tmp_path, *listed), SETTINGS)
    assert list(found(noise)) == ["XX.A_XX.B"] and "XX.C..BHZ: its response is faulty" in noise.warnings[0]
