"""What a joint inversion adds to its solver's result: events, stations, and the velocities on a geographic grid."""

import numpy as np
import xarray as xr

from bayesant.core.blocks import Parameter
from bayesant.core.problem import Problem
from bayesant.core.result import Result
from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.frame import Frame
from bayesant.earth.models.grids import Grid
from bayesant.forward import GridArrivals
from bayesant.workflows.common.surface import COORDINATE_UNITS
from bayesant.workflows.earthquakes.groups import DEPTH_UNCONSTRAINED, catalogue_groups, event_flags, moments


def hypocentre_block(problem: Problem) -> Parameter:
    """The problem's block of hypocentres."""
    block = problem.unknowns["hypocentres"]
    assert isinstance(block, Parameter)
    return block


def add_events(result: Result, problem: Problem, catalogue: Catalogue, sigma: np.ndarray) -> None:
    """Add the groups "events", "stations" and "picks". Residuals are judged by `sigma`."""
    mean, covariance = hypocentre_moments(result)
    low, high = hypocentre_block(problem).prior.bounds
    room_in_depth = np.minimum(mean - low, high - mean)[:, 0]
    loose = room_in_depth <= 2 * np.sqrt(covariance[:, 0, 0])
    residuals = catalogue.time - result.fit["picks"].values
    flags = event_flags(catalogue, {DEPTH_UNCONSTRAINED: loose}, residuals / sigma)
    result.groups.update(catalogue_groups(catalogue, mean, covariance, residuals, flags))

    p_delay, s_delay = result.mean("station_terms").values.T
    result.stations.update({"p_term_s": ("station", p_delay), "s_term_s": ("station", s_delay)})
    weighted_square = np.average(residuals**2, weights=sigma**-2)
    result.summary.update(n_events=len(catalogue), rms_weighted=float(np.sqrt(weighted_square)))


def hypocentre_moments(result: Result) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of each event's depth, y, x and origin time, with what the grid leaves out."""
    mean, covariance = _solver_moments(result)
    if "subgrid" in result.groups:
        covariance = covariance + result.subgrid["hypocentres_covariance"].values
    return mean, covariance


def _solver_moments(result: Result) -> tuple[np.ndarray, np.ndarray]:
    if result.kind == "posterior":
        draws = np.array(result.posterior["hypocentres"].values)
        if "offset" in result.posterior:  # the unknown was the mean arrival time
            draws[..., 3] -= result.posterior["offset"].values
        return moments(draws)
    mean = result.mean("hypocentres").values
    if result.has_errors:
        return mean, result.error["hypocentres_covariance"].values
    return mean, np.zeros((len(mean), 4, 4))


def node_values(
    result: Result, problem: Problem, catalogue: Catalogue, start: np.ndarray, spread: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The "vp", "start" and `spread` at the grid's nodes or depths; "vp_vs" with S picks, and "hits" in 3-D."""
    operator = problem.datasets[0].operator
    suffix = "" if isinstance(operator, GridArrivals) else "_by_depth"
    nodes = {
        "vp": result.mean(f"vp{suffix}").values,
        "start": start,
        **spread,
    }
    if catalogue.is_s.any():
        nodes["vp_vs"] = result.mean(f"vp_vs{suffix}").values
    if isinstance(operator, GridArrivals):
        hypocentres = result.mean("hypocentres").values
        vs = nodes["vp"] / nodes.get("vp_vs", 1.0)
        rays_by_phase = operator.rays({"hypocentres": hypocentres, "vp": nodes["vp"], "vs": vs})
        nodes["hits"] = np.sum([rays.hits() for rays in rays_by_phase.values()], axis=0)
    return nodes


def drawn_volumes(grid: Grid, frame: Frame, draws: xr.Dataset) -> xr.Dataset:
    """The draws of Vp, on the latitudes and longitudes of `volume_group`."""
    vp = draws["vp_by_depth" if "vp_by_depth" in draws else "vp"].values
    return xr.concat([volume_group(grid, frame, {"vp": draw}) for draw in vp], "draw")


def volume_group(grid: Grid, frame: Frame, nodes: dict[str, np.ndarray]) -> xr.Dataset:
    """Node values on as many latitudes and longitudes. Where the flat grid has no node, its edge's value holds."""
    depth, y, x = grid.axes
    along_meridian = frame.geographic([(0, north, x.mean()) for north in y])[:, 0]
    along_parallel = np.unwrap(frame.geographic([(0, y.mean(), east) for east in x])[:, 1], period=360)
    lat = np.linspace(along_meridian[0], along_meridian[-1], len(y))
    lon = np.linspace(along_parallel[0], along_parallel[-1], len(x))
    places = np.stack(np.broadcast_arrays(lat[:, None], lon, 0.0), axis=-1)
    index = grid.index(frame.local(places)).reshape(-1, 3)
    by_y = grid.weights(1, index[:, 1]).toarray()
    by_x = grid.weights(2, index[:, 2]).toarray()

    variables = {}
    for name, values in nodes.items():
        if values.ndim == 1:
            values = np.broadcast_to(values[:, None, None], grid.shape)
        resampled = np.einsum("zyp,py->zp", values @ by_x.T, by_y).reshape(grid.shape)
        attributes = {} if name in ("hits", "vp_vs") else {"units": "km/s"}
        variables[name] = (
            ("depth", "lat", "lon"),
            resampled.round() if name == "hits" else resampled,
            attributes,
        )
    axes = {"depth": depth, "lat": lat, "lon": lon}
    coords = {name: (name, axis, {"units": COORDINATE_UNITS[name]}) for name, axis in axes.items()}
    return xr.Dataset(variables, coords)
