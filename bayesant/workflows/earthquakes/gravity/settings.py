"""The settings of a gravity anomaly."""

from dataclasses import dataclass

from bayesant.runtime.settings import Limits, Settings, setting


@dataclass(frozen=True, kw_only=True)
class GravitySettings(Settings):
    """Where the anomaly is computed."""

    height: float | None = setting(
        None,
        "The height (km) of the map above sea level.",
        Limits(least=-1000, most=1000),
        otherwise="that of the model's top",
    )
