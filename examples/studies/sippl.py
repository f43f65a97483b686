"""
Sippl et al. (2017): an orogen
==============================

The east Albany-Fraser Orogen, from noise records to velocity maps and a section of Vs. See docs/studies/sippl.md.

The maps and the section are each made twice: by the paper's route, which is least squares with weights, and by ours,
which gives posteriors. A figure's name begins with the number of its counterpart in the paper.
"""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from bayesant import (
    Correlation,
    LayeredModel,
    Pairs,
    ResolutionTest,
    Result,
    brocher_density,
    brocher_vp,
    io,
    plots,
    workflows,
)
from bayesant.forward import dispersion_kernels
from bayesant.workflows import CorrelationSettings, FtanSettings, MapSettings, ProfileSettings
from bayesant.workflows.examples import Study, Truth

PERIODS = (2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20)
SHOWN = (2, 5, 10, 20)
REGION = (-35.0, -29.7, 120.0, 126.2)
PAPERS_START = LayeredModel(np.full(8, 3.0), np.full(9, 3.53))
PAPERS_LAYERS = ProfileSettings(max_depth=24, depth_step=0.5, half_space_vs=3.53, noise_level="fixed")
WELL_CROSSED = 10  # rays at a node


def correlate(study: Study) -> list[Correlation]:
    """Section 4: hourly windows without their sensors' responses, normalised, whitened, correlated and stacked."""
    settings = CorrelationSettings(
        min_period=1.3, max_period=33, rate=2, window=3600, max_lag=400, bootstrap=0
    )
    stations = io.read_stations(study.data / "stations.xml")
    correlations = workflows.correlate_noise([study.data / "records"], stations, settings).correlations
    of_one_station = [each for each in correlations if each.names[0] == "XX.A00"]
    for band in (2, 5), (10, 20):
        figure = plots.plot_record_section(of_one_station, band)
        plots.save_figure(figure, study.out / f"03-correlations-{band[0]}-{band[1]}s.png")
    return correlations


