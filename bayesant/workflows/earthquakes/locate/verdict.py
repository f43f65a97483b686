"""The figures of located events that the verdict tests."""

import numpy as np

from bayesant.core.result import Result
from bayesant.workflows.common.findings.sampling import check_events_converged
from bayesant.workflows.earthquakes.locate.batches import Locations
from bayesant.workflows.earthquakes.locate.problem import Locator
from bayesant.workflows.earthquakes.verdict import judge_fit, judge_places


def judge(result: Result, locator: Locator, found: Locations, converged: np.ndarray) -> None:
    """Put a result, and the figures of its earthquakes, to every test that bears on them."""
    check_events_converged(converged)
    judge_fit(result, locator.sigma, locator.settings.noise, scale_is_inferred=False)
    low = np.tile(locator.low, (len(found.mean), 1))
    low[:, 0] = locator.top[locator.earthquakes]
    judge_places(found.mean[:, :3], found.covariance[:, :3, :3], low, locator.high)
