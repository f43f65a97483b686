"""What can go wrong in measurements on waveforms."""

import numpy as np

from bayesant.runtime.notices import warn


def check_velocities_kept(kept: int) -> None:
    """Frequency-time analysis must leave something."""
    if not kept:
        warn("every measurement was rejected; the table 'rejected' says why")


def check_records_picked(times: np.ndarray) -> None:
    """Each record must show an arrival."""
    if missing := np.count_nonzero(np.isnan(times)):
        warn(f"{missing} records show no arrival; their rows in the table 'picks' are empty")
