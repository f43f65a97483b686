"""The outputs that every inversion has, whatever its physics."""

from typing import TYPE_CHECKING

from bayesant.cli.run import Run

if TYPE_CHECKING:
    from bayesant.core.result import Result


def report_inversion(run: Run, result: "Result", unit: str) -> None:
    """Write result.nc, the summary and the solver's figures, and print the misfit (in `unit`) and verdict."""
    from bayesant import plots

    result.save(run.path("result.nc"))
    summary = result.summary
    run.summary.update(summary, kind=result.kind)
    if result.kind == "posterior":
        run.figure("traces.png", plots.plot_traces(result))
    if "moves" in result.groups:
        run.figure("acceptance.png", plots.plot_acceptance(result))
    if "history" in result.groups:
        run.figure("history.png", plots.plot_history(result))

    if summary.get("rms") is not None:
        start = "" if summary.get("rms_start") is None else f", from {summary['rms_start']:.3g} at the start"
        run.say(f"RMS misfit {summary['rms']:.3g} {unit} over {summary['n_data']:,} data{start}")
    if result.kind == "posterior":
        verdict = "Converged" if summary["converged"] else "NOT converged"
        run.say(
            f"{verdict}: R-hat at most {summary['rhat_max']:.3f}, ESS at least {summary['ess_min']:.0f}, "
            f"after {summary['proposals']:,} proposals in {summary['sampling_seconds']:.1f} s"
        )
    else:
        run.say("This is an estimate with linearised errors, not a posterior")
