"""Located events as QuakeML."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.geography import KM_PER_DEGREE
from bayesant.runtime.files import atomic


def write_quakeml(path: str | Path, catalogue: Catalogue, events: xr.Dataset, residuals: np.ndarray) -> None:
    """Write a result's group "events", with the catalogue's picks and their residuals."""
    from obspy import UTCDateTime
    from obspy.core import event as q

    def moment(time: np.datetime64, seconds: float = 0.0) -> UTCDateTime:
        return UTCDateTime(str(time)) + float(seconds)

    catalog, columns = (
        q.Catalog(resource_id="smi:local/catalog"),
        {name: x.values for name, x in events.items()},
    )
    picks_of = np.split(
        np.argsort(catalogue.event, kind="stable"), np.cumsum(np.bincount(catalogue.event))[:-1]
    )
    for number, picks in enumerate(picks_of):
        row = {name: values[number] for name, values in columns.items()}
        name = f"smi:local/{number}/" + re.sub(r"[^\w.\-]", "_", str(catalogue.ids[number]), flags=re.ASCII)
        event, fixed = q.Event(resource_id=name), bool(catalogue.fixed[number])
        origin = q.Origin(
            resource_id=f"{name}/origin",
            time=moment(row["time"]),
            latitude=row["lat"],
            longitude=row["lon"],
            depth=1000 * row["depth_km"],
            time_fixed=fixed,
            epicenter_fixed=fixed,
            quality=q.OriginQuality(
                used_phase_count=len(picks), standard_error=row["rms_s"], azimuthal_gap=row["gap_deg"]
            ),
            comments=[q.Comment(text=str(row["flags"]), resource_id=f"{name}/flags")] if row["flags"] else [],
        )
        origin.time_errors.uncertainty, origin.depth_errors.uncertainty = (
            row["time_error_s"],
            1000 * row["depth_error_km"],
        )
        origin.latitude_errors.uncertainty = row["north_error_km"] / KM_PER_DEGREE
        origin.longitude_errors.uncertainty = row["east_error_km"] / (
            KM_PER_DEGREE * np.cos(np.radians(row["lat"]))
        )
        origin.origin_uncertainty = q.OriginUncertainty(
            max_horizontal_uncertainty=1000 * row["ellipse_major_km"],
            min_horizontal_uncertainty=1000 * row["ellipse_minor_km"],
            azimuth_max_horizontal_uncertainty=row["ellipse_azimuth_deg"],
            preferred_description="uncertainty ellipse",
            confidence_level=90,
        )
        for pick in picks:
            network, _, station = str(catalogue.stations[catalogue.station[pick]]).rpartition(".")
            phase, label, sigma = (
                "PS"[int(catalogue.is_s[pick])],
                f"{name}/pick/{pick}",
                catalogue.sigma[pick],
            )
            time, stream = (
                moment(catalogue.times[number], catalogue.time[pick]),
                q.WaveformStreamID(network, station),
            )
            event.picks.append(q.Pick(resource_id=label, time=time, waveform_id=stream, phase_hint=phase))
            event.picks[-1].time_errors.uncertainty = None if np.isnan(sigma) else sigma
            arrival = q.Arrival(
                resource_id=f"{label}/arrival", pick_id=label, phase=phase, time_residual=residuals[pick]
            )
            origin.arrivals.append(arrival)
        event.origins, event.preferred_origin_id = [origin], origin.resource_id
        catalog.append(event)
    with atomic(path) as scratch:
        catalog.write(str(scratch), "QUAKEML")
