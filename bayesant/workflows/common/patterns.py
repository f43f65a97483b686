"""Known anomalies for resolution tests, on grids of any dimension."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np

from bayesant.runtime.errors import InputError
from bayesant.runtime.settings import NON_NEGATIVE, Limits, Settings, setting


@dataclass(frozen=True)
class ResolutionTest(Settings):
    """Anomalies of alternating sign, and the noise to add to their data.

    `size` and `gap` are each one number, or one for each axis.
    """

    pattern: Literal["checkerboard", "bands", "spikes"] = setting(
        "checkerboard",
        "The pattern whose data a resolution test inverts, with the real geometry and settings. "
        "Bands are stripes, and spikes a sparse checkerboard.",
        flags=("test",),
    )
    size: int | Sequence[int] | None = setting(
        None,
        "Grid nodes across an anomaly.",
        Limits(least=1),
        otherwise="2, or 1 for spikes",
        flags=("test-size",),
    )
    gap: int | Sequence[int] | None = setting(
        None,
        "Neutral grid nodes between two anomalies.",
        NON_NEGATIVE,
        otherwise="1, or 5 for spikes",
        flags=("test-gap",),
    )
    amplitude: float = setting(
        0.075,
        "The size of the anomalies, as a fraction of the background.",
        Limits(above=-1, below=1),
        flags=("test-amplitude",),
    )
    noise: float | None = setting(
        None,
        "The standard deviation of the test's errors, in the data's unit.",
        NON_NEGATIVE,
        otherwise="the misfit of the real data",
        flags=("test-noise",),
    )
    axis: int = setting(0, "The axis of the grid along which bands alternate.", flags=("test-axis",))

    def __post_init__(self) -> None:
        super().__post_init__()
        defaults = {"size": 1, "gap": 5} if self.pattern == "spikes" else {"size": 2, "gap": 1}
        for name, default in defaults.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, default)
            if np.asarray(getattr(self, name)).dtype.kind not in "iu":
                raise InputError(f"the test's {name} is {getattr(self, name)}; give a whole number of nodes")
        if self.amplitude == 0:
            raise InputError("the test's amplitude is 0; give a fraction, as 0.075 for 7.5 %")

    def anomaly(self, shape: Sequence[int]) -> np.ndarray:
        """The relative anomaly at each node. The pattern starts half a gap from the first."""
        sizes = np.asarray(self.size)
        gaps = np.asarray(self.gap)
        if {sizes.shape, gaps.shape} - {(), (len(shape),)}:
            raise InputError(f"give the test one size and gap, or one for each of the {len(shape)} axes")
        if not 0 <= self.axis < len(shape):
            raise InputError(f"the test's axis is {self.axis}; give one from 0 to {len(shape) - 1}")
        signs = []
        for axis, (count, size, gap) in enumerate(np.broadcast(shape, sizes, gaps)):
            block, place = np.divmod(np.arange(count) - gap // 2, size + gap)
            alternating = (place < size) * (1 - 2 * (block % 2))
            varies = self.pattern != "bands" or axis == self.axis
            signs.append(alternating if varies else np.ones(count))
        anomaly = self.amplitude * reduce(np.multiply.outer, signs)
        if not np.ptp(anomaly):
            raise InputError(
                f"the test's pattern does not vary on {tuple(shape)} nodes; lessen its size or gap"
            )
        return anomaly
