"""The tests of the verdict that locating and joint inversion share: of the fit, and of the events' places."""

import numpy as np

from bayesant.core.result import Result
from bayesant.workflows.common.findings.bounds import check_events_inside
from bayesant.workflows.common.findings.fit import check_events_fitted, check_fit
from bayesant.workflows.earthquakes.groups import POOR_FIT

# The mean of a Gaussian that is cut at its peak lies 1.32 of its standard deviations from the cut, and that of a
# uniform distribution 1.73.
_PILED = 1.4


def judge_fit(result: Result, sigma: np.ndarray, noise: str, scale_is_inferred: bool) -> None:
    """Test the fit of all picks, and of each event's own."""
    check_fit(result, sigma, noise, scale_is_inferred, is_generous=result.settings["model_error"] > 0)
    if result.summary.get("iterations") != 0:
        check_events_fitted(np.array([POOR_FIT in flags for flags in result.events["flags"].values]))


def judge_places(mean: np.ndarray, covariance: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    """Test earthquakes, given by the moments of their depth, y and x, against the bounds of each."""
    near = _PILED * np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    below_low = mean - low <= near
    above_high = high - mean <= near
    at_side = (below_low | above_high)[:, 1:].any(axis=1)
    check_events_inside(at_top=below_low[:, 0], at_bottom=above_high[:, 0], at_side=at_side)
