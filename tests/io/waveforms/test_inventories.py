"""StationXML and FDSN station text: a sensor is its network, station, location and epoch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from obspy import UTCDateTime
from obspy.core.inventory import Channel, Inventory, Network, Station

from bayesant import BayesantWarning, InputError
from bayesant.io import read_catalogue, read_stations

pytestmark = pytest.mark.filterwarnings("error::bayesant.BayesantWarning")
BUILT, MOVED = UTCDateTime(2005, 1, 1), UTCDateTime(2015, 1, 1)
TEXT = "#Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime\n"


def saved(folder, *stations, form="STATIONXML"):
    path = folder / "stations"
    options = {"level": "channel"} if form == "STATIONTXT" else {}
    Inventory([Network("XX", list(stations))]).write(str(path), form, **options)
    return path


def moved_station(folder):
    old = Station("AAA", 36, -120, 0, start_date=BUILT, end_date=MOVED)
    return read_stations(saved(folder, old, Station("AAA", 36.03, -120, 0, start_date=MOVED)))


def catalogue(folder, stations, *times):
    rows = [f"{event},AAA,{time}\n" for event, time in enumerate(times)]
    (folder / "picks.csv").write_text("event,station,time\n" + "".join(rows))
    return read_catalogue(folder / "picks.csv", stations)


@pytest.mark.parametrize("seed", range(20))
def test_random_inventories(tmp_path, seed):
    random = np.random.default_rng(seed)
    stations = []
    expected = {}
    for code in ("A", "NA", "001"):
        for start, end in random.permutation([(BUILT, MOVED), (MOVED, None)]):
            channels = []
            for location in random.choice(["", "00", "10"], 2, replace=False):
                lat, lon, metres = np.round(random.uniform([-90, -180, -4000], [90, 180, 4000]), 4)
                dates = {"start_date": start, "end_date": end}
                channels.append(Channel("HHZ", location, lat, lon, metres, 0, dip=-90, **dates))
                expected[code, (start + 1000).timestamp, location] = lat, lon, metres / 1000
            stations.append(Station(code, 1, 2, 3, channels, **dates))
    path = saved(tmp_path, *stations, form="STATIONTXT" if seed % 2 else "STATIONXML")
    text = path.read_text().replace("\n", random.choice(["\n", "\r\n", "\n\n"]))
    if seed % 2:
        text = text.replace("|", random.choice(["|", " | "]))
    path.write_text(text, random.choice(["utf-8", "utf-8-sig", "utf-16"]) if seed % 2 else "utf-8-sig")

    read = read_stations(path)

    for (code, time, location), place in expected.items():
        assert_allclose(read.find(code, time, location), place)


def test_a_borehole_sensor_has_its_own_elevation(tmp_path):
    sensors = [Channel("HHZ", "00", 36, -120, 500, 0), Channel("HHZ", "10", 36, -120, 200, 300)]
    barometer = Channel("LDO", "30", 36.1, -120, 500, 0)
    stations = read_stations(saved(tmp_path, Station("AAA", 36, -120, 500, [barometer, *sensors])))
    assert stations.find("AAA", location="10") == (36, -120, 0.2)
    with pytest.warns(BayesantWarning, match=r"sensors 0\.3 km apart"):
        assert stations.find("AAA") == (36, -120, 0.5)


def test_a_depth_below_the_elevation_of_the_ground(tmp_path):
    path = saved(tmp_path, Station("AAA", 36, -120, 500, [Channel("HHZ", "", 0, 0, 500, 300)]))
    with pytest.warns(BayesantWarning, match="300 m deep"):
        assert_allclose(read_stations(path).find("AAA"), (36, -120, 0.2))


def test_a_pick_takes_the_place_of_its_date(tmp_path):
    read = catalogue(tmp_path, moved_station(tmp_path), "2021-03-04T00:00:02")
    assert read.stations.tolist() == ["AAA"] and read.station_places[0, 0] == 36.03


def test_picks_before_and_after_a_move(tmp_path):
    times = [f"{year}-03-04T00:00:02" for year in (2001, 2010, 2021)]
    with pytest.warns(BayesantWarning) as caught:
        read = catalogue(tmp_path, moved_station(tmp_path), *times)
    assert "AAA-1 and AAA-2" in str(caught[0].message) and "no epoch on that date" in str(caught[1].message)
    assert read.station_places[read.station, 0].tolist() == [36, 36.03]


def test_picks_without_dates_cannot_choose_a_place(tmp_path):
    with pytest.warns(BayesantWarning, match="do not say which is theirs"):
        assert catalogue(tmp_path, moved_station(tmp_path), 2.5).station_places[0, 0] == 36


def test_a_table_places_a_station_of_an_inventory(tmp_path):
    (tmp_path / "table.csv").write_text("network,station,lat,lon\nXX,AAA,37,-120\n")
    with pytest.warns(BayesantWarning, match="the table's place is used"):
        stations = read_stations([saved(tmp_path, Station("AAA", 36, -120, 0)), tmp_path / "table.csv"])
    assert stations.find("AAA") == (37, -120, 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT, "lists no station"),
        (TEXT + "XX|A|36|-120|11000|Hill|2005-01-01|", "elevation of 11000 m"),
        (TEXT + "XX|A|36|-120|10|Hill|01/02/2005|", "row 2: '01/02/2005' is not a time"),
        (TEXT + "XX|A|36|-120|10|Hill|2005-01-01|2004-01-01", "ends before it starts"),
        (TEXT + "XX|A|36|-120", "row 2: 4 fields under 8 headings"),
        (TEXT + "XX||36|-120|10|Hill|2005-01-01|", "a station of network 'XX' has no code"),
        ("<html></html>", "not a valid inventory"),
        ("station,lat,lon,elevation_m\nA,36,-120,500\nA,36,-120,200", r"places 0\.3 km apart"),
    ],
)
def test_refusals(tmp_path, text, cause):
    (tmp_path / "stations").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_stations(tmp_path / "stations")
