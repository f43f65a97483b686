"""A careless user's files and options for the earthquake and waveform commands: one clear line, or the right result."""

from pathlib import Path

import numpy as np
import obspy
import pytest

from bayesant import BayesantWarning, Frame, InputError
from bayesant.cli import main
from bayesant.io import read_catalogue, read_records, read_shots, read_stations, read_velocity
from bayesant.io.volumes import read_vs_volume
from bayesant.workflows import pick_first_breaks

SHOT = "shot,lat,lon,time,depth\n"
LOCATE = "locate picks.csv --stations stations.txt --model model.csv"
QUAKES = LOCATE.replace("locate", "quakes")


def picks(times=None, heading="", rest=("",) * 4):
    times = times or [f"2003-11-20T04:31:0{second}.5" for second in range(4)]
    rows = [f"1,{station},{time}{more}\n" for station, time, more in zip("ABCD", times, rest, strict=True)]
    return f"event,station,time{heading}\n" + "".join(rows)


def volume(depths=(0, 10), lons=(116, 117)):
    rows = [
        f"{lat},{lon},{z},{6 + k},{3 + k}\n" for lat in (0, 1) for k, lon in enumerate(lons) for z in depths
    ]
    return "lat,lon,depth,vp,vs\n" + "".join(rows)


def write_sac(name, data, **header):
    stats = {"station": name, "channel": "BHZ", "delta": 0.01, "sac": header}
    obspy.Trace(np.array(data, np.float32), stats).write(f"{name}.sac", "SAC")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("stations.txt").write_text("A -31.1 116\nB -31.3 116.05\nC -31.2 115.88\nD -31.15 116.15\n")
    Path("picks.csv").write_text(picks(heading=",lat,lon,depth", rest=[",-31.2,116,5"] * 4))
    Path("model.csv").write_text("depth,vp\n0,5\n20,7\n")
    Path("volume.csv").write_text(volume())


