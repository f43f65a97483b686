"""The test of the verdict that locating and joint inversion share: events held by the edge of their volume."""

import numpy as np

from bayesant.workflows.common.findings.bounds import check_events_inside

# The mean of a Gaussian that is cut at its peak lies 1.32 of its standard deviations from the cut, and that of a
# uniform distribution 1.73.
_PILED = 1.4


def judge_places(mean: np.ndarray, covariance: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    """Test earthquakes, given by the moments of their depth, y and x, against the bounds of each."""
    near = _PILED * np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    below_low = mean - low <= near
    above_high = high - mean <= near
    at_side = (below_low | above_high)[:, 1:].any(axis=1)
    check_events_inside(at_top=below_low[:, 0], at_bottom=above_high[:, 0], at_side=at_side)
