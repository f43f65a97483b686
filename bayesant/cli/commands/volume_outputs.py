"""What `bayesant volume` writes and prints."""

from typing import TYPE_CHECKING, Any

from bayesant import plots, workflows
from bayesant.cli.inversions import (
    convergence_word,
    evidence_in_words,
    recovery_in_words,
    report_inversion,
    save_result,
)
from bayesant.cli.run import Run

if TYPE_CHECKING:
    from bayesant.core.result import Result
    from bayesant.earth.data.pairs import Pairs


def write_direct(run: Run, result: "Result", pairs: "Pairs", line: Any) -> None:
    """The outputs of a direct inversion, whose section follows the line."""
    if "evidence" in result.summary:
        run.say(f"Prior: {evidence_in_words(result)}")
    else:
        weights = ["sparsity"] if result.settings["wavelet"] else ["smoothing", "damping"]
        run.say("Weights: " + " ".join(f"--{name} {result.settings[name]:.4g}" for name in weights))
    report_inversion(run, result, "s")
    run.tables(workflows.volume_tables(result, pairs))
    _write_volume(run, result, line)
    run.figure("residuals.png", plots.plot_residuals(result))
    if "draws" in result.groups:
        run.figure("draws.png", plots.plot_draws(result))
    if "l_curve" in result.groups:
        run.figure("l-curve.png", plots.plot_l_curve(result))
    if "recovery" in result.summary:
        from bayesant.plots.volumes import plot_anomaly

        volume = result.volume
        amplitude = float(abs(volume["test_truth"] / volume["start"] - 1).max())
        run.figure("test-input.png", plot_anomaly(result, "test_truth", amplitude, everywhere=True))
        run.figure("test.png", plot_anomaly(result, "test_vs", amplitude))
        run.say(f"Test: {recovery_in_words(result)}")


def write_two_step(run: Run, result: "Result") -> None:
    """The outputs of a two-step inversion."""
    save_result(run, result)
    run.tables(workflows.two_step_tables(result))
    if "volume" in result.groups:
        _write_volume(run, result, None)
    else:
        run.figure("section.png", plots.plot_places(result))
    run.figure("periods.png", plots.plot_periods(result))
    run.figure("residuals.png", plots.plot_place_residuals(result))

    summary = result.summary
    run.say(f"Maps: RMS {summary['maps']['rms']:.3g} s, from {summary['maps']['rms_start']:.3g} at the start")
    run.say(
        f"RMS misfit {summary['rms']:.3g} km/s over {summary['n_used']:,} map values; BIC {summary['bic']:.1f}"
    )
    run.say(
        f"{convergence_word(result)}: {summary['n_converged']} of {summary['n_places']} places passed, "
        f"after {summary['proposals']:,} proposals"
    )


def _write_volume(run: Run, result: "Result", line: Any) -> None:
    from bayesant.io.grids import write_grid
    from bayesant.plots.maps import where_resolved

    write_grid(run.path("volume.nc"), result.volume)
    crossed = result.volume["hits"] > 0
    vs = result.volume["vs"].where(where_resolved(result, result.volume, "vs"))
    std = result.volume["std"].where(crossed)
    run.figure("slices.png", plots.plot_slices(vs, stations=result.groups.get("stations")))
    run.figure("errors.png", plots.plot_slices(std, label="Standard deviation (km/s)", cmap="magma_r"))
    run.figure("section.png", plots.plot_cross_section(vs, line))
    run.figure("coverage.png", plots.plot_coverage(result))
