"""The settings of noise correlation."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from bayesant.runtime.errors import InputError
from bayesant.runtime.settings import POSITIVE, Limits, Settings, setting

_APERTURE = "from the array's aperture"


@dataclass(frozen=True, kw_only=True)
class CorrelationSettings(Settings):
    """How noise is prepared, correlated and stacked."""

    channel: str | None = setting(
        None,
        "A pattern for the channel's code, such as BH1, or 00.BHZ with the location's.",
        otherwise="the vertical",
    )
    components: Sequence[str] | None = setting(
        None,
        "What to correlate, each as two of Z, R and T: ZZ for Rayleigh waves, TT for Love waves, and ZZ ZR RZ for "
        "ellipticity.",
        otherwise="the one `channel`",
        metavar="NAME...",
    )
    autocorrelations: bool = setting(
        False,
        "Correlate each station with itself too, without whitening. There R stands for north, and T for east.",
    )
    min_period: float | None = setting(
        None, "The shortest period (s) of the pass band.", POSITIVE, otherwise=_APERTURE
    )
    max_period: float | None = setting(
        None, "The longest period (s) of the pass band.", POSITIVE, otherwise=_APERTURE
    )
    rate: float | None = setting(
        None, "The sampling rate (Hz) of the correlations.", POSITIVE, otherwise="from the pass band"
    )
    max_lag: float | None = setting(None, "The longest lag (s).", POSITIVE, otherwise=_APERTURE)
    window: float | None = setting(None, "The length of a window (s).", POSITIVE, otherwise="from `max_lag`")
    overlap: float = setting(0.5, "The fraction that neighbouring windows share.", Limits(least=0, most=0.9))
    remove_response: bool = setting(
        True, "Correct to ground velocity where the stations come with responses."
    )
    normalisation: Literal["running-mean", "one-bit", "none"] = setting(
        "running-mean",
        "The normalisation in time. The running mean spans half the longest period, or ten of them for three "
        "components.",
    )
    whiten: bool = setting(True, "Flatten each window's spectrum.")
    max_rms: float = setting(
        5.0,
        "A station's window is left out if its RMS in the band is over this many times the day's median.",
        Limits(above=1),
    )
    stack: Literal["linear", "phase-weighted"] = setting("linear", "How the days are stacked.")
    bootstrap: int = setting(
        20,
        "The number of resampled stacks, which give measurements their errors.",
        Limits(least=0, most=1000),
    )
    clock: Literal["correct", "report", "off"] = setting(
        "correct", "Whether to correct clock errors, only to report them, or not to look for them."
    )

    def __post_init__(self) -> None:
        if self.components is not None:
            words = [self.components] if isinstance(self.components, str) else self.components
            names = re.findall(r"[^,\s]+", " ".join(map(str, words)).upper())
            if not names or not all(re.fullmatch("[ZRT]{2}", name) for name in names):
                raise InputError(
                    f"the components are {' '.join(names) or 'empty'}; give each as two of Z, R and T, such as ZZ TT"
                )
            object.__setattr__(self, "components", tuple(dict.fromkeys(names)))
        super().__post_init__()

    def completed(self, aperture: float, lowest_rate: float, duration: float) -> "CorrelationSettings":
        """The defaults for an array this wide (km), whose records have this rate (Hz) and last this long (s)."""
        from bayesant.workflows.records.correlate.defaults import complete

        return complete(self, aperture, lowest_rate, duration)
