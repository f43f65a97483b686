"""The groups that the results of locating and of joint inversion share: events, stations and picks."""

import numpy as np
import xarray as xr
from scipy.special import chdtri

from bayesant.core.result import Result
from bayesant.earth.data.catalogue import Catalogue
from bayesant.workflows.earthquakes.network import frame_of, local_stations

SHOT = "shot"
DEPTH_UNCONSTRAINED = "depth unconstrained"
POOR_FIT = "poor fit"
_POOR_FIT_SIGMAS = 10.0  # the RMS of an event's residuals, each over its error
_UNITS = {"km": "km", "s": "s", "deg": "degree", "lat": "degrees_north", "lon": "degrees_east"}
_CONFIDENCE = 0.9


def moments(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of each event, from draws shaped (..., event, 4)."""
    draws = draws.reshape(-1, *draws.shape[-2:])
    deviations = draws - draws.mean(axis=0)
    return draws.mean(axis=0), np.einsum("dei,dej->eij", deviations, deviations) / len(draws)


def event_flags(catalogue: Catalogue, marks: dict[str, np.ndarray], in_sigmas: np.ndarray) -> list[str]:
    """Each event's flags, from whether it has each of the `marks` and from its picks' residuals over their errors."""
    mean_square = np.bincount(catalogue.event, in_sigmas**2) / np.bincount(catalogue.event)
    marks = {**marks, POOR_FIT: mean_square > _POOR_FIT_SIGMAS**2}
    words = np.array(list(marks))
    by_event = zip(catalogue.fixed, np.transpose(list(marks.values())), strict=True)
    return [SHOT if is_shot else "; ".join(words[marked]) for is_shot, marked in by_event]


def catalogue_groups(
    catalogue: Catalogue,
    hypocentres: np.ndarray,
    covariance: np.ndarray,
    residuals: np.ndarray,
    flags: list[str],
) -> dict[str, xr.Dataset]:
    """The groups "events", "stations" and "picks", given rows of depth, y, x and origin time, and their covariances.

    Errors are standard deviations. The ellipse and ellipsoid hold 90 % of a Gaussian with that covariance.
    """
    lat, lon, depth = frame_of(catalogue).geographic(hypocentres[:, :3]).T
    errors = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    picks = np.bincount(catalogue.event)
    columns = {
        "id": catalogue.ids,
        "time": catalogue.times + np.round(hypocentres[:, 3] * 1e6).astype("timedelta64[us]"),
        "lat": lat,
        "lon": lon,
        "depth_km": depth,
        "depth_error_km": errors[:, 0],
        "north_error_km": errors[:, 1],
        "east_error_km": errors[:, 2],
        "time_error_s": errors[:, 3],
        "rms_s": np.sqrt(np.bincount(catalogue.event, residuals**2) / picks),
        "gap_deg": _azimuthal_gaps(catalogue, hypocentres),
        "picks": picks,
        "flags": np.array(flags, str),
        **_confidence_regions(covariance),
    }
    events = xr.Dataset({name: ("event", values, _units(name)) for name, values in columns.items()})
    return {
        "events": events.assign(given_place=(("event", "lat_lon_depth"), catalogue.places)),
        "stations": _station_group(catalogue),
        "picks": _pick_group(catalogue),
    }


def _units(heading: str) -> dict[str, str]:
    ending = heading.rpartition("_")[2]
    return {"units": _UNITS[ending]} if ending in _UNITS else {}


def _azimuthal_gaps(catalogue: Catalogue, hypocentres: np.ndarray) -> np.ndarray:
    _, north, east = (local_stations(catalogue)[catalogue.station] - hypocentres[catalogue.event, :3]).T
    azimuth = np.degrees(np.arctan2(east, north)) % 360
    in_order = azimuth[np.lexsort((azimuth, catalogue.event))]
    counts = np.bincount(catalogue.event)
    firsts = np.cumsum(counts) - counts
    following = np.roll(in_order, -1)
    following[firsts + counts - 1] = in_order[firsts] + 360  # after an event's last comes its first again
    return np.maximum.reduceat(following - in_order, firsts)


def _confidence_regions(covariance: np.ndarray) -> dict[str, np.ndarray]:
    ellipse, (north, east) = _semi_axes(covariance[:, 1:3, 1:3])
    columns = {
        "ellipse_minor_km": ellipse[0],
        "ellipse_major_km": ellipse[1],
        "ellipse_azimuth_deg": np.degrees(np.arctan2(east, north)) % 180,
    }
    ellipsoid, (down, north, east) = _semi_axes(covariance[:, :3, :3])
    return {
        **columns,
        "ellipsoid_minor_km": ellipsoid[0],
        "ellipsoid_middle_km": ellipsoid[1],
        "ellipsoid_major_km": ellipsoid[2],
        "ellipsoid_azimuth_deg": np.degrees(np.arctan2(east, north)) % 360,
        "ellipsoid_plunge_deg": np.degrees(np.arcsin(down.clip(0, 1))),
    }


def _semi_axes(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By axis and event: the lengths, shortest first; and the longest's direction, its first component positive."""
    variances, directions = np.linalg.eigh(covariance)
    lengths = np.sqrt(chdtri(covariance.shape[-1], 1 - _CONFIDENCE) * variances.clip(0))
    longest = directions[:, :, -1]
    return lengths.T, (longest * np.where(longest[:, :1] < 0, -1, 1)).T


def _station_group(catalogue: Catalogue) -> xr.Dataset:
    lat, lon, depth = catalogue.station_places.T
    columns = {"name": catalogue.stations, "lat": lat, "lon": lon, "elevation_km": -depth}
    return xr.Dataset({name: ("station", values) for name, values in columns.items()})


def _pick_group(catalogue: Catalogue) -> xr.Dataset:
    """What else `fitted_catalogue` needs. The picks' times count from their event's "reference_time"."""
    columns = {
        "event_number": catalogue.event,
        "station_number": catalogue.station,
        "is_s": catalogue.is_s,
        "sigma": catalogue.sigma,
    }
    group = xr.Dataset({name: ("picks_index", values) for name, values in columns.items()})
    return group.assign(reference_time=("event", catalogue.times))


def fitted_catalogue(result: Result) -> Catalogue:
    """The picks that a result has fitted, with the places from which their events started."""
    events = result.events
    stations = result.stations
    picks = result.picks
    return Catalogue(
        ids=events["id"].values,
        times=picks["reference_time"].values.astype("datetime64[us]"),
        places=events["given_place"].values,
        fixed=events["flags"].values == SHOT,
        stations=stations["name"].values,
        station_places=np.c_[stations["lat"], stations["lon"], -stations["elevation_km"]],
        event=picks["event_number"].values,
        station=picks["station_number"].values,
        is_s=picks["is_s"].values,
        time=result.observed_data["picks"].values,
        sigma=picks["sigma"].values,
    )
