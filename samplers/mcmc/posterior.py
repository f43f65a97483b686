"""Turning a sampler's draws into a result: fields, predictions and diagnostics of convergence."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import ceil
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from bayesant.core.blocks import Cells
from bayesant.core.diagnostics import convergence
from bayesant.core.operator import Operator
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime import late_xarray as xr
from bayesant.runtime.arrays import Array, State, hasty_jit, map_in_blocks, random_key
from bayesant.runtime.errors import BayesantWarning
from bayesant.runtime.notices import warn
from bayesant.samplers.export import SAMPLE, data_group, fit_groups, model_group
from bayesant.samplers.settings import ChainSettings

_PREDICTED_VALUES = 4_000_000  # past this many, predictions are stored for evenly spaced draws only
_DIAGNOSED_POINTS = 250  # a larger array is judged at this many evenly spaced elements
_PREDICTED_AT_ONCE = 64
_OBSERVED_AT_ONCE = 128


class NotConverged(BayesantWarning):
    """The chains ended before they agreed."""


def predict_cold(problem: Problem, state: State, active: Array) -> list[Array]:
    """Each dataset's predictions for a state that no chain remembers, in JAX."""
    model = problem.model(state)
    return [d.operator.update(model, d.operator.memory(model), active)[0] for d in problem.datasets]


def _predicted_on_host(problem: Problem, states: State) -> list[Array] | None:
    """The predictions for states along one axis, if no operator is compiled.

    JAX could call such operators back, but on one core it hangs when it hands them a large batch.
    """
    if any(type(dataset.operator).update is not Operator.update for dataset in problem.datasets):
        return None
    count = len(jax.tree.leaves(states)[0])
    rows = [problem.predict(jax.tree.map(itemgetter(row), states)) for row in range(count)]
    return [np.array(predictions) for predictions in zip(*rows, strict=True)]


@partial(hasty_jit, static_argnums=(0,))
def _replicate(simulates: tuple[bool, ...], problem: Problem, seed: Array, count: Array, rows: Any) -> Any:
    def one(state: State, known: list[Array] | None, index: Array) -> Any:
        # Rows that only fill the last block are not predicted.
        predictions = known or predict_cold(problem, state, index < count)
        keys = jax.random.split(jax.random.fold_in(random_key(seed), index), len(predictions))
        noisy = []
        log_likelihoods = []
        for dataset, predicted, key, simulated in zip(
            problem.datasets, predictions, keys, simulates, strict=True
        ):
            noisy.append(dataset.simulate(key, predicted, state) if simulated else predicted * np.nan)
            log_likelihoods.append(dataset.log_likelihood(predicted, state))
        return predictions, noisy, log_likelihoods

    return jax.vmap(one)(*rows)


def replicate(problem: Problem, states: State, seed: int) -> tuple[list[Array], list[Array], list[Array]]:
    """For states along one axis: predictions, the same with noise, and pointwise log-likelihoods."""
    count = len(jax.tree.leaves(states)[0])
    indices = np.arange(ceil(count / _PREDICTED_AT_ONCE) * _PREDICTED_AT_ONCE)
    known = _predicted_on_host(problem, states)
    padded = jax.tree.map(lambda x: x[np.minimum(indices, count - 1)], (states, known))
    simulates = tuple(dataset.noise.can_draw for dataset in problem.datasets)
    of_block = partial(_replicate, simulates, problem, seed, count)
    values = map_in_blocks(of_block, (*padded, indices), _PREDICTED_AT_ONCE)
    return jax.tree.map(lambda x: x[:count], values)


def _for_each_draw(function: Callable[[State], Any], states: State) -> Any:
    """Apply a function of states along one axis to states shaped (chain, draw, ...)."""
    chains, draws = jax.tree.leaves(states)[0].shape[:2]
    values = function(jax.tree.map(lambda x: x.reshape(chains * draws, *x.shape[2:]), states))
    return jax.tree.map(lambda x: x.reshape(chains, draws, *x.shape[1:]), values)


@hasty_jit
def _observe(problem: Problem, states: State) -> tuple[dict[str, Array], Array]:
    def one(state: State) -> tuple[dict[str, Array], Array]:
        return problem.observe(state), problem.log_prior(state, problem.model(state))

    return jax.vmap(one)(states)


def observe(problem: Problem, states: State) -> tuple[dict[str, Array], Array]:
    """The fields and log prior density of states shaped (chain, draw, ...)."""
    of_block = partial(_observe, problem.without_data())
    return _for_each_draw(lambda rows: map_in_blocks(of_block, rows, _OBSERVED_AT_ONCE), states)


def _diagnosed(
    problem: Problem, states: State, fields: dict[str, Array], whole_fields: bool
) -> dict[str, np.ndarray]:
    """What convergence is judged on, by name, each shaped (chain, draw, element)."""
    arrays = {name: values for name, values in fields.items() if problem.fields[name].diagnose}
    for name, block in problem.blocks.items():
        if isinstance(block, Cells):
            arrays[f"{name}_count"] = states[name]["count"]
        else:
            arrays[name] = states[name][:, :, ~block.frozen]
    diagnosed = {}
    for name, values in arrays.items():
        if values.size:
            flat = values.reshape(*values.shape[:2], -1)
            is_whole = whole_fields and name not in problem.modes
            spacing = 1 if is_whole else ceil(flat.shape[2] / _DIAGNOSED_POINTS)
            diagnosed[name] = flat[..., ::spacing].astype(float)
    return diagnosed


