"""`bayesant profile`: shear velocity against depth from a dispersion curve."""

from dataclasses import dataclass
from pathlib import Path

from bayesant.cli.groups import SOLVER_OPTIONS, CurveReading
from bayesant.cli.inversions import keep_solver_settings, report_inversion, solver_options
from bayesant.cli.options import options_of
from bayesant.cli.run import Run
from bayesant.runtime.settings import Settings, argument, setting
from bayesant.workflows.profile.settings import ProfileMethod, ProfileSettings


@dataclass(frozen=True, kw_only=True)
class Inputs(Settings):
    curve: Path = argument("The dispersion curve: a table with a header, a SURF96 file, or bare columns.")
    reference: Path | None = setting(None, "A layered model to perturb: a table or MODEL96.", metavar="MODEL")
    truth: Path | None = setting(None, "A layered model to draw for comparison.", metavar="MODEL")


OPTIONS = [
    *options_of(Inputs),
    *options_of(CurveReading),
    *options_of(ProfileMethod),
    *options_of(ProfileSettings),
    *SOLVER_OPTIONS,
]


def command(run: Run) -> None:
    """Invert a dispersion curve for shear velocity against depth.

    Writes profile.csv, fit.csv, figures, result.nc, summary.json and config.toml.
    """
    from bayesant import io, plots, workflows

    inputs = run.options.settings(Inputs)
    how = run.options.settings(ProfileMethod)
    settings = run.options.settings(ProfileSettings)
    curve = io.read_curve(inputs.curve, **run.options.given(CurveReading))
    reference = io.read_model(inputs.reference) if inputs.reference else None
    truth = io.read_model(inputs.truth) if inputs.truth else None
    for name, branch in curve.branches().items():
        run.say(f"{name}: {len(branch)} data from {branch.period[0]:.3g} to {branch.period[-1]:.3g} s")

    execution = run.execution(ProfileSettings)
    result = workflows.invert_profile(
        curve, reference, settings, how.method, execution, prior_only=how.prior_only, **solver_options(run)
    )

    keep_solver_settings(run, result)
    report_inversion(run, result, "km/s")
    run.tables(workflows.profile_tables(result, curve))
    run.figure("profile.png", plots.plot_profile(result, reference, truth))
    if "interface" in result.groups.get("posterior", ()):
        run.figure("interfaces.png", plots.plot_interfaces(result, truth))
    if not how.prior_only:
        run.figure("fit.png", plots.plot_fit(result))
