"""One station's record of one event, and what was picked on it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

MOST_BLAST_TIME_ERROR = 60  # s. A blast whose time is less sure cannot be cut out of continuous records


@dataclass(frozen=True, eq=False)
class Record:
    """One trace, or three components with the vertical first.

    Attributes
    ----------
    file, station
        Where it comes from. A trace of a gather has its number in the file for a station.
    start, delta
        The time of the first sample, NaT if the file does not say, and the sample interval (s).
    data
        A row for each component, with NaN in gaps.
    shot
        The name of the shot, for a trace of a gather.
    delay
        The time (s) of the first sample after the shot: negative if the recording began first, NaN if not known.
    shot_x, receiver_x
        The distances (km) along the line, or NaN.
    shot_elevation, receiver_elevation
        Of the ground at the shot, and of the sensor (km), or NaN.
    shot_depth
        Below the ground (km).
    location, channel
        The codes of the sensor and of its vertical channel.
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
    shot_elevation: float = np.nan
    receiver_elevation: float = np.nan
    shot_depth: float = 0.0
    location: str | None = None
    channel: str | None = None

    @property
    def offset(self) -> float:
        """The receiver's distance (km) from the shot along the line, negative behind it."""
        return self.receiver_x - self.shot_x

    @property
    def distance(self) -> float:
        """From the shot to the receiver (km), with their difference in height where that is known."""
        height = np.nan_to_num(self.receiver_elevation - self.shot_elevation) + self.shot_depth
        return float(np.hypot(self.offset, height))

    def time_at(self, seconds: float) -> np.datetime64:
        """The time so many seconds after the first sample."""
        if not np.isfinite(seconds):
            return np.datetime64("NaT", "us")
        return self.start + np.timedelta64(round(seconds * 1e6), "us")


def rows_by_shot(records: Sequence[Record], wanted: Iterable[bool]) -> dict[str, list[int]]:
    """The indices of the wanted records of each shot."""
    rows = defaultdict(list)
    for row, (record, is_wanted) in enumerate(zip(records, wanted, strict=True)):
        if is_wanted:
            rows[record.shot].append(row)
    return rows
