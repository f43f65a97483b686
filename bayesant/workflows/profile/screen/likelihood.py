"""The predictions and the likelihood of a profile's screen, in numba.

The data lie end to end: the branches of the curve, the angles of ellipticity, and the parts of receiver functions.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from bayesant.forward.dispersion import layout, solver
from bayesant.forward.dispersion.estimates import estimate
from bayesant.forward.lanes import WIDTH
from bayesant.runtime.ffi import FALSE, TRUE, inlined, spliced
from bayesant.workflows.common.noise import GAUSSIAN, LAPLACE, STUDENT
from bayesant.workflows.profile.screen.model import (
    FIRST_LOVE,
    FIRST_NOISE,
    RECEIVER_STRETCH,
    SCALAR,
    Rules,
    Site,
)
from bayesant.workflows.profile.screen.motion import Motion, predict_motion

_BLOCK = layout.BLOCK_ROWS * WIDTH


class Solution(NamedTuple):
    """The arguments of `solver.solve` that follow the model. It solves for the curve once in each candidate mode."""

    blocks: np.ndarray
    slots: np.ndarray
    table: np.ndarray
    work: np.ndarray
    memory: np.ndarray


class Predictor(NamedTuple):
    """What turns states into predictions."""

    estimator: estimate.Estimator
    solution: Solution
    exact: bool  # whether the likelihood is that of the solution; refits always take the estimate
    columns: np.ndarray  # the model
    predicted: np.ndarray
    kept: np.ndarray  # the predictions of the chain's state


@inlined
def _model(rules: Rules, columns: np.ndarray, rows: int, for_love: bool) -> tuple[np.ndarray, ...]:
    """A model as the dispersion solver takes it."""
    first = FIRST_LOVE if for_love and rules.max_anisotropy else 0
    lossy = rows * rules.attenuation
    return (
        columns[first, :rows],
        columns[first + 1, :rows],
        columns[first + 2, :rows],
        columns[first + 3, :rows],
        columns[4, :lossy],
        columns[5, :lossy],
    )


@inlined
def curve_size(rules: Rules, site: Site) -> int:
    """How many data the curve has."""
    return site.ends[rules.branches - 1] if rules.branches else 0


@njit(cache=True, nogil=True, error_model="numpy")
def estimate_curve(rules: Rules, predictor: Predictor, rows: int) -> bool:
    """Fill the estimator's velocities for the model, which has so many rows. Say whether it has them."""
    model = _model(rules, predictor.columns, rows, FALSE)
    love_model = _model(rules, predictor.columns, rows, TRUE)
    return estimate.estimate(predictor.estimator, model, love_model, rules.spherical)


