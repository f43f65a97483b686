"""Choosing damping and smoothing: by the corner of the L-curve, or by cross-validation."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayesant.core.noise import CovarianceNoise, FilteredNoise
from bayesant.core.operator import Linearisation, Operator
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import Model
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.shared import one_blas_thread
from bayesant.samplers.driver import run
from bayesant.samplers.optimise.optimiser import Optimiser
from bayesant.samplers.optimise.system import Weight, regulariser
from bayesant.samplers.vector import Vector

_LEAST_BEND = np.sin(np.radians(5))  # an L-curve that turns by less at a point has no corner there
_FOLDS = 5  # the corner of an L-curve is checked on so many folds,
_ENOUGH_HELD = 500  # or on as few as hold out this many data


@dataclass(frozen=True)
class Sweep:
    """The outcome of trying several strengths of regularisation.

    Attributes
    ----------
    factor, solver
        The chosen factor, and the solver with its damping and smoothing multiplied by it.
    table
        Along "factor": "misfit" (whitened) and "norm" (of the penalty at factor 1) for an L-curve, or
        "held_out" (root-mean-square whitened residual of the data left out) for cross-validation.
    """

    factor: float
    solver: Optimiser
    table: xr.Dataset


class _Tangent(Operator):
    """An operator replaced by its linearisation at one model."""

    def __init__(self, operator: Operator, model: Model) -> None:
        self.inputs = operator.inputs
        self.size = operator.size
        self.model = model
        self.tangent = operator.linearise(model)

    def predict(self, model: Model) -> np.ndarray:
        change = {name: model[name] - self.model[name] for name in self.tangent.jacobians}
        return self.tangent.predictions + self.tangent.forward(change)

    def linearise(self, model: Model) -> Linearisation:
        return Linearisation(self.predict(model), self.tangent.jacobians)


def _linearised(problem: Problem) -> Problem:
    """The problem with each operator linearised at the starting model."""
    model = problem.model_of(problem.start())
    datasets = [copy.copy(dataset) for dataset in problem.datasets]
    for dataset in datasets:
        dataset.operator = _Tangent(dataset.operator, model)
    return problem.replace(datasets=datasets)


def _scaled(solver: Optimiser, factor: float) -> Optimiser:
    def times(weight: Weight) -> Weight:
        if isinstance(weight, Mapping):
            return {name: factor * value for name, value in weight.items()}
        return factor * weight

    return replace(solver, damping=times(solver.damping), smoothing=times(solver.smoothing))


def _trial(solver: Optimiser, problem: Problem, factor: float) -> Result:
    """One inversion with the regularisation scaled, without errors or a fit of the noise."""
    scaled = replace(_scaled(solver, factor), errors=False, fit_noise=False)
    return run(problem, scaled, Execution(workers=1))


def _factors(problem: Problem, solver: Optimiser, factors: Sequence[float] | None) -> np.ndarray:
    solver.check(problem)
    if not regulariser(Vector(problem.unknowns), solver.damping, solver.smoothing).nnz:
        raise InputError("the solver has no damping or smoothing to scale; give it some")
    values = np.unique(np.geomspace(0.01, 100, 9) if factors is None else np.asarray(factors, float))
    if len(values) < 3 or not (np.isfinite(values) & (values > 0)).all():
        raise InputError("a sweep needs at least three different, positive factors")
    return values


def _sweep(function: Any, trials: list[tuple], execution: Execution | None, note: str) -> np.ndarray:
    """`function` of each trial's arguments, on the workers."""
    execution = execution or Execution()
    figures = []
    with execution.pool() as pool, one_blas_thread():
        for figure in pool.map(function, *zip(*trials, strict=True)):
            figures.append(figure)
            execution.report(len(figures), len(trials), note)
    return np.array(figures)


def _whitened_squares(problem: Problem, result: Result) -> float:
    residuals = [d.whitening(result.fit[d.name].values, problem.start())[1] for d in problem.datasets]
    return sum(float(r @ r) for r in residuals)


def _l_point(solver: Optimiser, problem: Problem, factor: float) -> tuple[float, float]:
    """One point of the L-curve: the whitened misfit, and the norm of the penalty at factor 1."""
    result = _trial(solver, problem, factor)
    vector = Vector(problem.unknowns)
    estimate = vector.pack({name: result.estimate[name].values for name in vector.blocks})
    change = (estimate - vector.start) / vector.scale
    norm = np.linalg.norm(regulariser(vector, solver.damping, solver.smoothing) @ change)
    return _whitened_squares(problem, result) ** 0.5, float(norm)


def corner(misfit: np.ndarray, norm: np.ndarray) -> float:
    """The fractional index of an L-curve's corner, for points in order of growing regularisation.

    It is the middle of the sharpest bend towards the origin on logarithmic axes: the mean of the points that
    bend over half as sharply, by their excess, so that it does not jump when two nearly tie. A curve with no
    such bend takes the point furthest below the chord between its ends on linear axes.
    """
    points = np.log(np.maximum(np.c_[misfit, norm], 1e-300))
    before = points[1:-1] - points[:-2]
    after = points[2:] - points[1:-1]
    lengths = np.linalg.norm([before, after, before + after], axis=2)
    turn = before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]
    # Where the solution has stopped changing, points pile up and their curvature means nothing.
    apart = lengths[:2].min(axis=0) > 0.01 * np.linalg.norm(points[-1] - points[0]) / len(points)
    bends = turn > _LEAST_BEND * lengths[0] * lengths[1]
    curvature = np.where(apart & bends, 2 * turn / np.maximum(lengths.prod(axis=0), 1e-300), 0.0)
    if curvature.max() > 0:
        excess = np.maximum(curvature - curvature.max() / 2, 0)
        bend = np.cumsum(excess == 0)  # one number for each run of such points
        sharpest = bend == bend[excess.argmax()]
        return 1 + float(np.average(range(len(bend)), weights=excess * sharpest))
    scaled_misfit, scaled_norm = ((x - x.min()) / (np.ptp(x) or 1.0) for x in (misfit, norm))
    return int(np.argmin(scaled_misfit + scaled_norm))


