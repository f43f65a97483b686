"""Known anomalies for resolution tests, on grids of any dimension."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from bayesant.runtime.errors import InputError

PATTERNS = ("checkerboard", "bands", "spikes")


@dataclass(frozen=True)
class ResolutionTest:
    """Anomalies of alternating sign, and the noise to add to their data.

    Attributes
    ----------
    pattern
        "checkerboard", "bands" (stripes that alternate along `axis`) or "spikes" (a sparse checkerboard).
    size, gap
        The nodes in an anomaly and between two: one number, or one for each axis. By default 2 and 1, and
        for spikes 1 and 5.
    amplitude
        As a fraction of the background.
    noise
        The standard deviation of the errors, in the data's unit. By default the misfit of the real data.
    """

    pattern: str = "checkerboard"
    size: int | Sequence[int] | None = None
    gap: int | Sequence[int] | None = None
    amplitude: float = 0.075
    noise: float | None = None
    axis: int = 0

    def __post_init__(self) -> None:
        if self.pattern not in PATTERNS:
            raise InputError(f"there is no test '{self.pattern}'; choose from {', '.join(PATTERNS)}")
        defaults = (1, 5) if self.pattern == "spikes" else (2, 1)
        for name, default, least in zip(("size", "gap"), defaults, (1, 0), strict=True):
            if getattr(self, name) is None:
                object.__setattr__(self, name, default)
            nodes = np.asarray(getattr(self, name))
            if nodes.dtype.kind not in "iu" or (nodes < least).any():
                raise InputError(f"the test's {name} is {nodes}; give a whole number of nodes, from {least}")
        if not 0 < abs(self.amplitude) < 1:
            raise InputError(f"the test's amplitude is {self.amplitude}; give a fraction, as 0.075 for 7.5 %")
        if self.noise is not None and not self.noise >= 0:
            raise InputError(f"the test's noise is {self.noise}, but cannot be negative")

    def anomaly(self, shape: Sequence[int]) -> np.ndarray:
        """The relative anomaly at each node. The pattern starts half a gap from the first."""
        if {np.shape(np.asarray(x)) for x in (self.size, self.gap)} - {(), (len(shape),)}:
            raise InputError(f"give the test one size and gap, or one for each of the {len(shape)} axes")
        if not 0 <= self.axis < len(shape):
            raise InputError(f"the test's axis is {self.axis}; give one from 0 to {len(shape) - 1}")
        sizes, gaps = (np.broadcast_to(np.asarray(x), len(shape)) for x in (self.size, self.gap))
        signs = []
        for axis, (count, size, gap) in enumerate(zip(shape, sizes, gaps, strict=True)):
            block, place = np.divmod(np.arange(count) - gap // 2, size + gap)
            varies = self.pattern != "bands" or axis == self.axis
            signs.append((place < size) * (1 - 2 * (block % 2)) if varies else np.ones(count))
        anomaly = self.amplitude * reduce(np.multiply.outer, signs)
        if not np.ptp(anomaly):
            raise InputError(
                f"the test's pattern does not vary on {tuple(shape)} nodes; lessen its size or gap"
            )
        return anomaly