def diagnosed_quantities(problem: Problem, states: State, whole_fields: bool = False) -> np.ndarray:
    """All that convergence is judged on, shaped (chain, draw, quantity). Cells are not: their labels switch."""
    fields, _ = observe(problem, states)
    return np.concatenate(list(_diagnosed(problem, states, fields, whole_fields).values()), axis=2)


def worst_convergence(rhat: np.ndarray, ess: np.ndarray) -> tuple[float, float]:
    """The greatest R-hat and the least ESS of several quantities. Chains that never moved have not converged."""
    if np.isnan(rhat).all():
        return np.inf, 0.0
    return float(np.nanmax(rhat)), float(np.nanmin(ess))


def has_converged(rule: ChainSettings, rhat: Any, ess: Any) -> Any:
    """Whether these figures, single or in arrays, meet a sampler's rule."""
    return (rhat < rule.rhat) & (ess > rule.ess)


def _diagnostics_group(arrays: dict[str, np.ndarray]) -> xr.Dataset:
    worst = {}
    for name, draws in arrays.items():
        rhat, ess = convergence(draws)
        if not np.isnan(rhat).all():
            worst[name] = worst_convergence(rhat, ess)
    rhat, ess = np.reshape(list(worst.values()), (-1, 2)).T
    figures = {"rhat": ("quantity", rhat), "ess": ("quantity", ess)}
    return xr.Dataset(figures, {"quantity": np.array(list(worst), str)})


def _prediction_groups(problem: Problem, seed: int, states: State) -> dict[str, xr.Dataset]:
    chains, draws = jax.tree.leaves(states)[0].shape[:2]
    data = sum(len(dataset.observed) for dataset in problem.datasets)
    spacing = ceil(chains * draws * data / _PREDICTED_VALUES)
    chosen = jax.tree.map(lambda x: x[:, ::spacing], states)
    values = _for_each_draw(lambda rows: replicate(problem, rows, seed), chosen)
    groups = {}
    for name, arrays in zip(("predicted", "posterior_predictive", "log_likelihood"), values, strict=True):
        groups[name] = data_group(problem, arrays, SAMPLE).assign_coords(draw=np.arange(0, draws, spacing))
    groups["log_likelihood"] = groups["log_likelihood"].drop_attrs()  # it has not the data's unit
    return groups


def posterior_result(
    problem: Problem,
    seed: int,
    draws: dict[str, Any],
    prior: State | None,
    rule: ChainSettings,
    whole_fields: bool = False,
) -> Result:
    """The result for draws shaped (chain, draw, ...). It warns if they have not converged by the `rule`."""
    states = draws["state"]
    fields, log_prior = observe(problem, states)
    posterior = model_group(problem, states, fields, SAMPLE)
    densities = {"lp": (SAMPLE, draws["lp"]), "log_prior": (SAMPLE, log_prior)}
    groups = {
        "posterior": posterior,
        "sample_stats": xr.Dataset(densities, {dim: posterior[dim] for dim in SAMPLE}),
    }
    if prior is not None:
        one_chain = jax.tree.map(lambda x: x[None], prior)
        prior_fields, _ = observe(problem, one_chain)
        groups["prior"] = model_group(problem, one_chain, prior_fields, SAMPLE)
    if problem.datasets:
        groups.update(_prediction_groups(problem, seed, states))
    mean_predictions = [groups["predicted"][d.name].values.mean(axis=(0, 1)) for d in problem.datasets]
    fit, summary = fit_groups(problem, states, problem.predict(problem.start()), mean_predictions)

    diagnostics = _diagnostics_group(_diagnosed(problem, states, fields, whole_fields))
    rhat, ess = worst_convergence(diagnostics.rhat.values, diagnostics.ess.values)
    summary.update(rhat_max=rhat, ess_min=ess, converged=bool(has_converged(rule, rhat, ess)))
    if not summary["converged"]:
        _warn_of_convergence(diagnostics, rule)
    return Result({**groups, "diagnostics": diagnostics, **fit}, summary)


def _warn_of_convergence(diagnostics: xr.Dataset, rule: ChainSettings) -> None:
    rhat, ess = worst_convergence(diagnostics.rhat.values, diagnostics.ess.values)
    faults = []
    if not diagnostics.sizes["quantity"]:
        faults.append("none of them has moved")
    else:
        names = diagnostics.quantity.values
        if not rhat < rule.rhat:
            name = names[diagnostics.rhat.values.argmax()]
            faults.append(f"R-hat is {rhat:.3f} ({name}) and should be below {rule.rhat}")
        if not ess > rule.ess:
            name = names[diagnostics.ess.values.argmin()]
            faults.append(f"ESS is {ess:.0f} ({name}) and should be above {rule.ess:.0f}")
    warn(NotConverged(f"the chains have not converged: {'; '.join(faults)}. Take more steps"))