@spliced
def _solve_curve(rules: Rules, site: Site, predictor: Predictor, rows: int) -> bool:
    blocks, slots, table, work, memory = predictor.solution
    for block in range(len(blocks) // _BLOCK):
        own = blocks[block * _BLOCK : (block + 1) * _BLOCK]
        model = _model(rules, predictor.columns, rows, own[layout.IS_LOVE * WIDTH] > 0)
        own_work = work[block * layout.WORK_ROWS * WIDTH :]
        own_memory = memory[block * layout.MEMORY_ROWS * WIDTH :]
        if solver.solve(model, rules.spherical, own, slots[:0], table, own_work, own_memory, work[:0], None):
            return False
    first = 0
    for branch in range(rules.branches):
        if not _take_best_mode(site, predictor, range(first, site.ends[branch]), curve_size(rules, site)):
            return False
        first = site.ends[branch]
    return True


@inlined
def _take_best_mode(site: Site, predictor: Predictor, data: range, size: int) -> bool:
    """Predict a branch by the candidate mode that fits it best. Say whether any is trapped."""
    slots = predictor.solution.slots
    work = predictor.solution.work
    least = math.inf
    for offset in range(0, len(slots), size):
        misfit = 0.0
        for datum in data:
            if site.weights[datum]:
                misfit += (site.weights[datum] * (site.observed[datum] - work[slots[offset + datum]])) ** 2
        if misfit < least:
            least = misfit
            for datum in data:
                predictor.predicted[datum] = work[slots[offset + datum]] if site.weights[datum] else 0.0
    return least < math.inf


@spliced
def predict_curve(rules: Rules, site: Site, predictor: Predictor, rows: int) -> bool:
    """Fill the curve's predictions for the model, which has so many rows. Say whether it has them."""
    if predictor.exact:
        return rules.branches == 0 or _solve_curve(rules, site, predictor, rows)
    has_curve = estimate_curve(rules, predictor, rows)
    for datum in range(curve_size(rules, site)):
        predictor.predicted[datum] = predictor.estimator.velocities[datum]
    return has_curve


@spliced
def predict_rest(
    rules: Rules, site: Site, predictor: Predictor, motion: Motion, state: np.ndarray, rows: int
) -> bool:
    """As `predict_curve`, for the ellipticity and the receiver functions."""
    first = curve_size(rules, site)
    model = _model(rules, predictor.columns, rows, FALSE)
    stretch = math.exp(state[SCALAR, RECEIVER_STRETCH])
    return predict_motion(
        motion, model, rules.spherical, stretch, site.observed[first:], predictor.predicted[first:]
    )


@inlined
def _misfit(
    rules: Rules, site: Site, predicted: np.ndarray, data: range, scale: float, correlation: float
) -> float:
    """Minus the log density of a dataset's residuals, once they are scaled, but for a constant."""
    total = 0.0
    if rules.noise == GAUSSIAN:
        for datum in data:
            total += (site.weights[datum] * (site.observed[datum] - predicted[datum])) ** 2
        return 0.5 * scale * scale * total
    product = 1.0  # of the terms whose logarithms are wanted
    link = 0.0  # the correlation with the last datum in use
    last = 0.0
    for datum in data:
        if site.weights[datum]:
            z = scale * site.weights[datum] * (site.observed[datum] - predicted[datum])
            if rules.noise == LAPLACE:
                total += math.sqrt(2) * abs(z)
            elif rules.noise == STUDENT:
                product *= 1 + z * z / rules.dof
            else:
                total += 0.5 * (z - link * last) ** 2 / (1 - link * link)
                product *= 1 - link * link
                last = z
                link = 1.0
        link *= correlation
    exponent = rules.dof + 1 if rules.noise == STUDENT else 1.0
    return total + 0.5 * exponent * math.log(product)


@inlined
def _misfit_of_trace(site: Site, predicted: np.ndarray, data: range, scale: float, colour: float) -> float:
    """The same for the parts of a receiver function, whose weights are one over the root of its length."""
    squares = 0.0
    total_power = 0.0
    log_powers = 0.0
    for datum in data:
        log_power = colour * site.log_powers[datum]
        power = math.exp(log_power)
        squares += (site.weights[datum] * (site.observed[datum] - predicted[datum])) ** 2 / power
        total_power += power
        log_powers += log_power
    return 0.5 * (scale * scale * squares * total_power + log_powers - len(data) * math.log(total_power))


@inlined
def log_likelihood(
    rules: Rules, site: Site, state: np.ndarray, predicted: np.ndarray, first: int, end: int
) -> float:
    """The log-likelihood of the datasets from `first` to `end`, but for a constant."""
    total = 0.0
    for dataset in range(first, end):
        data = range(site.ends[dataset - 1] if dataset else 0, site.ends[dataset])
        log_level = state[SCALAR, FIRST_NOISE + 2 * dataset]
        scale = math.exp(-log_level)
        correlation = state[SCALAR, FIRST_NOISE + 2 * dataset + 1]
        used = 0
        for datum in data:
            used += site.weights[datum] > 0
        if dataset < rules.first_trace:
            total -= used * log_level + _misfit(rules, site, predicted, data, scale, correlation)
        else:
            total -= used * log_level + _misfit_of_trace(site, predicted, data, scale, correlation)
    return total
