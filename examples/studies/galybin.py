"""
Galybin: the Yilgarn Craton
===========================

The thesis on the craton's south-west, from raw records to gravity. See docs/studies/galybin.md.

Chapter 2 picks repeated quarry blasts along two lines, chapter 3 inverts each line for a section, and chapter 4
inverts blasts and earthquakes together for a volume, tests that, and compares its gravity with the observed.
The data are synthetic, so each step is checked against the truth. The thesis's real picks are inverted too.
"""

import json
import sys
import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from pyproj import Geod
from scipy import stats

from bayesant import Frame, Nodes, Result, Section, VelocityModel, cli
from bayesant.io import (
    read_catalogue,
    read_picks,
    read_stations,
    read_traveltimes,
    read_velocity,
    write_section,
)
from bayesant.plots import plot_slices, save_figure
from bayesant.workflows import QuakeSettings, depth_to_velocity, invert_quakes
from bayesant.workflows.examples import Study

FRAME = Frame(-31.6, 117.3)
BLOCK = np.array([10, 50, 50])  # km in depth, north and east: the least body that the thesis resolves
CHANCE = 0.01  # with which a sound result may miss a statistical check
FEWEST_RAYS = 5  # of a node that counts as covered
# The thesis's starting depths (km) of the lower crust and the Moho, at each end of a line. They are those of its
# section 2.1, except that the western end of the east-west line is tied to the other line, as in its section 3.2.2.
STARTING_DEPTHS = {"NS": [(18, 18), (38, 38)], "EW": [(18, 18.5), (38, 32.5)]}
PLACE = ["lat", "lon", "depth_km"]
MAP = {"lat": slice(-33.4, -30.3), "lon": slice(115.8, 118.6)}  # where the rays cross
VELOCITY_SCALE = {"cmap": "viridis", "levels": np.linspace(5.9, 8.3, 25), "extend": "both"}


