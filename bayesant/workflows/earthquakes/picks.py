"""Which picks of a catalogue are used, and with what errors and weights."""

import numpy as np

from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.geography import near_longitude
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn
from bayesant.workflows.common.settings import Region
from bayesant.workflows.earthquakes.network import epicentral_distances
from bayesant.workflows.earthquakes.settings import EventSettings

# Roughly the errors of depth, y, x (km) and time (s), for each second of error in an event's mean arrival time.
_ERROR_PER_SECOND = np.array([15, 8, 8, 1])


def select(catalogue: Catalogue, settings: EventSettings) -> tuple[Catalogue, dict[str, str]]:
    """The picks to use; and the events left out, by id, with the reason for each."""
    keep = ~catalogue.is_s | (settings.phases == "PS")
    if settings.max_distance is not None:
        keep &= ~(epicentral_distances(catalogue) > settings.max_distance)  # NaN, for no place, is kept
    too_few = _stations_of_events(catalogue, keep) < np.where(catalogue.fixed, 1, settings.min_stations)
    reasons = np.where(too_few, f"picked at fewer than {settings.min_stations} stations", "")
    if settings.region is not None:
        reasons = np.where(_is_outside(catalogue.places, settings.region), "outside the region", reasons)

    left_out = {str(name): str(reason) for name, reason in zip(catalogue.ids, reasons, strict=True) if reason}
    if len(left_out) == len(catalogue):
        raise InputError(f"every event is left out ({reasons[0]}); lower --min-stations or widen --region")
    if left_out:
        listed = ", ".join(f"{name} ({reason})" for name, reason in list(left_out.items())[:3])
        count = (
            "1 event is left out:"
            if len(left_out) == 1
            else f"{len(left_out)} events are left out, among them"
        )
        warn(f"{count} {listed}")
    return catalogue.select(keep & (reasons == "")[catalogue.event]), left_out


def _stations_of_events(catalogue: Catalogue, is_kept: np.ndarray) -> np.ndarray:
    """At how many stations each event has a pick that is kept."""
    shape = len(catalogue), len(catalogue.stations)
    pairs = np.ravel_multi_index((catalogue.event[is_kept], catalogue.station[is_kept]), shape)
    events, _ = np.unravel_index(np.unique(pairs), shape)
    return np.bincount(events, minlength=len(catalogue))


def _is_outside(places: np.ndarray, region: Region) -> np.ndarray:
    south, north, west, east = region
    half_width = (east - west) % 360 / 2
    centre = west + half_width
    aside = np.abs(near_longitude(places[:, 1], centre) - centre) > half_width
    return aside | (places[:, 0] < south) | (places[:, 0] > north)


def pick_errors(
    catalogue: Catalogue, settings: EventSettings, traveltimes: np.ndarray | None = None
) -> np.ndarray:
    """Each pick's own error and the model's, in quadrature. Without `traveltimes`, they are guessed from the picks."""
    if traveltimes is None:
        traveltimes = rough_traveltimes(catalogue)
    stand_in = settings.pick_error * np.where(catalogue.is_s, 2, 1)
    own = np.where(np.isnan(catalogue.sigma), stand_in, catalogue.sigma)
    return np.hypot(own, settings.model_error * traveltimes)


def rough_traveltimes(catalogue: Catalogue) -> np.ndarray:
    """Before an event is located: the delays after its first pick, plus the lower quartile of those delays."""
    counts = np.bincount(catalogue.event)
    sorted_times = catalogue.time[np.lexsort((catalogue.time, catalogue.event))]
    first_of_event = np.cumsum(counts) - counts
    first = sorted_times[first_of_event]
    quartile = sorted_times[first_of_event + (counts + 1) // 4]
    origin = np.where(catalogue.fixed, 0.0, 2 * first - quartile)
    return catalogue.time - origin[catalogue.event]


def centring(catalogue: Catalogue, sigma: np.ndarray) -> np.ndarray:
    """The weights of each event's mean arrival time; zero for shots, whose time is known."""
    precision = sigma**-2
    share = precision / np.bincount(catalogue.event, precision)[catalogue.event]
    return share * ~catalogue.fixed[catalogue.event]


def hypocentre_errors(catalogue: Catalogue, sigma: np.ndarray) -> np.ndarray:
    """A rough error of each event's depth, y, x and time, by which a sampler sizes its steps."""
    mean_time_error = np.bincount(catalogue.event, sigma**-2) ** -0.5
    return mean_time_error[:, None] * _ERROR_PER_SECOND
