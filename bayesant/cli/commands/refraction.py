"""`bayesant refraction`: a layered section of P velocity from picks."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bayesant.cli.options import Method, ResolutionOptions, SolverOptions
from bayesant.cli.refraction_options import RefractionOptions
from bayesant.cli.report import report_inversion
from bayesant.cli.run import Run
from bayesant.runtime.errors import InputError

if TYPE_CHECKING:
    from bayesant.core.result import Result
    from bayesant.earth.data.picks import Picks
    from bayesant.earth.models.section import Section
    from bayesant.runtime.execution import Execution

_FROM_DATA = ("spacing", "time_terms", "time_term_std", "noise", "noise_level", "noise_floor", "rising")


def command(
    run: Run,
    execution: "Execution",
    picks: Annotated[Path, Argument(help="A table of picks, RAYINVR's tx.in, or a pyGIMLi .sgt file.")],
    *,
    line: Annotated[
        str | None, Option(help="Which line of the table.", show_default="that with most picks")
    ] = None,
    model: Annotated[
        Path | None,
        Option("--model", help="A v.in file to start from.", show_default="flat layers from the picks"),
    ] = None,
    reflectors: Annotated[
        Path | None, Option(help="An f.in file.", show_default="f.in beside the model")
    ] = None,
    ray_map: Annotated[Path | None, Option(help="An r.in file.", show_default="r.in beside a tx.in")] = None,
    phase: Annotated[
        list[str] | None,
        Option(help="The rays of a label, as Pg=1.1+2.1; may be repeated.", metavar="LABEL=RAYS"),
    ] = None,
    method: Annotated[
        Method, Option(help="Two optimisers, reversible jump, or two samplers of fixed nodes.")
    ] = "dls",
    reduction: Annotated[
        float | None, Option(help="Reduction velocity of the figure, km/s.", min=0.01)
    ] = None,
    prior: RefractionOptions,
    solver: SolverOptions,
    resolution: ResolutionOptions,
) -> None:
    """Invert refraction and wide-angle reflection picks for a layered section of P velocity.

    Writes residuals.csv, nodes.csv, section.csv, misfit.csv, v.in, figures, result.nc, summary.json and
    config.toml. With --iterations 0 it only traces the rays.
    """
    from bayesant.io import read_picks, read_section
    from bayesant.workflows.refraction.settings import RefractionSettings

    if reflectors and not model:
        raise InputError("--reflectors belong to a model; give that with --model")
    data = read_picks(picks, line, ray_map).with_phases(_phases(phase or []))
    start = None if model is None else read_section(model, reflectors)
    run.say(
        f"{len(data):,} picks from {len(set(data.shot))} shots, at offsets up to {data.offset.max():.4g} km"
    )
    settings = RefractionSettings(**asdict(prior)).completed(
        data, start is not None, method not in ("dls", "subspace")
    )
    names = data.columns.get("profile", [None])
    run.chose(line=names[0] and str(names[0]), **{name: getattr(settings, name) for name in _FROM_DATA})

    from bayesant.workflows.refraction.invert import fitted_section, invert_refraction

    result = invert_refraction(
        data, start, settings, method, execution, test=resolution.settings(), **asdict(solver)
    )
    section = fitted_section(result)
    run.chose(layers=len(section) if start is None else None)
    run.record(**{name: result.settings.get(name) for name in asdict(solver)})
    report_inversion(run, result, "s")
    if error := result.summary.get("ray_error"):
        share = result.summary["ray_error_over_noise"]
        run.say(f"Rays held fixed in the last round err by {error:.2g} s RMS, {share:.2g} times the noise")
    _write_fit(run, data, section, result, reduction)
    _write_section(run, data, section, result)
    if scores := result.summary.get("recovery"):
        from bayesant.plots.refraction import plot_section_recovery

        run.say("Test: " + ", ".join(f"{key} {value:.2f}" for key, value in scores.items() if key != "rms"))
        run.figure("test.png", plot_section_recovery(result))


def _phases(pairs: list[str]) -> dict[str, str]:
    for pair in pairs:
        if not all(pair.partition("=")):
            raise InputError(f"--phase {pair} needs a label and its rays, as in --phase Pg=1.1+2.1")
    return dict(pair.partition("=")[::2] for pair in pairs)


def _write_fit(
    run: Run, picks: "Picks", section: "Section", result: "Result", reduction: float | None
) -> None:
    from bayesant.forward import trace_rays
    from bayesant.io.picks import pick_columns
    from bayesant.plots import refraction as plots
    from bayesant.workflows.refraction.tables import misfit_table

    predicted, arrivals, summary = result.fit["time"].values, trace_rays(section, picks), run.summary
    summary["n_diffracted"] = int(arrivals.diffracted.sum())
    fit = {"predicted_s": predicted, "residual_s": picks.time - predicted, "ray": arrivals.code}
    flags = {"diffracted": arrivals.diffracted * 1, "outlier": result.picks["outlier"].values * 1}
    run.table("residuals.csv", {**pick_columns(picks), **fit, **flags})
    run.table("misfit.csv", misfit := misfit_table(result))
    chi_square = (
        "" if picks.sigma is None else f", chi-square {misfit['chi_square'][0]:.3g} by the picks' sigmas"
    )
    run.say(
        f"Median absolute residual {summary['median_absolute_residual']:.2g} s{chi_square}; "
        f"residuals.csv marks {summary['n_outliers']} as outliers and {summary['n_diffracted']} as diffracted"
    )
    run.figure("section.png", plots.plot_section(section, picks, arrivals.paths))
    run.figure("traveltimes.png", plots.plot_traveltimes(result, reduction))
    run.figure("misfit.png", plots.plot_misfit(misfit))


def _write_section(run: Run, picks: "Picks", section: "Section", result: "Result") -> None:
    from bayesant.io import write_section
    from bayesant.plots import plot_section_error
    from bayesant.workflows import refraction_tables as tables

    write_section(run.path("v.in"), section, picks.extent, run.path("f.in") if section.reflectors else None)
    run.table("nodes.csv", tables.node_table(result))
    run.table("section.csv", tables.section_table(result))
    if terms := tables.time_term_table(result):
        run.table("time_terms.csv", terms)
    run.figure("uncertainty.png", plot_section_error(result))