def refusal(command, capsys):
    assert main([*command.split(), "--quiet"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    return line


@pytest.mark.parametrize(
    ("command", "file", "text", "cause"),
    [
        (LOCATE, "picks.csv", picks(["04:31:07.25"] * 4), "row 2: time is '04:31:07.25'"),
        (LOCATE, "picks.csv", picks(["2003-11-20"] * 4), "must be a full time"),
        (LOCATE, "picks.csv", picks(["2003-11-20 04:31"] * 4), "must be a full time"),
        (LOCATE, "picks.csv", picks([1, 2, "3 s", 4]), "row 4: time is '3 s'"),
        (LOCATE, "picks.csv", picks(None, ",lat,lon", [f",-31.{k},116" for k in range(4)]), "the station's"),
        (LOCATE, "picks.csv", picks(None, ",sigma", [",-1"] * 4), "cannot be negative"),
        (LOCATE, "picks.csv", "event,station,time\n1,A,3\n", "fewer than 4 stations"),
        (LOCATE, "picks.csv", "\n" * 300 + "x", "picks.csv"),
        (QUAKES, "picks.csv", picks(None, ",lat,lon,depth", [",0,0,0"] * 4), "km from station A"),
        (LOCATE, "stations.txt", "A 1 1\nB 1 1\nC 1 1\nD 1 1\n", "must be apart"),
        (QUAKES, "stations.txt", "A -31 116\nB -31 116\nC -31 116\nD -31 116\n", "must be apart"),
        (LOCATE, "stations.txt", "A 1 1\nA 2 1\n", "station A is listed at places"),
        (LOCATE, "model.csv", "depth,vp\n0,0\n", "must be positive"),
        (LOCATE, "model.csv", "depth,vp\n0,5\n9,NaN\n", "row 3: vp is blank"),
        (LOCATE, "model.csv", "2 5.1 2.9 2.5\n0 8.1 4.5 3.3\n", "header"),
        (f"{LOCATE} --origin 0 0 0", "model.csv", "1 2 2 2\n0 1 0 1 0 1\n0 0 0\n" + "5000 " * 8, "m/s"),
        (f"{LOCATE} --shots s.csv", "s.csv", SHOT + "1,-31,116,2003-11-20T12:31:00,0\n", "time zones"),
        (f"{LOCATE} --shots s.csv", "s.csv", SHOT + "1,-31,116,2003-11-20,0\n", "must be a full time"),
        (f"{LOCATE} --shots s.csv", "s.csv", SHOT + "1,-31,116,2003-11-20 04:31,30\n", "depth_m"),
        (f"{LOCATE} --shots s.csv", "s.csv", SHOT + "1,-31,116,2003-11-20 04:31,0\n" * 2, "listed already"),
        (f"{LOCATE} --config c.toml", "c.toml", "max-dept = 5", "max-dept"),
        ("gravity volume.csv", "volume.csv", volume(depths=(0, 10_000)), "depth_m"),
        ("gravity volume.csv", "volume.csv", volume(depths=(0, 0, 10)), "do not fill a grid"),
        ("gravity volume.csv --density d.csv", "d.csv", "vp,density\n5,2\n5,3\n", "another density"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_named_in_one_line(command, file, text, cause, capsys):
    Path(file).write_text(text)
    assert cause in refusal(command, capsys)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (f"{LOCATE} --region -32 -31 117 115", "west and east"),
        (f"{LOCATE} --region 31 32 115 117", "outside the region"),
        (f"{LOCATE} --region -80 80 0 170", "correct --region"),
        (f"{LOCATE} --pick-error nan", "finite"),
        (f"{LOCATE} --vp-vs 0", "vp_vs is 0.0; give a number above 1"),
        (LOCATE.replace("picks", "absent"), "absent.csv: cannot read"),
        ("gravity volume.csv --height 5000", "to 1,000 (km)"),
        ("gravity model.csv", "3-D model"),
        ("example gravity --out model.csv/inside", "cannot write"),
        *((f"{name} absent.sac", "no such file") for name in ("pick", "ftan", "correlate")),
    ],
)
def test_a_bad_option_is_named_in_one_line(command, cause, capsys):
    assert cause in refusal(command, capsys)


@pytest.mark.parametrize(
    ("command", "data", "latitude", "cause"),
    [
        ("pick", [], 0, "no samples"),
        ("ftan", [], 0, "zero lag"),
        ("ftan", [1, 2, 3], 0, "at least 33"),
        ("ftan", [np.nan] * 99, 0, "must be finite"),
        ("correlate", [], 0, "no file holds a waveform"),
        ("correlate", [1, 2, 3], 116, "not on the globe"),
    ],
)
def test_a_bad_trace_is_named_in_one_line(command, data, latitude, cause, capsys):
    write_sac("A", data, evla=0, evlo=0, stla=latitude, stlo=1)
    assert cause in refusal(f"{command} A.sac", capsys)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("data", [[1], [0] * 500, [np.nan] * 500, [0] * 500 + [np.inf]])
def test_a_useless_trace_has_no_pick(data):
    write_sac("A", data)
    assert np.isnan(pick_first_breaks(read_records(["A.sac"]), band=(2, 10))[0].time)


def test_gaps_in_picks_lose_nothing_else():
    Path("picks.csv").write_text(picks([1, "NaN", 2.5, 4], ",lat,lon,depth", [",,,"] * 3 + [",-31,116,5"]))
    with pytest.warns(BayesantWarning, match=r"no value for time \(row 3\)"):
        catalogue = read_catalogue("picks.csv", read_stations("stations.txt"))
    assert catalogue.time.tolist() == [0, 1.5, 3] and catalogue.places.tolist() == [[-31, 116, 5]]


def test_shots_that_match_no_event_are_reported():
    Path("s.csv").write_text(SHOT + "one,-31,116,2003-11-20 04:31,0\n")
    with pytest.warns(BayesantWarning, match="none is held fixed"):
        read_catalogue("picks.csv", read_stations("stations.txt"), read_shots("s.csv"))


@pytest.mark.parametrize(("given", "meant"), [((179, -179), [179, 181]), ((359, 1), [-1, 1])])
def test_a_volume_may_cross_a_jump_in_longitude(given, meant):
    Path("volume.csv").write_text(volume(lons=given))
    model, vs = read_velocity("volume.csv"), read_vs_volume("volume.csv")
    assert model.x.tolist() == vs.lon.values.tolist() == meant
    assert model.vs[0, 0].tolist() == vs[0, 0].values.tolist() == [3, 4]


def test_sizes_past_the_limits_are_refused():
    stations, path = read_stations("stations.txt"), Path("large")
    for text, read, limit in (
        ("x\n" * 200_001, read_stations, "200,000"),
        ("A" * 201 + " 0 0", read_stations, "200"),
        ("1 1000 1000 1000\n", lambda path: read_velocity(path, Frame(0, 0)), "5,000,000"),
        ("x\n" * 2_000_001, lambda path: read_catalogue(path, stations), "2,000,000"),
    ):
        path.write_text(text)
        with pytest.raises(InputError, match=f"limit of {limit};"):
            read(path)
    with path.open("wb") as file:
        file.write(b"<?xml")
        file.truncate(2**28 + 1)
    for read in (read_stations, lambda path: read_catalogue(path, stations)):
        with pytest.raises(InputError, match="256 MiB"):
            read(path)
