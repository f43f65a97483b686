"""The geometry of a network and its events, on a flat Earth."""

import numpy as np

from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.frame import Frame
from bayesant.earth.geography import distance
from bayesant.runtime.errors import InputError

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
