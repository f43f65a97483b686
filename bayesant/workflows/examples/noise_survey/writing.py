"""From a known earth and an array to the files of a survey: its records, its stations and its truth."""

from pathlib import Path

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from bayesant.workflows.examples.noise_survey.earth import Earth
from bayesant.workflows.examples.noise_survey.rays import BentRays
from bayesant.workflows.examples.noise_survey.records import NETWORK, Survey, write_records

_PERIODS_PER_OCTAVE = 4  # between which slownesses and times are cubic splines
_FINER = 8  # times as many periods in the truth, between which it is read linearly


def write_survey(folder: Path, earth: Earth, survey: Survey) -> None:
    """Write records/, stations.xml and truth.nc, which `Truth` reads."""
    count = round(_PERIODS_PER_OCTAVE * np.log2(survey.band[1] / survey.band[0])) + 1
    periods = np.geomspace(*survey.band, count)
    slowness = earth.phase_slowness(periods)
    first, second = np.triu_indices(len(survey.names), 1)
    rays = BentRays(survey.places[first], survey.places[second], earth.lat, earth.lon)
    # The maps of long periods are the smoothest, so the bending starts there.
    times = np.array([rays.times(one_map) for one_map in slowness[::-1]])[::-1]

    time_at = CubicSpline(np.log(periods), times)
    write_records(folder, survey, lambda periods: time_at(np.log(periods)))

    fine_periods = np.geomspace(*survey.band, _FINER * count)
    names = np.char.add(f"{NETWORK}.", survey.names)
    coords = {
        "kind": ["phase", "group"],
        "period": fine_periods,
        "depth": earth.depth,
        "lat": earth.lat,
        "lon": earth.lon,
        "pair": ["_".join(sorted(pair)) for pair in zip(names[first], names[second], strict=True)],
    }
    variables = {
        "vs": (("depth", "lat", "lon"), earth.vs),
        "velocity": (("kind", "period", "lat", "lon"), _velocities(periods, slowness, fine_periods)),
        "path_velocity": (
            ("kind", "period", "pair"),
            _velocities(periods, times / rays.length, fine_periods),
        ),
    }
    xr.Dataset(variables, coords).to_netcdf(folder / "truth.nc", engine="h5netcdf")


def _velocities(periods: np.ndarray, phase_slowness: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The phase and the group velocities at the wanted periods. Group slowness is d(w phase_slowness) / dw."""
    spline = CubicSpline(np.log(periods), phase_slowness)
    phase = spline(np.log(wanted))
    group = phase - spline(np.log(wanted), 1)
    return 1 / np.array([phase, group], np.float32)
