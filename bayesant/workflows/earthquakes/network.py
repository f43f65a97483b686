"""The geometry of a network and its events, on a flat Earth."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.frame import Frame
from bayesant.earth.geography import distance
from bayesant.runtime.errors import InputError

Ground = Callable[[np.ndarray], np.ndarray]  # the least depth under points of y and x, shaped (..., 2)
MAX_APERTURE = 3000.0  # km; a flat Earth is no use well before this


def frame_of(catalogue: Catalogue) -> Frame:
    """The frame in which a catalogue is located and inverted."""
    lat, lon, _ = catalogue.station_places.T
    return Frame.around(lat, lon)


def local_stations(catalogue: Catalogue) -> np.ndarray:
    """The depth, y and x of each station in that frame."""
    return frame_of(catalogue).local(catalogue.station_places)


def aperture(catalogue: Catalogue) -> float:
    """The longer side (km) of the box round the stations."""
    return np.ptp(local_stations(catalogue)[:, 1:], axis=0).max()


def ground_level(catalogue: Catalogue, min_depth: float | None) -> Ground:
    """The least depth of an event: `min_depth`, or else that of the nearest station, on the ground or sea floor."""
    stations = local_stations(catalogue)
    depths = stations[:, 0] if min_depth is None else np.full(len(stations), min_depth)
    if not np.ptp(depths):
        return lambda points: np.full(points.shape[:-1], depths[0])
    tree = KDTree(stations[:, 1:])
    return lambda points: depths[tree.query(points)[1]]


def epicentral_distances(catalogue: Catalogue) -> np.ndarray:
    """For each pick, the distance (km) of its station from its event; NaN where that has no place."""
    return distance(catalogue.places[catalogue.event, :2], catalogue.station_places[catalogue.station, :2])


def check_network(catalogue: Catalogue) -> None:
    """Refuse stations that are all at one spot, or too far apart for a flat Earth."""
    span = aperture(catalogue)
    if not 0 < span < MAX_APERTURE:
        raise InputError(
            f"the stations span {span:,.0f} km; they must be apart, and within {MAX_APERTURE:,.0f} km"
        )


def check_event_places(catalogue: Catalogue) -> None:
    """Refuse an event whose place is too far from a station that picked it, as a stand-in such as 0, 0 is."""
    apart = epicentral_distances(catalogue)
    too_far = apart > MAX_APERTURE
    if too_far.any():
        pick = too_far.argmax()
        raise InputError(
            f"event {catalogue.ids[catalogue.event[pick]]} lies {apart[pick]:,.0f} km from station "
            f"{catalogue.stations[catalogue.station[pick]]}, over the limit of {MAX_APERTURE:,.0f}; "
            "correct their places, or give --max-distance"
        )