def measure(study: Study, truth: Truth, correlations: list[Correlation]) -> Pairs:
    """Section 4: group and phase velocities beyond three wavelengths, where the signal is four times the noise."""
    periods = SHOWN if study.short else PERIODS
    settings = FtanSettings(periods=periods, min_wavelengths=3, min_snr=4, min_velocity=2.2, max_velocity=4.5)
    measurements = workflows.measure_dispersion(correlations, settings=settings)
    table = workflows.ftan_tables(measurements)["pairs"]
    io.write_table(study.out / "pairs.csv", table)
    pairs = io.read_pairs(study.out / "pairs.csv")

    by_distance = sorted(measurements, key=lambda each: each.correlation.distance)
    at_quartiles = [by_distance[quarter * len(by_distance) // 4] for quarter in (1, 2, 3)]
    plots.save_figure(plots.plot_ftan(at_quartiles), study.out / "04-ftan.png")
    plots.save_figure(plots.plot_curves(measurements), study.out / "05-curves.png")
    plots.save_figure(plots.plot_paths(pairs, SHOWN), study.out / "S3-paths.png")
    score = truth.score_paths(table)
    print(f"{len(pairs):,} velocities of {len(measurements):,} pairs: {score}")
    study.check_coverage("Measured velocities", score.coverage, independent=len(pairs.stations))
    return pairs


def grid(study: Study) -> MapSettings:
    return MapSettings(region=REGION, nodes=(20, 20) if study.short else (60, 60))


def make_maps(study: Study, truth: Truth, pairs: Pairs, route: str) -> dict[str, Result]:
    """Sections 4 and 6: a map of each kind at each period.

    The paper's are ten subspace iterations, with weights from L-curves. Ours have a prior that the data choose.
    """
    method = "subspace" if route == "paper" else "evidence"
    results = dict(workflows.invert_maps(pairs, grid(study), method))
    io.write_table(study.out / f"maps-{route}.csv", workflows.map_tables(results, pairs)["map"])
    maps = workflows.stack_maps(results).map
    crossed = maps["hits"] > 0
    stations = next(iter(results.values())).stations
    figure = plots.plot_maps(maps["velocity"].where(crossed), SHOWN, stations=stations)
    plots.save_figure(figure, study.out / f"08-maps-{route}.png")
    if not study.short:
        for number, kind in ("S4", "group"), ("S6", "phase"):
            of_this_kind = maps["velocity"].where(crossed).sel(name=maps["kind"] == kind)
            figure = plots.plot_maps(of_this_kind, PERIODS, stations=stations)
            plots.save_figure(figure, study.out / f"{number}-{kind}-maps-{route}.png")

    score = truth.score_maps(maps, maps["hits"] >= WELL_CROSSED)
    print(f"Maps, {route}: {score}")
    study.check(f"Maps, {route}, correlation with the truth", score.correlation, least=0.7)
    if route == "paper":
        plots.save_figure(plots.plot_periods(results), study.out / "06-variance-reduction.png")
        plots.save_figure(plots.plot_residuals(results["rayleigh_group_5s"]), study.out / "07-residuals.png")
    else:
        figure = plots.plot_maps(truth.maps_like(maps).where(crossed), SHOWN, label="True velocity (km/s)")
        plots.save_figure(figure, study.out / "08-maps-true.png")
        study.check_coverage("Maps, ours", score.coverage, independent=10 if study.short else 25)
    return results


def recover_checkerboard(study: Study, pairs: Pairs, real_map: Result, size: int) -> Result:
    """Blocks of 7.5 % and so many nodes, with the paths, the weights and the misfit of the real map."""
    test = ResolutionTest(size=size, gap=size // 2, amplitude=0.075)
    weights = {weight: real_map.settings[weight] for weight in ("damping", "smoothing")}
    return workflows.invert_map(pairs, grid(study), "subspace", test=test, errors=False, **weights)


def nodes_in_a_wavelength(real_map: Result) -> int:
    nodes = real_map.map
    wavelength = float(nodes["velocity"].mean()) * nodes.attrs["period_s"]
    spacing = 111.2 * float(nodes["lat"].diff("lat")[0])
    return int(np.ceil(wavelength / spacing))


def run_checkerboards(study: Study, pairs: Pairs, papers_maps: dict[str, Result]) -> None:
    """Section 5: the paper's blocks of 2 by 2 nodes, which it finds again at 2, 5 and 10 s, and smeared at 20 s.

    At long periods they are narrower than a wavelength. Every map must recover blocks that are not.
    """
    results = {}
    for name, part in pairs.by_map().items():
        if part.period[0] in ((5,) if study.short else SHOWN):
            results[name] = recover_checkerboard(study, part, papers_maps[name], size=2)
            print(f"Checkerboard, {name}: correlation {results[name].summary['recovery']['correlation']:.2f}")
            size = max(2, nodes_in_a_wavelength(papers_maps[name]))
            wide = results[name] if size == 2 else recover_checkerboard(study, part, papers_maps[name], size)
            correlation = wide.summary["recovery"]["correlation"]
            study.check(f"Blocks of {size} nodes, {name}, correlation", correlation, least=0.5)
    resolved = [result for result in results.values() if result.map.attrs["period_s"] <= 10]
    correlation = np.mean([result.summary["recovery"]["correlation"] for result in resolved])
    study.check("Checkerboards to 10 s, mean correlation", correlation, least=0.5)
    maps = workflows.stack_maps(results).map
    anomaly = 100 * (maps["test_velocity"] / maps["test_truth"].mean(("lat", "lon")) - 1)
    figure = plots.plot_maps(anomaly.where(maps["hits"] > 0), label="Recovered (%)", vmin=-7.5, vmax=7.5)
    plots.save_figure(figure, study.out / "S2-checkerboards.png")


def draw_kernels(study: Study, crust: LayeredModel) -> None:
    """Section 7: the depths that each period feels, in the regional model."""
    step = 0.25
    depth = np.arange(0, 60, step) + step / 2
    vs = crust.vs_at(depth)
    layers = np.full(len(depth), step), brocher_vp(vs), vs, brocher_density(brocher_vp(vs))
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    for axes, kind in zip(figure.subplots(1, 2, sharey=True), ("group", "phase"), strict=True):
        per_km = dispersion_kernels(*layers, SHOWN, kind=kind).vs / step
        axes.plot(per_km[:, :-1].T, depth[:-1], label=[f"{period} s" for period in SHOWN])
        axes.axhline(crust.tops[-1], color="grey", linestyle=":", label="Moho")
        axes.set(title=f"Rayleigh {kind} velocity", xlabel="Sensitivity to Vs (per km)", ylim=(60, 0))
    figure.axes[0].set_ylabel("Depth (km)")
    figure.axes[1].legend(frameon=False)
    plots.save_figure(figure, study.out / "09-kernels.png")


def invert_points(study: Study, truth: Truth, group_maps: Result) -> None:
    """Section 7: damped least squares on the group velocities at typical places, from a uniform start.

    The paper's model has no mantle. The full study fits again with one, to show what that does to the middle crust.
    """
    columns = [io.Column("point", text=True), io.Column("lat"), io.Column("lon")]
    points = io.read_table(study.data / "points.csv", columns)
    curves = workflows.local_curves(group_maps, np.c_[points["lat"], points["lon"]])
    models = {"3.53 km/s below 24 km": (PAPERS_START, PAPERS_LAYERS)}
    if not study.short:
        with_mantle = LayeredModel([*np.full(8, 3.0), 16], [*np.full(8, 3.53), 3.8, 4.5])
        models["A mantle below 40 km"] = with_mantle, replace(PAPERS_LAYERS, max_depth=40, half_space_vs=4.5)

    profiles = {}
    for name, (start, settings) in models.items():
        places = workflows.invert_places(curves, start, settings, "dls", iterations=12).places
        places = places.assign_coords(lat=("place", points["lat"]), lon=("place", points["lon"]))
        print(f"Points, {name}: {truth.score_vs(places, places['depth'] < 24)}")
        profiles[name] = places["vs"]
    profiles["True"] = truth.vs_like(places)

    figure = Figure(figsize=(9, 4.5), layout="constrained")
    panels = figure.subplots(1, len(profiles), sharex=True, sharey=True)
    for axes, (name, vs) in zip(panels, profiles.items(), strict=True):
        axes.plot(vs.T, vs["depth"], label=list(points["point"]))
        axes.axvline(PAPERS_START.vs[0], color="grey", linestyle="--", label="Start")
        axes.set(title=name, xlabel="Vs (km/s)", ylim=(23.5, 0), xlim=(2.7, 4.1))
    panels[0].set_ylabel("Depth (km)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    plots.save_figure(figure, study.out / "10-profiles.png")


def make_sections(
    study: Study, truth: Truth, group_maps: Result, our_maps: Result, crust: LayeredModel
) -> None:
    """Vs along the corridor: by the paper's fit at each place, and by reversible jump on both kinds of velocity."""
    line = {"line": io.read_line(study.data / "corridor.csv"), "spacing": 110 if study.short else 20}
    fitted = workflows.invert_two_step(group_maps, PAPERS_START, PAPERS_LAYERS, "dls", iterations=12, **line)
    budget = {"warmup": 1000, "steps": 2000} if study.short else {}
    # A curve that is read off maps is smoother than its errors, so its scatter cannot tell their size.
    settings = ProfileSettings(max_depth=50, depth_step=0.5, noise_level="fixed")
    sampled = workflows.invert_two_step(our_maps, crust, settings, temperatures=1, **line, **budget)
    plots.save_figure(plots.plot_places(sampled), study.out / "section-ours.png")

    sections = {"paper": fitted.section, "ours": sampled.section.sel(depth=slice(0, 24))}
    panels = {
        "True": truth.vs_like(sections["ours"]),
        "The paper's route: damped least squares on group velocities": sections["paper"]["vs"],
        "Ours: the posterior's mean from group and phase velocities": sections["ours"]["vs"],
    }
    figure = plots.plot_sections(panels, label="Vs (km/s)", vmin=3.2, vmax=3.95)
    plots.save_figure(figure, study.out / "section-compared.png")
    for route, result in ("paper", fitted), ("ours", sampled):
        io.write_table(study.out / f"section-{route}.csv", workflows.two_step_tables(result)["volume"])
        score = truth.score_vs(sections[route], sections[route]["depth"] < 24)
        print(f"Section, {route}: {score}")
        study.check(f"Section, {route}, correlation with the truth", score.correlation, least=0.5)
    study.check_coverage("Section, ours", score.coverage, independent=6 if study.short else 12)
    study.check_converged("Section, ours", sampled.summary["n_converged"], sampled.summary["n_places"])


def main() -> None:
    study = Study.from_command_line(__file__, __doc__)
    truth = Truth(study.data)
    crust = io.read_model(study.data / "crust.csv")

    pairs = measure(study, truth, correlate(study))
    papers_maps = make_maps(study, truth, pairs, "paper")
    our_maps = make_maps(study, truth, pairs, "ours")
    run_checkerboards(study, pairs, papers_maps)
    draw_kernels(study, crust)
    group_maps = workflows.stack_maps({name: each for name, each in papers_maps.items() if "group" in name})
    invert_points(study, truth, group_maps)
    make_sections(study, truth, group_maps, workflows.stack_maps(our_maps), crust)
    study.finish()


if __name__ == "__main__":
    main()
