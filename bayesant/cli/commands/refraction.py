"""`bayesant refraction`: a layered section of P velocity from picks."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from bayesant.cli.groups import SOLVER_OPTIONS, TEST_OPTIONS
from bayesant.cli.inversions import (
    keep_solver_settings,
    recovery_in_words,
    report_inversion,
    resolution_test,
    solver_options,
)
from bayesant.cli.options import options_of
from bayesant.cli.run import Run
from bayesant.runtime.errors import InputError
from bayesant.runtime.settings import POSITIVE, Settings, argument, setting
from bayesant.workflows.refraction.settings import RefractionMethod, RefractionSettings

if TYPE_CHECKING:
    from bayesant.core.result import Result
    from bayesant.earth.data.picks import Picks


@dataclass(frozen=True, kw_only=True)
class Inputs(Settings):
    picks: Path = argument("A table of picks, RAYINVR's tx.in, or a pyGIMLi .sgt file.")
    line: str | None = setting(
        None, "The name of the line, in a table of several.", otherwise="that with most picks", metavar="NAME"
    )
    model: Path | None = setting(
        None, "A v.in file to start from.", otherwise="flat layers from the picks", metavar="FILE"
    )
    reflectors: Path | None = setting(
        None, "An f.in file.", otherwise="f.in beside the model", metavar="FILE"
    )
    ray_map: Path | None = setting(None, "An r.in file.", otherwise="r.in beside a tx.in", metavar="FILE")
    phase: list[str] | None = setting(None, "The rays of a label, as Pg=1.1+2.1.", metavar="LABEL=RAYS")
    reduction: float | None = setting(None, "The reduction velocity (km/s) of the figure of times.", POSITIVE)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reflectors and not self.model:
            raise InputError("--reflectors belong to a model; give that with --model")

    def rays_by_label(self) -> dict[str, str]:
        """What the options --phase say."""
        rays_of = {}
        for given in self.phase or []:
            label, _, rays = given.partition("=")
            if not (label and rays):
                raise InputError(f"--phase {given} needs a label and its rays, as in --phase Pg=1.1+2.1")
            rays_of[label] = rays
        return rays_of


OPTIONS = [
    *options_of(Inputs),
    *options_of(RefractionMethod),
    *options_of(RefractionSettings),
    *TEST_OPTIONS,
    *SOLVER_OPTIONS,
]


def command(run: Run) -> None:
    """Invert refraction and wide-angle reflection picks for a layered section of P velocity.

    Writes residuals.csv, nodes.csv, section.csv, misfit.csv, v.in, figures, result.nc, summary.json and
    config.toml. With --iterations 0 it only traces the rays.
    """
    from bayesant import io, workflows

    inputs = run.options.settings(Inputs)
    method = run.options.settings(RefractionMethod).method
    settings = run.options.settings(RefractionSettings)
    test = resolution_test(run)
    picks = io.read_picks(inputs.picks, inputs.line, inputs.ray_map).with_phases(inputs.rays_by_label())
    start = io.read_section(inputs.model, inputs.reflectors) if inputs.model else None
    shots = len(set(picks.shot))
    run.say(f"{len(picks):,} picks from {shots} shots, at offsets up to {picks.offset.max():.4g} km")
    if "profile" in picks.columns:
        run.chose({"line": str(picks.columns["profile"][0]) or None}, Inputs)

    execution = run.execution(RefractionSettings)
    result = workflows.invert_refraction(
        picks, start, settings, method, execution, test=test, **solver_options(run)
    )

    keep_solver_settings(run, result, weights="evidence" not in result.summary)
    report_inversion(run, result, "s")
    _write(run, result, picks, inputs.reduction)


def _write(run: Run, result: "Result", picks: "Picks", reduction: float | None) -> None:
    from bayesant import forward, io, workflows
    from bayesant.plots import refraction as plots

    tables = workflows.refraction_tables(result, picks)
    run.tables(tables)
    section = workflows.fitted_section(result)
    io.write_section(
        run.path("v.in"), section, picks.extent, run.path("f.in") if section.reflectors else None
    )
    run.figure("section.png", plots.plot_section(section, picks, forward.trace_rays(section, picks).paths))
    run.figure("traveltimes.png", plots.plot_traveltimes(result, reduction))
    run.figure("misfit.png", plots.plot_misfit(tables["misfit"]))
    run.figure("uncertainty.png", plots.plot_section_error(result))
    if result.kind == "posterior" or "draws" in result.groups:
        run.figure("draws.png", plots.plot_section_draws(result))

    summary = run.summary
    summary["n_diffracted"] = int(tables["residuals"]["diffracted"].sum())
    fit = f"Median absolute residual {summary['median_absolute_residual']:.2g} s"
    if picks.sigma is not None:
        fit += f", chi-square {tables['misfit']['chi_square'][0]:.3g} by the picks' sigmas"
    run.say(
        f"{fit}; residuals.csv marks {summary['n_outliers']} as outliers and {summary['n_diffracted']} as diffracted"
    )
    if "recovery" in summary:
        run.say(f"Test: {recovery_in_words(result)}")
        run.figure("test.png", plots.plot_section_recovery(result))
