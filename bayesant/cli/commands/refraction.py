"""`bayesant refraction`: a layered or a smooth section of P velocity from picks."""

from dataclasses import dataclass, replace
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
from bayesant.runtime.settings import POSITIVE, Limits, Settings, argument, setting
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
    poisson: tuple[float, ...] | None = setting(
        None,
        "Poisson's ratio in all layers of the model, or in each from the top, for S waves. Water has 0.5.",
        Limits(above=-1, most=0.5),
        otherwise="pois of r.in, or else 0.25",
    )
    phase: list[str] | None = setting(None, "The rays of a label, as Pg=1.1+2.1.", metavar="LABEL=RAYS")
    reduction: float | None = setting(None, "The reduction velocity (km/s) of the figure of times.", POSITIVE)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reflectors and not self.model:
            raise InputError("--reflectors belong to a model; give that with --model")
        if self.poisson and not self.model:
            raise InputError("--poisson belongs to a model's layers; give that with --model")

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
    """Invert refraction and wide-angle reflection picks for a layered or a smooth section of P velocity.

    Writes residuals.csv, section.csv, misfit.csv, figures, result.nc, summary.json and config.toml; for layers also
    nodes.csv and v.in. With --iterations 0 it only traces the rays.
    """
    from bayesant import io, workflows

    inputs = run.options.settings(Inputs)
    method = run.options.settings(RefractionMethod).method
    settings = run.options.settings(RefractionSettings)
    test = resolution_test(run)
    picks = io.read_picks(inputs.picks, inputs.line, inputs.ray_map).with_phases(inputs.rays_by_label())
    start = io.read_section(inputs.model, inputs.reflectors, inputs.ray_map) if inputs.model else None
    if start and inputs.poisson:
        start = replace(start, poisson=inputs.poisson)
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
    from bayesant import workflows
    from bayesant.plots import refraction as plots
    from bayesant.workflows.refraction.groups import is_grid

    tables = workflows.refraction_tables(result, picks)
    run.tables(tables)
    run.figure("traveltimes.png", plots.plot_traveltimes(result, reduction))
    run.figure("misfit.png", plots.plot_misfit(tables["misfit"]))
    summary = run.summary
    marked = f"{summary['n_outliers']} as outliers"
    if is_grid(result):
        _draw_grid(run, result)
    else:
        _write_layers(run, result, picks)
        summary["n_diffracted"] = int(tables["residuals"]["diffracted"].sum())
        marked += f" and {summary['n_diffracted']} as diffracted"

    fit = f"Median absolute residual {summary['median_absolute_residual']:.2g} s"
    if picks.sigma is not None:
        fit += f", chi-square {tables['misfit']['chi_square'][0]:.3g} by the picks' sigmas"
    run.say(f"{fit}; residuals.csv marks {marked}")
    if "recovery" in summary:
        run.say(f"Test: {recovery_in_words(result)}")


def _write_layers(run: Run, result: "Result", picks: "Picks") -> None:
    from bayesant import forward, io, workflows
    from bayesant.plots import refraction as plots

    section = workflows.fitted_section(result)
    io.write_section(
        run.path("v.in"), section, picks.extent, run.path("f.in") if section.reflectors else None
    )
    run.figure("section.png", plots.plot_section(section, picks, forward.trace_rays(section, picks).paths))
    run.figure("uncertainty.png", plots.plot_section_error(result))
    if result.kind == "posterior" or "draws" in result.groups:
        run.figure("draws.png", plots.plot_section_draws(result))
    if "test" in result.groups:
        run.figure("test.png", plots.plot_section_recovery(result))


def _draw_grid(run: Run, result: "Result") -> None:
    from bayesant.plots import line_grids

    run.figure("section.png", line_grids.plot_line_grid(result))
    if "draws" in result.groups:
        run.figure("draws.png", line_grids.plot_line_grid_draws(result))
    if "test" in result.groups:
        run.figure("test.png", line_grids.plot_line_grid_recovery(result))
