"""Experiments for any problem and solver: synthetic data, recovery and predictive checks."""

from typing import NamedTuple

import jax
import numpy as np
import xarray as xr

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.runtime.arrays import Array, Model, State, random_key
from bayesant.runtime.errors import InputError
from bayesant.samplers.export import data_group, states_of
from bayesant.samplers.mcmc.posterior import replicate
from bayesant.samplers.mcmc.prior_draws import sample_prior


def synthetic(
    problem: Problem,
    state: State | None = None,
    *,
    model: Model | None = None,
    noise: Array = None,
    seed: int = 0,
) -> Problem:
    """The problem with its observations replaced by those of a true model, on the same geometry.

    Parameters
    ----------
    problem
        It gives the geometry, the priors and the sigmas.
    state
        The true values of some or all blocks; the rest keep their start.
    model
        True physical inputs, which replace the state's. They need not fit the parameterisation.
    noise
        The standard deviation of Gaussian errors, 0 for none. By default errors are drawn from each
        dataset's noise model, whose unknown settings must then be in `state`.
    seed
        Fixes the errors.

    Returns
    -------
    Problem
        It shares the compiled code of the first.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> x = np.linspace(0, 1, 20)
    >>> observed = 2 * x + np.random.default_rng(0).normal(0, 0.05, 20)
    >>> problem = ba.Problem({"slope": ba.Uniform(0, 5)}, ba.Dataset(lambda slope: slope * x, observed, 0.05))
    >>> exact = ba.samplers.synthetic(problem, {"slope": np.array(3.0)}, noise=0.0)
    >>> float(exact.datasets[0].observed[-1])
    3.0
    """
    given = dict(state or {})
    strangers = given.keys() - problem.blocks.keys()
    if strangers:
        raise InputError(f"the problem has no block '{strangers.pop()}'; it has {', '.join(problem.blocks)}")
    lacking = problem.noise_unknowns.keys() - given.keys()
    if noise is None and lacking:
        raise InputError(f"the true '{lacking.pop()}' is not known; put it in the state, or give `noise`")
    truth = problem.start() | given
    inputs = problem.model_of(truth) | {name: np.asarray(x) for name, x in (model or {}).items()}
    datasets = []
    for index, dataset in enumerate(problem.datasets):
        key = jax.random.fold_in(random_key(seed), index)
        clean = dataset.operator.predict(inputs)
        missing = dataset.used & ~np.isfinite(clean)
        if missing.any():
            raise InputError(f"the true model predicts nothing for {missing.sum()} data of '{dataset.name}'")
        if noise is None:
            noisy = dataset.simulate(key, clean, truth)
        else:
            noisy = clean + noise * jax.random.normal(key, clean.shape)
        datasets.append(dataset.with_data(np.where(np.isfinite(dataset.observed), noisy, np.nan)))
    return problem.with_data(datasets)


class Recovery(NamedTuple):
    """How well a result matches the truth.

    Attributes
    ----------
    correlation
        Of the recovered and true anomalies.
    amplitude
        The slope of the first against the second: 1 if the anomalies have their full size.
    coverage
        The fraction of true values within the central 90 % interval; NaN if the result has no errors.
    rms
        Of the difference.
    """

    correlation: float
    amplitude: float
    coverage: float
    rms: float


