"""
Yuan & Bodin (2018): a section
==============================

The Capricorn Orogen, from noise records to a probabilistic section of Vs. See docs/studies/yuan-bodin.md.

Correlations with bootstrap errors give maps of group velocity. The curve at each place on the line is then inverted by
reversible jump, round three reference models. A figure's name begins with the number of its counterpart in the paper.
"""

from dataclasses import replace

import numpy as np

from bayesant import Correlation, Pairs, ResolutionTest, Result, io, plots, workflows
from bayesant.samplers import compare, recovery
from bayesant.workflows import CorrelationSettings, FtanSettings, MapSettings, ProfileSettings
from bayesant.workflows.examples import Study, Truth

PERIODS = (1, 1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 20, 23, 26, 30)
GRID = MapSettings(region=(-25.6, -22.8, 115.4, 117.4), nodes=(50, 10))
# The paper takes a reference's steps, and the relations for Vp and density, as exact.
EXACT = ProfileSettings(depth_step=1, perturbation=0.35, step_std=0, vp_vs_std=0, density_std=0)
TEST_PRIOR = replace(EXACT, max_depth=120, depth_scale="linear")
# A curve that is read off maps is smoother than its errors, so its scatter cannot tell their size.
SECTION_PRIOR = replace(EXACT, max_depth=60, noise_level="fixed")
OUR_PRIOR = ProfileSettings(depth_step=1, max_depth=60, noise_level="fixed")
CRUST = slice(0, 50)  # km
GROUP_LABEL = "Group velocity (km/s)"


def correlate(study: Study) -> list[Correlation]:
    """Section 3: windows of 12 minutes less the loud ones, with clocks corrected, in bootstrap stacks."""
    settings = CorrelationSettings(
        min_period=0.7,
        max_period=50,
        rate=4,
        window=720,
        overlap=0.1,
        max_lag=200,
        max_rms=2,
        bootstrap=10 if study.short else 20,
    )
    stations = io.read_stations(study.data / "stations.xml")
    noise = workflows.correlate_noise([study.data / "records"], stations, settings)
    for band in [(5, 10)] if study.short else [(1, 2), (5, 10), (15, 30)]:
        figure = plots.plot_record_section(noise.correlations, band)
        plots.save_figure(figure, study.out / f"02-correlations-{band[0]}-{band[1]}s.png")

    columns = [io.Column("station", text=True), io.Column("day_number"), io.Column("ahead", "s")]
    true = io.read_table(study.data / "clock-errors.csv", columns)
    day = true["day_number"].astype(int)
    station = [noise.stations.index(name) for name in true["station"]]
    worst = np.abs(noise.clock_errors[day, station] - true["ahead"]).max()
    study.check("Clocks, the worst error that is left in a record (s)", worst, most=settings.min_period / 4)
    return noise.correlations


def measure(study: Study, truth: Truth, correlations: list[Correlation]) -> Pairs:
    """Section 3: group velocities, whose errors are their spread among the bootstrap stacks."""
    settings = FtanSettings(
        periods=(2, 5, 10, 20) if study.short else PERIODS, min_velocity=2.2, max_velocity=4.5
    )
    measurements = workflows.measure_dispersion(correlations, settings=settings)
    both_kinds = workflows.ftan_tables(measurements)["pairs"]
    table = {heading: column[both_kinds["kind"] == "group"] for heading, column in both_kinds.items()}
    io.write_table(study.out / "pairs.csv", table)
    pairs = io.read_pairs(study.out / "pairs.csv")

    north_south_and_all = "XX.COP01_XX.HPS01", "XX.COP05_XX.HPS07", "XX.COP01_XX.COP05"
    examples = [each for each in measurements if each.correlation.name in north_south_and_all]
    plots.save_figure(plots.plot_curves(measurements), study.out / "03b-curves.png")
    plots.save_figure(plots.plot_ftan(examples), study.out / "03c-three-paths.png")
    score = truth.score_paths(table)
    print(f"{len(pairs):,} group velocities of {len(measurements):,} pairs: {score}")
    study.check_coverage("Measured velocities", score.coverage, independent=len(pairs.stations))
    return pairs


class PapersBands(ResolutionTest):
    """Bands that are 12 km wide under the dense stations, and up to 50 km wide where stations are few."""

    def anomaly(self, shape: tuple[int, int]) -> np.ndarray:
        rows_of_each = [12, 5, 2, 2, 2, 2, 3, 3, 4, 7, 8]  # from the south; rows are 6.3 km apart
        signs = np.repeat((-1) ** np.arange(len(rows_of_each)), rows_of_each)
        return self.amplitude * signs[:, None] * np.ones(shape)


def make_papers_maps(study: Study, pairs: Pairs, line: np.ndarray) -> Result:
    """Section 4: maps with weights from L-curves. Then bands of 25 % are found with the same paths and weights."""
    bands = PapersBands("bands", amplitude=0.25, noise=0)
    results = dict(workflows.invert_maps(pairs, GRID, "subspace", test=bands, errors=False))
    stack = workflows.stack_maps(results)
    panels = {"Recovered": stack.map["test_velocity"], "Input": stack.map["test_truth"]}
    plots.save_figure(plots.plot_sections(panels, line, label=GROUP_LABEL), study.out / "05-bands.png")

    scores = [result.summary["recovery"] for result in results.values()]
    print(f"Bands: {np.mean([score['amplitude'] for score in scores]):.0%} of their amplitude is recovered")
    study.check("Bands, mean correlation", np.mean([score["correlation"] for score in scores]), least=0.5)
    return stack


