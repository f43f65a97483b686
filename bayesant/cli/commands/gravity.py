"""`bayesant gravity`: the gravity anomaly of a velocity model."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bayesant.cli.run import Run
from bayesant.runtime.notices import warn


def command(
    run: Run,
    volume: Annotated[
        Path, Argument(help="A table of lat, lon, depth_km and vp_km_s or vs_km_s that fills a grid.")
    ],
    *,
    density: Annotated[
        Path | None,
        Option(help="A table of vp_km_s and density_g_cm3.", metavar="FILE", show_default="Nafe-Drake"),
    ] = None,
    height: Annotated[
        float | None, Option(help="Above sea level (km).", show_default="the model's top")
    ] = None,
) -> None:
    """Compute the relative gravity anomaly of a velocity model.

    Writes gravity.csv, gravity.nc (a grid for GMT) and a map.
    """
    import numpy as np

    from bayesant.earth.rocks import brocher_density, warn_outside_range
    from bayesant.io.grids import write_grid
    from bayesant.io.velocities import read_density, read_velocity
    from bayesant.plots.events import plot_surface
    from bayesant.workflows.earthquakes.gravity.anomaly import gravity_anomaly

    model = read_velocity(volume)
    relation: Any = brocher_density
    if density is None:
        warn_outside_range(vp=model.vp)
    else:
        vp, rho = read_density(density)
        relation = partial(np.interp, xp=vp, fp=rho)
        if outside := np.count_nonzero((model.vp < vp[0]) | (model.vp > vp[-1])):
            message = f"{density}: {outside:,} nodes lie outside {vp[0]:g} to {vp[-1]:g} km/s"
            warn(f"{message}, and take the nearest row's density")
    anomaly = gravity_anomaly(model, relation, height)
    run.chose(height=0.0 - float(model.depth[0]))
    rows, reach = anomaly.stack(point=("lat", "lon")), float(np.abs(anomaly).max()) or 1.0
    run.table("gravity.csv", {"lat": rows.lat.values, "lon": rows.lon.values, "gravity_mgal": rows.values})
    write_grid(run.path("gravity.nc"), anomaly.to_dataset())
    run.figure(
        "gravity.png",
        plot_surface(anomaly, "Relative gravity (mGal)", cmap="RdBu_r", vmin=-reach, vmax=reach),
    )
    run.summary.update(
        n_data=model.vp.size,
        n_used=model.vp.size,
        min_mgal=float(anomaly.min()),
        max_mgal=float(anomaly.max()),
    )
    run.say(f"The anomaly runs from {anomaly.min():.3g} to {anomaly.max():.3g} mGal")
