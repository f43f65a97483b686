"""Picks of earthquakes: the own table, hypoDD, NLLOC_OBS and QuakeML."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from obspy import UTCDateTime, read_events
from obspy.core import event as qml

from bayesant import BayesantWarning, InputError
from bayesant.earth.data.stations import Station, Stations
from bayesant.io import RowsLeftOut, read_catalogue, read_shots
from bayesant.io.quakeml import write_quakeml

pytestmark = pytest.mark.filterwarnings("error::bayesant.BayesantWarning")
STATIONS = Stations({name: Station(0, number) for number, name in enumerate("ABC")})
MINUTE = np.datetime64("2021-06-14T10:20")
START = UTCDateTime(str(MINUTE))
EVENT = "# 2021 6 14 10 20 0.0 0 1 5 2 0 0 0 7"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(*lines, stations=STATIONS, shots=None):
    Path("picks").write_text("\n".join(lines))
    return read_catalogue("picks", stations, shots)


def seconds(catalogue):
    return (catalogue.times[catalogue.event] - MINUTE) / np.timedelta64(1, "s") + catalogue.time


def nlloc(name, second, phase="P", error="GAU 0.05", weight=""):
    return f"{name} ? ? ? {phase} ? 20210614 1020 {second} {error} -1 -1 -1 {weight}"


def pick(name, second, phase="P", **errors):
    stream = qml.WaveformStreamID("XX", name)
    return qml.Pick(time=START + second, waveform_id=stream, phase_hint=phase, time_errors=errors)


def event(picks, weights, **more):
    origin = qml.Origin(time=START, latitude=0, longitude=1, depth=5000)
    for one, weight in zip(picks, weights, strict=True):
        if weight is not None:
            origin.arrivals.append(
                qml.Arrival(pick_id=one.resource_id, phase=one.phase_hint, time_weight=weight)
            )
    return qml.Event(picks=picks, origins=[origin], preferred_origin_id=origin.resource_id, **more)


def quakeml(*events):
    qml.Catalog(list(events)).write("picks.xml", "QUAKEML")
    return read_catalogue("picks.xml", STATIONS)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Time (UTC)", "2021-06-14T10:20:57.69", "2021-06-14T10:21:04.19"),
        ("date,time", "2021-06-14,10:20:57.69", "2021-06-14,10:21:04.19"),
        ("date,hhmm,time_s", "2021-06-14,1020,57.69", "2021-06-14,1021,4.19"),
        ("date,time", "20210614,102057.69", "20210614.0,102104.19"),
        ("origin_time,traveltime", "2021-06-14 10:20:55,2.69", "2021-06-14 10:20:55,9.19"),
    ],
)
def test_clock_times_are_not_seconds(header, first, second):
    assert_allclose(seconds(read(f"event,station,{header}", f"1,A,{first}", f"1,B,{second}")), [57.69, 64.19])


def test_spreadsheet_days_are_told_from_seconds_by_their_spread():
    with pytest.warns(BayesantWarning, match="day numbers"):
        days = read("event,station,time", "1,A,44361.431223264", "1,B,44361.431298495")
    assert_allclose(seconds(days), [57.69, 64.19])
    assert_allclose(read("event,station,time", "1,A,44361.43", "1,B,44367.93").time, [0, 6.5])


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [("102057.69", "102104.19", "looks like HHMMSS"), ("738321.4312232", "738321.4312984", "days or years")],
)
def test_numbers_that_are_no_seconds_are_refused_unless_headed_so(first, second, cause):
    rows = (f"1,A,{first}", f"1,B,{second}")
    with pytest.raises(InputError, match=cause):
        read("event,station,time", *rows)
    assert_allclose(read("event,station,time_s", *rows).time[1], float(second) - float(first), atol=1e-6)


@pytest.mark.parametrize("heading", ["phase", "type", "wave", "Phase type"])
def test_the_phase_may_be_headed_otherwise(heading):
    assert read(f"event,station,{heading},time", "1,A,P,1", "1,B,S,2").is_s.tolist() == [False, True]


@pytest.mark.parametrize(
    ("heading", "cells", "named"),
    [
        ("ph", "PS", "'ph' is ignored.*phase"),
        ("type", ["quake", "quake"], "every pick counts as P"),
        ("error", [20, 50], "looks like ms"),
        ("weight", "04", "'weight' is ignored"),
    ],
)
def test_a_column_that_may_matter_is_named(heading, cells, named):
    with pytest.warns(BayesantWarning, match=named):
        assert not read(f"event,station,time,{heading}", f"1,A,1,{cells[0]}", f"1,B,2,{cells[1]}").is_s.any()


def test_the_network_tells_two_stations_of_one_code_apart():
    stations = Stations({"XX.A": Station(1, 0), "YY.A": Station(2, 0), "XX.B": Station(3, 0)})
    catalogue = read("event,network,station,time", "1,YY,A,1", "1,XX,A,2", "1,XX,B,3", stations=stations)
    assert dict(zip(catalogue.time, catalogue.station_places[catalogue.station, 0], strict=True)) == {
        0: 2,
        1: 1,
        2: 3,
    }


def test_letter_case_makes_no_second_station():
    assert read("event,station,phase,time", "1,a,P,1", "1,A,S,2").stations.tolist() == ["A"]


@pytest.mark.parametrize(
    "make",
    [
        lambda: read("event,station,phase,time", f"1,A,Pg,{START + 33}", f"1,A,Pn,{START + 31.5}"),
        lambda: read(EVENT, "A 33 1 Pg", "A 31.5 1 Pn"),
        lambda: read(nlloc("A", 31.5, "Pn"), nlloc("A", 33, "Pg")),
        lambda: quakeml(event([pick("A", 33, "Pg"), pick("A", 31.5, "Pn")], [1, 1])),
    ],
)
def test_of_pg_and_pn_the_earlier_counts(make):
    with pytest.warns(RowsLeftOut, match="arrives earlier"):
        assert seconds(make()).tolist() == [31.5]


def test_impossible_arrivals():
    with pytest.warns(BayesantWarning, match=r"row 3\) come before the P"):
        read("event,station,phase,time", "1,A,P,2", "1,A,S,1")
    Path("shots").write_text(f"shot,lat,lon,time\n1,0,1,{START + 5}")
    with pytest.raises(InputError, match="row 2: traveltime is -2"):
        read("event,station,time", f"1,A,{START + 3}", shots=read_shots("shots"))


def test_memory_does_not_grow_with_the_longest_name():
    def peak(name):
        rows = [f"{number // 3 or name},{'ABC'[number % 3]},{number % 3}" for number in range(6000)]
        tracemalloc.start()
        catalogue = read("event,station,time", *rows)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert name in catalogue.ids
        return most

    padded_column = 6000 * 200 * 4  # bytes
    assert peak("e" * 200) - peak("0") < padded_column


def test_hypodd_picks_keep_to_their_own_event():
    second = "%" + EVENT.replace(" 7", " 8")
    with pytest.warns(RowsLeftOut, match=r"rows 1, 5"):
        catalogue = read("C 1 1 P", EVENT.replace("2021", "21") + " 0", "A 2 -0.5 P", second, "B 3 1 P")
    assert_allclose([seconds(catalogue), catalogue.sigma], [[2], [0.06]])


@pytest.mark.parametrize(
    ("between", "counts"),
    [
        ("", [1, 1]),
        ("!END_EVENT", [1, 1]),
        ("# the second event", [1, 1]),
        ("PUBLIC_ID second\n\n# felt", [1, 1]),
        ("#" + nlloc("C", 3), [2]),
        ("! a remark", [2]),
    ],
)
def test_what_ends_an_nlloc_event(between, counts):
    assert np.bincount(read(nlloc("A", 2), between, nlloc("B", 40)).event).tolist() == counts


@pytest.mark.parametrize(("instruction", "kept"), [("!SKIP_NEXT_LINE", [2, 4]), ("!END_FILE", [2])])
def test_nlloc_instructions_skip_picks(instruction, kept):
    with pytest.warns(RowsLeftOut, match=instruction):
        assert seconds(read(nlloc("A", 2), instruction, nlloc("B", 3), nlloc("C", 4))).tolist() == kept


def test_nlloc_errors_and_weights():
    assert np.isnan(read(nlloc("A", 2, error="GAU -1")).sigma).all()
    with pytest.warns(BayesantWarning, match="no error in seconds"):
        assert np.isnan(read(nlloc("A", 2, error="QUAL 2")).sigma).all()
    with pytest.warns(BayesantWarning, match="neither 0 nor 1"):
        read(nlloc("A", 2, weight=0.5))
    for unused in ({"error": "QUAL 4"}, {"error": "GAU 99999.9"}, {"weight": 0}):
        with pytest.warns(RowsLeftOut, match="no weight"):
            assert seconds(read(nlloc("A", 2), nlloc("B", 3, **unused))).tolist() == [2]
    with pytest.raises(InputError, match="named 'a' too"):
        read("PUBLIC_ID a", nlloc("A", 2), "PUBLIC_ID a", nlloc("B", 3))


def test_quakeml_keeps_the_weighted_arrivals_of_the_preferred_origin():
    picks = [pick("A", 1.2), pick("A", 2), pick("B", 3), pick("C", 9)]
    withdrawn = event([pick("A", 30)], [1], event_type="not existing")
    with pytest.warns(RowsLeftOut) as caught:
        assert seconds(quakeml(event(picks, [None, 1, 1, 0]), withdrawn)).tolist() == [2, 3]
    assert sorted(warning.message.rows for warning in caught) == [[1], [4], [5]]
    assert len(quakeml(event(picks[1:], [None] * 3)).time) == 3


@pytest.mark.parametrize(
    "errors",
    [
        {"uncertainty": 0.1},
        {"uncertainty": 0.196, "confidence_level": 95},
        {"lower_uncertainty": 0.05, "upper_uncertainty": 0.15},
    ],
)
def test_quakeml_errors_become_standard_errors(errors):
    assert_allclose(quakeml(event([pick("A", 2, **errors)], [1])).sigma, 0.1, rtol=1e-4)


def test_written_quakeml_is_valid_and_reads_back():
    catalogue = read(EVENT, "A 2.5 0.5 P", "A 4.25 0.25 S")
    errors = dict.fromkeys(
        ["north_error_km", "east_error_km", "depth_error_km", "time_error_s", "rms_s"], 0.5
    )
    ellipse = dict.fromkeys(
        ["ellipse_major_km", "ellipse_minor_km", "ellipse_azimuth_deg", "gap_deg"], np.nan
    )
    row = {
        "time": catalogue.times[0],
        "lat": 60.0,
        "lon": 181.0,
        "depth_km": 5.0,
        "flags": "",
        **errors,
        **ellipse,
    }
    events = xr.Dataset({name: ("event", [value]) for name, value in row.items()})
    write_quakeml("events.xml", catalogue, events, np.zeros(2))
    written = read_events("events.xml")
    written.write("again.xml", "QUAKEML", validate=True)
    origin = written[0].preferred_origin()
    assert (origin.longitude, origin.depth, origin.depth_errors.uncertainty) == (-179, 5000, 500)
    assert_allclose(origin.longitude_errors.uncertainty, 2 * origin.latitude_errors.uncertainty)
    again = read_catalogue("events.xml", STATIONS)
    assert_allclose([again.time, again.sigma], [[2.5, 4.25], [0.06, 0.12]])
