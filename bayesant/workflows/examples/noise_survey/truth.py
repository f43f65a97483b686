"""What a synthetic survey should have found, and how near a result has come to it."""

from collections.abc import Mapping
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import xarray as xr

_NINETY_PERCENT = NormalDist().inv_cdf(0.95)  # standard deviations either way


class Score(NamedTuple):
    """How a result compares with the truth.

    Attributes
    ----------
    coverage
        The share of the true values that lie in the result's 90 % intervals.
    correlation
        Of the found and the true anomalies, each about its mean at that depth or period.
    rms
        Of the errors (km/s).
    """

    coverage: float
    correlation: float
    rms: float

    def __str__(self) -> str:
        return (
            f"{self.coverage:.0%} of the truth in the 90 % intervals, correlation {self.correlation:.2f}, "
            f"RMS error {self.rms:.3f} km/s"
        )


class Truth:
    """The earth under the survey whose data lie in a folder."""

    def __init__(self, folder: Path) -> None:
        self._known = xr.load_dataset(folder / "truth.nc", engine="h5netcdf")

    @property
    def vs(self) -> xr.DataArray:
        """Vs by "depth", "lat" and "lon"."""
        return self._known["vs"].assign_attrs(units="km/s")

    def vs_like(self, found: xr.Dataset) -> xr.DataArray:
        """Vs at the nodes of a volume, or under the places of a section."""
        depth = found["depth"].values
        inside = depth.clip(*self.vs["depth"].values[[0, -1]])
        true = (
            self.vs.interp(depth=inside).assign_coords(depth=depth).interp(lat=found["lat"], lon=found["lon"])
        )
        return true.transpose(*found["vs"].dims)

    def maps_like(self, found: xr.Dataset) -> xr.DataArray:
        """The velocities of a stack of maps."""
        at_periods = self._known["velocity"].interp(period=np.unique(found["period_s"]))
        by_name = at_periods.sel(kind=found["kind"], period=found["period_s"])
        return by_name.interp(lat=found["lat"], lon=found["lon"]).transpose(*found["velocity"].dims)

    def score_paths(self, table: Mapping[str, np.ndarray]) -> Score:
        """The score of measured velocities, given as the table "pairs" of `ftan_tables`."""
        pairs = ["_".join(sorted(ends)) for ends in zip(table["station1"], table["station2"], strict=True)]
        at_periods = self._known["path_velocity"].interp(period=np.unique(table["period_s"]))
        labels = {"kind": table["kind"], "period": table["period_s"], "pair": pairs}
        true = at_periods.sel({name: xr.DataArray(values, dims="row") for name, values in labels.items()})
        usual = at_periods.mean("pair").sel(kind=true["kind"], period=true["period"]).values
        found = table["velocity_km_s"]
        inside = np.abs(found - true.values) <= _NINETY_PERCENT * table["sigma_km_s"]
        return _score(inside, found - usual, true.values - usual, found - true.values)

    def score_maps(self, found: xr.Dataset, where: xr.DataArray) -> Score:
        """The score of a stack of maps, at the nodes where a condition holds."""
        return _score_field(found, "velocity", self.maps_like(found), where)

    def score_vs(self, found: xr.Dataset, where: xr.DataArray) -> Score:
        """The score of a volume or of places, at the nodes and depths where a condition holds."""
        return _score_field(found, "vs", self.vs_like(found), where)


def _score_field(found: xr.Dataset, name: str, true: xr.DataArray, where: xr.DataArray) -> Score:
    mean = found[name].where(where)
    true = true.where(mean.notnull())
    if "q05" in found:
        inside = (found["q05"] <= true) & (true <= found["q95"])
    else:
        inside = abs(mean - true) <= _NINETY_PERCENT * found["std"]
    sideways = [dim for dim in mean.dims if dim in ("lat", "lon", "place")]
    parts = inside, mean - mean.mean(sideways), true - true.mean(sideways), mean - true
    return _score(*(part.transpose(*mean.dims).values[mean.notnull().values] for part in parts))


def _score(inside: np.ndarray, anomaly: np.ndarray, true_anomaly: np.ndarray, error: np.ndarray) -> Score:
    correlation = np.corrcoef(anomaly, true_anomaly)[0, 1]
    return Score(float(inside.mean()), float(correlation), float(np.sqrt(np.mean(error**2))))
