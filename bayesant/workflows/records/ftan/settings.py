"""The settings of frequency-time analysis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bayesant.runtime.settings import POSITIVE, Settings, setting

if TYPE_CHECKING:
    from bayesant.earth.data.correlation import Correlation

_APERTURE = "from the array's aperture"


@dataclass(frozen=True, kw_only=True)
class FtanSettings(Settings):
    """What is measured and what is kept."""

    periods: Sequence[float] | None = setting(
        None,
        "The periods (s) at which to measure.",
        POSITIVE,
        otherwise="about twenty round ones to a decade, over the band that the correlations hold",
        flags=("period",),
    )
    min_velocity: float | None = setting(
        None, "The least group velocity (km/s) that is searched.", otherwise=_APERTURE
    )
    max_velocity: float | None = setting(
        None, "The greatest group velocity (km/s) that is searched.", otherwise=_APERTURE
    )
    min_wavelengths: float = setting(
        1.5, "The least distance between the stations, in wavelengths. TT and RR need half a one more."
    )
    min_snr: float = setting(3.0, "The least signal-to-noise ratio.")
    max_disagreement: float = setting(
        0.03,
        "The fraction by which group times with and without phase matching may differ, if not within their error.",
    )

    def completed(self, correlations: Sequence["Correlation"]) -> "FtanSettings":
        """These settings with the defaults for these correlations filled in."""
        from bayesant.workflows.records.ftan.defaults import complete

        return complete(self, correlations)