def l_curve(
    problem: Problem,
    solver: Optimiser,
    factors: Sequence[float] | None = None,
    execution: Execution | None = None,
    *,
    linear: bool = False,
) -> Sweep:
    """Scale the solver's damping and smoothing by each factor, and choose the corner of the L-curve.

    A corner can fit noise, most of all where there is little signal. So larger factors are tried in turn
    on data held out of the fit, and one that predicts those better is taken instead. Noise settings stay at their
    start.

    Parameters
    ----------
    problem
        Of fixed dimension.
    solver
        An optimiser with some `damping` or `smoothing`.
    factors
        By default they run from 0.01 to 100.
    execution
        Seed, workers and progress.
    linear
        Linearise the operators once, at the start. That is much cheaper, and usually chooses the same.

    Returns
    -------
    Sweep
        The chosen factor, the solver that has it, and the curve.
    """
    values = _factors(problem, solver, factors)
    if linear:
        problem = _linearised(problem)
    trials = [(problem, factor) for factor in values]
    misfit, norm = _sweep(partial(_l_point, solver), trials, execution, "L-curve").T
    log_factor = np.interp(corner(misfit, norm), range(len(values)), np.log(values))
    factor = float(np.exp(log_factor))
    larger = values[values > 1.4 * factor][::2].tolist()
    factor = _best_predicting(problem, solver, [factor, *larger], execution)
    table = xr.Dataset({"misfit": ("factor", misfit), "norm": ("factor", norm)}, {"factor": values})
    return Sweep(factor, _scaled(solver, factor), table)


def _held_out(solver: Optimiser, problem: Problem, held: list[np.ndarray], factor: float) -> float:
    """The whitened misfit of the data held out, after a fit to the rest."""
    pairs = list(zip(problem.datasets, held, strict=True))
    training = problem.with_data([dataset.with_data(used=dataset.used & ~out) for dataset, out in pairs])
    testing = problem.with_data([dataset.with_data(used=dataset.used & out) for dataset, out in pairs])
    return _whitened_squares(testing, _trial(solver, training, factor))


def _folds(problem: Problem, count: int, execution: Execution | None) -> list[list[np.ndarray]]:
    """For each fold and dataset, which data are held out."""
    random = np.random.default_rng(execution.seed if execution else 0)
    labels = [random.permutation(len(dataset.observed)) % count for dataset in problem.datasets]
    return [[label == fold for label in labels] for fold in range(count)]


def _best_predicting(
    problem: Problem, solver: Optimiser, factors: list[float], execution: Execution | None
) -> float:
    """The best of rising factors on held-out data. The search ends at one that is twice as bad."""
    count = sum(int(dataset.used.sum()) for dataset in problem.datasets)
    if count < 2 * _FOLDS or any(
        isinstance(d.noise, CovarianceNoise | FilteredNoise) for d in problem.datasets
    ):
        return factors[0]
    needed = math.ceil(_FOLDS * _ENOUGH_HELD / count)
    folds = _folds(problem, _FOLDS, execution)[:needed]
    if len(folds) > 1:  # so few data are fitted in a few iterations
        solver = replace(solver, iterations=min(solver.iterations, 3))
    squares: list[float] = []
    for factor in factors:
        trials = [(problem, held, factor) for held in folds]
        squares.append(_sweep(partial(_held_out, solver), trials, execution, "held-out check").sum())
        if not squares[-1] <= 2 * min(squares):
            break
    return factors[np.nan_to_num(squares, nan=np.inf).argmin()]


def cross_validate(
    problem: Problem,
    solver: Optimiser,
    factors: Sequence[float] | None = None,
    execution: Execution | None = None,
    *,
    folds: int = 5,
    linear: bool = False,
) -> Sweep:
    """Scale the solver's damping and smoothing by the factor that best predicts data left out of the fit.

    Parameters
    ----------
    problem
        Of fixed dimension.
    solver
        An optimiser with some `damping` or `smoothing`.
    factors
        By default they run from 0.01 to 100.
    execution
        Seed, workers and progress.
    folds
        The parts into which the data are divided, to be left out one at a time.
    linear
        Linearise the operators once, at the start.

    Returns
    -------
    Sweep
        The chosen factor, the solver that has it, and the misfit of the held-out data by factor.
    """
    if folds < 2:
        raise InputError(f"cross-validation needs at least 2 folds, not {folds}")
    values = _factors(problem, solver, factors)
    if linear:
        problem = _linearised(problem)
    parts = _folds(problem, folds, execution)
    trials = [(problem, held, f) for f in values for held in parts]
    squares = _sweep(partial(_held_out, solver), trials, execution, "cross-validation")
    count = sum(dataset.used.sum() for dataset in problem.datasets)
    held_out = np.sqrt(squares.reshape(-1, folds).sum(axis=1) / count)
    factor = float(values[np.nan_to_num(held_out, nan=np.inf).argmin()])
    table = xr.Dataset({"held_out": ("factor", held_out)}, {"factor": values})
    return Sweep(factor, _scaled(solver, factor), table)