def make_maps(study: Study, truth: Truth, pairs: Pairs, line: np.ndarray) -> Result:
    """Section 4: a map at each period, under a prior that the data choose. Its errors are the next step's sigmas."""
    results = dict(workflows.invert_maps(pairs, GRID))
    plots.save_figure(plots.plot_periods(results), study.out / "03a-periods.png")
    ours = workflows.stack_maps(results)
    score = truth.score_maps(ours.map, ours.map["hits"] > 0)
    print(f"Maps: {score}")
    study.check("Maps, correlation with the truth", score.correlation, least=0.7)
    study.check_coverage("Maps", score.coverage, independent=8 if study.short else 15)

    panels = {
        "The paper's route": make_papers_maps(study, pairs, line).map["velocity"],
        "Ours": ours.map["velocity"],
        "True": truth.maps_like(ours.map),
    }
    figure = plots.plot_sections(panels, line, label=GROUP_LABEL)
    plots.save_figure(figure, study.out / "04-group-velocities.png")
    return ours


def try_references(study: Study, figure: int) -> None:
    """Section 5.2: how much does the reference matter? One noisy curve is inverted round each of four."""
    folder = study.data / f"figure-{figure}"
    curve = io.read_curve(folder / "curve.csv")
    true_model = io.read_model(folder / "truth.csv")
    results = {}
    for path in sorted(folder.glob("model-*.csv")):
        reference = io.read_model(path)
        result = results[path.stem] = workflows.invert_profile(
            curve, reference, TEST_PRIOR, chains=4, ess=100
        )
        plots.save_figure(
            plots.plot_profile(result, reference, true_model), study.out / f"0{figure}-{path.stem}.png"
        )
        depth = result.posterior["depth"].values
        score = recovery(result, "vs", true_model.vs_at(depth), where=depth <= CRUST.stop)
        print(
            f"Figure {figure}, {path.stem}: {score.coverage:.0%} in the 90 % band, RMS error {score.rms:.2f} km/s"
        )
    print(compare(results).round(2).to_string())
    converged = sum(result.summary["converged"] for result in results.values())
    study.check_converged(f"Figure {figure}", converged, len(results))


def make_sections(study: Study, maps: Result, line: np.ndarray) -> dict[str, Result]:
    """Section 5.3: the section round each reference model, and round the last again under our default prior.

    The short mode takes only the third, whose narrower prior its few steps can explore.
    """
    moho = io.read_moho(study.data / "moho.csv")
    half_space = io.read_model(study.data / "half-space.csv")
    mean_crust = io.read_model(study.data / "average.csv")
    local_crust = io.read_vs_volume(study.data / "regional.csv")
    references = {
        "Model 1, a half-space": (half_space, None, SECTION_PRIOR),
        "Model 2, the mean crust and the Moho": (mean_crust, moho, SECTION_PRIOR),
        "Model 3, the local crust and the Moho": (local_crust, moho, SECTION_PRIOR),
        "Ours: Model 3 under the default prior": (local_crust, moho, OUR_PRIOR),
    }
    options = {"temperatures": 1, "spacing": 15}
    if study.short:
        options.update(spacing=75, warmup=1000, steps=2000)
        references = dict([list(references.items())[2]])
    results = {}
    for name, (reference, own_moho, prior) in references.items():
        result = results[name] = workflows.invert_two_step(
            maps, reference, prior, line=line, moho=own_moho, **options
        )
        summary = result.summary
        print(
            f"{name}: BIC {summary['bic']:.0f}, {summary['n_unknowns']:.0f} unknowns, RMS {summary['rms']:.4f} km/s"
        )
        study.check_converged(name, summary["n_converged"], summary["n_places"])
    return results


def judge_sections(study: Study, truth: Truth, results: dict[str, Result]) -> None:
    """The sections beside each other and the truth. The last is the final model."""
    sections = {name: result.section.sel(depth=CRUST) for name, result in results.items()}
    *others, final_name = sections
    final = sections[final_name]
    io.write_table(study.out / "section.csv", workflows.two_step_tables(results[final_name])["volume"])
    panels = {**{name: section["vs"] for name, section in sections.items()}, "True": truth.vs_like(final)}
    plots.save_figure(
        plots.plot_sections(panels, label="Vs (km/s)", vmin=3.1, vmax=4.3), study.out / "09-sections.png"
    )
    if others:
        panels = {f"{name}, less ours": 100 * (sections[name]["vs"] / final["vs"] - 1) for name in others}
        figure = plots.plot_sections(panels, label="Difference (%)", vmin=-10, vmax=10)
        plots.save_figure(figure, study.out / "10-differences.png")
    crust_only = replace(results[final_name], groups={**results[final_name].groups, "section": final})
    plots.save_figure(plots.plot_places(crust_only), study.out / "11-mean-uncertainty-interfaces.png")

    for name, section in sections.items():
        score = truth.score_vs(section, section["depth"] <= 35)
        print(f"{name}: {score}")
    study.check("The final section, correlation with the truth", score.correlation, least=0.5)
    study.check_coverage("The final section", score.coverage, independent=8 if study.short else 15)


def main() -> None:
    study = Study.from_command_line(__file__, __doc__)
    truth = Truth(study.data)
    line = io.read_line(study.data / "line.csv")

    pairs = measure(study, truth, correlate(study))
    maps = make_maps(study, truth, pairs, line)
    if not study.short:
        try_references(study, figure=7)
        try_references(study, figure=8)
    judge_sections(study, truth, make_sections(study, maps, line))
    study.finish()


if __name__ == "__main__":
    main()
