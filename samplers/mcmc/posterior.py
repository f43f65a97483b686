"""Turning a sampler's draws into a result: fields, predictions and the verdict on convergence."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
import xarray as xr

from bayesant.core.blocks import Cells
from bayesant.core.diagnostics import convergence
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import Array, State, map_in_blocks, random_key
from bayesant.runtime.notices import warn
from bayesant.samplers.export import SAMPLE, data_group, fit_groups, model_group

_PREDICTED_VALUES = 4_000_000  # past this many, predictions are stored for evenly spaced draws only
_DIAGNOSED_POINTS = 250  # a larger array is judged at this many evenly spaced elements


@jax.jit
def _observe(problem: Problem, states: State) -> tuple[dict[str, Array], Array]:
    return jax.vmap(lambda state: (problem.observe(state), problem.log_prior(state, problem.model(state))))(
        states
    )


def predict_cold(problem: Problem, state: State, active: Array) -> list[Array]:
    """Each dataset's predictions for a state that no chain remembers, in JAX."""
    model = problem.model(state)
    return [d.operator.update(model, d.operator.memory(model), active)[0] for d in problem.datasets]


@jax.jit(static_argnums=0)
def _replicate(simulates: tuple[bool, ...], problem: Problem, seed: Array, count: Array, rows: Any) -> Any:
    def one(state: State, index: Array) -> Any:
        # Rows that only fill the last block repeat an index, and are not predicted.
        predictions = predict_cold(problem, state, index < count)
        keys = jax.random.split(jax.random.fold_in(random_key(seed), index), len(predictions))
        parts = list(zip(problem.datasets, predictions, keys, simulates, strict=True))
        return (
            predictions,
            [dataset.simulate(key, p, state) if noisy else p * np.nan for dataset, p, key, noisy in parts],
            [dataset.log_likelihood(p, state) for dataset, p, _, _ in parts],
        )

    return jax.vmap(one)(*rows)


def replicate(problem: Problem, states: State, seed: int) -> tuple[list[Array], list[Array], list[Array]]:
    """For states along one axis: predictions, the same with noise, and pointwise log-likelihoods."""
    count, block = len(jax.tree.leaves(states)[0]), 64
    indices = np.arange(count + -count % block)
    padded = jax.tree.map(lambda x: x[np.minimum(indices, count - 1)], states)
    simulates = tuple(dataset.noise.can_draw for dataset in problem.datasets)
    values = map_in_blocks(partial(_replicate, simulates, problem, seed, count), (padded, indices), block)
    return jax.tree.map(lambda x: x[:count], values)


def _for_each_draw(function: Callable[[State], Any], states: State) -> Any:
    shape = jax.tree.leaves(states)[0].shape[:2]
    values = function(jax.tree.map(lambda x: x.reshape(shape[0] * shape[1], *x.shape[2:]), states))
    return jax.tree.map(lambda x: x.reshape(*shape, *x.shape[1:]), values)


def observe(problem: Problem, states: State) -> tuple[dict[str, Array], Array]:
    """The fields and log prior density of states shaped (chain, draw, ...)."""
    return _for_each_draw(
        lambda rows: map_in_blocks(partial(_observe, problem.without_data()), rows, 128), states
    )


def _diagnosed(problem: Problem, states: State, fields: dict[str, Array]) -> dict[str, np.ndarray]:
    arrays = {name: values for name, values in fields.items() if problem.fields[name].diagnose}
    for name, block in problem.blocks.items():
        if isinstance(block, Cells):
            arrays[f"{name}_count"] = states[name]["count"]
        else:
            arrays[name] = states[name][:, :, ~block.frozen]
    flat = {name: x.reshape(*x.shape[:2], -1) for name, x in arrays.items() if x.size}
    return {name: x[..., :: -(-x.shape[2] // _DIAGNOSED_POINTS)].astype(float) for name, x in flat.items()}


def diagnosed_quantities(problem: Problem, states: State) -> np.ndarray:
    """All that convergence is judged on, shaped (chain, draw, quantity). Cells are not: their labels switch."""
    return np.concatenate(list(_diagnosed(problem, states, observe(problem, states)[0]).values()), axis=2)


def _diagnostics(arrays: dict[str, np.ndarray]) -> xr.Dataset:
    figures = {name: convergence(draws) for name, draws in arrays.items()}
    worst = {name: (np.nanmax(r), np.nanmin(e)) for name, (r, e) in figures.items() if not np.isnan(r).all()}
    rhat, ess = np.reshape(list(worst.values()), (-1, 2)).T
    return xr.Dataset(
        {"rhat": ("quantity", rhat), "ess": ("quantity", ess)}, {"quantity": np.array(list(worst), str)}
    )


def posterior_result(
    problem: Problem, seed: int, draws: dict[str, Any], prior: State | None, rhat: float, ess: float
) -> Result:
    """The result for draws shaped (chain, draw, ...). It warns if they have not converged."""
    states = draws["state"]
    fields, log_prior = observe(problem, states)
    groups = {"posterior": model_group(problem, states, fields, SAMPLE)}
    stats = {"lp": (SAMPLE, draws["lp"]), "log_prior": (SAMPLE, log_prior)}
    groups["sample_stats"] = xr.Dataset(stats, {dim: groups["posterior"][dim] for dim in SAMPLE})
    if prior is not None:
        prior = jax.tree.map(lambda x: x[None], prior)
        groups["prior"] = model_group(problem, prior, observe(problem, prior)[0], SAMPLE)

    means = []
    if problem.datasets:
        spacing = -(-draws["lp"].size * sum(len(d.observed) for d in problem.datasets) // _PREDICTED_VALUES)
        chosen = jax.tree.map(lambda x: x[:, ::spacing], states)
        values = _for_each_draw(lambda rows: replicate(problem, rows, seed), chosen)
        for name, arrays in zip(("predicted", "posterior_predictive", "log_likelihood"), values, strict=True):
            group = data_group(problem, arrays, SAMPLE).assign_coords(
                draw=groups["posterior"].draw[::spacing]
            )
            groups[name] = group.drop_attrs() if name == "log_likelihood" else group
        means = [predictions.mean((0, 1)) for predictions in values[0]]
    fit, summary = fit_groups(problem, states, problem.predict(problem.start()), means)

    groups["diagnostics"] = diagnostics = _diagnostics(_diagnosed(problem, states, fields))
    moved = diagnostics.sizes["quantity"] > 0
    summary["rhat_max"] = float(diagnostics.rhat.max()) if moved else np.inf
    summary["ess_min"] = float(diagnostics.ess.min()) if moved else 0.0
    summary["converged"] = summary["rhat_max"] < rhat and summary["ess_min"] > ess
    if not summary["converged"]:
        worst = f" ({diagnostics.quantity.values[diagnostics.rhat.values.argmax()]})" if moved else ""
        warn(
            f"the chains have not converged: R-hat is {summary['rhat_max']:.3f}{worst} and should be below {rhat}; "
            f"ESS is {summary['ess_min']:.0f} and should be above {ess:.0f}. Take more steps"
        )
    return Result(groups | fit, summary)