def bayesant(command, out, *words):
    """Run a command, as from the shell, and return its output folder."""
    print(f"\n$ bayesant {command} {' '.join(map(str, words))} --out {out}")
    if status := cli.main([command, *words, "--out", out, "--overwrite"]):
        sys.exit(status)
    return out


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def count_blocks(places):
    """How many blocks hold any of these rows of latitude, longitude and depth. Errors within a block are alike."""
    return len(np.unique(FRAME.local(places) // BLOCK, axis=0))


def check_coverage(study, what, misses, errors, independent):
    """The 90 % intervals must hold the truth as often as so many independent ones would, but for chance."""
    least = stats.binom.ppf(CHANCE, independent, 0.9) / independent
    study.check(
        f"{what} within their 90 % intervals", np.mean(abs(misses) <= 1.645 * errors), round(least, 3)
    )


def check_likeness(study, what, found, true, independent):
    """The correlation must be more than chance gives so many independent values, by Fisher's transformation."""
    least = np.tanh(stats.norm.isf(CHANCE) / np.sqrt(independent - 3))
    study.check(f"Correlation of {what}", np.corrcoef(found, true)[0, 1], round(least, 3))


# Chapter 2


def pick_line(study, line):
    """Cut, rotate, filter, align, tie, stack and pick a line's blasts. Figures 2.12 and 2.20 to 2.25."""
    data = study.data / line
    inputs = ["--blasts", data / "blasts.csv", "--stations", data / "stations.csv"]
    return bayesant("pick", study.out / f"picks-{line}", data / "records", *inputs)


def check_picks(study, folders):
    """The stacks must be within 20 ms of the true times, and nearer than the single records are."""
    truth = pd.concat(pd.read_csv(study.data / f"truth/{line}-traveltimes.csv") for line in folders)
    stacks = pd.concat(pd.read_csv(folder / "traveltimes.csv") for folder in folders.values()).merge(truth)
    singles = pd.concat(pd.read_csv(folder / "picks.csv") for folder in folders.values())
    singles = singles.rename(columns={"station": "receiver"}).merge(truth)
    stacks = stacks.merge(singles[["shot", "receiver", "offset_km"]].drop_duplicates())
    stack_misses = 1000 * (stacks.time_s - stacks.true_s)
    single_misses = 1000 * (singles.time_s - singles.true_s)

    print(
        f"\n{len(stacks)} stacks of {len(singles)} records; the single ones err by {rms(single_misses):.0f} ms RMS"
    )
    study.check("Stacks without a pick", len(truth) - len(stacks), most=0)
    study.check("RMS error of the stacks' picks (ms)", rms(stack_misses), most=20)
    study.check("That over the single records' error", rms(stack_misses) / rms(single_misses), most=1)
    check_coverage(study, "Picks", stack_misses, 1000 * stacks.sigma_s, len(stacks))

    figure = Figure((7.2, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.plot(singles.offset_km, single_misses, ".", color="0.65", markersize=3, label="Single record")
    look = {"fmt": "o", "markersize": 2.5, "elinewidth": 0.4}
    axes.errorbar(
        stacks.offset_km, stack_misses, 1000 * stacks.sigma_s, label="Stack, with its error", **look
    )
    axes.axhline(0, color="black", linewidth=0.5)
    axes.set_yscale("symlog", linthresh=30, linscale=2)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="Offset (km)", ylabel="Pick less true time (ms)")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    save_figure(figure, study.out / "pick-errors.png")


# Chapter 3


def write_line_picks(study, line, picked):
    """A line's picks and any older ones, with their offsets on the ellipsoid. A sphere's are up to 0.3 % off."""
    tables = [picked / "traveltimes.csv", *(study.data / line).glob("picks-1969.csv")]
    picks = pd.concat(map(pd.read_csv, tables))
    *_, metres = Geod(ellps="WGS84").inv(
        picks.shot_longitude, picks.shot_latitude, picks.longitude, picks.latitude
    )
    path = study.out / f"picks-{line}.csv"
    picks.assign(offset_km=metres / 1000).to_csv(path, index=False)
    return path


def write_start(study, line, picks):
    """The thesis's plane layers, with its gradients and a node every 30 km. Figures 3.1 and 3.12."""
    x = np.linspace(*picks.extent, round(np.ptp(picks.extent) / 30) + 1)
    ground = Nodes(x, picks.surface.at(x), flag=0)
    planes = [Nodes(x, np.linspace(*ends, len(x))) for ends in STARTING_DEPTHS[line]]
    boundaries = [ground, *planes, Nodes(0, 60.0, flag=0)]
    upper = [Nodes(x, 5.94), Nodes(x, 6.85), Nodes(0, 8.25)]
    lower = [Nodes(x, 6.35), Nodes(x, 7.05), Nodes(0, 8.31, flag=-1)]
    path = study.out / f"start-{line}.in"
    write_section(path, Section(boundaries, upper, lower))
    return path


def invert_line(study, line, picked):
    """Fit the layers to the picks by damped least squares. Figures 3.11, 3.25, 3.27 and 3.28."""
    picks = write_line_picks(study, line, picked)
    start = ["--model", write_start(study, line, read_picks(picks))]
    regolith = ["--time-terms", "both", "--time-term-std", 0.03]
    solver = ["--method", "dls", "--smoothing", 3, "--iterations", 30]
    folder = bayesant(
        "refraction", study.out / f"section-{line}", picks, *start, *regolith, *solver, "--reduction", 7
    )
    return read_section_on_the_map(folder)


def read_section_on_the_map(folder):
    """Vp and the bases of the two layers, with their errors, and the latitude and longitude of each distance."""
    result = Result.open(folder / "result.nc")
    section = xr.Dataset({"vp": result.mean("vp"), "std": result.std("vp")})
    section["base"] = ("layer", "x"), result.mean("boundary_depth").values[1:3]
    section["base_std"] = ("layer", "x"), result.std("boundary_depth").values[1:3]
    receivers = pd.read_csv(folder / "residuals.csv").sort_values("receiver_x_km")
    lat, lon = (
        np.interp(section.x, receivers.receiver_x_km, receivers[name]) for name in ("latitude", "longitude")
    )
    return section.assign_coords(lat=("x", lat), lon=("x", lon)).sel(depth=slice(0, 45))


def check_section(study, line, section, crust):
    true = crust.interp(lat=section.lat, lon=section.lon, depth=section.depth)
    nodes = (
        xr.merge([section[["vp", "std"]], {"true": true.vp}], compat="override").to_dataframe().reset_index()
    )
    blocks = len(np.unique(nodes[["depth", "x"]] // BLOCK[:2], axis=0))
    check_coverage(study, f"{line}: velocities", nodes.vp - nodes.true, nodes["std"], blocks)
    stretches = 2 * len(np.unique(section.x // BLOCK[1]))
    misses = (section.base - true.base).values
    check_coverage(study, f"{line}: depths of the boundaries", misses, section.base_std.values, stretches)
    print(
        f"{line}: the base of the upper crust errs by {rms(misses[0]):.1f} km RMS, the Moho by {rms(misses[1]):.1f}"
    )
    found_x, true_x = (float(vp.interp(depth=25).idxmax("x")) for vp in (section.vp, true.vp))
    study.check(
        f"{line}: from the fastest lower crust to the body (km)", abs(found_x - true_x), most=BLOCK[1]
    )


def invert_real_line(study, line):
    """Invert the thesis's own picks, from a start that they alone give, and compare with the thesis's ranges."""
    picks = study.data / "yilgarn-picks.csv"
    options = ["--line", line, "--method", "dls", "--reduction", 7]
    folder = bayesant("refraction", study.out / f"real-{line}", picks, *options)
    profile = Result.open(folder / "result.nc").mean("vp").median("x")
    study.check(f"Real {line}: Vp at 10 km (km/s)", float(profile.interp(depth=10)), 5.95, 6.35)
    if line == "NS":  # the other line's Moho came from older picks, which the thesis does not list
        study.check("Real NS: depth of the Moho (km)", float(depth_to_velocity(profile, 7.8)), 32, 41)


# Chapter 4


def grid_of(study):
    """The thesis's blocks of 10 x 10 x 2 km, or coarser ones in the short mode."""
    spacing, depth_step = (25, 4) if study.short else (10, 2)
    return {"spacing": spacing, "depth_step": depth_step, "max_depth": 42, "refinement": 1}


def write_regional_crust(study, sections, name, lowered=0):
    """Table 4.1 with its two steps moved to where the nearest parts of the lines put them.

    The prior of the volume is smooth, and cannot move a step by itself. The steps may be `lowered` by so many of
    the lines' standard deviations.
    """
    bases = [section.base + lowered * section.base_std for section in sections.values()]
    lines = xr.concat(bases, "x")
    grid = xr.Dataset(coords={"north": np.arange(-35, -28, 0.2), "east": np.arange(114, 121, 0.2)})
    degrees = np.hypot(grid.north - lines.lat, grid.east - lines.lon)
    nearness = np.exp(-0.5 * (degrees / 0.5) ** 2)
    boundaries = [0.0, *lines.weighted(nearness).mean("x"), 42.0]

    depth = xr.Dataset(coords={"depth_km": np.arange(0.0, 43.0)}).depth_km
    speeds = pd.read_csv(study.data / "table-4.1.csv").vp_km_s.to_numpy().reshape(3, 2)
    vp = speeds[0, 0]
    for (top, base), (upper, lower) in zip(pairwise(boundaries), speeds, strict=True):
        within = upper + (lower - upper) * (depth - top) / (base - top)
        share_below_the_top = (depth - top + 0.5).clip(0, 1)
        vp = vp + share_below_the_top * (within - vp)
    path = study.out / f"start-{name}.csv"
    vp.rename(north="lat", east="lon").to_dataframe("vp_km_s").vp_km_s.to_csv(path)
    return path


def invert_volume(study, sections, shots, name="volume", lowered=0):
    """Invert the earthquakes and the shots together. Figures 4.2, 4.3 and 4.6 to 4.11."""
    data = study.data
    start = write_regional_crust(study, sections, name, lowered)
    inputs = ["--stations", data / "network.csv", "--model", start, "--traveltimes", *shots]
    grid = [f"--{option.replace('_', '-')}={value}" for option, value in grid_of(study).items()]
    return bayesant("quakes", study.out / name, data / "earthquakes.csv", *inputs, *grid)


def with_errors_of_the_steps(study, volume, sections, shots):
    """Add to "std" how far the volume moves when the start's steps lie one standard deviation higher or lower.

    `quakes` takes the depths of its start's steps as known, so its own errors leave this out.
    """
    squares = []
    for name, lowered in ("volume-high-steps", -1), ("volume-low-steps", 1):
        folder = invert_volume(study, sections, shots, name, lowered)
        other = Result.open(folder / "result.nc").volume
        squares.append((other.vp.interp_like(volume) - volume.vp).fillna(0) ** 2)
    widened = volume.assign(std=np.sqrt(volume["std"] ** 2 + sum(squares) / len(squares)))
    widened[["vp", "std", "hits"]].to_dataframe().to_csv(study.out / "volume-with-all-errors.csv")
    return widened


def invert_block_test(study, shots):
    """The thesis's test by its own method: blocks in the upper crust have 8 km/s. Figures 4.4 and 4.5."""
    start = read_velocity(study.data / "table-4.1.csv")
    across = np.arange(-397.5, 400, 5)
    depths = np.arange(-2.75, 45, 0.5)
    depth, north, east = np.meshgrid(depths, across, across, indexing="ij", sparse=True)
    in_a_block = (depth > 4) & (depth < 14) & (north // BLOCK[1] % 2 == 0) & (east // BLOCK[2] % 2 == 0)
    vp = np.where(in_a_block, 8.0, np.interp(depth, start.depth, start.vp))
    blocks = VelocityModel(depths, vp, y=across, x=across, frame=FRAME)

    earthquakes = read_catalogue(study.data / "earthquakes.csv", read_stations(study.data / "network.csv"))
    catalogue = earthquakes.joined(read_traveltimes(shots))
    settings = QuakeSettings(**grid_of(study))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* left out")  # `quakes` has already named the same events
        return invert_quakes(catalogue, start, settings, "dls", test=blocks, errors=False)


def with_truth(volume, crust):
    """The volume with the true velocities, whose slowness is averaged over each node's height."""
    height = float(volume.depth.diff("depth")[0])
    columns = 1 / crust.vp.interp(lat=volume.lat, lon=volume.lon)
    slowness = [
        columns.interp(depth=volume.depth.values + part * height).values for part in np.arange(-3, 4, 2) / 8
    ]
    return volume.assign(true=(volume.vp.dims, 1 / np.mean(slowness, axis=0)))


def covered_nodes(volume, top, bottom):
    """A row for each covered node between two depths."""
    nodes = (
        volume.sel(depth=slice(top, bottom))
        .to_dataframe()
        .reset_index()
        .rename(columns={"depth": "depth_km"})
    )
    return nodes[nodes.hits >= FEWEST_RAYS]


def check_lateral_changes(study, what, nodes):
    """Compare the departures from the mean at each depth, to which the layering adds nothing."""
    changes = nodes[["vp", "true"]] - nodes.groupby("depth_km")[["vp", "true"]].transform("mean")
    check_likeness(study, what, changes.vp, changes.true, count_blocks(nodes[PLACE]))
    print(f"  They have {np.polyfit(changes.true, changes.vp, 1)[0]:.0%} of their true size")


def check_velocities(study, what, nodes):
    check_coverage(study, what, nodes.vp - nodes.true, nodes["std"], count_blocks(nodes[PLACE]))


def check_volume(study, volume):
    nodes = covered_nodes(volume, 0, 42)
    print(f"\n{len(nodes):,} of {volume.vp.size:,} nodes are covered")
    check_velocities(study, "Velocities of the volume", nodes)
    # A smooth prior cannot move the start's Moho, so the errors of one run are too small round it.
    is_inside = abs(nodes.vp - nodes.true) <= 1.645 * nodes["std"]
    for top, bottom in (0, 26), (28, 38), (40, 42):
        print(f"  From {top} to {bottom} km: {is_inside[nodes.depth_km.between(top, bottom)].mean():.0%}")
    gain = rms(nodes.vp - nodes.true) / rms(nodes.start - nodes.true)
    study.check("Their RMS error over the start's", gain, most=1)
    check_lateral_changes(study, "the lower crust's anomalies", covered_nodes(volume, 22, 32))


def check_earthquakes(study, folder):
    true = pd.read_csv(study.data / "truth/earthquakes.csv", index_col="id")
    found = pd.read_csv(folder / "events.csv", index_col="id").query("flags != 'shot'")
    listed = pd.read_csv(study.data / "earthquakes.csv").groupby("event")[PLACE].first().loc[found.index]
    places = true.loc[found.index, PLACE]
    misses, first_misses = (FRAME.local(table[PLACE]) - FRAME.local(places) for table in (found, listed))
    errors = found[["depth_error_km", "north_error_km", "east_error_km"]].to_numpy()
    check_coverage(study, "Epicentres' coordinates", misses[:, 1:], errors[:, 1:], count_blocks(places))
    check_coverage(study, "Earthquakes' depths", misses[:, 0], errors[:, 0], count_blocks(places))
    after, before = (np.median(np.linalg.norm(shifts, axis=1)) for shifts in (misses, first_misses))
    study.check("Median error of the hypocentres (km), below the catalogue's", after, most=round(before, 2))


def compare_gravity(study, folder):
    """The gravity of the volume, beside the observed. Figures 4.16 and 1.4."""
    observed = study.data / "gravity.csv"
    folder = bayesant("gravity", study.out / "gravity", folder / "volume.csv", "--observed", observed)
    points = pd.read_csv(folder / "comparison.csv").assign(depth_km=0)
    blocks = count_blocks(points[PLACE])
    check_likeness(
        study, "predicted and observed gravity", points.predicted_mgal, points.observed_mgal, blocks
    )
    scores = json.loads((folder / "summary.json").read_text())["comparison"]
    left = scores["rms_difference_mgal"] / scores["rms_observed_mgal"]
    study.check("RMS of their difference over that of the observed", left, most=1)


def near_rays(volume):
    """The velocities within the map, where a ray passes no more than two nodes above or below."""
    rays = volume.hits.rolling(depth=5, center=True, min_periods=1).sum()
    return volume.assign(vp=volume.vp.where(rays > 0)).sel(MAP)


def draw_slices(study, name, volume, depths, reach):
    """A volume's departures from its start, and the true ones. Figures 4.8 to 4.11, or 4.4 and 4.5."""
    volume = near_rays(volume)
    for kind, vp in (("true", volume.true), ("found", volume.vp)):
        change = 100 * (vp / volume.start - 1)
        label = f"Change of Vp, {kind} (%)"
        figure = plot_slices(change, depths, label=label, vmin=-reach, vmax=reach)
        figure.set_figheight(figure.get_figheight() + 0.4)
        save_figure(figure, study.out / f"{name}-{kind}.png")


def draw_boundaries(study, volume):
    """The depths of the lower crust, and of the fast body or the Moho. Figures 4.12, 4.14 and 4.15."""
    volume = volume.sel(MAP)
    is_covered = volume.hits.sel(depth=slice(16, 36)).sum("depth") > 0
    figure = Figure((7.2, 7.4), layout="constrained")
    rows = figure.subplots(2, 2, sharex=True, sharey=True)
    for row, (velocity, least, most) in zip(rows, [(6.6, 16, 22), (7.25, 22, 38)], strict=True):
        depths = {"True": depth_to_velocity(volume.true, velocity)}
        depths["Found"] = depth_to_velocity(volume.vp, velocity).where(is_covered)
        for axes, (name, depth) in zip(row, depths.items(), strict=True):
            image = axes.pcolormesh(depth.lon, depth.lat, depth, vmin=least, vmax=most, cmap="viridis_r")
            axes.set(title=name, aspect=1 / np.cos(np.radians(FRAME.lat)), facecolor="0.85")
        figure.colorbar(image, ax=row, label=f"Depth to {velocity} km/s (km)")
    figure.supxlabel("Longitude (degrees)", fontsize="medium")
    figure.supylabel("Latitude (degrees)", fontsize="medium")
    save_figure(figure, study.out / "boundaries.png")


def draw_line(study, line, section, volume, crust):
    """A line in the truth, by refraction and in the volume, and profiles through the body. Figures 5.1, 5.2, 4.13."""
    along = {"lat": section.lat, "lon": section.lon, "depth": section.depth}
    has_rays = volume.hits.sum("depth").interp(lat=section.lat, lon=section.lon) > 0
    in_the_volume = volume.vp.interp(along).where(has_rays)
    start = volume.start.interp(along)
    models = {"True": crust.vp.interp(along), "Refraction": section.vp, "Volume": in_the_volume}
    in_the_body = {"x": float(models["True"].interp(depth=28).idxmax("x"))}
    figure = Figure((9, 6), layout="constrained")
    panels = figure.subplot_mosaic([[name, "Profiles"] for name in models], width_ratios=(3, 1))
    for name, vp in models.items():
        image = panels[name].contourf(vp.x, vp.depth, vp.transpose("depth", "x"), **VELOCITY_SCALE)
        panels[name].axvline(in_the_body["x"], color="black", linewidth=0.8, linestyle=":")
        panels[name].set(title=name, ylim=(42, vp.depth[0]), facecolor="0.85", ylabel="Depth (km)")
        panels["Profiles"].plot(vp.sel(in_the_body), vp.depth, label=name)
    panels["Volume"].set_xlabel(f"Distance along the {line} line (km)")
    panels["Profiles"].plot(start.sel(in_the_body), start.depth, "--", color="0.5", label="Start")
    panels["Profiles"].set(title="At the dotted line", xlabel="Vp (km/s)", ylim=(42, 0))
    panels["Profiles"].legend()
    figure.colorbar(image, ax=[panels[name] for name in models], label="Vp (km/s)", aspect=40, pad=0.02)
    save_figure(figure, study.out / f"line-{line}.png")


def main():
    study = Study.from_command_line(__file__, __doc__)
    lines = ["NS"] if study.short else ["NS", "EW"]
    crust = xr.load_dataset(study.data / "truth/crust.nc")

    picked = {line: pick_line(study, line) for line in lines}
    check_picks(study, picked)

    sections = {line: invert_line(study, line, picked[line]) for line in lines}
    for line in lines:
        check_section(study, line, sections[line], crust)
    for line in lines:
        invert_real_line(study, line)

    shots = [study.data / "other-shots.csv", *(folder / "traveltimes.csv" for folder in picked.values())]
    folder = invert_volume(study, sections, shots)
    volume = with_truth(Result.open(folder / "result.nc").volume, crust)
    check_volume(study, volume)
    check_earthquakes(study, folder)
    if not study.short:
        widened = with_errors_of_the_steps(study, volume, sections, shots)
        check_velocities(study, "With the steps' errors, all velocities", covered_nodes(widened, 0, 42))
        check_velocities(study, "With those, velocities round the Moho", covered_nodes(widened, 28, 38))
    tested = invert_block_test(study, shots).volume
    check_lateral_changes(study, "the block test's anomalies", covered_nodes(tested, 5, 13))
    compare_gravity(study, folder)

    draw_slices(study, "slices", volume, [10, 20, 24, 28, 32, 36], reach=12)
    draw_slices(study, "block-test", tested, [6, 10, 12], reach=35)
    draw_boundaries(study, volume)
    for line in lines:
        draw_line(study, line, sections[line], volume, crust)
    study.finish()


if __name__ == "__main__":
    main()
