"""Telling what was recorded from gaps, and from gaps that were filled."""

import numpy as np

_DEAD_SAMPLES = 200  # so many equal samples in a row are a gap that was filled


def live_stretches(data: np.ndarray, dead: int = _DEAD_SAMPLES) -> list[slice]:
    """The parts of a record between NaNs and runs of at least `dead` equal samples."""
    still = np.flatnonzero(np.diff(data[1:] == data[:-1], prepend=False, append=False)).reshape(-1, 2)
    live = np.isfinite(data)
    for first, last in still[still[:, 1] - still[:, 0] >= dead - 1]:
        live[first : last + 1] = False
    return [
        slice(*ends) for ends in np.flatnonzero(np.diff(live, prepend=False, append=False)).reshape(-1, 2)
    ]
