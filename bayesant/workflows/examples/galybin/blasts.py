"""The shots of the study: continuous records along the thesis's two lines, and the picks of older surveys."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bayesant.earth.geography import distance
from bayesant.io import write_table
from bayesant.workflows.common.tables import Columns, flat_columns, stacked_columns
from bayesant.workflows.examples.galybin.crust import FRAME, Sites, on_the_ground
from bayesant.workflows.examples.galybin.rays import phase_times
from bayesant.workflows.records.blasts.synthetic import ground_response, record_blasts

# The quarries are where the thesis lists them. The older shots are at the towns that they are named after.
_SHOTS = {
    "Collie": (-33.3409, 116.2170),
    "Orange Grove": (-32.0386, 116.0290),
    "Red Hill": (-31.8302, 116.0701),
    "Moora": (-30.5162, 116.0365),
    "The Lakes": (-31.8663, 116.3576),
    "Hines Hill": (-31.53, 118.07),
    "Boorabbin": (-31.21, 120.25),
    "Corrigin": (-32.33, 117.87),
    "Koolyanobbing": (-30.82, 119.52),
    "New Norcia": (-30.97, 116.21),
    "Lake Magenta": (-33.45, 119.15),
}
_LINES_OF_1983: dict[str, Sequence[str]] = {
    "AOB": ("Collie", "Corrigin", "Koolyanobbing"),
    "XOY": ("New Norcia", "Corrigin", "Lake Magenta"),
}
_OFF_THE_LINE = {"NS": "The Lakes", "EW": "Collie"}
_FIRST_DAYS = {"NS": np.datetime64("2003-07-03T05:00", "us"), "EW": np.datetime64("2004-04-06T05:00", "us")}
_SAME_SITE = 1.5  # km
_TIES = 2  # receivers that neighbouring deployments share
_BLASTS = 3  # of a quarry, in each deployment
_FAINTEST = 4.0  # the first swing of one hole over the noise, at a quarry's furthest receiver
_LOG_ERROR = 1.0  # s, of the time that a quarry logs
_CLOCK_ERROR = 0.5  # s, that a whole deployment shares
_LONGEST_OFFSET = 320.0  # km


def write_line(folder: Path, line: str, real_picks: Path, short: bool, random: np.random.Generator) -> Sites:
    """Write a line's records, stations.csv and blasts.csv, and its true times. It returns the receivers."""
    real = pd.read_csv(real_picks).query(f"profile == '{line}'")
    places = _distinct_places(real, "latitude" if line == "NS" else "longitude")[:: 2 if short else 1]
    receivers = Sites.at([f"{line}{number:02}" for number in range(1, len(places) + 1)], places, random)
    (folder / line / "records").mkdir(parents=True, exist_ok=True)
    write_table(folder / line / "stations.csv", receivers.table())

    deployments = _deployments(len(places), recorders=15 if short else 25)
    reaches = real.groupby("shot", sort=False)["offset_km"].max()
    if short:
        reaches = reaches[["Collie", "Red Hill"]]
    quarries = [
        _record_quarry(folder / line, name, reach, receivers, deployments, _FIRST_DAYS[line] + day, random)
        for (name, reach), day in zip(reaches.items(), np.arange(7, dtype="timedelta64[D]"), strict=False)
    ]
    logs, true_times = zip(*quarries, strict=True)
    write_table(folder / line / "blasts.csv", stacked_columns(logs))
    write_table(folder / f"truth/{line}-traveltimes.csv", stacked_columns(true_times))
    if line == "EW":
        _write_picks_of_1969(folder / line, random)
    return receivers


def _distinct_places(picks: pd.DataFrame, along: str) -> np.ndarray:
    """The latitude and longitude of each receiver, in order along the line."""
    places: list[np.ndarray] = []
    for place in picks.sort_values(along)[["latitude", "longitude"]].to_numpy():
        if not places or distance(places, place).min() > _SAME_SITE:
            places.append(place)
    return np.array(places)


def _deployments(receivers: int, recorders: int) -> list[np.ndarray]:
    """The numbers of the receivers in each."""
    count = int(np.ceil((receivers - _TIES) / (recorders - _TIES)))
    return [
        np.arange(part[0], part[-1] + 1 + _TIES) for part in np.array_split(range(receivers - _TIES), count)
    ]


