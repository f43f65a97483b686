"""`bayesant profile`: shear velocity against depth from a dispersion curve."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bayesant.cli.options import CurveOptions, Method, SolverOptions
from bayesant.cli.profile_options import ProfileOptions
from bayesant.cli.report import report_inversion
from bayesant.cli.run import Run

if TYPE_CHECKING:
    from bayesant.core.result import Result
    from bayesant.earth.data.curves import Curve
    from bayesant.runtime.execution import Execution

_FROM_DATA = ("max_depth", "depth_step", "min_vs", "max_vs", "max_drop", "noise_level")


def command(
    run: Run,
    execution: "Execution",
    curve: Annotated[Path, Argument(help="A table with a header, a SURF96 file, or bare columns.")],
    *,
    reference: Annotated[
        Path | None, Option(help="A layered model to perturb: a table or MODEL96.", metavar="MODEL")
    ] = None,
    method: Annotated[
        Method, Option(help="Reversible jump, two optimisers, or two samplers of fixed layers.")
    ] = "rj",
    prior_only: Annotated[bool, Option(help="Sample the prior, ignoring the velocities.")] = False,
    truth: Annotated[Path | None, Option(help="A model to draw for comparison.", metavar="MODEL")] = None,
    reading: CurveOptions,
    model: ProfileOptions,
    solver: SolverOptions,
) -> None:
    """Invert a dispersion curve for shear velocity against depth.

    Writes profile.csv, fit.csv, figures, result.nc, summary.json and config.toml.
    """
    from bayesant import plots
    from bayesant.io import read_curve, read_model

    data = read_curve(curve, **asdict(reading))
    start, true = (None if path is None else read_model(path) for path in (reference, truth))
    for name, branch in data.branches().items():
        run.say(f"{name}: {len(branch)} data from {branch.period[0]:.3g} to {branch.period[-1]:.3g} s")
    settings = model.settings().completed(data, start, method == "rj")
    run.chose(**{name: getattr(settings, name) for name in _FROM_DATA})

    from bayesant.workflows.profile.invert import invert_profile

    result = invert_profile(data, start, settings, method, execution, prior_only=prior_only, **asdict(solver))
    run.record(spherical=settings.spherical, **{name: result.settings.get(name) for name in asdict(solver)})
    report_inversion(run, result, "km/s")
    quantiles = {f"q{percent:02}": result.quantile("vs", percent / 100) for percent in (5, 50, 95)}
    mean = result.mean("vs")
    run.table("profile.csv", {"depth_km": mean["depth"], "mean": mean, "std": result.std("vs"), **quantiles})
    run.figure("profile.png", plots.plot_profile(result, start, true))
    if "interface" in result.groups.get("posterior", ()):
        run.figure("interfaces.png", plots.plot_interfaces(result, true))
    if not prior_only:
        _write_fit(run, data, result)
        run.figure("fit.png", plots.plot_fit(result))


def _write_fit(run: Run, curve: "Curve", result: "Result") -> None:
    import numpy as np

    from bayesant.io.curves import curve_columns

    predicted = np.concatenate([result.fit[name].values for name in curve.branches()])
    fit = {"predicted_km_s": predicted, "residual_km_s": curve.velocity - predicted}
    run.table("fit.csv", {**curve_columns(curve), **fit})
