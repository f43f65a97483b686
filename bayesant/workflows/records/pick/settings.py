"""The settings of picking."""

from dataclasses import dataclass
from typing import Literal

from bayesant.runtime.settings import Limits, Settings, setting


@dataclass(frozen=True, kw_only=True)
class PickSettings(Settings):
    """How first breaks are picked."""

    method: Literal["combined", "aic", "rectilinearity", "fractal"] = setting("combined", "The picker.")
    band: tuple[float, float] | None = setting(
        None,
        "A Hamming band-pass (Hz) to apply first. It can move a pick early, so blasts get a causal one.",
        metavar="LOW HIGH",
    )
    delay: float | None = setting(
        None,
        "The time (s) of each record's first sample after its shot: negative if the recording began before the shot.",
        Limits(least=-86400, most=86400),
        otherwise="from the headers of a gather",
    )
