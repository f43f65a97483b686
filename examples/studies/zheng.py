"""
Zheng et al. (2021): a hidden fault
===================================

The ground under Zhenjiang, from noise records directly to Vs in three dimensions. See docs/studies/zheng.md.

The volume is found twice, and no weight is set by trial. The paper's is sparse in wavelets, here with the weight from
an L-curve. Ours has a prior that the data choose. A figure's name begins with the number of its counterpart in the
paper.
"""

from dataclasses import replace

from bayesant import Correlation, Pairs, ResolutionTest, Result, io, plots, workflows
from bayesant.workflows import CorrelationSettings, FtanSettings, VolumeSettings
from bayesant.workflows.examples import Study, Truth

PERIODS = (0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.2, 1.4, 1.6, 1.8, 2, 2.5, 3, 4, 5)
REGION = (32.09, 32.09 + 17 * 0.014, 119.24, 119.24 + 17 * 0.025)
DEPTHS = (0, 0.3, 0.6, 0.8, 1, 1.2, 1.4, 1.6, 2, 3, 5)
SHOWN = (0.6, 0.8, 1, 1.2, 1.4, 1.6)
WELL_CROSSED = 50  # rays of all periods at a node


def correlate(study: Study) -> list[Correlation]:
    """Hourly windows at 10 Hz, whitened, normalised, correlated to lags of 40 s and stacked."""
    settings = CorrelationSettings(
        min_period=0.33, max_period=8, rate=10, window=3600, max_lag=40, bootstrap=0
    )
    stations = io.read_stations(study.data / "stations.xml")
    correlations = workflows.correlate_noise([study.data / "records"], stations, settings).correlations
    plots.save_figure(plots.plot_record_section(correlations, (0.5, 5)), study.out / "03-correlations.png")
    return correlations


def measure(study: Study, truth: Truth, correlations: list[Correlation]) -> Pairs:
    """Group velocities beyond two wavelengths, where the signal is five times the noise."""
    periods = (0.5, 1, 2, 3) if study.short else PERIODS
    settings = FtanSettings(periods=periods, min_wavelengths=2, min_snr=5, min_velocity=1.2, max_velocity=4)
    measurements = workflows.measure_dispersion(correlations, settings=settings)
    both_kinds = workflows.ftan_tables(measurements)["pairs"]
    table = {heading: column[both_kinds["kind"] == "group"] for heading, column in both_kinds.items()}
    io.write_table(study.out / "pairs.csv", table)
    pairs = io.read_pairs(study.out / "pairs.csv")

    plots.save_figure(plots.plot_curves(measurements), study.out / "04-curves.png")
    plots.save_figure(plots.plot_paths(pairs, (0.5, 1, 2, 3)), study.out / "05-paths.png")
    score = truth.score_paths(table)
    print(f"{len(pairs):,} group velocities of {len(measurements):,} pairs: {score}")
    study.check_coverage("Measured velocities", score.coverage, independent=len(pairs.stations))
    return pairs


def invert(study: Study, pairs: Pairs, route: str) -> Result:
    """All periods at once, from the profile that fits the mean curve. Then a checkerboard of 40 %, likewise."""
    settings = VolumeSettings(region=REGION, nodes=(18, 18), depths=DEPTHS, min_vs=0.6, max_vs=8)
    if study.short:
        settings = replace(settings, nodes=(10, 10), depths=(0, 0.6, 1, 1.6, 3, 5))
    test = ResolutionTest(size=(len(settings.depths), 2, 2), gap=0, amplitude=0.4)
    if route == "paper":
        result = workflows.invert_volume(pairs, replace(settings, wavelet="db2"), test=test, iterations=40)
        print(f"The L-curve chose a sparsity of {result.settings['sparsity']:.3g}")
        plots.save_figure(plots.plot_l_curve(result), study.out / "l-curve-paper.png")
    else:
        result = workflows.invert_volume(pairs, settings, test=test)
        print(
            "The evidence chose " + ", ".join(f"{k} {v:.2g}" for k, v in result.summary["evidence"].items())
        )

    summary = result.summary
    misfit = f"RMS {summary['rms_start']:.3f} to {summary['rms']:.3f} s"
    print(f"Volume, {route}: {misfit} in {summary['iterations']} iterations")
    io.write_table(study.out / f"volume-{route}.csv", workflows.volume_tables(result, pairs)["volume"])
    plots.save_figure(plots.plot_history(result), study.out / f"07-history-{route}.png")
    plots.save_figure(plots.plot_residuals(result), study.out / f"07-residuals-{route}.png")
    return result


