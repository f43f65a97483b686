"""What locating chooses from the network: how deep and how far events are sought."""

from typing import Any

import numpy as np

from bayesant.earth.data.catalogue import Catalogue
from bayesant.runtime.errors import InputError
from bayesant.runtime.rounding import two_figures
from bayesant.runtime.settings import fill
from bayesant.workflows.earthquakes.network import (
    MAX_APERTURE,
    aperture,
    check_network,
    frame_of,
    local_stations,
)
from bayesant.workflows.earthquakes.settings import EventSettings

_LOCAL_APERTURE = 10.0  # km; a wider network can see through the crust
_CRUST = 40.0
_DEEPEST = 200.0


def solver_defaults(method: Any) -> dict[str, Any]:
    """The study's settings for its samplers."""
    if method == "ensemble":
        return {"rhat": 1.1, "ess": 150.0}  # its budget is fixed, and these decide which events are flagged
    if method == "rj":
        return {"chains": 8, "warmup": 2000}
    return {}


def complete(settings: EventSettings, catalogue: Catalogue) -> EventSettings:
    """The settings with a greatest depth: about as far below the lowest station as the network is wide."""
    check_network(catalogue)
    reach = aperture(catalogue)
    if reach > _LOCAL_APERTURE:
        reach = min(max(reach, _CRUST), _DEEPEST)
    lowest_station = catalogue.station_places[:, 2].max()
    return fill(settings, max_depth=two_figures(lowest_station + reach))


def search_volume(catalogue: Catalogue, settings: EventSettings) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest depth, y and x: the region, or the stations and half their aperture all round."""
    stations = local_stations(catalogue)
    if settings.region is None:
        points = stations
        margin = aperture(catalogue) / 2
    else:
        points = frame_of(catalogue).local(settings.corners())
        margin = 0.0
    if not np.abs(points[:, 1:]).max() < MAX_APERTURE:
        raise InputError(f"the region reaches over {MAX_APERTURE:,.0f} km from the network; correct --region")
    low = points.min(axis=0) - margin
    high = points.max(axis=0) + margin
    low[0] = stations[:, 0].min() if settings.min_depth is None else settings.min_depth
    high[0] = settings.max_depth
    if high[0] <= low[0]:
        raise InputError(f"max_depth ({high[0]} km) lies above the highest station")
    return low, high
