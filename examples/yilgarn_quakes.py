"""The sensitivity test of chapter 4 of Galybin's thesis, and the gravity of what it recovers.

242 earthquakes at 31 stations, and quarry shots along two lines, in 350 x 560 x 42 km of nodes 10 x 10 x 2 km
apart. Blocks of 50 x 50 x 10 km in the upper crust have 8 km/s. The inversion starts from table 4.1 and from
displaced hypocentres. The thesis does not list its events and stations, so they are drawn at random.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesant import Catalogue, Frame, VelocityModel
from bayesant.plots import plot_events, plot_slices, plot_surface, save_figure
from bayesant.workflows import QuakeSettings, gravity_anomaly, invert_quakes, quakes_problem

OUT = Path("out/yilgarn_quakes")
FRAME = Frame(-31.52, 117.8)
EVENTS = 242
STATIONS = 31
TABLE_4_1 = VelocityModel([0, 20, 20, 34, 34, 42], [5.94, 6.35, 6.85, 7.05, 8.25, 8.31])
SETTINGS = QuakeSettings(
    spacing=10, depth_step=2, max_depth=42, refinement=1, region=(-33.95, -29.09, 116.1, 119.5)
)


def layout(random: np.random.Generator) -> Catalogue:
    """Each earthquake is picked within 200 km, and each shot at the stations and along its own line."""
    stations = random.uniform([0, -220, -140], [0, 220, 140], (STATIONS, 3))
    lines = [np.linspace([0, -200, -125], [0, 125, -125], 30), np.linspace([0, -50, -140], [0, -50, 140], 26)]
    quakes = random.normal([9, 20, -30], [5, 85, 55], (EVENTS, 3)).clip([1, -220, -140], [22, 220, 140])
    shots = np.vstack([lines[0][[0, 14, 29]], lines[1][[0, 12, 25]]]) + np.array([0, 2, 2])
    receivers = np.vstack([stations, *lines])
    sources = np.vstack([quakes, shots])
    line_of = np.repeat([-1, 0, 1], [STATIONS, *map(len, lines)]), np.repeat([-2, 0, 1], [EVENTS, 3, 3])
    near = np.linalg.norm(sources[:, None] - receivers, axis=2) < 200
    event, station = np.nonzero((near & (line_of[0] == -1)) | (line_of[0] == line_of[1][:, None]))
    time = np.linalg.norm(sources[event] - receivers[station], axis=1) / 6.3
    return Catalogue(
        ids=np.arange(len(sources)).astype(str),
        times=np.datetime64("2003-01-01", "us") + np.arange(len(sources)) * np.timedelta64(1, "D"),
        places=FRAME.geographic(sources),
        fixed=line_of[1] >= 0,
        stations=np.arange(len(receivers)).astype(str),
        station_places=FRAME.geographic(receivers),
        event=event,
        station=station,
        is_s=np.zeros(len(event), bool),
        time=time,
        sigma=np.full(len(event), 0.05),
    )


def main() -> None:
    random = np.random.default_rng(0)
    catalogue = layout(random)
    problem = quakes_problem(catalogue, TABLE_4_1, SETTINGS)
    grid = SETTINGS.grid(catalogue)
    depth, y, x = np.moveaxis(grid.nodes, -1, 0)
    fast = (depth >= 4) & (depth < 14) & (y // 50 % 2 == 0) & (x // 50 % 2 == 0)
    start = problem.start()
    truth = np.where(fast, 8.0, start["vp"])
    times = problem.predict(start | {"vp": truth})[0] + random.normal(0, 0.05, len(catalogue.time))
    moved = random.normal(0, [0.03, 0.03, 3], catalogue.places.shape) * ~catalogue.fixed[:, None]
    data = replace(catalogue, time=times, places=(catalogue.places + moved).clip([-90, -360, 0]))

    result = invert_quakes(data, TABLE_4_1, SETTINGS, "dls", errors=False)
    volume = result.volume
    found = result.estimate.vp.values
    covered = (volume.hits.values >= 5) & (depth >= 4) & (depth < 14)
    print(result)
    print(
        f"{grid.shape} nodes, {len(times):,} picks. At {covered.sum():,} nodes from 4 to 14 km with five rays:"
    )
    print(
        f"  correlation {np.corrcoef((found - start['vp'])[covered], (truth - start['vp'])[covered])[0, 1]:.2f}"
    )
    print(
        f"  mean Vp {found[covered & fast].mean():.2f} in the blocks, {found[covered & ~fast].mean():.2f} between"
    )
    for label, places in (
        ("start", data.places),
        ("end", np.c_[result.events.lat, result.events.lon, result.events.depth_km]),
    ):
        error = np.linalg.norm(FRAME.local(places) - FRAME.local(catalogue.places), axis=1)
        print(f"Median error of the hypocentres at the {label}: {np.median(error):.1f} km")

    look = {"depths": [4, 8, 12], "stations": result.stations, "vmin": 5.5, "vmax": 8.0, "cmap": "viridis"}
    save_figure(plot_slices(volume.vp.copy(data=truth), **look), OUT / "true.png")
    save_figure(plot_slices(volume.vp.where(volume.hits > 0), **look), OUT / "recovered.png")
    save_figure(plot_events(result), OUT / "events.png")
    gravity = gravity_anomaly(VelocityModel(volume.depth, volume.vp, y=volume.lat, x=volume.lon))
    save_figure(
        plot_surface(gravity, "Relative gravity (mGal)", result.stations, cmap="viridis"), OUT / "gravity.png"
    )


if __name__ == "__main__":
    main()
