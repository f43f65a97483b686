"""The gravity of the true crust, as a sum over thin sheets whose cosine transforms are continued up to the ground."""

from pathlib import Path

import numpy as np
from scipy import constants, fft
from scipy.interpolate import RectBivariateSpline

from bayesant.io import write_table
from bayesant.workflows.examples.galybin import crust

_CELL = 10.0  # km
_CELLS = 140  # each way, so that the mirrored edges are far from the study
_SHEETS = 45  # of 1 km, down to uniform mantle
_SLAB = 2 * np.pi * constants.G * 1e11  # mGal for each km and g/cm3
_NOISE = 1.0  # mGal
_MEAN_ANOMALY = -35.0  # mGal


def birch_density(vp: np.ndarray) -> np.ndarray:
    """Birch's linear law, in g/cm3. The product's default is another curve, as a real crust would have."""
    return 0.77 + 0.302 * vp


def attraction(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Gravity (mGal) at these points of the ground, less a constant."""
    axis = _CELL * (np.arange(_CELLS) - (_CELLS - 1) / 2)
    along_axis = np.pi * np.arange(_CELLS) / (_CELLS * _CELL)
    wavenumber = np.hypot(along_axis[:, None], along_axis)
    below_ground = (np.arange(_SHEETS) + 0.5)[:, None, None]
    density = crust.sheet_mean(birch_density, crust.MEAN_GROUND + below_ground, axis[:, None], axis)
    spectrum = np.sum(fft.dctn(density, axes=(1, 2)) * np.exp(-wavenumber * below_ground), axis=0)
    return RectBivariateSpline(axis, axis, _SLAB * fft.idctn(spectrum)).ev(y, x)


def write_gravity(folder: Path, random: np.random.Generator) -> None:
    """Write gravity.csv: stations about 15 km apart, over the two new lines and the earthquakes."""
    nodes = np.stack(np.meshgrid(np.arange(-33.2, -30.2, 0.14), np.arange(116.1, 118.4, 0.16)), axis=-1)
    places = nodes.reshape(-1, 2) + random.uniform(-0.03, 0.03, (nodes.size // 2, 2))
    depth, y, x = crust.on_the_ground(places).T
    gravity = attraction(y, x) + random.normal(0, _NOISE, len(places))
    columns = {"lat": places[:, 0], "lon": places[:, 1], "elevation_m": -1000 * depth}
    write_table(
        folder / "gravity.csv", {**columns, "bouguer_mgal": gravity - gravity.mean() + _MEAN_ANOMALY}, 7
    )
