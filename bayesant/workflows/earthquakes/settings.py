"""What locating and joint inversion share: the errors of picks, the choice of events, and the table of events."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import chdtri

from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.frame import Frame
from bayesant.earth.geography import distance, near_longitude
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

MAX_APERTURE = 3000.0  # km; a flat Earth is no use well before this
_UNITS = {"km": "km", "s": "s", "deg": "degree", "lat": "degrees_north", "lon": "degrees_east"}


@dataclass(frozen=True, kw_only=True)
class EventSettings:
    """Which picks are used, and how far they are trusted.

    Attributes
    ----------
    phases
        "P", or "PS" for both.
    min_stations
        An earthquake picked at fewer stations is left out.
    max_distance
        Picks further than this (km) from the event's known place are left out.
    region
        South, north, west and east (degrees): events known to lie outside are left out, and the rest sought inside.
    max_depth
        In km; by default from the size of the network, or from the deepest event.
    pick_error
        The standard error (s) of a P pick that states none; an S pick's is twice that.
    model_error
        The error of a predicted time, as a fraction of the traveltime.
    noise
        "student" (four degrees of freedom) and "laplace" forgive wrong picks; "gaussian" does not.
    vp_vs
        For a model that has no Vs.
    """

    phases: str = "PS"
    min_stations: int = 4
    max_distance: float | None = None
    region: tuple[float, float, float, float] | None = None
    max_depth: float | None = None
    pick_error: float = 0.05
    model_error: float = 0.02
    noise: str = "student"
    vp_vs: float = 1.73

    def __post_init__(self) -> None:
        if self.phases not in ("P", "PS") or self.noise not in ("student", "laplace", "gaussian"):
            raise InputError("phases must be 'P' or 'PS', and noise 'student', 'laplace' or 'gaussian'")
        if not (
            self.min_stations >= 1 and self.pick_error > 0 and 0 <= self.model_error < 1 and self.vp_vs > 1
        ):
            raise InputError(
                "min_stations and pick_error must be positive, model_error a fraction, and vp_vs above 1"
            )
        if not all(0 < x <= 2000 for x in (self.max_depth, self.max_distance) if x is not None):
            raise InputError("max_depth and max_distance must be from 0 to 2000 km")
        if self.region is not None and not (
            -90 <= self.region[0] < self.region[1] <= 90 and 0 < (self.region[3] - self.region[2]) % 360 < 180
        ):
            raise InputError(f"the region is {self.region}; give south, north, west and east, in degrees")

    def corners(self) -> np.ndarray:
        """The places of the region's corners, at depth 0."""
        assert self.region is not None
        return np.array([(lat, lon, 0.0) for lat in self.region[:2] for lon in self.region[2:]])

    def select(self, catalogue: Catalogue) -> tuple[Catalogue, dict[str, str]]:
        """The picks to use; and the events left out, by id, with the reason for each."""
        places, keep = catalogue.places, ~catalogue.is_s | (self.phases == "PS")
        if self.max_distance is not None:
            keep &= ~(
                distance(places[catalogue.event, :2], catalogue.station_places[catalogue.station, :2])
                > self.max_distance
            )
        counts = np.bincount(
            np.unique(np.c_[catalogue.event, catalogue.station][keep], axis=0)[:, 0], minlength=len(catalogue)
        )
        few = counts < np.where(catalogue.fixed, 1, self.min_stations)
        reasons = np.where(few, f"picked at fewer than {self.min_stations} stations", "")
        if self.region is not None:
            south, north, west, east = self.region
            half = (east - west) % 360 / 2
            outside = np.abs(near_longitude(places[:, 1], west + half) - west - half) > half
            reasons = np.where(
                outside | (places[:, 0] < south) | (places[:, 0] > north), "outside the region", reasons
            )
        left_out = {
            str(name): str(reason) for name, reason in zip(catalogue.ids, reasons, strict=True) if reason
        }
        if len(left_out) == len(catalogue):
            raise InputError(
                f"every event is left out ({reasons[0]}); lower --min-stations or widen --region"
            )
        if left_out:
            listed = ", ".join(f"{name} ({reason})" for name, reason in list(left_out.items())[:3])
            warn(f"{len(left_out)} events are left out, among them {listed}")
        return catalogue.select(keep & (reasons == "")[catalogue.event]), left_out

    def sigma(self, catalogue: Catalogue) -> np.ndarray:
        """Each pick's own error and the model's, in quadrature.

        Before an event is located its traveltimes are not known. They are taken as the delays after its first
        pick, plus the lower quartile of those delays.
        """
        order = np.lexsort((catalogue.time, catalogue.event))
        counts = np.bincount(catalogue.event)
        first, quartile = (
            catalogue.time[order[np.cumsum(counts) - counts + k]] for k in (0, (counts + 1) // 4)
        )
        traveltime = catalogue.time - np.where(catalogue.fixed, 0.0, 2 * first - quartile)[catalogue.event]
        own = np.where(np.isnan(catalogue.sigma), self.pick_error * (1 + catalogue.is_s), catalogue.sigma)
        return np.hypot(own, self.model_error * traveltime)


def frame_of(catalogue: Catalogue) -> Frame:
    """The frame in which a catalogue is located and inverted."""
    return Frame.around(*catalogue.station_places.T[:2])


def check_network(catalogue: Catalogue) -> None:
    """Refuse stations that are all at one spot, or too far apart for a flat Earth."""
    frame = frame_of(catalogue)
    aperture = np.ptp(frame.local(catalogue.station_places)[:, 1:], axis=0).max()
    if not 0 < aperture < MAX_APERTURE:
        raise InputError(
            f"the stations span {aperture:,.0f} km; they must be apart, and within {MAX_APERTURE:,.0f} km"
        )


def check_places(catalogue: Catalogue) -> None:
    """Refuse an event whose place is too far from a station that picked it, as a stand-in such as 0, 0 is."""
    apart = distance(catalogue.places[catalogue.event, :2], catalogue.station_places[catalogue.station, :2])
    if (far := np.flatnonzero(apart > MAX_APERTURE)).size:
        event, station = catalogue.ids[catalogue.event[far[0]]], catalogue.stations[catalogue.station[far[0]]]
        raise InputError(
            f"event {event} lies {apart[far[0]]:,.0f} km from station {station}, over the limit of "
            f"{MAX_APERTURE:,.0f}; correct their places, or give --max-distance"
        )


def centring(catalogue: Catalogue, sigma: np.ndarray) -> np.ndarray:
    """The weights of each event's mean arrival time; zero for shots, whose time is known."""
    return (
        sigma**-2
        / np.bincount(catalogue.event, sigma**-2)[catalogue.event]
        * ~catalogue.fixed[catalogue.event]
    )


def event_table(
    catalogue: Catalogue,
    frame: Frame,
    hypocentres: np.ndarray,
    covariance: np.ndarray,
    residuals: np.ndarray,
    flags: list[str],
) -> xr.Dataset:
    """The group "events", from rows of depth, y, x and origin time, and their covariances, in an unturned frame.

    Errors are standard deviations. The ellipse and ellipsoid hold 90 % of a Gaussian with that covariance.
    """
    lat, lon, depth = frame.geographic(hypocentres[:, :3]).T
    errors = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    offsets = frame.local(catalogue.station_places)[catalogue.station] - hypocentres[catalogue.event, :3]
    azimuth, picks = np.degrees(np.arctan2(offsets[:, 2], offsets[:, 1])) % 360, np.bincount(catalogue.event)
    by_event = np.split(azimuth[np.lexsort((azimuth, catalogue.event))], np.cumsum(picks)[:-1])
    columns = {
        "id": catalogue.ids,
        "time": catalogue.times + np.round(hypocentres[:, 3] * 1e6).astype("timedelta64[us]"),
        **{"lat": lat, "lon": lon, "depth_km": depth},
        **dict(
            zip(("depth_error_km", "north_error_km", "east_error_km", "time_error_s"), errors.T, strict=True)
        ),
        "rms_s": np.sqrt(np.bincount(catalogue.event, residuals**2) / picks),
        "gap_deg": np.array([np.diff(own, append=own[0] + 360).max() for own in by_event]),
        "picks": picks,
        "flags": np.array(flags, str),
    }
    for name, labels, part in (
        ("ellipse", ("minor", "major"), slice(1, 3)),
        ("ellipsoid", ("minor", "middle", "major"), slice(3)),
    ):
        squares, vectors = np.linalg.eigh(covariance[:, part, part])
        lengths = np.sqrt(chdtri(len(labels), 0.1) * squares.clip(0))
        columns.update(
            {f"{name}_{label}_km": length for label, length in zip(labels, lengths.T, strict=True)}
        )
        longest = vectors[:, :, -1] * np.where(vectors[:, :1, -1] < 0, -1, 1)
        columns[f"{name}_azimuth_deg"] = np.degrees(np.arctan2(longest[:, -1], longest[:, -2])) % (
            180 * (len(labels) - 1)
        )
    columns["ellipsoid_plunge_deg"] = np.degrees(np.arcsin(longest[:, 0].clip(0, 1)))
    units = {name: _UNITS.get(name.rpartition("_")[2]) for name in columns}
    table = xr.Dataset(
        {name: ("event", x, {"units": units[name]} if units[name] else {}) for name, x in columns.items()}
    )
    return table.assign(given_place=(("event", "lat_lon_depth"), catalogue.places))


def moments(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of each event, from draws shaped (..., event, 4)."""
    draws = draws.reshape(-1, *draws.shape[-2:])
    deviations = draws - draws.mean(axis=0)
    return draws.mean(axis=0), np.einsum("dei,dej->eij", deviations, deviations) / len(draws)


def station_table(catalogue: Catalogue) -> xr.Dataset:
    """The group "stations"."""
    lat, lon, depth = catalogue.station_places.T
    columns = {"name": catalogue.stations, "lat": lat, "lon": lon, "elevation_km": -depth}
    return xr.Dataset({name: ("station", values) for name, values in columns.items()})
