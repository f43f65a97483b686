"""The settings of picking."""

from dataclasses import dataclass
from typing import Literal

from bayesant.runtime.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class PickSettings(Settings):
    """How first breaks are picked."""

    method: Literal["combined", "aic", "rectilinearity", "fractal"] = setting("combined", "The picker.")
    band: tuple[float, float] | None = setting(
        None, "A Hamming band-pass (Hz) to apply first. It can move a pick early.", metavar="LOW HIGH"
    )
