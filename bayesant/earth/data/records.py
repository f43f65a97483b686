"""One station's record of one event, and what was picked on it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True, eq=False)
class Record:
    """One trace, or three components with the vertical first, as rows of `data`.

    `start` is the time of the first sample. A trace of a shot gather also knows its `shot`, that sample's `delay`
    (s) after the shot, and the distances (km) of shot and receiver along the line; otherwise these are NaN.
    """

    file: Path
    station: str
    start: np.datetime64
    delta: float
    data: np.ndarray
    shot: str = ""
    delay: float = np.nan
    shot_x: float = np.nan
    receiver_x: float = np.nan

    def time_at(self, seconds: float) -> np.datetime64:
        """The time so many seconds after the first sample."""
        return self.start + (
            np.timedelta64(round(seconds * 1e6), "us")
            if np.isfinite(seconds)
            else np.timedelta64("NaT", "us")
        )
