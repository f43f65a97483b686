"""Stations and shots as text: angles, elevations and times as people write them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesant import BayesantWarning, InputError
from bayesant.io import read_shots, read_stations

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file.txt").write_text(text, "utf-8")
        return tmp_path / "file.txt"

    return save


@pytest.mark.parametrize(
    "text",
    [
        "station,lat,NS,lon,EW,elevation_m\nA,38.62,S,0.82,W,120",
        "station,NS,lat,EW,lon,elevation_m\nA,south,38.62,West,0.82,120",
        "station,lat_deg,lat_min,lon_deg,lon_min,elev (m)\nA,-38,37.2,-0,49.2,120",
        "station lat min sec hem lon min sec hem elev_m\nA 38 37 12 S 0 49 12 W 120",
        "station,Latitude (°S),Longitude (W),height_km\nA,38.62,0.82,0.12",
        "station,lat,lon,elevation_m\nA,38.62S,W 0.82,120",
        "station;lat;lon;elevation_m\nA;38°37,2'S;0°49,2'W;120",
        "station,lat,lon,elevation_m\nA,38°37'12\"S,0°49'12\"W,120",
        "station,lat,lon,elevation_m\nA,-38:37:12,-0 49.2,120",
        "station,lat,lon,elevation_m\nA,38S37.2,0W49.2,120",
        "A -38.62 -0.82 120 # on the hill",
        "A 38.62S 0.82W 120",
        "# name lon lat elev\nA -0.82 -38.62 120",
        "# name lat lon elev_km\nA -38.62 -0.82 0.12",
        "CONTROL 1 54321\nGTSRCE A LATLON -38.62 -0.82 0.03 0.15",
        "GTSRCE A LATLONDM 38 37.2 S 0 49.2 W 0 0.12",
        "LOCSRCE A LATLONDS 38 37 12 S 0 49 12 W 0 0.12",
    ],
)
def test_one_station_in_many_spellings(saved, text):
    assert_allclose(read_stations(saved(text)).find("A"), [-38.62, -0.82, 0.12])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("station,lat,lon,elevation\nA,1,2,3\nB,1,3,11", "row 3: elevation is 11.*elevation_m"),
        ("station,lat,lon,elevation_m\nA,1,2,99999", "off the Earth"),
        ("A 1 2 -99999", "off the Earth"),
        ("station,lat,NS,lon\nA,-1,N,2", "sign or the letter"),
        ("station,lat,NS,lon\nA,1,W,2", "must be N or S"),
        ("station,lat,lon\nA,71.8W,38.6S", "lat is '71.8W'"),
        ("station,lat,lon (W)\nA,1,-2", "not in both"),
        ("station,lat,lat_min,lon\nA,1.5,30,2", "must be whole"),
        ("station,lat,lat_min,lon\nA,1,75,2", "0 to 60"),
        ("GTSRCE A XYZ 1 2 0 0", "convert XYZ"),
    ],
)
def test_an_impossible_station_is_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_stations(saved(text))


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("station,lat,lon,elevation\nA,1,2,3\nB,1,3,5", "names no unit and is read as km"),
        ("station,lat,lon,burial_m\nA,1,2,300", "'burial_m' is ignored"),
        ("# heights in feet\nstation,lat,lon,height\nA,1,2,0.5", "row 1: it speaks of feet"),
        ("GTSRCE A LATLON 1 2 0 0\nINCLUDE more.txt", r"\(row 2\)"),
    ],
)
def test_what_may_move_a_station_is_named(saved, text, named):
    with pytest.warns(BayesantWarning, match=named):
        read_stations(saved(text))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Time (UTC)", "2021-06-14 10:20:57.69"),
        ("time", "2021/6/14 18:20:57.69+08:00"),
        ("time", "14.06.2021 10:20:57.69"),
        ("time", "6/14/2021 10:20:57.69 AM"),
        ("time", "14-Jun-2021 10:20:57.69 UTC"),
        ("time", "2021.165.10:20:57.69"),
        ("time", "20210614102057.69"),
        ("time", "1623666057.69"),
        ("date", "2021-06-14T10:20:57.69Z"),
        ("date,time", "2021-06-14,10:20:57.69"),
        ("date,time", "20210614,102057.69"),
        ("date,time", "44361,10:20:57.69"),
        ("date,time_s", "2021-06-14,37257.69"),
        ("date,hhmm,time_s", "2021-06-14,1020,57.69"),
        ("date,time,sec", "2021-06-14,10:20,57.69"),
        ("date,time,sec", "2021-06-14,1020,57.69"),
        ("year,month,day,hour,min,sec", "2021,6,14,10,19,117.69"),
        ("year,month,day,time", "2021,Jun,14.0,10:20:57.69"),
        ("date,time", "2021-06-14 10:20,10:20:57.69"),
        ("year,jday,hour,minute,second,ms", "2021,165,10,20,57,690"),
    ],
)
def test_one_time_in_many_spellings(saved, header, cells):
    shots = read_shots(saved(f"lat,lon,shot,{header}\n1,2,A,{cells}"))
    assert shots["time"][0] == np.datetime64("2021-06-14T10:20:57.69")


def test_a_spreadsheets_days_are_read_aloud(saved):
    with pytest.warns(BayesantWarning, match="day numbers"):
        shots = read_shots(saved("lat,lon,shot,time\n1,2,A,44361.431223264"))
    assert shots["time"][0] == np.datetime64("2021-06-14T10:20:57.69")


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("time", "01/02/2021 10:20:57", "day or the month"),
        ("time", "2021-02-30 10:20:57", "full time"),
        ("time", "57.69", "full time"),
        ("time", "44361.43122", "rounded"),
        ("Time (local)", "2021-06-14 10:20:57", "use UTC"),
        ("date,time", "2021-06-14,52057.69", "seconds or HHMMSS"),
        ("date,time", "2021-06-14,0.4312", "fractions of a day"),
        ("date,time", "2021-06-14,25:20:57", "time of day"),
        ("year,time_s", "2021,57.69", "part of a date"),
        ("when,time", "2021-06-14,57.69", "'when' dates"),
    ],
)
def test_an_ambiguous_time_is_refused(saved, header, cells, cause):
    with pytest.raises(InputError, match=cause):
        read_shots(saved(f"lat,lon,shot,{header}\n1,2,A,{cells}"))
