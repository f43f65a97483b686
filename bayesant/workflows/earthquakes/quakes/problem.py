"""The joint problem of hypocentres and velocity, and its settings."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from bayesant.core.blocks import Parameter, differences
from bayesant.core.dataset import Dataset
from bayesant.core.layers import Layers, at_depth, stack_layers
from bayesant.core.priors import Gaussian, LogUniform, Uniform, UniformCount
from bayesant.core.problem import Field, Problem
from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.models.grids import Grid
from bayesant.earth.models.velocity import VelocityModel
from bayesant.forward.arrivals.layers import LayeredArrivals
from bayesant.forward.arrivals.rays import GridArrivals
from bayesant.runtime.arrays import Array, Model, State
from bayesant.runtime.errors import InputError
from bayesant.runtime.rounding import two_figures
from bayesant.workflows.common.solvers import NOISES
from bayesant.workflows.earthquakes.settings import EventSettings, centring, frame_of

_MAX_NODES = 2_000_000


@dataclass(frozen=True, kw_only=True)
class QuakeSettings(EventSettings):
    """The model of a joint inversion, besides the settings of `EventSettings`.

    Attributes
    ----------
    dimensions
        3 for nodes, or 1 for flat layers: by default 1 under reversible jump, which needs it, and otherwise 3.
    spacing, depth_step
        Between nodes (km); by default such that there are about as many nodes as picks.
    refinement
        The eikonal solver's cells in each of the model's.
    time_term_std
        The prior standard deviation (s) of a station's delay; 0 for none.
    max_layers
        Under reversible jump.
    """

    model_error: float = 0.005  # the model is being fitted
    dimensions: int | None = None
    spacing: float | None = None
    depth_step: float | None = None
    refinement: int = 2
    time_term_std: float = 0.1
    max_layers: int = 12

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.dimensions not in (None, 1, 3) or not (
            self.time_term_std >= 0 and 1 <= self.max_layers <= 200
        ):
            raise InputError(
                "dimensions must be 1 or 3, time_term_std not negative, and max_layers from 1 to 200"
            )
        if not all(x > 0 for x in (self.spacing, self.depth_step) if x is not None):
            raise InputError("spacing and depth_step must be positive")

    def completed(self, catalogue: Catalogue, transdimensional: bool = False) -> "QuakeSettings":
        """These settings with the defaults for this catalogue, all of whose events have a place."""
        if transdimensional and self.dimensions == 3:
            raise InputError("reversible jump samples a layered model; leave --dimensions out, or give 1")
        extent = np.ptp(_points(catalogue), axis=0)
        # Rays to distant stations dive below the deepest event.
        depth = self.max_depth or two_figures(max(1.3 * catalogue.places[:, 2].max(), extent[1:].max() / 7))
        volume = depth * np.prod(extent[1:].clip(extent[1:].max() / 5))
        spacing = self.spacing or two_figures((2 * volume / max(len(catalogue.time), 2000)) ** (1 / 3))
        step = self.depth_step or two_figures(min(spacing / 2, depth / 6))
        dimensions = self.dimensions or (1 if transdimensional else 3)
        return replace(self, dimensions=dimensions, max_depth=depth, spacing=spacing, depth_step=step)

    def grid(self, catalogue: Catalogue) -> Grid:
        """Nodes of depth, y and x that hold every station and event, and the region if one is given."""
        assert self.spacing and self.depth_step and self.max_depth
        points, step = _points(catalogue), np.array([self.depth_step, self.spacing, self.spacing])
        if self.region is not None:
            points = np.vstack([points, frame_of(catalogue).local(self.corners())])
        margin = np.array([0, 1, 1])
        low = np.floor(points.min(axis=0) / step) - margin
        high = (
            np.ceil(np.append(max(self.max_depth, points[:, 0].max()), points[:, 1:].max(axis=0)) / step)
            + margin
        )
        if np.prod(high - low + 1) > _MAX_NODES:
            raise InputError(
                f"the grid would have over {_MAX_NODES:,} nodes; widen --spacing, or give --max-distance"
            )
        return Grid(low * step, step, (high - low + 1).clip(2))


def _points(catalogue: Catalogue) -> np.ndarray:
    if np.isnan(catalogue.places).any():
        raise InputError("every event needs a starting place; locate them first")
    return frame_of(catalogue).local(np.vstack([catalogue.station_places, catalogue.places]))


def quakes_problem(
    catalogue: Catalogue,
    model: VelocityModel,
    settings: QuakeSettings | None = None,
    *,
    transdimensional: bool = False,
) -> Problem:
    """The problem for a catalogue whose events all have a place, starting from a model.

    The unknowns are "hypocentres", "station_terms", "vp" and with S picks "vp_vs", on nodes or in the model's
    layers; if `transdimensional`, "layers" of "vp" and one "vp_vs". The picks' errors have an unknown scale.
    """
    settings = (settings or QuakeSettings()).completed(catalogue, transdimensional)
    frame, grid, sigma = frame_of(catalogue), settings.grid(catalogue), settings.sigma(catalogue)
    picks = frame.local(catalogue.station_places), catalogue.event, catalogue.station, catalogue.is_s
    weights = centring(catalogue, sigma) * transdimensional
    has_s, depth = bool(catalogue.is_s.any()), grid.axes[0]
    unknowns: dict[str, Any] = {"hypocentres": _hypocentres(catalogue, grid, sigma, weights)}
    picked = np.zeros((len(catalogue.stations), 2), bool)
    picked[catalogue.station, catalogue.is_s.astype(int)] = settings.time_term_std > 0
    unknowns["station_terms"] = Parameter(
        Gaussian(0.0, settings.time_term_std or 1.0), picked.shape, frozen=~picked, units="s"
    )
    constants, fields, operator = {"event": catalogue.event}, {}, LayeredArrivals(*picks, centring=weights)

    if settings.dimensions == 3:
        operator = GridArrivals(grid, *picks, refinement=settings.refinement)  # type: ignore[assignment]
        vp, vs = model.on(grid, frame, settings.vp_vs)
        # Equal curvature costs the same along every axis.
        roughness = differences(grid.shape, weights=(grid.spacing[1] / np.array(grid.spacing)) ** 0.5)
    else:
        if not model.is_layered:
            raise InputError("a layered inversion needs a 1-D starting model")
        tops = _layer_tops(model, depth)
        vp, vs = model.at(
            (tops + np.diff(tops, append=tops[-1] + grid.spacing[0]) / 2)[:, None], vp_vs=settings.vp_vs
        )
        constants["thickness"], roughness = np.append(np.diff(tops), 0.0), differences(len(tops), order=1)
        on_depth = partial(Field, coords={"depth": depth}, coord_units={"depth": "km"})
        fields["vp_by_depth"] = on_depth(lambda state, model: at_depth(model, "vp", depth), units="km/s")
        fields["vp_vs_by_depth"] = on_depth(
            lambda _, model: at_depth(model, "vp", depth) / at_depth(model, "vs", depth)
        )
    if transdimensional:
        values = {"vp": Uniform(0.6 * vp.min(), 1.15 * vp.max())}
        unknowns["layers"] = Layers(
            UniformCount(1, settings.max_layers), Uniform(0.0, depth[-1]), values, units={"vp": "km/s"}
        )
        unknowns["vp_vs"] = Parameter(
            Uniform(1.4, 2.6), start=np.mean(vp / vs).clip(1.45, 2.55), frozen=not has_s, scale=0.02
        )
        fields["offset"] = Field(lambda state, model: operator.time_offsets(model)[1], diagnose=False)
    else:
        unknowns["vp"] = Parameter(
            Uniform(0.3 * vp, 2.0 * vp), start=vp, scale=0.1 * vp, roughness=roughness, units="km/s"
        )
        if has_s:
            unknowns["vp_vs"] = Parameter(
                Uniform(1.0, 2 * vp / vs), start=vp / vs, scale=0.1, roughness=roughness
            )
    data = Dataset(
        operator,
        catalogue.time,
        sigma,
        NOISES[settings.noise](LogUniform(0.5, 50.0)),
        name="picks",
        units="s",
    )
    return Problem(unknowns, data, _model, fields=fields, constants=constants)


def _model(state: State) -> Model:
    velocities: Model = (
        stack_layers(state["layers"])
        if "layers" in state
        else {k: state[k] for k in ("vp", "thickness") if k in state}
    )
    shared = {name: state[name] for name in ("hypocentres", "station_terms")}
    return {**shared, **velocities, "vs": jnp.asarray(velocities["vp"]) / state.get("vp_vs", 1.73)}


def _layer_tops(model: VelocityModel, depth: np.ndarray) -> np.ndarray:
    """The model's own layers; a gradient, or a model of under four layers, is cut at the nodes' depths too."""
    own = np.unique(np.append(0.0, model.depth[model.depth > 0]))
    stepped = (np.diff(model.vp)[np.diff(model.depth) > 0] == 0).all()
    return own if stepped and len(own) >= 4 else np.union1d(own.round(6), depth[depth > 0].round(6))


def _hypocentres(catalogue: Catalogue, grid: Grid, sigma: np.ndarray, weights: np.ndarray) -> Parameter:
    """Each event stays in the grid, and below the station nearest to it, so none is lost to the air."""
    stations, start = np.split(_points(catalogue), [len(catalogue.stations)])
    nearest = [np.linalg.norm(stations[:, 1:] - point[1:], axis=1).argmin() for point in start]
    low, high = (np.tile([axis[end] for axis in grid.axes], (len(start), 1)) for end in (0, -1))
    low[:, 0] = np.where(catalogue.fixed, low[:, 0], np.minimum(stations[nearest, 0], high[:, 0] - 1e-3))
    time, reach = np.bincount(catalogue.event, weights * catalogue.time), np.abs(catalogue.time).max() + 10.0
    bounds: list[Array] = [np.c_[low, time - reach], np.c_[high, time + reach]]
    # Samplers step by about an event's own error. Optimisers damp its steps in km and tenths of a second.
    precision = np.bincount(catalogue.event, sigma**-2)[:, None] ** -0.5
    scale = precision * [15, 8, 8, 1] if weights.any() else np.array([3, 3, 3, 0.5])
    start = np.c_[start, time].clip(*bounds)
    return Parameter(
        Uniform(*bounds),
        start=start,
        frozen=catalogue.fixed[:, None],
        scale=scale,
        rows="event",
        dims=("event", "depth_y_x_time"),
    )
