"""What can be wrong with a fit: it has not settled, it gained nothing, or its residuals belie the stated errors."""

import numpy as np

from bayesant.core.result import Result
from bayesant.runtime.notices import warn
from bayesant.workflows.common.noise import robust_std

_STILL_FALLING = 1e-3  # the share of the misfit that the last iteration must not exceed in its gain
_ONE_STD = 0.5  # the gain in the objective of a step that is one posterior standard deviation long
_HARDLY_BETTER = 0.95  # of the start's RMS misfit
_FITTED = 2.0  # residuals of up to this many sigmas need no better model

# Residuals are far from the stated errors beyond this factor. Where a run infers a scale on the sigmas its own
# errors stay honest, and only a factor that suggests a wrong unit or a failed fit is worth a warning.
_FAR = 3.0
_FAR_IF_INFERRED = 10.0
_FAR_BELOW = 10.0
_ENOUGH_DATA = 3  # for a dataset to be judged alone


def check_fit(
    result: Result, sigma: np.ndarray | None, noise: str, scale_is_inferred: bool, is_generous: bool = False
) -> None:
    """Judge the fit of a result. `sigma` holds the stated errors of all its data in turn, if there are any.

    `is_generous` says that the workflow has added an allowance to those errors, which the residuals need not fill.
    """
    if result.summary.get("iterations") == 0:  # only the start's predictions were asked for
        return
    _check_settled(result)
    if sigma is None:
        _check_gain(result)
        return
    by_dataset = _residuals_in_sigmas(result, np.ravel(sigma))
    in_sigmas = np.concatenate(list(by_dataset.values()))
    if robust_std(in_sigmas) > _FITTED:
        _check_gain(result)
    far = _FAR_IF_INFERRED if scale_is_inferred else _FAR
    if _check_typical_residuals(in_sigmas, by_dataset, far):
        _check_rms_residual(result, in_sigmas, noise, far, is_generous)


def check_events_fitted(poorly_fitted: np.ndarray) -> None:
    """No event may miss its picks by far more than their errors."""
    if count := np.count_nonzero(poorly_fitted):
        warn(
            f"{count:,} of {poorly_fitted.size:,} events fit their picks poorly, and are flagged; look for wrong "
            "picks or stations in the table 'residuals'"
        )


def _residuals_in_sigmas(result: Result, sigma: np.ndarray) -> dict[str, np.ndarray]:
    """Each dataset's residuals over their stated errors, without the data that nothing predicts."""
    by_dataset = {}
    for name, observed in result.observed_data.items():
        own_sigma, sigma = np.split(sigma, [observed.size])
        in_sigmas = (observed - result.fit[name]).values.ravel() / own_sigma
        by_dataset[str(name)] = in_sigmas[np.isfinite(in_sigmas)]
    return by_dataset


def _check_settled(result: Result) -> None:
    summary = result.summary
    if summary.get("settled", True):
        return
    before, after = result.history["objective"].values[-2:]
    # Where the priors change from one iteration to the next, so does the meaning of the objective.
    gain = result.history["gain"].values[-1] if "gain" in result.history else before - after
    misfit = 1 + summary["chi_square"] * summary["n_used"] / 2
    if gain > max(_ONE_STD, _STILL_FALLING * misfit):
        warn(
            f"the fit has not settled: it was still improving after {summary['iterations']} iterations. "
            "Raise --iterations, with --resume"
        )


def _check_gain(result: Result) -> None:
    before = result.summary.get("rms_start")
    after = result.summary.get("rms")
    # An optimiser that could not take a single step has said so itself.
    never_moved = "history" in result.groups and np.ptp(result.history["objective"].values) == 0
    said_already = never_moved and result.summary["chi_square"] > 2
    if before and after is not None and after > _HARDLY_BETTER * before and not said_already:
        warn(
            f"the fit is no better than the start: the RMS misfit went from {before:.3g} to {after:.3g}. Unless the "
            "start fits to within the noise, try another start, or less damping and smoothing"
        )


def _check_typical_residuals(in_sigmas: np.ndarray, by_dataset: dict[str, np.ndarray], far: float) -> bool:
    """Most residuals must be near their errors, in all the data and in each dataset. Says if they are."""
    parts = {"the residuals": in_sigmas}
    for name, own in by_dataset.items():
        if len(own) >= _ENOUGH_DATA:
            parts[f"the residuals of {name}"] = own
    for part, residuals in parts.items():
        typical = robust_std(residuals)
        if typical > far:
            warn(
                f"{part} are about {typical:.2g} times the stated errors: the sigmas are too small, or the model "
                "cannot fit the data. Check the sigmas and their unit, and look at the residuals"
            )
            return False
    return True


def _check_rms_residual(
    result: Result, in_sigmas: np.ndarray, noise: str, far: float, is_generous: bool
) -> None:
    rms = float(np.sqrt(np.mean(in_sigmas**2)))
    # A model with as many unknowns as there are data can fit them far more closely than their errors.
    # One more unknown stands for the start, which is often the data's own mean.
    has_data_to_spare = len(in_sigmas) > 2 * (effective_unknowns(result) + 1)
    if rms > far and noise == "gaussian":
        warn(
            f"a few outliers raise the RMS residual to {rms:.2g} times the stated errors, and pull the fit; "
            "mend them, or give --noise student"
        )
    elif 0 < rms < 1 / _FAR_BELOW and has_data_to_spare and not is_generous:
        warn(
            f"the residuals are only {rms:.2g} times the stated errors: the sigmas are too large, or the errors are "
            "not independent. Check the sigmas and their unit"
        )


def effective_unknowns(result: Result) -> float:
    """How many unknowns the data have fixed: the trace of the resolution matrix, or without one their count."""
    if "resolution" in result.groups:
        return sum(float(diagonal.sum()) for diagonal in result.resolution.values())
    return result.summary["n_unknowns"]
