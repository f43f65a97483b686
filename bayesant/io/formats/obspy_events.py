"""The picks of QuakeML, and of any other catalogue that ObsPy reads."""

from collections import defaultdict
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from bayesant.io.formats.arrivals import Arrival, Origin, arrival_table
from bayesant.io.tables.checks import check_xml_size
from bayesant.io.tables.table import RowsLeftOut, Table
from bayesant.runtime.notices import warn


def read_events(path: str | Path) -> Any:
    """ObsPy's catalogue, or None if the file is none of its formats or holds no picks."""
    import obspy

    check_xml_size(path)
    try:
        with Path(path).open("rb") as file:
            catalog = obspy.read_events(file, check_compression=False)
    except Exception:  # ObsPy raises many kinds for a file that is none of its formats
        return None
    return catalog if any(event.picks for event in catalog) else None


def pick_table(path: str | Path, catalog: Any) -> Table:
    """The picks that each event's preferred origin uses. They are numbered in order, in place of rows."""
    arrivals = []
    left_out = defaultdict(list)
    number = 0
    for name, event in zip(_names(catalog), catalog, strict=True):
        preferred = _preferred_origin(event)
        origin = _origin(name, preferred)
        own = {str(arrival.pick_id): arrival for arrival in getattr(preferred, "arrivals", ())}
        associated = any(str(pick.resource_id) in own for pick in event.picks)
        for pick in event.picks:
            number += 1
            arrival = own.get(str(pick.resource_id))
            if event.event_type == "not existing":
                left_out["its event is marked as not existing"].append(number)
            elif pick.time is None or pick.waveform_id is None:
                left_out["the pick has no time or no station"].append(number)
            elif associated and arrival is None:
                left_out["the pick is not among the arrivals of the preferred origin"].append(number)
            else:
                station = ".".join(
                    filter(None, (pick.waveform_id.network_code, pick.waveform_id.station_code))
                )
                phase = getattr(arrival, "phase", None) or pick.phase_hint or ""
                sigma = _standard_error(pick.time_errors) if _has_weight(pick, arrival) else np.inf
                arrivals.append(Arrival(number, origin, station, str(phase), pick.time.datetime, sigma))
    for reason, numbers in left_out.items():
        warn(RowsLeftOut(str(path), numbers, reason))
    if empty := sum(not event.picks for event in catalog):
        warn(
            f"{path}: {empty:,} of its events have no picks and are left out; fetch them with their arrivals"
        )
    return arrival_table(path, arrivals)


def _names(catalog: Any) -> list[str]:
    """The last part of each event's identifier, or if those are not distinct, numbers from 1."""
    names = [str(event.resource_id).replace("=", "/").rstrip("/").rpartition("/")[2] for event in catalog]
    return names if len(set(names)) == len(names) else [str(number + 1) for number in range(len(names))]


def _preferred_origin(event: Any) -> Any:
    named = [origin for origin in event.origins if str(origin.resource_id) == str(event.preferred_origin_id)]
    standing = [origin for origin in event.origins if origin.evaluation_status != "rejected"]
    return next(iter(named or standing), None)


def _origin(name: str, origin: Any) -> Origin:
    if origin is None or any(
        x is None for x in (origin.time, origin.latitude, origin.longitude, origin.depth)
    ):
        return Origin(name)
    return Origin(name, origin.time.datetime, origin.latitude, origin.longitude, origin.depth / 1000)


def _has_weight(pick: Any, arrival: Any) -> bool:
    """SEISAN's class 4 means unused, and 9 that the clock is wrong. ObsPy keeps those apart from the weight."""
    nordic = pick.get("extra", {}).get("nordic_pick_weight", {}).get("value")
    if pick.evaluation_status == "rejected" or str(nordic) in ("4", "9"):
        return False
    return arrival is None or arrival.time_weight != 0


def _standard_error(errors: Any) -> float:
    """From a symmetric uncertainty or the mean of a lower and an upper, at the stated confidence level."""
    if errors is None:
        return np.nan
    sides = [abs(side) for side in (errors.lower_uncertainty, errors.upper_uncertainty) if side is not None]
    half_width = errors.uncertainty or (sum(sides) / len(sides) if sides else np.nan)
    percent = errors.confidence_level
    if percent is None or not 1 < percent < 100 or round(percent) == 68:
        return half_width
    return half_width / NormalDist().inv_cdf(0.5 + percent / 200)
