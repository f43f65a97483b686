"""`bayesant gravity`: the gravity anomaly of a velocity model."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from bayesant.cli.options import options_of
from bayesant.cli.run import Run
from bayesant.runtime.settings import Settings, argument, setting
from bayesant.workflows.earthquakes.gravity.settings import GravitySettings

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, kw_only=True)
class Inputs(Settings):
    volume: Path = argument("A table of lat, lon, depth_km and vp_km_s or vs_km_s that fills a grid.")
    density: Path | None = setting(
        None, "A table of vp_km_s and density_g_cm3.", otherwise="the Nafe-Drake curve", metavar="FILE"
    )
    observed: Path | None = setting(
        None, "A table of lat, lon and gravity_mgal, with which to compare the anomaly.", metavar="FILE"
    )


OPTIONS = [*options_of(Inputs), *options_of(GravitySettings)]
QUICK = True


def command(run: Run) -> None:
    """Compute the relative gravity anomaly of a velocity model, and compare it with observations.

    Writes gravity.csv, gravity.nc (a grid for GMT) and a map. With observations it also writes comparison.csv, and
    maps of both and of their difference.
    """
    from bayesant import brocher_density, io, workflows
    from bayesant.io.velocities import read_density

    inputs = run.options.settings(Inputs)
    height = run.options.settings(GravitySettings).height
    model = io.read_velocity(inputs.volume)
    density = read_density(inputs.density) if inputs.density else brocher_density
    observed = io.read_gravity(inputs.observed) if inputs.observed else None

    anomaly = workflows.gravity_anomaly(model, density, height)

    run.chose({"height": anomaly.attrs["height_km"]}, GravitySettings)
    run.summary.update(n_data=model.vp.size, n_used=model.vp.size)
    _write_anomaly(run, anomaly)
    if observed is not None:
        _write_comparison(run, workflows.compare_gravity(model, observed, density, height))


def _write_anomaly(run: Run, anomaly: "xr.DataArray") -> None:
    from bayesant import plots, workflows
    from bayesant.io.grids import write_grid

    run.tables(workflows.gravity_tables(anomaly))
    del anomaly.attrs["warnings"]  # summary.json has them, and a classic netCDF file holds no lists of text
    write_grid(run.path("gravity.nc"), anomaly.to_dataset())
    least = float(anomaly.min())
    greatest = float(anomaly.max())
    reach = max(-least, greatest) or 1.0
    figure = plots.plot_surface(anomaly, "Relative gravity (mGal)", cmap="RdBu_r", vmin=-reach, vmax=reach)
    run.figure("gravity.png", figure)
    run.summary.update(min_mgal=least, max_mgal=greatest)
    run.say(f"The anomaly runs from {least:.3g} to {greatest:.3g} mGal")


def _write_comparison(run: Run, comparison: "xr.Dataset") -> None:
    from bayesant import plots, workflows

    run.tables(workflows.gravity_tables(comparison))
    run.figure("comparison.png", plots.plot_gravity(comparison))
    scores = {name: value for name, value in comparison.attrs.items() if name != "warnings"}
    run.summary["comparison"] = {"points": comparison.sizes["point"], **scores}
    run.say(
        f"At {comparison.sizes['point']:,} observed points the correlation is {scores['correlation']:.2f}. Their RMS "
        f"of {scores['rms_observed_mgal']:.3g} mGal becomes {scores['rms_difference_mgal']:.3g} in the difference"
    )
