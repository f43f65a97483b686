"""`bayesant map`: surface-wave velocity maps from the times between stations."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from bayesant.cli.groups import SOLVER_OPTIONS, TEST_OPTIONS, PairsReading
from bayesant.cli.inversions import (
    evidence_in_words,
    keep_solver_settings,
    recovery_in_words,
    report_inversion,
    resolution_test,
    solver_options,
)
from bayesant.cli.options import options_of
from bayesant.cli.run import Run
from bayesant.runtime.settings import Settings, argument, setting
from bayesant.workflows.maps.settings import MapMethod, MapSettings

if TYPE_CHECKING:
    from bayesant.core.result import Result


@dataclass(frozen=True, kw_only=True)
class Inputs(Settings):
    pairs: Path = argument("A table of pairs, FMST's otimes.dat, or DSurfTomo's data file.")
    start: Path | None = setting(
        None,
        "An FMST grid that gives the nodes and the start.",
        otherwise="uniform, at the mean velocity",
        metavar="VTX",
    )


OPTIONS = [
    *options_of(Inputs),
    *options_of(PairsReading),
    *options_of(MapMethod),
    *options_of(MapSettings),
    *TEST_OPTIONS,
    *SOLVER_OPTIONS,
]


def command(run: Run) -> None:
    """Invert the times between stations for a velocity map at each period.

    Writes map.csv, residuals.csv, periods.csv, grids, figures, result.nc, summary.json and config.toml.
    """
    from bayesant import io, plots, workflows
    from bayesant.workflows.maps.stack import brief

    inputs = run.options.settings(Inputs)
    method = run.options.settings(MapMethod).method
    settings = run.options.settings(MapSettings)
    test = resolution_test(run)
    pairs = io.read_pairs(inputs.pairs, **run.options.given(PairsReading), need_kind=False)
    start = io.read_vtx(inputs.start) if inputs.start else None
    run.say(f"{len(pairs):,} times between {len(pairs.stations):,} stations")

    execution = run.execution(MapSettings)
    maps = workflows.invert_maps(
        pairs, settings, method, execution, start=start, test=test, **solver_options(run)
    )
    is_alone = len(pairs.by_map()) == 1
    results = {}
    for name, result in maps:
        run.say(f"{name}: {_in_words(result)}")
        _write_map(run, result, suffix="" if is_alone else f"-{name}", for_fmst=start is not None)
        results[name] = brief(result)

    keep_solver_settings(run, result, weights=False)
    report_inversion(run, result if is_alone else workflows.stack_maps(results), "s")
    run.tables(workflows.map_tables(results, pairs))
    if not is_alone:
        run.figure("periods.png", plots.plot_periods(results))


def _in_words(result: "Result") -> str:
    summary = result.summary
    parts = [f"{summary['n_data']:,} paths, RMS {summary['rms_start']:.3g} to {summary['rms']:.3g} s"]
    if "evidence" in summary:
        parts.append(evidence_in_words(result))
    elif "l_curve" in result.groups:
        weights = result.settings
        parts.append(
            f"the L-curve chose --smoothing {weights['smoothing']:.3g} --damping {weights['damping']:.3g}"
        )
    if "recovery" in summary:
        parts.append(f"test {recovery_in_words(result)}")
    return "; ".join(parts)


def _write_map(run: Run, result: "Result", suffix: str, for_fmst: bool) -> None:
    from bayesant import io, plots
    from bayesant.io.grids import write_grid

    write_grid(run.path(f"map{suffix}.nc"), result.map)
    if suffix:
        result.save(run.path(f"result{suffix}.nc"))
    if for_fmst and result.kind == "estimate":
        grid = MapSettings(**{name: result.settings[name] for name in ("region", "nodes", "basis")}).grid
        io.write_vtx(run.path(f"map{suffix}.vtx"), grid, result.mean("nodes"))
    run.figure(f"map{suffix}.png", plots.plot_map(result))
    run.figure(f"residuals{suffix}.png", plots.plot_residuals(result))
    if "draws" in result.groups:
        run.figure(f"draws{suffix}.png", plots.plot_draws(result))
    if "l_curve" in result.groups:
        run.figure(f"l-curve{suffix}.png", plots.plot_l_curve(result))
    if "recovery" in result.summary:
        run.figure(f"test{suffix}.png", plots.plot_resolution_test(result))