def _record_quarry(
    folder: Path,
    name: str,
    reach: float,
    receivers: Sites,
    deployments: list[np.ndarray],
    first_day: np.datetime64,
    random: np.random.Generator,
) -> tuple[Columns, Columns]:
    """Record a quarry in the deployments that lie mostly within its `reach`. It gives its log, and the true times.

    One blast, in the nearest deployment, is timed at the quarry. The log has the others only roughly.
    """
    (quarry,) = on_the_ground(_SHOTS[name])
    _, north, east = (receivers.points - quarry).T
    offsets = np.hypot(north, east)
    within_reach = [deployed for deployed in deployments if np.median(offsets[deployed]) < reach]
    within_reach.sort(key=lambda deployed: offsets[deployed].min())
    heard = np.unique(np.concatenate(within_reach))
    times = phase_times(quarry, receivers.points) + receivers.delays[:, None]
    size = _FAINTEST * offsets[heard].max() / 100
    responses = {
        row: size * _turn(north[row], east[row]) @ ground_response(random, offsets[row], times[row])
        for row in heard
    }

    listed = []
    for week, deployed in enumerate(within_reach):
        start = first_day + np.timedelta64(7 * week, "D")
        by_station = {receivers.names[row]: responses[row] for row in deployed}
        origins = record_blasts(folder / "records", by_station, start, _BLASTS, random)
        is_timed = (week == 0) & (np.arange(_BLASTS) == 0)
        errors = random.normal(0, _LOG_ERROR, _BLASTS) + random.normal(0, _CLOCK_ERROR)
        logged = start + np.round(1e6 * (origins + errors * ~is_timed)).astype("timedelta64[us]")
        listed.append({"time": logged, "sigma_s": np.where(is_timed, 0.0, np.nan)})
    lat, lon = _SHOTS[name]
    log = {"shot": name, "lat": lat, "lon": lon, "elevation_m": -1000 * quarry[0], **stacked_columns(listed)}
    stations = np.char.add("XX.", receivers.names[heard])
    return flat_columns(log), flat_columns(
        {"shot": name, "receiver": stations, "true_s": times[heard].min(axis=1)}
    )


def _turn(north: float, east: float) -> np.ndarray:
    """The matrix from the motion of a station due north of its source to that of one in this direction."""
    cos, sin = np.array([north, east]) / np.hypot(north, east)
    return np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])


def _write_picks_of_1969(folder: Path, random: np.random.Generator) -> None:
    """Two old shots, with receivers 25 km apart, reverse the east-west line and extend it."""
    receivers = _along("G", ["Red Hill", "Hines Hill", "Boorabbin"], 25.0, random)
    picks = [_picks(shot, receivers, 0.05, random) for shot in ("Hines Hill", "Boorabbin")]
    write_table(folder / "picks-1969.csv", stacked_columns(picks))


def write_other_shots(
    folder: Path, lines: dict[str, Sites], short: bool, random: np.random.Generator
) -> None:
    """Write other-shots.csv: the lines of 1983, and a quarry off each of the new `lines`."""
    picks = [_picks(_OFF_THE_LINE[line], receivers, 0.03, random) for line, receivers in lines.items()]
    for line, shots in _LINES_OF_1983.items():
        shots = shots[:2] if short else shots
        receivers = _along(line, shots, 25.0 if short else 12.0, random)
        picks += [_picks(shot, receivers, 0.05, random) for shot in shots]
    write_table(folder / "other-shots.csv", stacked_columns(picks))


def _along(line: str, shots: Sequence[str], spacing: float, random: np.random.Generator) -> Sites:
    """Receivers from shot to shot, about so many km apart."""
    corners = np.array([_SHOTS[shot] for shot in shots])
    to_corners = np.append(0, np.cumsum(distance(corners[:-1], corners[1:])))
    along = np.arange(spacing / 2, to_corners[-1], spacing)
    places = np.transpose([np.interp(along, to_corners, column) for column in corners.T])
    return Sites.at([f"{line}{number:02}" for number in range(1, len(along) + 1)], places, random)


def _picks(shot: str, receivers: Sites, sigma: float, random: np.random.Generator) -> Columns:
    """A shot's first arrivals with Gaussian errors, as a table of traveltimes."""
    (source,) = on_the_ground(_SHOTS[shot])
    is_near = np.linalg.norm(receivers.points - source, axis=1) < _LONGEST_OFFSET
    names, points, delays = (column[is_near] for column in receivers)
    lat, lon, depth = FRAME.geographic(points).T
    columns = {
        "shot": shot,
        "shot_latitude": _SHOTS[shot][0],
        "shot_longitude": _SHOTS[shot][1],
        "shot_elevation_km": -source[0],
        "receiver": names,
        "latitude": lat,
        "longitude": lon,
        "elevation_km": -depth,
        "time_s": phase_times(source, points).min(axis=1) + delays + random.normal(0, sigma, len(names)),
        "sigma_s": sigma,
    }
    return flat_columns(columns)
