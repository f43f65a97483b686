"""A layered 2-D P-velocity section from refraction and wide-angle reflection picks."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from bayesant.core.dataset import Dataset
from bayesant.core.patterns import ResolutionTest
from bayesant.core.priors import LogUniform
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import Nodes, Section
from bayesant.forward import Refraction
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.samplers import DampedLeastSquares, ReversibleJump, run
from bayesant.samplers.optimise.optimiser import Optimiser
from bayesant.samplers.solver import Solver
from bayesant.workflows.common.solvers import NOISES, solver_for, solver_settings
from bayesant.workflows.refraction.moves import informed_moves
from bayesant.workflows.refraction.parameterisation import CELL_COLUMNS, LayeredLine
from bayesant.workflows.refraction.resolution import patterned, record_test, synthetic_picks
from bayesant.workflows.refraction.rounds import check_size, sample_in_rounds
from bayesant.workflows.refraction.settings import RefractionSettings
from bayesant.workflows.refraction.start import starting_section

_SAMPLING = {"chains": 8, "temperatures": 1, "batch": 4, "draws": 250}
_HELD_BUDGET = {"warmup": 100_000, "max_steps": 3_500_000}
_TRACED_BUDGET = {"warmup": 5000, "max_steps": 450_000}
_SMOOTHING = (
    3.0  # for a start from the picks: neighbouring nodes differ by about a third of the prior's spread
)
_OUTLIER = 5.0  # robust standard deviations


def invert_refraction(
    picks: Picks,
    section: Section | None = None,
    settings: RefractionSettings | None = None,
    method: str | Solver = "dls",
    execution: Execution | None = None,
    *,
    test: ResolutionTest | None = None,
    **options: Any,
) -> Result:
    """Invert the picks of a line.

    Parameters
    ----------
    picks, section, settings
        As for `refraction_problem`.
    method
        "dls", "subspace", "rj", "emcee" or "nuts", or a solver.
    execution
        Seed, workers, checkpoints and progress.
    test
        Also invert the times of this pattern, laid on the fitted section, with the same rays and settings.
    **options
        Settings of a solver given by name, such as `iterations` or `chains`. None counts as not given.

    The result has a further group "picks", with their positions and labels and whether each is an "outlier".
    """
    execution = execution or Execution()
    settings, defaults = (
        settings or RefractionSettings(),
        {"smoothing": _SMOOTHING if section is None else 0.0},
    )
    if method == "rj":
        defaults.update(_SAMPLING, **(_HELD_BUDGET if settings.rounds else _TRACED_BUDGET))
    solver = solver_for(method, defaults, **options) if isinstance(method, str) else method
    sampled = not isinstance(solver, Optimiser)
    settings = settings.completed(picks, section is not None, sampled)
    jumping = isinstance(solver, ReversibleJump) and settings.cells != "none"
    start = section or starting_section(picks, settings.layers, None if jumping else settings.spacing)
    if test is not None:
        patterned(start, picks, test)  # refuses a pattern that does not fit, before any work
    result = _solve(picks, start, settings, solver, execution)
    if test is not None:
        background, residual = _node_section(result), picks.time - result.fit["time"].values
        misfit = float(np.sqrt(np.mean(residual[~result.picks["outlier"].values] ** 2)))
        true, stage = patterned(background, picks, test), execution.stage("test")
        made = synthetic_picks(
            background, true, picks, misfit if test.noise is None else test.noise, stage.seed
        )
        record_test(result, _solve(made, background, settings, solver, stage), background, true, made)
    return result


def _solve(
    picks: Picks, start: Section, settings: RefractionSettings, solver: Solver, execution: Execution
) -> Result:
    sampled = not isinstance(solver, Optimiser)
    jumping = isinstance(solver, ReversibleJump) and settings.cells != "none"
    holding = isinstance(solver, ReversibleJump) and settings.rounds > 0
    coarse = sampled and not holding
    line = _line(picks, start, settings, coarse, jumping, 1 if coarse else execution.threads)
    problem, first = _problem(picks, line), None
    if holding:
        check_size(problem)
    if sampled:
        # Least squares finds where the chains start, and the shape of their steps.
        fixed = _problem(picks, LayeredLine(start, picks, line.operator, settings, cells=False))
        first = run(fixed, DampedLeastSquares(dense=True), Execution(workers=1))
        nodes: dict[str, Any] = fixed.unknowns
        moved = {name: replace(block, start=first.estimate[name].values) for name, block in nodes.items()}
        problem = problem.replace(unknowns={**problem.unknowns, **moved})
        if isinstance(solver, ReversibleJump) and solver.moves is None:
            solver = replace(solver, moves=informed_moves(problem, fixed, first))
    if holding and isinstance(solver, ReversibleJump):
        result = sample_in_rounds(problem, solver, settings.rounds, execution)
    else:
        result = run(problem, solver, execution)
    if first is not None:
        result.fit["time_start"], result.summary["rms_start"] = (
            first.fit["time_start"],
            first.summary["rms_start"],
        )
    result.settings.update(asdict(settings), **solver_settings(solver), section=_plain(start))
    _describe_picks(result, picks)
    return result


def refraction_problem(
    picks: Picks,
    section: Section | None = None,
    settings: RefractionSettings | None = None,
    *,
    transdimensional: bool = False,
) -> Problem:
    """The problem of fitting a section to the picks, as the dataset "time".

    With no `section`, it starts from flat layers found by the intercept-time method. The unknowns are
    "free_velocity" and "free_depth", any "shot_term" and "receiver_term", and if `transdimensional`, "cells".
    The fields are "vp", "boundary_depth" and "layer_vp" on a grid, and "node_velocity" and "node_depth".
    """
    settings = (settings or RefractionSettings()).completed(picks, section is not None, transdimensional)
    section = section or starting_section(
        picks, settings.layers, None if transdimensional else settings.spacing
    )
    return _problem(picks, _line(picks, section, settings, transdimensional, transdimensional, 1))


def _line(
    picks: Picks, section: Section, settings: RefractionSettings, coarse: bool, cells: bool, workers: int
) -> LayeredLine:
    columns = np.linspace(*picks.extent, CELL_COLUMNS) if cells else ()
    step = np.ptp(picks.extent) / 14 if coarse else None
    tolerance = None if coarse else settings.tolerance
    operator = Refraction(section, picks, columns=columns, tolerance=tolerance, step=step, workers=workers)
    line = LayeredLine(section, picks, operator, settings, cells)
    if not line.unknowns.keys() - {"cells"}:
        raise InputError("no node of the model is free; set some flags to 1, or ask for --time-terms")
    return line


def _problem(picks: Picks, line: LayeredLine) -> Problem:
    settings, typical = line.settings, float(np.median(np.abs(picks.time))) or 1.0
    levels: dict[str, Any] = {
        "level": LogUniform(1e-4 * typical, 0.3 * typical),
        "scale": LogUniform(0.3, 100.0),
        "fixed": 1.0,
    }
    noise = NOISES[str(settings.noise)](levels[str(settings.noise_level)])
    sigma = None if settings.noise_level == "level" else picks.sigma
    if sigma is not None:
        sigma = np.hypot(sigma, settings.noise_floor or 0.0)
    dataset = Dataset(line.operator, picks.time, sigma, noise, name="time", units="s")
    return Problem(
        line.unknowns, dataset, line, terms=[line.rising] * bool(settings.rising), fields=line.fields()
    )


def _plain(section: Section) -> dict[str, list]:
    return {
        name: [row and {key: array.tolist() for key, array in vars(row).items()} for row in rows]
        for name, rows in vars(section).items()
    }


def stored_start(result: Result) -> Section:
    """The section from which an inversion started."""
    stored = result.settings["section"]
    return Section(**{name: [row and Nodes(**row) for row in rows] for name, rows in stored.items()})


def _node_section(result: Result) -> Section:
    depth, velocity = result.mean("node_depth").values, result.mean("node_velocity").values
    return stored_start(result).with_values(depth, velocity.clip(0.005, 20))


def fitted_section(result: Result) -> Section:
    """The section of a result: its estimate, or its posterior mean."""
    section = _node_section(result)
    if "cells_count" not in result.groups[result.kind]:
        return section
    depth, speeds = result.mean("boundary_depth"), result.mean("layer_vp").values
    rows = [
        [Nodes(depth["x"].values, row) for row in rows] for rows in (depth.values, speeds[:, 0], speeds[:, 1])
    ]
    return Section(rows[0], rows[1], rows[2], section.reflectors)


def _describe_picks(result: Result, picks: Picks) -> None:
    residual = picks.time - result.fit["time"].values
    spread = np.full(len(picks), 1.4826 * np.median(np.abs(residual)))
    outlier = np.abs(residual) > _OUTLIER * (
        spread if picks.sigma is None else np.maximum(spread, picks.sigma)
    )
    columns = {
        name: getattr(picks, name) for name in ("shot", "receiver", "shot_x", "receiver_x", "phase", "rays")
    }
    columns |= {"outlier": outlier} | ({} if picks.sigma is None else {"sigma": picks.sigma})
    result.groups["picks"] = xr.Dataset({name: ("time_index", values) for name, values in columns.items()})
    result.summary.update(
        median_absolute_residual=float(np.median(np.abs(residual))), n_outliers=int(outlier.sum())
    )
    for group in result.groups.values():
        for name in {"shot", "receiver"} & set(group.dims):
            group.coords[name] = np.unique(getattr(picks, name))
