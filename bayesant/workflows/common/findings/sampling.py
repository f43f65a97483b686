"""What can go wrong in sampling, beyond the convergence of one run, which its sampler judges."""

import numpy as np

from bayesant.core.result import Result
from bayesant.runtime.notices import warn

_TOLERATED_RAY_ERROR = 0.5  # the RMS error of held rays, in units of the noise


def check_events_converged(converged: np.ndarray) -> None:
    """Each event's chains must agree."""
    if failed := np.count_nonzero(~converged):
        warn(f"{failed} events have not converged, and are flagged; their picks may allow several places")


def check_places(failures: np.ndarray, converged: np.ndarray) -> None:
    """Each place must have been sampled, and its chains must agree. `failures` is empty text where it was."""
    failed = failures != ""
    if failed.any():
        first = int(failed.argmax())
        warn(f"{failed.sum()} of {len(failed)} places failed; place {first}: {failures[first]}")
    if unconverged := np.count_nonzero(~failed & ~converged):
        warn(f"the chains have not converged at {unconverged} of {len(failed)} places. Take more steps")


def check_one_kind(result: Result) -> None:
    """A mean stands for a posterior only if its profiles are of one kind."""
    if "kinds" not in result.groups:
        return
    kinds = result.groups["kinds"]
    common, rare = kinds["vs"].values
    row = np.abs(common - rare).argmax()
    warn(
        f"the data leave two distinct kinds of profile, in {kinds['share'][0]:.0%} and {kinds['share'][1]:.0%} of "
        f"the draws: at {kinds['depth'][row]:.3g} km they have {common[row]:.3g} and {rare[row]:.3g} km/s. The mean "
        "lies between them, so use the table 'kinds', or add data that tell them apart"
    )


def check_held_rays(error_over_noise: float) -> None:
    """Holding rays fixed must cost little beside the noise."""
    if error_over_noise > _TOLERATED_RAY_ERROR:
        warn(
            f"holding the rays fixed errs by {error_over_noise:.2g} times the noise; take more rounds, "
            "or 0 rounds to trace every proposal"
        )
