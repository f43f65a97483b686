"""Located events as QuakeML."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.geography import KM_PER_DEGREE
from bayesant.runtime.files import atomic

_ONE_SIGMA = 68.27  # per cent


def write_quakeml(path: str | Path, catalogue: Catalogue, events: xr.Dataset, residuals: np.ndarray) -> None:
    """Write a result's group "events", with the catalogue's picks and their residuals."""
    from obspy.core.event import Arrival, Catalog, Event

    catalog = Catalog(resource_id="smi:local/catalog")
    columns = {str(name): values.values for name, values in events.items()}
    picks_of = np.split(
        np.argsort(catalogue.event, kind="stable"), np.cumsum(np.bincount(catalogue.event))[:-1]
    )
    for number, picks in enumerate(picks_of):
        name = f"smi:local/{number}/" + re.sub(r"[^\w.\-]", "_", str(catalogue.ids[number]), flags=re.ASCII)
        row = {heading: values[number] for heading, values in columns.items()}
        origin = _origin(name, row, bool(catalogue.fixed[number]))
        origin.quality.used_phase_count = len(picks)
        origin.quality.used_station_count = len(set(catalogue.station[picks]))
        event = Event(resource_id=name, origins=[origin], preferred_origin_id=origin.resource_id)
        for index in picks:
            label = f"{name}/pick/{index}"
            pick = _pick(label, catalogue, index)
            arrival = Arrival(resource_id=f"{label}/arrival", pick_id=label, phase=pick.phase_hint)
            arrival.time_residual = _known(residuals[index])
            event.picks.append(pick)
            origin.arrivals.append(arrival)
        catalog.append(event)
    with atomic(path) as scratch:
        catalog.write(str(scratch), "QUAKEML")


def _known(value: float) -> float | None:
    """ObsPy refuses a number that is not finite, and leaves out None."""
    return float(value) if np.isfinite(value) else None


def _error(sigma: float) -> Any:
    from obspy.core.event import QuantityError

    return QuantityError(float(sigma), confidence_level=_ONE_SIGMA) if np.isfinite(sigma) else QuantityError()


def _origin(name: str, row: dict[str, Any], fixed: bool) -> Any:
    """QuakeML has lengths in metres, and the errors of latitude and longitude in degrees."""
    from obspy import UTCDateTime
    from obspy.core.event import Comment, Origin, OriginQuality, OriginUncertainty

    return Origin(
        resource_id=f"{name}/origin",
        time=UTCDateTime(str(row["time"])),
        latitude=row["lat"],
        longitude=row["lon"] if abs(row["lon"]) <= 180 else (row["lon"] + 180) % 360 - 180,
        depth=1000 * row["depth_km"],
        time_errors=_error(row["time_error_s"]),
        latitude_errors=_error(row["north_error_km"] / KM_PER_DEGREE),
        longitude_errors=_error(row["east_error_km"] / (KM_PER_DEGREE * np.cos(np.radians(row["lat"])))),
        depth_errors=_error(1000 * row["depth_error_km"]),
        time_fixed=fixed,
        epicenter_fixed=fixed,
        depth_type="operator assigned" if fixed else "from location",
        quality=OriginQuality(standard_error=_known(row["rms_s"]), azimuthal_gap=_known(row["gap_deg"])),
        origin_uncertainty=OriginUncertainty(
            max_horizontal_uncertainty=_known(1000 * row["ellipse_major_km"]),
            min_horizontal_uncertainty=_known(1000 * row["ellipse_minor_km"]),
            azimuth_max_horizontal_uncertainty=_known(row["ellipse_azimuth_deg"]),
            preferred_description="uncertainty ellipse",
            confidence_level=90,
        ),
        comments=[Comment(text=str(row["flags"]), resource_id=f"{name}/flags")] if row["flags"] else [],
    )


def _pick(label: str, catalogue: Catalogue, index: int) -> Any:
    from obspy import UTCDateTime
    from obspy.core.event import Pick, WaveformStreamID

    network, _, station = str(catalogue.stations[catalogue.station[index]]).rpartition(".")
    start = UTCDateTime(str(catalogue.times[catalogue.event[index]]))
    return Pick(
        resource_id=label,
        time=start + float(catalogue.time[index]),
        time_errors=_error(catalogue.sigma[index]),
        waveform_id=WaveformStreamID(network, station),
        phase_hint="S" if catalogue.is_s[index] else "P",
    )
