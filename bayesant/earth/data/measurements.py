"""Surface-wave velocities measured on one correlation."""

from dataclasses import dataclass

import numpy as np

from bayesant.earth.data.correlation import Correlation


@dataclass(frozen=True, eq=False)
class Measurement:
    """What frequency-time analysis found between two stations.

    Attributes
    ----------
    period, snr
        The periods asked for (s), and the signal-to-noise ratio at each.
    velocity, sigma
        By kind, "group" and "phase" (km/s); NaN where nothing could be measured.
    rejection
        By kind: why each value is not to be used, or "" if it is.
    image, image_period, image_velocity
        The envelope by filter period and group velocity, each row scaled to a peak of 1.
    """

    correlation: Correlation
    period: np.ndarray
    snr: np.ndarray
    velocity: dict[str, np.ndarray]
    sigma: dict[str, np.ndarray]
    rejection: dict[str, np.ndarray]
    image: np.ndarray
    image_period: np.ndarray
    image_velocity: np.ndarray

    def kept(self, kind: str) -> np.ndarray:
        """The velocities of one kind, NaN where they were rejected."""
        return np.where(self.rejection[kind] == "", self.velocity[kind], np.nan)