def recovery(
    result: Result, name: str, truth: Array, background: Array = 0.0, where: Array = True
) -> Recovery:
    """Score an unknown or a field against its true values.

    Parameters
    ----------
    result
        That of synthetic data.
    name
        The unknown or field.
    truth
        Of its shape and unit.
    background
        What is taken off both to give the anomalies.
    where
        True for the elements that count.

    Returns
    -------
    Recovery
        The scores; NaN if no element counts.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> truth = np.array([1.0, -1.0, 1.0, -1.0])
    >>> problem = ba.Problem({"x": ba.Parameter(ba.Gaussian(0, 1), 4)}, ba.Dataset(lambda x: x, truth, 1.0))
    >>> result = ba.samplers.run(problem, ba.samplers.DampedLeastSquares())
    >>> round(ba.samplers.recovery(result, "x", truth).amplitude, 2)  # the prior weighs as much as the data
    0.5
    """
    mean = result.mean(name).values
    if np.shape(truth) != mean.shape:
        raise InputError(f"the truth has shape {np.shape(truth)}, but '{name}' has {mean.shape}")
    where = np.broadcast_to(np.asarray(where, bool), mean.shape)
    if not where.any():
        return Recovery(np.nan, np.nan, np.nan, np.nan)
    truth = np.asarray(truth)

    def centred_anomaly(values: np.ndarray) -> np.ndarray:
        anomaly = (values - background)[where]
        return anomaly - anomaly.mean()

    found = centred_anomaly(mean)
    true = centred_anomaly(truth)
    coverage = np.nan
    if result.kind == "posterior" or "error" in result.groups:
        low, high = (result.quantile(name, q).values for q in (0.05, 0.95))
        coverage = ((low <= truth) & (truth <= high))[where].mean()
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = found @ true / np.sqrt((found @ found) * (true @ true))
        amplitude = found @ true / (true @ true)
    rms = np.sqrt(np.mean((mean - truth)[where] ** 2))
    return Recovery(float(correlation), float(amplitude), float(coverage), float(rms))


def narrowing(result: Result, name: str) -> xr.DataArray:
    r"""How much the data have taught of an unknown or a field.

    .. math:: 1 - \sigma_\mathrm{posterior} / \sigma_\mathrm{prior}

    Parameters
    ----------
    result
        A sampler's, with data.
    name
        The unknown or field.

    Returns
    -------
    xarray.DataArray
        Of its shape: 0 where the data say nothing, and near 1 where they decide.
    """
    if "prior" not in result.groups:
        raise InputError("narrowing needs a sampler's result, with data; for an estimate see its resolution")
    return (1 - result.std(name) / result.prior[name].std(("chain", "draw"))).drop_attrs(deep=False)


def predictive_check(
    problem: Problem, result: Result | None = None, *, draws: int = 500, seed: int = 0
) -> xr.Dataset:
    """Data as the result would have them, or with no result, as the prior would.

    Parameters
    ----------
    problem, result
        A problem, and its posterior or estimate.
    draws
        How many sets of data to make.
    seed
        Fixes them.

    Returns
    -------
    xarray.Dataset
        Each dataset's replicates by "draw", which are NaN where a model predicts nothing. "<dataset>_coverage" is
        the fraction of the observations within the central 90 % of their replicates. "<dataset>_p_value" is how
        often the replicates lie further from their model than the observations do: near 0 the data are not
        fitted, and near 1 their errors are overstated.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> x = np.linspace(0, 1, 20)
    >>> observed = 2 * x + np.random.default_rng(0).normal(0, 0.05, 20)
    >>> problem = ba.Problem({"slope": ba.Uniform(0, 5)}, ba.Dataset(lambda slope: slope * x, observed, 0.05))
    >>> from_the_prior = ba.samplers.predictive_check(problem, draws=100)
    >>> from_the_prior["data"].shape
    (100, 20)
    """
    if result is None:
        states = sample_prior(problem, draws, seed)
    else:
        states = states_of(problem, result.groups[result.kind])
        rows = np.linspace(0, len(jax.tree.leaves(states)[0]) - 1, draws).round().astype(int)
        states = jax.tree.map(lambda x: x[rows], states)
    predicted, replicated, _ = replicate(problem, states, seed)
    table = data_group(problem, replicated, ("draw",))
    for dataset, clean, noisy in zip(problem.datasets, predicted, replicated, strict=True):
        used = dataset.used
        known = np.isfinite(noisy[:, used]).all(axis=1)
        if not known.any():
            raise InputError(
                f"'{dataset.name}' cannot be replicated: its noise cannot be drawn, or no model predicts it"
            )
        clean = clean[known][:, used]
        noisy = noisy[known][:, used]
        observed = dataset.observed[used]
        sigma = dataset.sigma[used]
        low, high = np.quantile(noisy, [0.05, 0.95], axis=0)
        observed_misfit = (((observed - clean) / sigma) ** 2).sum(axis=1)
        replicated_misfit = (((noisy - clean) / sigma) ** 2).sum(axis=1)
        table[f"{dataset.name}_coverage"] = np.mean((low <= observed) & (observed <= high))
        table[f"{dataset.name}_p_value"] = np.mean(replicated_misfit > observed_misfit)
    return table
