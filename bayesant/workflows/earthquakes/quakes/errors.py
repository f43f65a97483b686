"""The errors of hypocentres that an optimiser has fitted, which its last weights make too small."""

import numpy as np

from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.workflows.common.findings.fit import effective_unknowns


def widen_hypocentre_errors(result: Result, problem: Problem) -> None:
    """Correct an estimate's errors for two causes of overconfidence (Huber 1981, section 7.6).

    The scale of the noise was taken from residuals, which the fit has made smaller than the noise. And the weights
    of a robust fit claim more information than its picks hold: 1.4 times as much under Student's t with 4 degrees.
    """
    if result.kind == "posterior" or not result.has_errors:
        return
    fitted_unknowns = effective_unknowns(result)
    picks = result.summary["n_used"]
    factor = _claimed_information(result, problem) * picks / max(picks - fitted_unknowns, 1.0)
    result.error["hypocentres"].values *= np.sqrt(factor)
    result.error["hypocentres_covariance"].values *= factor


def _claimed_information(result: Result, problem: Problem) -> float:
    """The mean weight of a pick over its Fisher information, which is the mean square of its score."""
    (dataset,) = problem.datasets
    noise = {name: result.mean(name).values for name in problem.noise_unknowns}
    matrix, whitened = dataset.whitening(result.fit[dataset.name].values, noise)
    weights = (matrix.diagonal() * dataset.sigma) ** 2
    # The squares of the whitened residuals average 1, unless the scale has met a bound.
    weights_by_residual = np.average(weights, weights=whitened**2 + np.finfo(float).tiny)
    return float(weights.mean() / weights_by_residual)
