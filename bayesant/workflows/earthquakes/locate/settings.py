"""The settings of locating. Those of the picks, which joint inversion shares, are in `EventSettings`."""

from dataclasses import dataclass
from typing import Literal

from bayesant.runtime.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class LocateMethod(Settings):
    """How events are sampled."""

    method: Literal["ensemble", "rj", "emcee", "nuts"] = setting(
        "ensemble",
        "An ensemble of walkers for each event, a hundred events at once; or a slower sampler, one event at a time.",
    )
