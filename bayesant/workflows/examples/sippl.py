"""Synthetic noise records with the layout of Sippl et al. (2017), whose own are not public.

70 stations, most with 1 Hz sensors, stand in two deployments that share 12; two permanent ones lie to the north-west.
The crust has a fast Fraser Zone, a slow Eucla Basin and a slow Cape Arid. Its dispersion is disba's, the times follow
rays that are bent by Fermat's principle, and the records are noise with the coherence of a diffuse field. None of the
operators that invert them has a part in that.

records/ and stations.xml are the survey, corridor.csv is the line of the section, points.csv has six typical places,
crust.csv is a regional model, and truth.nc is what should be found.
"""

from pathlib import Path

import numpy as np
from scipy import ndimage

from bayesant.earth.models.layered import LayeredModel
from bayesant.io import write_model, write_table
from bayesant.workflows.examples.noise_survey.earth import (
    Earth,
    bump,
    km_from,
    layer_middles,
    places_at,
    step,
)
from bayesant.workflows.examples.noise_survey.records import Survey
from bayesant.workflows.examples.noise_survey.writing import write_survey

_CENTRE = -32.3, 123.1
_STRIKE = np.radians(30)  # of the orogen, east of north
_PERMANENT = {"KMBL": (-31.37, 121.88), "KAL": (-30.78, 121.45)}
_TOPS = np.array([0, 0.5, 1.5, 3, 4.5, 6, 8, 10, 12, 14, 16, 19, 22, 26, 30, 35, 40])
_REGIONAL = LayeredModel([4, 18, 18], [3.45, 3.6, 3.8, 4.5])
# Each is so many km along the strike, and across it to the south-east.
_POINTS = {
    "Fraser Zone north": (140, 0),
    "Fraser Zone south": (50, 0),
    "Eucla Basin": (110, 90),
    "Yilgarn Craton": (70, -90),
    "Biranup Zone": (-100, -30),
    "Cape Arid": (-130, 85),
}
_CORRIDOR = np.array([(85, -110), (85, 110)])


def write(folder: Path, short: bool) -> None:
    """Write the survey. The short one has 20 stations round the corridor, which all run for two days."""
    write_survey(folder, _earth(21 if short else 54), _short_survey() if short else _survey())
    lat, lon = _places(*_CORRIDOR.T).T
    write_table(folder / "corridor.csv", {"lat": lat, "lon": lon})
    names = list(_POINTS)[:4] if short else list(_POINTS)
    lat, lon = _places(*np.transpose([_POINTS[name] for name in names])).T
    write_table(folder / "points.csv", {"point": names, "lat": lat, "lon": lon})
    write_model(folder / "crust.csv", _REGIONAL)


def _places(along: np.ndarray, across: np.ndarray) -> np.ndarray:
    north = along * np.cos(_STRIKE) - across * np.sin(_STRIKE)
    east = along * np.sin(_STRIKE) + across * np.cos(_STRIKE)
    return places_at(_CENTRE, north, east)


def _earth(nodes: int) -> Earth:
    lat = np.linspace(-35.05, -29.65, nodes)
    lon = np.linspace(119.95, 126.25, nodes)
    middles = layer_middles(_TOPS)
    depth = middles[:, None, None]
    north, east = km_from(_CENTRE, lat[:, None], lon)
    along = north * np.cos(_STRIKE) + east * np.sin(_STRIKE)
    across = east * np.cos(_STRIKE) - north * np.sin(_STRIKE)

    fraser_zone = 0.08 * bump(across, 22) * step(along - 10, 25) * step(13 - depth, 1.5)
    under_eucla = np.interp(
        depth, [0.25, 1, 4, 8, 14, 20, 35, 40], [-0.2, -0.08, -0.05, 0.02, 0.02, -0.04, -0.04, 0]
    )
    eucla_basin = under_eucla * step(across - 60, 18) * step(along, 30)
    cape_arid = -0.05 * bump(np.hypot(along + 140, across - 95), 45) * step(15 - depth, 2)
    bumps = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(along.shape), nodes / 25)
    unnamed = 0.008 * bumps / bumps.std() * step(20 - depth, 5)

    background = np.where(depth < 40, np.interp(depth, [0, 6, 20, 40], [3.4, 3.58, 3.64, 3.95]), 4.5)
    return Earth(middles, lat, lon, background * (1 + fraser_zone + eucla_basin + cape_arid + unnamed))


def _lattice(along: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Stations row by row from the north-east, each some km off its place."""
    exact = np.array(np.meshgrid(along, across, indexing="ij")).reshape(2, -1)
    return _places(*(exact + np.random.default_rng(0).normal(0, 6, exact.shape)))


def _surveyed(names: list[str], places: np.ndarray, corner_period: np.ndarray, running: np.ndarray) -> Survey:
    return Survey(names, places, corner_period, running, rate=2.0, band=(1.2, 36.0), loudest_from=210.0)


def _survey() -> Survey:
    places = np.r_[_lattice(np.linspace(190, -190, 10), np.linspace(-120, 120, 7)), list(_PERMANENT.values())]
    names = [*(f"A{number:02}" for number in range(70)), *_PERMANENT]
    number = np.arange(len(names))
    is_permanent = number >= 70
    deployments = [(number < 41) | is_permanent, number >= 29]
    corner_period = np.where((number % 4 == 0) | is_permanent, 60.0, 1.0)
    return _surveyed(names, places, corner_period, np.repeat(deployments, 8, axis=0))


def _short_survey() -> Survey:
    places = _lattice(np.linspace(190, -20, 4), np.linspace(-130, 130, 5))
    number = np.arange(len(places))
    names = [f"A{each:02}" for each in number]
    return _surveyed(names, places, np.where(number % 4 == 0, 60.0, 1.0), np.ones((2, len(names)), bool))