def judge_checkerboard(study: Study, result: Result, route: str) -> None:
    """The paper finds its pattern again from 0.6 to 1.6 km."""
    volume = result.volume
    look = {"label": "Anomaly (%)", "stations": result.stations, "vmin": -25, "vmax": 25}
    pattern, found = (100 * (volume[name] / volume["start"] - 1) for name in ("test_truth", "test_vs"))
    figure = plots.plot_slices(found.where(volume["hits"] > 0), SHOWN, **look)
    plots.save_figure(figure, study.out / f"06-checkerboard-{route}.png")
    if route == "paper":
        plots.save_figure(
            plots.plot_slices(pattern, SHOWN[0], **look), study.out / "06-checkerboard-input.png"
        )

    scores = result.recovery.sel(depth=slice(SHOWN[0], SHOWN[-1]))
    print(f"Checkerboard, {route}:\n{scores.to_dataframe().T.round(2)}")
    study.check(f"Checkerboard, {route}, mean correlation", float(scores["correlation"].mean()), least=0.5)


def judge_volume(study: Study, truth: Truth, result: Result, route: str) -> None:
    """Slices, and the comparison with the truth down to 2 km."""
    volume = result.volume
    crossed = volume["hits"] > 0
    figure = plots.plot_slices(volume["vs"].where(crossed), SHOWN, stations=result.stations)
    plots.save_figure(figure, study.out / f"08-slices-{route}.png")

    score = truth.score_vs(volume, (volume["hits"] >= WELL_CROSSED) & (volume["depth"] <= 2))
    print(f"Volume, {route}: {score}")
    study.check(f"Volume, {route}, correlation with the truth", score.correlation, least=0.7)
    if route == "ours":
        study.check_coverage("Volume, ours", score.coverage, independent=12 if study.short else 36)
        figure = plots.plot_slices(truth.vs_like(volume).where(crossed), SHOWN, label="True Vs (km/s)")
        plots.save_figure(figure, study.out / "08-slices-true.png")
        figure = plots.plot_slices(
            volume["std"].where(crossed), SHOWN, label="Standard deviation (km/s)", cmap="magma_r"
        )
        plots.save_figure(figure, study.out / "08-errors-ours.png")


def draw_sections(study: Study, truth: Truth, results: dict[str, Result]) -> None:
    """Three sections across the fault, from the north-west to the south-east."""
    ours = results["ours"].volume
    volumes = {
        "true": truth.vs_like(ours),
        "the paper's route": results["paper"].volume["vs"],
        "ours": ours["vs"],
    }
    for name in "A" if study.short else "ABC":
        panels = {f"{name}{name}', {route}": vs.sel(depth=slice(0, 2)) for route, vs in volumes.items()}
        figure = plots.plot_sections(panels, io.read_line(study.data / f"line-{name}.csv"), label="Vs (km/s)")
        plots.save_figure(figure, study.out / f"09-section-{name}.png")


def main() -> None:
    study = Study.from_command_line(__file__, __doc__)
    truth = Truth(study.data)

    pairs = measure(study, truth, correlate(study))
    results = {}
    for route in "paper", "ours":
        results[route] = invert(study, pairs, route)
        judge_checkerboard(study, results[route], route)
        judge_volume(study, truth, results[route], route)
    draw_sections(study, truth, results)
    study.finish()


if __name__ == "__main__":
    main()
